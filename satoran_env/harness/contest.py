"""What the harness is handed. It plays, stores, ranks, reports and trains any contest through this class alone."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from satoran_env.core.errors import InputError
from satoran_env.harness.plugins.kinds import Kind
from satoran_env.harness.report.presentation import Presentation
from satoran_env.harness.report.replays import Replays
from satoran_env.harness.rules import Rules
from satoran_env.harness.settings import Setting
from satoran_env.harness.standings.measures import Measures
from satoran_env.harness.suites import Suite

if TYPE_CHECKING:
    from satoran_env.harness.training.coach import Coach


class Course(NamedTuple):
    """What ``plugin check`` puts an entrant through: one setting several times, and then some others once."""

    title: str
    setting: Setting
    others: dict[str, Setting]  # by title
    advice: str  # if one of those fails


class Contest:
    """A subclass sets the attributes, of which the first five have no default."""

    kind: Kind  # of its entrants
    rules: Rules
    reference: str  # the entrant that verdicts compare with, unless the user names another
    controls: tuple[str, ...]  # which always take part. The headroom starts at the first
    presentation: Presentation
    measures = Measures()
    replays = Replays()
    terms: tuple[str, ...] = ()  # the keywords of its own flags
    suites: Mapping[str, Suite] = MappingProxyType({})
    example = ""  # the module that ``satoran plugin new`` writes

    def course(self, usual: int, extremes: list[int]) -> Course:
        """For an entrant that is mostly checked with the ``usual`` number of tenants."""
        raise InputError(f"there are no checks for a {self.kind.noun}")

    def coach(self, recipe: Any, settings: Sequence[Setting]) -> "Coach":
        """Its part in one training run. Only this imports torch."""
        raise InputError(f"a {self.kind.noun} cannot be trained")

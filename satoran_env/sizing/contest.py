"""The contest for reserves, as the harness is handed it."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from satoran_env.core.errors import counted
from satoran_env.harness.contest import Contest, Course
from satoran_env.harness.settings import Setting
from satoran_env.harness.suites import Suite, SuiteSetting
from satoran_env.sizing.measures import SizingMeasures
from satoran_env.sizing.plugin import EXAMPLE_SIZER, FLAT, SIZER
from satoran_env.sizing.report.presentation import SizingPresentation
from satoran_env.sizing.report.replay import PeriodReplays
from satoran_env.sizing.sizing_rules import SizingRules
from satoran_env.sizing.sources import LINK_TERMS
from satoran_env.sizing.tracks.link import GeneratedLink
from satoran_env.sizing.tracks.traffic import GeneratedTraffic

if TYPE_CHECKING:
    from satoran_env.harness.training.coach import Coach

# Weeks of the track traffic, with its usual tenants and history, at the usual credit.
_SUITE = Suite(
    version=1,
    settings=[
        SuiteSetting(
            track=GeneratedTraffic(target=target),
            terms={"every": every},
            episodes=episodes,
            group=f"{every} {100 * target:g}%",
        )
        for every, episodes in [("1h", 12), ("1d", 24)]
        for target in (0.001, 0.01, 0.05)
    ],
)

# Weeks of the track link, at a target of 1%. Each has its own number of tenants and its own load.
_LINK_SUITE = Suite(
    version=1,
    settings=[
        SuiteSetting(track=GeneratedLink(kind=kind), terms={"every": every}, episodes=episodes, group=f"{every} {kind}")
        for every, episodes in [("1h", 8), ("1d", 12)]
        for kind in ("steady", "orbit", "rain")
    ],
)


class SizingContest(Contest):
    kind = SIZER
    rules = SizingRules()
    reference = FLAT
    controls = (FLAT,)
    presentation = SizingPresentation(SIZER, FLAT)
    measures = SizingMeasures()
    replays = PeriodReplays()
    terms = LINK_TERMS
    example = EXAMPLE_SIZER

    def __init__(self, records: Suite) -> None:
        """``records`` is the suite of public records, which it takes the importer to make."""
        self.suites = MappingProxyType({"sizing": _SUITE, "link": _LINK_SUITE, "records": records})

    def course(self, usual: int, extremes: list[int]) -> Course:
        def on(tenants: int, **terms: Any) -> Setting:
            return Setting.of(self.rules, GeneratedTraffic(tenants=tenants), terms)

        sizes = {f"runs with {counted(n, 'tenant')}": on(n, sla_period="day") for n in extremes}
        on_a_link = Setting.of(self.rules, GeneratedLink(tenants=usual), {"sla_period": "day"})
        return Course(
            "shapes and amounts of 0 or more, over several SLA periods",
            on(usual, sla_period="day"),
            {"sizes a day ahead": on(usual, every=24), "divides a link": on_a_link} | sizes,
            "Take every size from the view, and remember that a gap's samples are NaN.",
        )

    def coach(self, recipe: Any, settings: Sequence[Setting]) -> "Coach":
        from satoran_env.sizing.training.coach import sizer_coach

        return sizer_coach(recipe, settings)

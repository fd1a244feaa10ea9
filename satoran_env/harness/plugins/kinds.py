"""The kinds of class that plugins offer: each contest's entrants, and the tracks that all contests share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from annotated_types import Ge, Le

from satoran_env.core.errors import InputError
from satoran_env.core.options import Configurable, options_of
from satoran_env.market.limits import MAX_TENANTS

RESERVED_OPTIONS = ("label", "pool")


class AnyTrack(Configurable):
    """A generator of one contest's episodes."""

    tenants: Annotated[int, "Number of tenants.", Ge(1), Le(MAX_TENANTS)] = 8


class Oracle(NamedTuple):
    """An entrant that is told more than the others, and so has no rank. Results call it the ``yardstick``."""

    player: type[Configurable]
    only_in_tournaments: str  # why it can play nowhere else
    why_unavailable: Callable[[Any], str | None]  # from a source of episodes, why it cannot play them
    why_no_ceiling: Callable[[Any], str | None]  # and why a real entrant could beat it there


class Renaming(NamedTuple):
    """A built-in whose name has gone to another. Stores of an earlier version mean it by its old name."""

    old: str
    new: str
    store_version: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    """One kind of class, with the words that messages use for it."""

    base: type[Configurable]
    noun: str
    plural: str  # its hook is satoran_PLURAL, and its flag --PLURAL
    title: str = ""  # a fuller noun, for a user who took it for another kind
    how_to_enter: str = ""  # what that user is then told
    built_in: tuple[type[Configurable], ...] = ()  # beyond those that the hook offers
    tracks: tuple[type[AnyTrack], ...] = ()  # the built-in ones that it plays on
    # Built-ins that came after the first release. A plugin may have had the name first, and keeps it.
    later: tuple[str, ...] = ()
    later_tracks: tuple[str, ...] = ()
    renamed: tuple[Renaming, ...] = ()
    oracle: Oracle | None = None

    @property
    def hook(self) -> str:
        return f"satoran_{self.plural}"

    @property
    def oracle_name(self) -> str | None:
        return self.oracle.player.name if self.oracle else None

    def check(self, item: Any) -> None:
        """Refuse anything but a named and complete subclass of ``base``."""
        if not (isinstance(item, type) and issubclass(item, self.base)):
            raise InputError(
                f"expected a subclass of {self.noun.capitalize()} (the class, not an instance), got {item!r:.80}"
            )
        name = getattr(item, "name", None)
        if not isinstance(name, str) or not name.strip() or name != name.strip() or set(name) & set(':,"'):
            raise InputError(
                f'{item.__name__} needs a name, such as name = "mine", with no colon, comma or quotation mark'
            )
        item._check_definition()  # noqa: SLF001 - users subclass these, and it is no part of their interface
        if taken := sorted(options_of(item).keys() & set(RESERVED_OPTIONS)):
            raise InputError(
                f"{item.__name__}: the option name {taken[0]!r} is reserved for tournaments; choose another"
            )


TRACK = Kind(base=AnyTrack, noun="track", plural="tracks")

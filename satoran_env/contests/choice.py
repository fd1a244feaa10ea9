"""Which contest a user means. Nothing below this package asks."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from satoran_env.contests.records_suite import RECORDS_SUITE
from satoran_env.core.errors import InputError, flag_of, nearest
from satoran_env.core.options import class_of
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant, EntrantLike, make_entrant
from satoran_env.harness.plugins.kinds import TRACK, Kind
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.harness.runs.assembly import assemble
from satoran_env.harness.runs.definition import Tournament
from satoran_env.harness.runs.loading import read_manifest
from satoran_env.harness.runs.store import open_store
from satoran_env.harness.settings import AnyTrackLike
from satoran_env.pricing.contest import PRICING
from satoran_env.sizing.contest import SizingContest
from satoran_env.sizing.tracks.link import GeneratedLink

SIZING = SizingContest(RECORDS_SUITE)
CONTESTS: tuple[Contest, ...] = (PRICING, SIZING)  # where nothing tells them apart, the first is meant


def class_of_track(track: object, registry: Registry) -> type:
    return class_of(registry.table(TRACK).get(parse_spec(track)[0]) if isinstance(track, str) else track)


def contest_of_track(track: object, registry: Registry) -> Contest:
    """The one that plays it. A plugin's pricing track may have the name of the sizers' own."""
    found = class_of_track(track, registry)
    return next((contest for contest in CONTESTS if issubclass(found, contest.rules.track_base)), PRICING)


def names_a_link(track: object, capacity: object, registry: Registry) -> bool:
    return capacity is not None or issubclass(class_of_track(track, registry), GeneratedLink)


def entrants_to_check(entrant: EntrantLike, registry: Registry) -> list[tuple[Contest, Entrant]]:
    """One for each contest that has its name, unless its options fit only some of them."""
    given = entrant.get("strategy") if isinstance(entrant, Mapping) else entrant

    def is_of(kind: Kind) -> bool:
        if isinstance(given, str):
            return parse_spec(given)[0] in registry.table(kind)
        return issubclass(class_of(given), kind.base)

    def fits(contest: Contest) -> bool:
        try:
            made = make_entrant(entrant, contest.kind, registry)
            return not made.built_in or bool(made.create())  # a built-in refuses the other contest's model
        except InputError:
            return False

    named = [contest for contest in CONTESTS if is_of(contest.kind)] or [PRICING]
    fitting = list(filter(fits, named)) if len(named) > 1 else named
    return [(contest, make_entrant(entrant, contest.kind, registry)) for contest in fitting or named[:1]]


def contest_of_run(folder: Path) -> Contest:
    """The one whose terms the run's settings hold. Pricing has none."""
    with open_store(folder) as store:
        setting = read_manifest(store, folder)["settings"][0]
    return next((contest for contest in CONTESTS if contest.rules.name in setting), PRICING)


def requested_tournament(
    registry: Registry,
    *,
    strategies: Sequence[EntrantLike] | None,
    sizers: Sequence[EntrantLike] | None,
    track: AnyTrackLike | None,
    suite: str | None,
    **request: Any,
) -> Tournament:
    """From the arguments of ``run_tournament``, or the keys of a recipe."""
    terms = {name: request.pop(name) for name in SIZING.terms}
    if sizers is not None or suite in SIZING.suites or contest_of_track(track, registry) is SIZING:
        if strategies is not None:
            raise InputError(
                "strategies set prices and sizers set reserves, so they play different contests. Enter only --sizers "
                "on the tracks traffic and link and their suites, and only one of the two kinds anywhere."
            )
        if suite in PRICING.suites:
            raise InputError(f"the suite {suite} is for strategies. Sizers play --suite sizing, link or records.")
        chosen = partial(assemble, SIZING, registry, sizers, terms=terms)
    elif given := [name for name, value in terms.items() if value is not None]:
        raise InputError(f"{flag_of(given[0])} is for sizers. Add --sizers, or drop it.")
    else:
        chosen = partial(assemble, PRICING, registry, strategies)
    suites = [name for contest in CONTESTS for name in contest.suites]
    if suite is not None and suite not in suites:
        raise InputError(f"there is no suite named {suite!r}. {nearest(str(suite), suites)}")
    return chosen(track=track, suite=suite, **request)

"""From a track or a scenario, and the terms of its SLAs, to its source of SLA periods."""

from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.rules import Terms
from satoran_env.harness.settings import AnyTrackLike, ScenarioLike, make_origin
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.records.durations import Length, in_windows
from satoran_env.records.grid import HOUR
from satoran_env.sizing.link.record import RecordLinkPeriods
from satoran_env.sizing.period import USUAL_CREDIT, SlaTerms
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.tracks.link import GeneratedLink, GeneratedLinkPeriods
from satoran_env.sizing.tracks.traffic import GeneratedPeriods, GeneratedTraffic

SizingSource = RecordPeriods | GeneratedPeriods

SLA_TERMS = ("every", "sla_period", "credit")
LINK_TERMS = (*SLA_TERMS, "capacity")


def make_sizing_source(
    track: AnyTrackLike | None,
    scenario: ScenarioLike | None,
    options: dict[str, Any],
    registry: Registry | None = None,
    **terms: Any,
) -> SizingSource:
    """From a track with its options, or else a scenario. Options and terms that are None keep their defaults."""
    return periods_for(make_origin(track, scenario, options, registry, GeneratedTraffic), terms)


def periods_for(origin: AnyTrack | Scenario, terms: Terms) -> SizingSource:
    is_on_a_link = terms.get("capacity") is not None or isinstance(origin, GeneratedLink)
    if is_on_a_link and terms.get("credit") not in (None, USUAL_CREDIT):
        raise InputError("--credit does not apply on a link, where a broken SLA costs its tenant's fee. Drop it.")
    if isinstance(origin, GeneratedLink):
        return GeneratedLinkPeriods(origin, sla_terms(HOUR, **terms))
    if isinstance(origin, GeneratedTraffic):
        if is_on_a_link:
            raise InputError(f"the track {origin.name} has no link, so --capacity has no part. Play --track link.")
        return GeneratedPeriods(origin, sla_terms(HOUR, **terms))
    if not isinstance(origin, Scenario):
        raise InputError(f"the track {origin.name} has no samples to size reserves for. Sizers play --track traffic.")
    source = (RecordLinkPeriods if is_on_a_link else RecordPeriods)(origin, sla_terms(origin.window_seconds, **terms))
    if record_of(origin).clock.tick_seconds is None:
        raise InputError(f"scenario {origin.name!r}: SLA periods need its window_seconds, and the lengths of its gaps")
    if isinstance(source, RecordLinkPeriods):
        source.check_playable()
    if not source.episodes:
        raise InputError(
            f"scenario {origin.name!r} holds no whole {source.terms.sla_period} with a past before it. Weeks start on "
            "Monday. Give a longer log, or a shorter --sla-period."
        )
    return source


def has_a_link(source: SizingSource) -> bool:
    return isinstance(source, GeneratedLinkPeriods | RecordLinkPeriods)


def sla_terms(
    window_seconds: float | None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
    capacity: str | float | None = None,
) -> SlaTerms:
    """From what a user gave. What is None keeps its default."""
    given = {"every": in_windows(every, "--every", window_seconds, 1), "sla_period": sla_period, "credit": credit}
    given["capacity"] = None if capacity is None else str(capacity).strip()
    return SlaTerms(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]

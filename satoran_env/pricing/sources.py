"""From a track or a scenario to its source of markets."""

from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.settings import ScenarioLike, make_origin
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.track import Track, TrackLike
from satoran_env.pricing.worlds.record import source_of
from satoran_env.pricing.worlds.world import Source

USUAL_TRACK = "paper"


def make_source(
    track: TrackLike | None, scenario: ScenarioLike | None, options: dict[str, Any], registry: Registry | None = None
) -> Source:
    """From a track with its options, or else a scenario. Options that are None are left at their defaults."""
    return source_for(make_origin(track, scenario, options, registry, USUAL_TRACK))


def source_for(origin: AnyTrack | Scenario) -> Source:
    if isinstance(origin, Scenario):
        return source_of(origin)
    if not isinstance(origin, Track):
        raise InputError(f"the track {origin.name} has no prices. It is for sizers, and for SatORAN-Reserves-v0.")
    return TrackSource(origin)

"""From an environment's arguments to its source of episodes and its spaces."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from satoran_env.core.errors import InputError, check_count
from satoran_env.core.streams import MAX_SEED
from satoran_env.harness.plugins.registry import Registry, installed
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.pricing.observation.features import LAYOUTS, LIMIT
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.worlds.record import source_of
from satoran_env.pricing.worlds.world import Source
from satoran_env.records.durations import Length, in_windows
from satoran_env.records.grid import HOUR
from satoran_env.sizing.period import SlaTerms
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.tracks.traffic import GeneratedPeriods, GeneratedTraffic

ScenarioLike = Scenario | str | os.PathLike[str]
Plugins = Sequence[str | os.PathLike[str]] | str | os.PathLike[str]
TrackLike = str | Track | type[Track]
SizingSource = RecordPeriods | GeneratedPeriods

_OTHERS_RESET_OPTIONS = {"reset_mask", "minari_autoseed"}  # which Gymnasium and Minari read, and then pass on


def make_source(
    track: TrackLike | None, scenario: ScenarioLike | None, options: dict[str, Any], registry: Registry | None = None
) -> Source:
    """A track with its options, or else a scenario. Options that are None are left at their defaults."""
    options = {name: value for name, value in options.items() if value is not None}
    if scenario is None:
        chosen = (registry or installed()).track("paper" if track is None else track, options)
        if isinstance(chosen, GeneratedTraffic):
            raise InputError("the track traffic has no prices. It is for sizers, and for SatORAN-Reserves-v0.")
        return TrackSource(chosen)
    return source_of(_only_the_scenario(track, scenario, options))


def make_sizing_source(
    track: TrackLike | None,
    scenario: ScenarioLike | None,
    options: dict[str, Any],
    registry: Registry | None = None,
    *,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
) -> SizingSource:
    """The same for the sizing contest, whose track is ``traffic``. Reserves hold for one window by default."""
    options = {name: value for name, value in options.items() if value is not None}
    if scenario is None:
        chosen = (registry or installed()).track(GeneratedTraffic if track is None else track, options)
        if not isinstance(chosen, GeneratedTraffic):
            raise InputError(
                f"the track {chosen.name} has no samples to size reserves for. Sizers play --track traffic."
            )
        return GeneratedPeriods(chosen, sla_terms(HOUR, every, sla_period, credit))
    record = _only_the_scenario(track, scenario, options)
    source = RecordPeriods(record, sla_terms(record.window_seconds, every, sla_period, credit))
    if record_of(record).clock.tick_seconds is None:
        raise InputError(f"scenario {record.name!r}: SLA periods need its window_seconds, and the lengths of its gaps")
    if not source.episodes:
        raise InputError(
            f"scenario {record.name!r} holds no whole {source.terms.sla_period} with a past before it. Weeks start on "
            "Monday. Give a longer log, or a shorter --sla-period."
        )
    return source


def is_traffic(track: object, registry: Registry) -> bool:
    """Whether it is the sizers' track. A plugin's pricing track may have the same name."""
    kind = registry.tracks.get(parse_spec(track)[0]) if isinstance(track, str) else track
    return kind is GeneratedTraffic or isinstance(kind, GeneratedTraffic)


def sla_terms(
    window_seconds: float | None, every: Length | None, sla_period: str | None, credit: float | None
) -> SlaTerms:
    """From what a user gave. What is None keeps its default."""
    given = {"every": in_windows(every, "--every", window_seconds, 1), "sla_period": sla_period, "credit": credit}
    return SlaTerms(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


def _only_the_scenario(track: TrackLike | None, scenario: ScenarioLike, options: dict[str, Any]) -> Scenario:
    if track is not None or options:
        extra = "track" if track is not None else next(iter(options))
        raise InputError(f"give a scenario or {extra}, not both: a scenario sets the whole market itself")
    if isinstance(scenario, Scenario):
        return scenario
    from satoran_env.market.files.reading import load_scenario

    return load_scenario(scenario)


def make_spaces(tenants: int, version: int) -> tuple[spaces.Box, spaces.Box]:
    """The observation space and the action space."""
    return (
        spaces.Box(-LIMIT, LIMIT, (LAYOUTS[version].size(tenants),), np.float32),
        spaces.Box(-1.0, 1.0, (tenants,), np.float32),
    )


def is_sampled(shortfall: str) -> bool:
    if shortfall not in ("sampled", "expected"):
        raise InputError(f"shortfall: expected 'sampled' or 'expected', got {shortfall!r}")
    return shortfall == "sampled"


def registry_with(plugins: Plugins) -> Registry:
    """The installed tracks and those of the plugin files. Whoever names a file wants it, so its fault is an error."""
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    if not paths:
        return installed()
    registry = Registry(paths)
    for fault in registry.faults:
        if fault not in installed().faults:
            raise InputError(fault)
    return registry


def warn_of_reset_options(options: dict[str, Any] | None) -> None:
    if ignored := [str(name) for name in options or () if name not in _OTHERS_RESET_OPTIONS]:
        warnings.warn(
            f"reset() takes no options, so it ignores {', '.join(ignored)}. "
            "Give a track's options when the environment is made.",
            stacklevel=3,
        )


def check_seed(seed: object) -> int:
    return check_count("seed", seed, 0, MAX_SEED)

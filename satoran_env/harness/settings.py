"""The markets that a run covers: scenario files, or a track at each point of a sweep."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from satoran_env.core.errors import InputError, check_count
from satoran_env.core.options import options_of, plain_options
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.workers.fingerprint import code_fingerprint, digest
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.engine.episodes import source_shape
from satoran_env.pricing.envs.setup import ScenarioLike, TrackLike, make_sizing_source, make_source
from satoran_env.pricing.tracks.built_in import TRACKS
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import each_world
from satoran_env.sizing.period import SlaPeriod

_MOST_SETTINGS = 1_000
_SAMPLES_PER_CELL = 100  # that weigh as much in a job as one tenant's window of a market; a judgement


@dataclass(frozen=True)
class Setting:
    """One market of a tournament, with its own standings."""

    name: str
    source: Any  # a Source of markets; in a SizingSetting, one of SLA periods
    swept: dict[str, Any]  # the values of the track's options that a sweep set
    # A suite sets the rest.
    group: str = ""
    planned_episodes: int | None = None
    seed_offset: int = 0

    @property
    def scenario(self) -> Scenario | None:
        return getattr(self.source, "scenario", None)

    @property
    def size(self) -> tuple[int, int]:
        """An episode's tenants, and its tenants times its windows."""
        shape = source_shape(self.source)
        return shape.tenants, shape.cells

    @property
    def described(self) -> dict[str, Any]:
        """What a run's manifest needs in order to rebuild it."""
        source = self.source
        if not isinstance(source, TrackSource):
            return {"scenario": self.fingerprint}
        options = plain_options(type(source.track), source.options)
        return {"track": source.name, "options": {name: options[name] for name in source.options}}

    @property
    def fixed(self) -> bool:
        """Whether every episode is the same market."""
        return isinstance(self.source, FixedSource) and self.source.scenario.forecast_error.exact

    @property
    def built_in(self) -> bool:
        """Whether drawing its episodes runs none of the user's code."""
        return not isinstance(self.source, TrackSource) or type(self.source.track) in TRACKS

    def episodes(self, seed: int, indices: Sequence[int]) -> Sequence[Any]:
        """Tournament episodes by number: Worlds, or in a SizingSetting SlaPeriods."""
        if isinstance(self.source, RecordSource):
            batches = [self.source.in_order(seed, np.asarray(indices))]
        else:
            batches = self.source.worlds(episode_keys(Purpose.TOURNAMENT, seed, indices))
        return each_world(batches)

    @property
    def recorded_episodes(self) -> int | None:
        """How many episodes a measured record holds; None where they are drawn without end."""
        return self.source.episodes if isinstance(self.source, RecordSource) else None

    @cached_property
    def fingerprint(self) -> str:
        """A digest that changes with anything that could change an episode."""
        if isinstance(self.source, TrackSource):
            track = self.source.track
            options = {name: getattr(track, name) for name in options_of(type(track))}
            return digest(code_fingerprint(type(track)), options)
        return digest(self.scenario)


class SizingSetting(Setting):
    """One source of SLA periods, for sizers."""

    @property
    def size(self) -> tuple[int, int]:
        (period,) = self.episodes(0, [0])
        return period.tenants, period.samples.size // _SAMPLES_PER_CELL + 1

    @property
    def described(self) -> dict[str, Any]:
        source = self.source
        (period,) = self.episodes(0, [0])
        terms: dict[str, Any] = {"sizing": asdict(source.terms) | {"targets": sorted(set(period.targets.tolist()))}}
        if source.scenario is not None:
            return terms | {"scenario": digest(source.scenario)}
        return terms | {"track": source.name, "options": plain_options(type(source.track), source.options)}

    def episodes(self, seed: int, indices: Sequence[int]) -> list[SlaPeriod]:
        return list(self.source.periods(Purpose.TOURNAMENT, seed, indices))

    @property
    def recorded_episodes(self) -> int | None:
        return cast(int | None, self.source.episodes)

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.described)


def make_settings(
    track: TrackLike | None,
    scenarios: Sequence[ScenarioLike],
    tenants: int | None,
    sweep: Mapping[str, Sequence[Any]],
    registry: Registry,
    sla_terms: dict[str, Any] | None = None,
) -> list[Setting]:
    """With ``sla_terms``, which are the keywords of ``make_sizing_source``, they are for sizers."""
    kind = Setting if sla_terms is None else SizingSetting
    make: Callable[..., Any] = make_source if sla_terms is None else partial(make_sizing_source, **sla_terms)
    if scenarios:
        if sweep:
            raise InputError("a sweep varies a track's options, so it cannot be used with scenario files")
        sources = [make(track, scenario, {"tenants": tenants}) for scenario in scenarios]
        uses = Counter(source.name for source in sources)
        return [
            kind(source.name if uses[source.name] == 1 else f"{source.name} ({n + 1})", source, {})
            for n, source in enumerate(sources)
        ]
    if tenants is not None and "tenants" in sweep:
        raise InputError("tenants is both set and swept; keep one")
    check_sweep(sweep)
    settings = []
    for point in itertools.product(*sweep.values()):
        source: Any = make(track, None, {"tenants": tenants} | dict(zip(sweep, point, strict=True)), registry)
        name = " ".join([source.name, *(f"{option}={value}" for option, value in source.options.items())])
        settings.append(kind(name, source, {option: getattr(source.track, option) for option in sweep}))
    return settings


def check_sweep(sweep: Mapping[str, Sequence[Any]]) -> None:
    for name, values in sweep.items():
        listed = isinstance(values, Sized) and not isinstance(values, str)
        if not listed or not len(values) or len(set(map(repr, values))) < len(values):
            raise InputError(f"sweep, {name}: expected a list of different values, got {values!r}")
    check_count("number of settings in the sweep", math.prod(map(len, sweep.values())), 1, _MOST_SETTINGS)

"""Tenants' SLA periods as the rows of a vector environment."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.core.streams import check_seed
from satoran_env.harness.envs.fleet import Fleet, as_list, shares_of
from satoran_env.harness.plugins.registry import Plugins, registry_with
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.observation.layout import FEATURES, LIMIT
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.observation.tape_player import TapePlayer
from satoran_env.sizing.sources import LINK_TERMS, SizingSource, has_a_link, make_sizing_source

_MOST_ROWS = 65_536  # a judgement, to refuse a batch that no memory could hold


class ReserveBatch:
    """A Fleet's batch. Its rows share one generator, which all their seeds start.

    Drawing periods and their features takes most of its time, so it can play each draw ``reuse`` times.
    """

    def __init__(self, source: SizingSource, rows: int, reuse: int) -> None:
        self.tapes = TrainingTapes(source)
        self.rows = self.count = check_count("num_envs", rows, 1, _MOST_ROWS)
        self._reuse = check_count("reuse", reuse, 1, _MOST_ROWS)
        self._played = 0  # episodes since the seed was set
        self._rng = np.random.default_rng()
        self._player: TapePlayer | None = None

    @property
    def ended(self) -> bool:
        return self._player is None or self._player.ended

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        return spaces.Box(-LIMIT, LIMIT, (len(FEATURES),), np.float32), spaces.Box(-1.0, 1.0, (1,), np.float32)

    def seed(self, seeds: Sequence[int | None]) -> None:
        if given := [check_seed(seed) for seed in seeds if seed is not None]:
            self._rng = np.random.default_rng(given)
            self._played = 0

    def restart(self) -> None:
        if self._player is None or self._played % self._reuse == 0:
            self._player = TapePlayer(Tape.joined(self.tapes.draw(self._rng, self.rows)))
        else:
            self._player = TapePlayer(self._player.tape)
        self._played += 1

    def observe(self) -> NDArray[np.float32]:
        assert self._player is not None
        return self._player.observe()

    def step(self, actions: Array) -> Array:
        assert self._player is not None
        return self._player.step(actions[:, 0])

    def info(self) -> dict[str, Any]:
        player = self._player
        assert player is not None
        series = {
            "reserve": player.reserves,
            "cost": player.misses,
            "allowance_left": player.allowance_left,
            "reward_scale": player.tape.scales,
        }
        return {name: values.astype(np.float64) for name, values in series.items()}


def reserve_sources(plugins: Plugins, **arguments: Any) -> list[SizingSource]:
    """Those of SatORAN-Reserves-v0."""
    if arguments.get("capacity") is not None:
        raise InputError("SatORAN-Reserves-v0 has no link, so it takes no capacity. Drop it, or use SatORAN-Link-v0.")
    sources = listed_sources(plugins, **arguments)
    if any(map(has_a_link, sources)):
        raise InputError("SatORAN-Reserves-v0 has no link, so it cannot play the track link. Use SatORAN-Link-v0.")
    return sources


def listed_sources(plugins: Plugins, **arguments: Any) -> list[SizingSource]:
    """One for each combination of an environment's arguments, any of which may be a list."""
    registry = registry_with(plugins)
    sources = []
    for values in itertools.product(*(as_list(name, value) for name, value in arguments.items())):
        options = dict(zip(arguments, values, strict=True))
        terms = {name: options.pop(name, None) for name in LINK_TERMS}
        track = options.pop("track", None)
        scenario = options.pop("scenario", None)
        sources.append(make_sizing_source(track, scenario, options, registry, **terms))
    return sources


def reserve_fleet(sources: Sequence[SizingSource], rows: int, reuse: int = 1) -> Fleet:
    """The rows are shared evenly among the sources, and each source gets at least one."""
    return Fleet([ReserveBatch(*pair, reuse) for pair in zip(sources, shares_of(rows, len(sources)), strict=True)])

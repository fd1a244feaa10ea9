"""Many markets of one source that move together. They share one length, so they also end together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import check_count
from satoran_env.core.streams import MAX_SEED, Purpose, check_seed, episode_keys
from satoran_env.pricing.engine.episodes import open_episodes, source_shape
from satoran_env.pricing.envs.spaces import make_spaces
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.world import Source

_MOST_CELLS = 100_000_000  # markets x tenants x windows; a judgement, to refuse a batch that no memory could hold


class Lockstep:
    """A batch with one row for each market. Market ``n`` meets the episodes of a single environment with its seed."""

    def __init__(self, source: Source, count: int, *, sampled: bool, version: int, decision_steps: bool) -> None:
        self.source = source
        self.shape = source_shape(source)
        self.count = check_count("num_envs", count, 1, _MOST_CELLS // self.shape.cells)
        self.version = version
        self.window = self.shape.windows  # the next to be settled
        self._sampled = sampled
        self._decision_steps = decision_steps
        self._seeds = np.random.default_rng().integers(MAX_SEED, size=count, dtype=np.uint64)
        self._played = np.zeros(count, dtype=np.uint64)  # episodes since each market's seed was set

    @property
    def rows(self) -> int:
        return self.count

    @property
    def ended(self) -> bool:
        return self.window == self.shape.windows

    @property
    def reward_scales(self) -> Array:
        """(markets,) The money that a reward of 1 stands for."""
        return self.episodes.constants[:, slots.REWARD_SCALE]

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        """One row's observation space and action space."""
        return make_spaces(self.shape.tenants, self.version)

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Give each market a seed for its next restart. None keeps that market's sequence of episodes."""
        for n, seed in enumerate(seeds):
            if seed is not None:
                self._seeds[n] = check_seed(seed)
                self._played[n] = 0

    def restart(self) -> None:
        """Open each market's next episode."""
        keys = episode_keys(Purpose.TRAINING, self._seeds, self._played)
        self.worlds = self.source.worlds(keys)
        self.episodes = open_episodes(self.worlds, sampled=self._sampled, shape=self.shape, version=self.version)
        self._played += np.uint64(1)
        self.window = 0

    def observe(self) -> NDArray[np.float32]:
        """(rows, features) A new array of what each row sees now."""
        return self.episodes.observations.copy()

    def step(self, actions: Array) -> Array:
        """Settle a window, or with decision steps a period, in one kernel call. Returns each row's scaled reward."""
        stop = self._step_end(self.window)
        self.episodes.settle(self.window, stop, actions)
        self.window = stop
        return self.episodes.ledgers[:, slots.REWARD] / self.reward_scales

    def info(self) -> dict[str, Any]:
        """The single environment's info, with a leading axis of rows."""
        by_tenant = self.episodes.states[:, : len(slots.STATE_INFO)].swapaxes(0, 1).copy()
        info = dict(zip(slots.LEDGER_INFO, self.episodes.ledgers.T.copy(), strict=False))
        info.update(zip(slots.STATE_INFO, by_tenant, strict=True))
        info["reward_scale"] = self.reward_scales.copy()
        return info

    def _step_end(self, window: int) -> int:
        return self.episodes.period_end(window) if self._decision_steps else window + 1

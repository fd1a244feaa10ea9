"""The environment that the pricer trains on: several markets side by side, with a reward that isolates its action."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from satoran_env.engine.episodes import source_shape
from satoran_env.envs.lockstep import Lockstep
from satoran_env.envs.setup import make_spaces
from satoran_env.observation.features import LAYOUTS
from satoran_env.training.adapter import BatchedVecEnv
from satoran_env.worlds.world import Source

_REWARD_GAIN = 100.0  # differences between nearby actions are a small share of a period's reward


class Practice(BatchedVecEnv):
    """One step is one decision. Its reward is what the action earned beyond ``reference`` in the very same world.

    The reference does not depend on the action, so the policy gradient keeps its mean. With the policy's own mean as
    the reference, the luck of the draw cancels and only the effect of exploring remains. Markets with fewer tenants
    than the largest are padded with blocks of zeros.
    """

    reference: Callable[[np.ndarray], np.ndarray]

    def __init__(self, sources: Sequence[Source], count: int) -> None:
        each = max(count // len(sources), 1)
        self._batches = [Lockstep(source, each, sampled=False, version=0) for source in sources]
        self._rows = [slice(n * each, (n + 1) * each) for n in range(len(sources))]
        self._tenants = max(source_shape(source).tenants for source in sources)
        VecEnv.__init__(self, each * len(sources), *make_spaces(self._tenants, 0))

    def reset(self) -> np.ndarray:
        for batch, rows in zip(self._batches, self._rows, strict=True):
            batch.seed(self._seeds[rows])
            batch.restart()
        self._reset_seeds()
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        references = self.reference(self._observe())
        rewards, dones = np.empty(self.num_envs, dtype=np.float32), np.empty(self.num_envs, dtype=np.bool_)
        for batch, rows in zip(self._batches, self._rows, strict=True):
            usual, tried = (
                np.array(a[rows, : batch.shape.tenants], dtype=np.float64) for a in (references, self._actions)
            )
            with batch.episodes.trial():
                baseline = batch.episodes.play_period(batch.window, usual) / batch.scales
            rewards[rows] = (
                (batch.step(tried, whole_period=True) - baseline) * _REWARD_GAIN / batch.shape.contract_length
            )
            dones[rows] = batch.ended
            if batch.ended:
                batch.restart()
        return self._observe(), rewards, dones, [{} for _ in range(self.num_envs)]

    def _observe(self) -> np.ndarray:
        padded = np.zeros((self.num_envs, LAYOUTS[0].size(self._tenants)), dtype=np.float32)
        for batch, rows in zip(self._batches, self._rows, strict=True):
            padded[rows, : batch.episodes.observations.shape[1]] = batch.episodes.observations
        return padded

"""The batched environment as a Stable-Baselines3 VecEnv."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from satoran_env.core.errors import require_extra
from satoran_env.core.streams import MAX_SEED, check_seed
from satoran_env.harness.envs.fleet import Fleet, joined, warn_of_reset_options

require_extra("train", "stable_baselines3", "Training")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


class IndivisibleVecEnv(VecEnv):
    """What a VecEnv must answer about its separate environments, for one whose rows are settled together."""

    render_mode = None

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("a batch has no separate environments to change")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("a batch has no separate environments to call")

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


class BatchedVecEnv(IndivisibleVecEnv):
    """A fleet's rows, with Stable-Baselines3's autoreset.

    A terminal step returns the next episode's first observation, and keeps the last one in
    ``info["terminal_observation"]``. As under a Monitor, ``info["episode"]`` then has the return.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._made_at = time.monotonic()
        self._returns = np.zeros(fleet.rows)
        self._lengths = np.zeros(fleet.rows, dtype=np.int64)
        self._next_seeds: list[int] | None = None
        super().__init__(fleet.rows, fleet.observation_space, fleet.action_space)

    def seed(self, seed: int | None = None) -> Sequence[int]:
        """Derive a seed for each market, for the next reset, and return them.

        Stable-Baselines3's own rule is the seed plus the position, under which agents with seeds 0 and 1 would train
        on nearly the same episodes.
        """
        rng = np.random.default_rng(None if seed is None else check_seed(seed))
        seeds: list[int] = rng.integers(MAX_SEED, size=self.fleet.markets).tolist()
        self._next_seeds = seeds
        return seeds

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        for each in options if isinstance(options, list) else [options]:
            warn_of_reset_options(each)

    def reset(self) -> np.ndarray:
        if self._next_seeds is not None:
            self.fleet.seed(self._next_seeds)
            self._next_seeds = None
        self.fleet.restart()
        self._returns.fill(0.0)
        self._lengths.fill(0)
        self.reset_infos = _by_row(self.fleet.info())
        return self.fleet.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.fleet.split_actions(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        fleet = self.fleet
        rewards = joined([batch.step(actions) for batch, actions in zip(fleet.batches, self._actions, strict=True)])
        self._returns += rewards
        self._lengths += 1
        dones = np.zeros(self.num_envs, dtype=np.bool_)
        infos = []
        for batch, rows in zip(fleet.batches, fleet.row_slices, strict=True):
            columns = batch.info()
            columns["TimeLimit.truncated"] = np.zeros(batch.rows, dtype=np.bool_)
            if batch.ended:
                dones[rows] = True
                columns["terminal_observation"] = batch.observe()
                columns["episode"] = self._close_episodes(rows)
                batch.restart()
                self.reset_infos[rows] = _by_row(batch.info())
            infos += _by_row(columns)
        return fleet.observe(), rewards.astype(np.float32), dones, infos

    def _close_episodes(self, rows: slice) -> list[dict[str, float]]:
        """A Monitor's summary of these rows' episodes. Their counts then start again."""
        seconds = round(time.monotonic() - self._made_at, 6)
        totals = zip(self._returns[rows].tolist(), self._lengths[rows].tolist(), strict=True)
        self._returns[rows] = 0.0
        self._lengths[rows] = 0
        return [{"r": total, "l": length, "t": seconds} for total, length in totals]


def _by_row(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """One dict for each row, whose single numbers are Python's own."""
    values = [column.tolist() if getattr(column, "ndim", 0) == 1 else column for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]

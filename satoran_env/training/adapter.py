"""The batched environment as a Stable-Baselines3 VecEnv."""

import time
from typing import Any

import gymnasium
import numpy as np

from satoran_env.engine.episodes import as_actions
from satoran_env.envs.lockstep import Lockstep
from satoran_env.envs.setup import Plugins, ScenarioLike, TrackLike, is_sampled, make_source, make_spaces, registry_with
from satoran_env.errors import require_extra

require_extra("train", "stable_baselines3", "Training")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


class BatchedVecEnv(VecEnv):
    """Follows Stable-Baselines3's autoreset: a terminal step returns the next episode's first observation, and keeps
    the last one in ``info["terminal_observation"]``. Like its Monitor, it gives the return in ``info["episode"]``."""

    render_mode = None

    def __init__(self, batch: Lockstep, *, decision_steps: bool) -> None:
        self.batch, self._whole_period, self._made_at = batch, decision_steps, time.monotonic()
        super().__init__(batch.count, *make_spaces(batch.shape.tenants, batch.version))

    def reset(self) -> np.ndarray:
        self.batch.seed(self._seeds)
        self._reset_seeds()
        return self._restart()

    def _restart(self) -> np.ndarray:
        self.batch.restart()
        self._returns, self._steps = np.zeros(self.num_envs), 0
        self.reset_infos = [{"reward_scale": scale} for scale in self.batch.scales.tolist()]
        return self.batch.episodes.observations.copy()

    def step_async(self, actions: np.ndarray) -> None:
        if not self.batch.started:
            raise gymnasium.error.ResetNeeded("no episodes are under way; call reset()")
        self._actions = as_actions(actions, (self.num_envs, self.batch.shape.tenants))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch = self.batch
        rewards = batch.step(self._actions, whole_period=self._whole_period).astype(np.float32)
        observations, dones = batch.episodes.observations.copy(), np.full(self.num_envs, batch.ended)
        columns: dict[str, Any] = {key: rows.tolist() if rows.ndim == 1 else rows for key, rows in batch.info().items()}
        columns["TimeLimit.truncated"] = [False] * self.num_envs
        self._returns, self._steps = self._returns + rewards, self._steps + 1
        if batch.ended:
            seconds = round(time.monotonic() - self._made_at, 6)
            columns["episode"] = [{"r": total, "l": self._steps, "t": seconds} for total in self._returns.tolist()]
            columns["terminal_observation"] = observations
            observations = self._restart()
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return observations, rewards, dones, infos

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


def make_sb3_env(
    num_envs: int,
    *,
    track: TrackLike | None = None,
    scenario: ScenarioLike | None = None,
    shortfall: str = "sampled",
    decision_steps: bool = False,
    plugins: Plugins = (),
    version: int = 0,
    **options: Any,
) -> VecEnv:
    """``num_envs`` copies of SatORAN-v0 for Stable-Baselines3, settled in one kernel call.

    It takes the environment's arguments. With ``decision_steps``, a step is a contract period, as under DecisionSteps.
    ``version=1`` gives SatORAN-v1.
    """
    source = make_source(track, scenario, options, registry_with(plugins))
    batch = Lockstep(source, num_envs, sampled=is_sampled(shortfall), version=version)
    return BatchedVecEnv(batch, decision_steps=decision_steps)

"""The batched environment behind gymnasium.make_vec."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from satoran_env.engine.episodes import as_actions
from satoran_env.envs.lockstep import Lockstep
from satoran_env.envs.setup import Plugins, ScenarioLike, TrackLike, is_sampled, make_source, make_spaces, registry_with
from satoran_env.errors import InputError


class SatoranVectorEnv(VectorEnv):
    """``num_envs`` copies of the environment, settled in one kernel call. It takes the same arguments, but does not
    render. With ``decision_steps``, a step is a contract period, as under DecisionSteps.

    It follows Gymnasium's next-step autoreset: the step after a terminal one ignores its action and resets.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        track: TrackLike | None = None,
        scenario: ScenarioLike | None = None,
        shortfall: str = "sampled",
        render_mode: None = None,
        decision_steps: bool = False,
        plugins: Plugins = (),
        version: int = 0,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the batched environment does not render; use vectorization_mode="sync" for that')
        source = make_source(track, scenario, options, registry_with(plugins))
        self._batch = Lockstep(source, num_envs, sampled=is_sampled(shortfall), version=version)
        self._whole_period = decision_steps
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = make_spaces(self._batch.shape.tenants, version)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | np.ndarray | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError('batched episodes start together; use vectorization_mode="sync" to reset only some')
        if seed is not None:
            self._batch.seed(seed)
        super().reset(seed=seed if isinstance(seed, int) else None)
        self._batch.restart()
        return self._batch.episodes.observations.copy(), self._masked({"reward_scale": self._batch.scales.copy()})

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._batch.started:
            raise gymnasium.error.ResetNeeded("no episodes are under way; call reset()")
        batch, truncated = self._batch, np.zeros(self.num_envs, dtype=np.bool_)
        actions = as_actions(actions, (self.num_envs, batch.shape.tenants))
        if batch.ended:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), truncated.copy(), truncated, info
        rewards = batch.step(actions, whole_period=self._whole_period)
        terminated = np.full(self.num_envs, batch.ended)
        return batch.episodes.observations.copy(), rewards, terminated, truncated, self._masked(batch.info())

    def _masked(self, info: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the environments that gave it."""
        masks = np.ones((len(info), self.num_envs), dtype=np.bool_)
        return info | {f"_{key}": mask for key, mask in zip(info, masks, strict=True)}

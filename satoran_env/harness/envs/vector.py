"""A fleet as a Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from satoran_env.core.errors import InputError
from satoran_env.harness.envs.fleet import Fleet, joined, warn_of_reset_options


class FleetEnv(VectorEnv):
    """It follows Gymnasium's next-step autoreset: a row's step after a terminal one ignores its action and resets."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.num_envs = self._fleet.rows
        self.single_observation_space = self._fleet.observation_space
        self.single_action_space = self._fleet.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | np.ndarray | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start every row's next episode.

        A pricing market ``n`` takes ``seed + n``, or its entry in a list of seeds. A sizer's rows are drawn together,
        from all of their seeds at once.
        """
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError('batched episodes start together; use vectorization_mode="sync" to reset only some')
        warn_of_reset_options(options)
        if seed is not None:
            self._fleet.seed(seed)
        super().reset(seed=seed if isinstance(seed, int) else None)
        self._fleet.restart()
        return self._fleet.observe(), self._info()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take one action for each row."""
        fleet = self._fleet
        rewards = []
        terminated = []
        for batch, batch_actions in zip(fleet.batches, fleet.split_actions(actions), strict=True):
            if batch.ended:
                batch.restart()
                rewards.append(np.zeros(batch.rows))
            else:
                rewards.append(batch.step(batch_actions))
            terminated.append(np.full(batch.rows, batch.ended))
        truncated = np.zeros(self.num_envs, dtype=np.bool_)
        return fleet.observe(), joined(rewards), joined(terminated), truncated, self._info()

    def _info(self) -> dict[str, Any]:
        """The rows' info. Gymnasium pairs each key with a mask of the rows that gave it."""
        info = self._fleet.info()
        masks = np.ones((len(info), self.num_envs), dtype=np.bool_)
        return info | {f"_{key}": mask for key, mask in zip(info, masks, strict=True)}

"""What the sizers' single environments share."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from satoran_env.core.errors import InputError
from satoran_env.core.streams import check_seed
from satoran_env.harness.envs.fleet import Fleet, warn_of_reset_options

Observation = NDArray[np.float32]


class OneRowEnv(gymnasium.Env[Any, Any]):
    """A fleet of one row, as a plain environment."""

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.observation_space = fleet.observation_space
        self.action_space = fleet.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the next episode, or with a seed the first of its sequence."""
        warn_of_reset_options(options)
        super().reset(seed=None if seed is None else check_seed(seed))
        self.fleet.seed([seed])
        self.fleet.restart()
        return self.fleet.observe()[0], self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Size the next window."""
        (batch,) = self.fleet.batches
        if batch.ended:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        (actions,) = self.fleet.split_actions([np.ravel(action)])
        reward = float(batch.step(actions)[0])
        return batch.observe()[0], reward, batch.ended, False, self._info()

    def _info(self) -> dict[str, Any]:
        return {name: row if np.ndim(row) else float(row) for name, (row,) in self.fleet.info().items()}


class _RenderModeError(InputError, TypeError):
    """Stable-Baselines3 asks every environment for pictures, and does without them only after a TypeError."""


def refuse_to_render(environment: str, render_mode: object) -> None:
    if render_mode is not None:
        raise _RenderModeError(f"{environment} does not render; satoran episode --plot draws a sizer's period")

"""SatORAN-Reserves-v0, single and batched."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from satoran_env.core.errors import InputError
from satoran_env.core.streams import check_seed
from satoran_env.harness.envs.fleet import warn_of_reset_options
from satoran_env.harness.envs.vector import FleetEnv
from satoran_env.harness.plugins.registry import Plugins
from satoran_env.sizing.envs.batch import reserve_fleet, reserve_sources

Observation = NDArray[np.float32]


class ReservesEnv(gymnasium.Env[Any, Any]):
    """A planner sizes one tenant's reserve before its traffic comes. An episode is an SLA period, and a step a window.

    ## Action Space

    ``Box(-1, 1, (1,))``: 0 is a forecast of the traffic's percentile at the target. Positive actions reserve more.

    ## Observation Space

    ``Box(-10, 10, (52,))``, free of units. It holds what was known at the latest decision.

    ## Rewards

    They sum to minus the period's cost, divided by ``info["reward_scale"]``, which is the period's size. Each
    charges its window's reserve and unserved traffic, and the change in the SLA credit that is expected.
    ``info`` also has ``cost``, which is the window's misses, its ``reserve``, and the ``allowance_left``.

    ## Episode End

    ``terminated`` after the period's last window; never ``truncated``. No seed gives a tournament's episodes.

    ## Arguments

    - ``track``: ``"traffic"``, which is the default. Its options ``target`` and ``weeks`` are further keywords.
    - ``scenario``: a record, as a file or a Scenario, in place of the track. Its earliest periods are played.
    - ``every``, ``sla_period`` and ``credit``: as in a tournament.
    """

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(self, *, render_mode: None = None, plugins: Plugins = (), **arguments: Any) -> None:
        _refuse_to_render(render_mode)
        sources = reserve_sources(plugins, **arguments)
        if len(sources) > 1:
            raise InputError("a list of settings needs a batch: use make_sb3_env or gymnasium.make_vec")
        self.fleet = reserve_fleet(sources, 1)
        self.observation_space = self.fleet.observation_space
        self.action_space = self.fleet.action_space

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
        """Size the next window's reserve."""
        (batch,) = self.fleet.batches
        if batch.ended:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        (actions,) = self.fleet.split_actions([np.ravel(action)])
        reward = float(batch.step(actions)[0])
        return batch.observe()[0], reward, batch.ended, False, self._info()

    def _info(self) -> dict[str, Any]:
        return {name: float(values[0]) for name, values in self.fleet.info().items()}


class ReservesVectorEnv(FleetEnv):
    """Many tenants' periods at once. It takes the single environment's arguments, and any of them may be a list.

    With ``reuse``, each period is played so many times in a row, which is quicker. The rows of one setting are drawn
    together, so a seed repeats the whole batch, and a row does not repeat the single environment's episode.
    """

    def __init__(
        self, num_envs: int = 1, *, reuse: int = 1, render_mode: None = None, plugins: Plugins = (), **arguments: Any
    ) -> None:
        _refuse_to_render(render_mode)
        super().__init__(reserve_fleet(reserve_sources(plugins, **arguments), num_envs, reuse))


class _RenderModeError(InputError, TypeError):
    """Stable-Baselines3 asks every environment for pictures, and does without them only after a TypeError."""


def _refuse_to_render(render_mode: object) -> None:
    if render_mode is not None:
        raise _RenderModeError("SatORAN-Reserves-v0 does not render; satoran episode --plot draws a sizer's period")

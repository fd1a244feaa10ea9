"""The batched environment behind gymnasium.make_vec."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from satoran_env.core.errors import InputError
from satoran_env.harness.envs.fleet import Fleet, joined, make_fleet
from satoran_env.pricing.envs.setup import Plugins, ScenarioLike, TrackLike, warn_of_reset_options


class SatoranVectorEnv(VectorEnv):
    """Many markets at once, settled in batches. ``gymnasium.make_vec`` makes it.

    It takes the single environment's arguments but does not render. It follows Gymnasium's next-step autoreset: a
    row's step after a terminal one ignores its action and resets.

    Args:
        num_envs: The number of markets.
        per_tenant: Make each tenant one row, so that a plain network fits markets of every size. ``track``,
            ``scenario`` and ``tenants`` may then be lists, and the attribute ``num_envs`` counts the rows.
        residual_action: With ``per_tenant`` and SatORAN-v1, an action corrects the clearing action.
        relative_reward: With ``per_tenant`` and SatORAN-v1, a reward is less the clearing action's in the same episode.
        past_requests: With SatORAN-v1, add the features of the wrapper ``PastRequests``.

    Raises:
        InputError: If an argument names nothing known, or the arguments do not go together.

    Examples:
        >>> import gymnasium
        >>> env = gymnasium.make_vec("satoran_env:SatORAN-v1", 2, per_tenant=True, tenants=[2, 5])
        >>> observations, info = env.reset(seed=0)
        >>> observations.shape, info["tenant"].tolist()
        ((7, 86), [0, 1, 0, 1, 2, 3, 4])
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        track: TrackLike | Sequence[TrackLike] | None = None,
        scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
        shortfall: str = "sampled",
        render_mode: None = None,
        decision_steps: bool = False,
        plugins: Plugins = (),
        version: int = 0,
        per_tenant: bool = False,
        residual_action: bool = False,
        relative_reward: bool = False,
        past_requests: bool = False,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the batched environment does not render; use vectorization_mode="sync" for that')
        fleet = make_fleet(
            num_envs,
            track=track,
            scenario=scenario,
            options=options,
            plugins=plugins,
            shortfall=shortfall,
            version=version,
            decision_steps=decision_steps,
            per_tenant=per_tenant,
            residual_action=residual_action,
            relative_reward=relative_reward,
            past_requests=past_requests,
        )
        self._adopt(fleet)

    def _adopt(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.num_envs = self._fleet.rows
        self.single_observation_space = self._fleet.observation_space
        self.single_action_space = self._fleet.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | np.ndarray | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start every market's next episode. Market ``n`` takes ``seed + n``, or its own entry in a list of seeds."""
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
        for batch, own_actions in zip(fleet.batches, fleet.split_actions(actions), strict=True):
            if batch.ended:
                batch.restart()
                rewards.append(np.zeros(batch.rows))
            else:
                rewards.append(batch.step(own_actions))
            terminated.append(np.full(batch.rows, batch.ended))
        truncated = np.zeros(self.num_envs, dtype=np.bool_)
        return fleet.observe(), joined(rewards), joined(terminated), truncated, self._info()

    def _info(self) -> dict[str, Any]:
        """The rows' info. Gymnasium pairs each key with a mask of the rows that gave it."""
        info = self._fleet.info()
        masks = np.ones((len(info), self.num_envs), dtype=np.bool_)
        return info | {f"_{key}": mask for key, mask in zip(info, masks, strict=True)}

"""Markets shown with one row for each tenant, so that a plain network fits markets of every size."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.envs.spaces import make_spaces
from satoran_env.pricing.models.networks import tenant_rows
from satoran_env.pricing.models.rows import corrected, split_observations
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.world import Source


class TenantRows(Lockstep):
    """A row sees the shared features and its tenant's own, sets that tenant's price, and gets its market's reward.

    With ``residual_action``, an action is a correction to the clearing action. With ``relative_reward``, a reward is
    less what the clearing action earns in that step when it plays the same episode from start to end.
    """

    def __init__(
        self, source: Source, count: int, *, residual_action: bool, relative_reward: bool, **settings: Any
    ) -> None:
        super().__init__(source, count, **settings)
        if (residual_action or relative_reward) and self.version == 0:
            raise InputError(
                "residual_action and relative_reward need the clearing action, which only SatORAN-v1 observes. "
                "Use that environment, or pass version=1."
            )
        self.residual_action = residual_action
        self._relative_reward = relative_reward
        self._clearing_rewards: dict[int, Array] = {}  # scaled, by the window at which a step starts

    @property
    def rows(self) -> int:
        return self.count * self.shape.tenants

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        return make_spaces(1, self.version)

    def restart(self) -> None:
        super().restart()
        if self._relative_reward:
            self._clearing_rewards = self._play_clearing()

    def observe(self) -> NDArray[np.float32]:
        return tenant_rows(*split_observations(self.episodes.observations, self.version)).reshape(self.rows, -1)

    def step(self, actions: Array) -> Array:
        start = self.window
        by_market = actions.reshape(self.count, self.shape.tenants)
        rewards = super().step(self._corrected(by_market) if self.residual_action else by_market)
        if self._relative_reward:
            rewards -= self._clearing_rewards[start]
        return rewards.repeat(self.shape.tenants)

    def info(self) -> dict[str, Any]:
        """A row has its market's totals, its tenant's own entry of each list, and that tenant's position."""
        tenants = self.shape.tenants
        info = {
            key: values.ravel() if key in slots.STATE_INFO else values.repeat(tenants)
            for key, values in super().info().items()
        }
        info["tenant"] = np.tile(np.arange(tenants), self.count)
        return info

    def _corrected(self, corrections: Array) -> Array:
        _, blocks = split_observations(self.episodes.observations, self.version)
        return corrected(blocks, corrections)

    def _play_clearing(self) -> dict[int, Array]:
        """Play the new episodes through with the clearing action, and undo that.

        Asking at each step what it would earn from the agent's own state would be wrong under loyalty: the agent would
        be forgiven the tenants that it had driven away. This way nothing that the agent does can move the baseline.
        """
        episodes = self.episodes
        no_correction = np.zeros((self.count, self.shape.tenants))
        rewards = {}
        window = 0
        with episodes.trial():
            while window < self.shape.windows:
                stop = self._step_end(window)
                episodes.settle(window, stop, self._corrected(no_correction))
                rewards[window] = episodes.ledgers[:, slots.REWARD] / self.reward_scales
                window = stop
        return rewards

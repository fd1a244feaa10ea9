"""The environment that the pricer trains on: several markets side by side, with a reward that isolates its action."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from satoran_env.core.arrays import Array
from satoran_env.harness.training.adapter import IndivisibleVecEnv
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.engine.slopes import action_slopes
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.envs.spaces import make_spaces
from satoran_env.pricing.observation.features import LAYOUTS, per_tenant, shared
from satoran_env.pricing.rules import slots
from satoran_env.pricing.training.branches import TrainingFutures
from satoran_env.pricing.training.later_effects import later_effects, later_starts
from satoran_env.pricing.worlds.world import Source

# These are judgements.
_REWARD_GAIN = 100.0  # differences between nearby actions are a small share of a period's reward
_EXACT_GAIN = 4.0  # with exact forecasts they are smaller still, and would be lost in the other markets' luck
_LEAST_PROFIT = 0.1  # scaled, so that a market with almost no margin cannot outweigh the rest

_STATED_ERRORS = [slots.CAPACITY_ERROR, slots.FADE_LOSS, slots.REQUEST_ERROR, slots.SENSITIVITY_ERROR]


class Policy(Protocol):
    last_means: np.ndarray  # of the actions that it drew last

    def mean_actions(self, observations: np.ndarray) -> np.ndarray: ...


class Practice(IndivisibleVecEnv):
    """One step is one decision. Its reward is half of what the action returns beyond its mirror image in the same
    world.

    The mirror image lies as far from the policy's mean action, on the other side, and is just as likely to be drawn. So
    the policy gradient keeps its mean, while the luck of the draw cancels, and so does the cost of exploring itself.
    Markets with fewer tenants than the largest are padded with blocks of zeros.
    """

    policy: Policy

    def __init__(self, sources: Sequence[Source], count: int, *, discount: float, version: int) -> None:
        each = max(count // len(sources), 1)
        self._batches = [
            Lockstep(source, each, sampled=False, version=version, decision_steps=True) for source in sources
        ]
        self._futures = [TrainingFutures(batch) for batch in self._batches]
        self._rows = [slice(n * each, (n + 1) * each) for n in range(len(sources))]
        self._discount = discount
        self._layout = LAYOUTS[version]
        tenants = max(batch.shape.tenants for batch in self._batches)
        unclipped = spaces.Box(-100.0, 100.0, (tenants,), np.float32)  # a clipped action would have no mirror image
        super().__init__(each * len(sources), make_spaces(tenants, version)[0], unclipped)

    def reset(self) -> np.ndarray:
        """Start new episodes, each source at another period, so that every step holds a mix of early and late ones."""
        for n, (batch, rows) in enumerate(zip(self._batches, self._rows, strict=True)):
            batch.seed(self._seeds[rows])
            batch.restart()
            for _ in range(n % len(range(0, batch.shape.windows, batch.shape.contract_length))):
                batch.step(self.policy.mean_actions(batch.episodes.observations).astype(np.float64))
        self._reset_seeds()
        return self.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions
        self._mirrored = 2 * self.policy.last_means - actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        rewards = np.empty(self.num_envs, dtype=np.float32)
        dones = np.empty(self.num_envs, dtype=np.bool_)
        for batch, rows in zip(self._batches, self._rows, strict=True):
            tenants = batch.shape.tenants
            weight = self._weight(batch.episodes)
            mirrored_return = self._try(batch, self._mirrored[rows, :tenants])
            own_return = self._play(batch, self._actions[rows, :tenants])
            rewards[rows] = weight * (own_return - mirrored_return) / 2
            dones[rows] = batch.ended
            if batch.ended:
                batch.restart()
        return self.observe(), rewards, dones, [{}] * self.num_envs

    def step_with_slopes(self, actions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(sources, markets, tenants) Play these actions, and return each weighted return's slope in them."""
        slopes = np.zeros_like(actions)
        for batch, rows, futures in zip(self._batches, self._rows, self._futures, strict=True):
            episodes = batch.episodes
            period = slice(batch.window, episodes.period_end(batch.window))
            own_actions = np.array(actions[rows, : episodes.tenants], dtype=np.float64, order="C")
            later = later_effects(episodes, period.start, own_actions, self.policy.mean_actions, self._discount)
            in_money = action_slopes(episodes, period, own_actions, futures.draw(period, rng), later)
            slopes[rows, : episodes.tenants] = self._weight(episodes)[:, None] * in_money
            batch.step(own_actions)
            if batch.ended:
                batch.restart()
        return slopes.reshape(len(self._batches), -1, slopes.shape[1])

    def _try(self, batch: Lockstep, actions: np.ndarray) -> Array:
        """(markets,) The return in money that these actions would have."""
        episodes = batch.episodes
        with episodes.trial():
            return episodes.play_period(batch.window, actions) + self._sequel(episodes, batch.window)

    def _play(self, batch: Lockstep, actions: np.ndarray) -> Array:
        """(markets,) Settle the period with these actions, and give their return in money."""
        start = batch.window
        reward = batch.reward_scales * batch.step(np.array(actions, dtype=np.float64, order="C"))
        with batch.episodes.trial():
            return reward + self._sequel(batch.episodes, start)

    def _sequel(self, episodes: Episodes, start: int) -> Array | float:
        """The discounted rewards after the period at ``start``, with the policy playing on as it will when deployed."""
        total: Array | float = 0.0
        for ahead, window in enumerate(later_starts(episodes, start, self._discount), 1):
            actions = self.policy.mean_actions(episodes.observations)
            total = total + self._discount**ahead * episodes.play_period(window, actions)
        return total

    def _weight(self, episodes: Episodes) -> Array:
        """(episodes,) The factor on money that makes markets count alike, by what a monopolist could earn in each."""
        common = episodes.observations[:, : len(self._layout.shared)]
        blocks = episodes.observations[:, common.shape[1] :].reshape(episodes.count, episodes.tenants, -1)
        worth = np.maximum(blocks[..., per_tenant.monopoly_price], 1e-6)
        margins = np.maximum(worth - common[:, [shared.unit_cost]] / 2, 0.0)
        profit = np.maximum((blocks[..., per_tenant.size] * margins**2 / worth).mean(axis=1), _LEAST_PROFIT)
        exact = ~episodes.constants[:, _STATED_ERRORS].any(axis=1)
        gain = _REWARD_GAIN * np.where(exact, _EXACT_GAIN, 1.0)
        return np.asarray(gain / (profit * episodes.constants[:, slots.REWARD_SCALE] * episodes.length))

    def observe(self) -> np.ndarray:
        """(markets, features) Each market's observation, padded to the largest one's."""
        padded = np.zeros((self.num_envs, *(self.observation_space.shape or ())), dtype=np.float32)
        for batch, rows in zip(self._batches, self._rows, strict=True):
            padded[rows, : batch.episodes.observations.shape[1]] = batch.episodes.observations
        return padded

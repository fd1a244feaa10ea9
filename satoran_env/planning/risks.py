"""What may come of a period's prices and reserves, in the futures that may follow its forecast."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import Array
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.limits import ALL_AXES
from satoran_env.market.scenario import Scenario
from satoran_env.planning.schedule import Schedule
from satoran_env.pricing.engine.simulation import Settlement, Simulator

_RANGE = (0.05, 0.95)
_CELLS_AT_ONCE = 200_000  # futures x tenants x windows, each of which takes some hundreds of bytes while it is settled


@dataclass(frozen=True, kw_only=True, eq=False)
class Risks:
    """A reward is the profit less breach penalties. A breach is a reserve under what its window turns out to need.

    Attributes:
        expected_reward: The mean over the futures, in money.
        reward_range: What 90% of the futures fall in.
        breach_chances: (tenants,) The share of futures with a breach in some window.
        breach_shares: (tenants,) The share of all windows with one.
        breach_lengths: (tenants,) How many windows in a row one lasts on average; 0 if there is none.
        breach_depths: (tenants,) The share of the need that is lacking in those windows; 0 if there is none.
    """

    expected_reward: float
    reward_range: tuple[float, float]
    breach_chances: Array
    breach_shares: Array
    breach_lengths: Array
    breach_depths: Array


class Outcomes:
    """What one choice of prices, and perhaps of reserves, leads to in each future. ``settle`` fills it.

    Given reserves are only ever cut: to a tenant's true request, and to the true capacity. With none, the market sizes
    them to each window's truth.
    """

    def __init__(self, prices: Array, reserves: ArrayLike | None) -> None:
        self.prices = prices
        self.reserves = reserves
        self._window_rewards: list[Array] = []
        # By tenant, summed over the futures.
        self._futures_breached = np.zeros(len(prices))
        self._windows_breached = np.zeros(len(prices))
        self._stretches = np.zeros(len(prices))
        self._lacking = np.zeros(len(prices))
        self._needed = np.zeros(len(prices))

    @classmethod
    def as_written(cls, schedule: Schedule) -> "Outcomes":
        return cls(schedule.prices, schedule.reserves)

    @classmethod
    def resized(cls, schedule: Schedule) -> "Outcomes":
        """As in a tournament, where only a strategy's own reserves are fixed."""
        return cls(schedule.prices, None if schedule.decision is None else schedule.decision.reserves)

    @property
    def window_rewards(self) -> Array:
        """(futures, windows)"""
        return np.concatenate(self._window_rewards)

    @property
    def expected_reward(self) -> float:
        return float(self.window_rewards.sum(axis=1).mean())

    @property
    def expected_lack(self) -> float:
        """What the reserves lack in a future, summed over tenants and windows. The breach penalty is paid on that."""
        return float(self._lacking.sum() / len(self.window_rewards))

    @property
    def risks(self) -> Risks:
        rewards = self.window_rewards
        low, high = np.quantile(rewards.sum(axis=1), _RANGE).tolist()
        return Risks(
            expected_reward=self.expected_reward,
            reward_range=(low, high),
            breach_chances=self._futures_breached / len(rewards),
            breach_shares=self._windows_breached / rewards.size,
            breach_lengths=self._windows_breached / np.maximum(self._stretches, 1),
            breach_depths=self._lacking / np.where(self._needed > 0, self._needed, 1.0),
        )

    def add(self, settlement: Settlement) -> None:
        breaches = settlement.simulation.breaches
        breached = breaches > 0
        self._window_rewards.append(settlement.window_rewards)
        self._futures_breached += breached.any(axis=2).sum(axis=0)
        self._windows_breached += breached.sum(axis=(0, 2))
        self._stretches += breached[..., 0].sum(axis=0) + (breached[..., 1:] & ~breached[..., :-1]).sum(axis=(0, 2))
        self._lacking += breaches.sum(axis=(0, 2))
        self._needed += settlement.minimums.sum(axis=(0, 2), where=breached)


def settle(period: Scenario, futures: MarketBatch, *choices: Outcomes, more_capacity: float = 0.0) -> None:
    """Play each choice in every future, with the market's own rules."""
    size = max(_CELLS_AT_ONCE // (futures.tenants * futures.windows), 1)  # so that a large market fits in memory
    differing = [name for name, axes in ALL_AXES.items() if np.ndim(getattr(futures, name)) > axes]
    for first in range(0, len(futures.capacity), size):
        part = {name: getattr(futures, name)[first : first + size] for name in differing}
        part["capacity"] = part["capacity"] + more_capacity
        simulator = Simulator(period, batch_of(futures.template, **part), len(part["capacity"]))
        for outcomes in choices:
            outcomes.add(simulator.settle(outcomes.prices, reserves=outcomes.reserves, hold_prices=True))

"""What each tenant has requested at the prices that it was offered, as features beside those of SatORAN-v1.

They are worked out from earlier observations alone, so a wrapper, training and play all use this one piece of code.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satoran_env.pricing.observation.features import LAYOUTS, LIMIT, PAST_TENANT, PRICE_LEVELS, per_tenant, shared

Floats = NDArray[np.float32]

# These are judgements, which saved models have fixed for good.
_MOST_PERIODS = 64  # that are remembered
_LEVEL_WIDTH = 0.1
_CLEARLY_HIGHER = 0.01
_HALF_EXPERIENCED = 12  # windows, as in the feature ``experience``


class RequestMemory(NamedTuple):
    """The memory of some markets' episodes. It never changes: ``after`` gives the next.

    A price is a share of the one that ends the mean forecast request, and a surprise is a share of the baseline.
    """

    prices: Floats  # (periods, ..., tenants)
    surprises: Floats  # likewise: each period's mean
    opening: Floats  # the observation with which the current period opened
    features: Floats  # (..., tenants, PAST_TENANT)

    @classmethod
    def at_start(cls, observations: Floats) -> "RequestMemory":
        """From the first observations (..., features) of the episodes."""
        _, blocks = _split(observations)
        nothing = np.zeros((0, *blocks.shape[:-1]), np.float32)
        return cls(nothing, nothing, observations.copy(), _features(nothing, nothing, blocks))

    def after(self, observations: Floats) -> "RequestMemory":
        """Take in the period that has ended, if these observations open another."""
        common, blocks = _split(observations)
        if not common[..., shared.repricing].all():
            return self
        common_before, blocks_before = _split(self.opening)
        settled = _settled_windows(common)
        settled_before = _settled_windows(common_before)
        summed_before = settled_before * blocks_before[..., per_tenant.mean_surprise]
        summed = settled * blocks[..., per_tenant.mean_surprise] - summed_before
        surprise = summed / np.maximum(settled - settled_before, 1)
        price = blocks[..., per_tenant.price] * blocks[..., per_tenant.relative_ceiling]
        # Both are shares of what grows with the baseline, so the earlier ones shrink as it does.
        growth = np.maximum(1 + blocks_before[..., per_tenant.baseline_outlook], 0.1)
        prices = np.concatenate([self.prices / growth, price[None]])[-_MOST_PERIODS:].clip(0, LIMIT)
        surprises = (np.concatenate([self.surprises, surprise[None]]) / growth)[-_MOST_PERIODS:].clip(-LIMIT, LIMIT)
        return RequestMemory(prices, surprises, observations.copy(), _features(prices, surprises, blocks))

    def beside(self, observations: Floats) -> Floats:
        """The observations, with these features after each tenant's own."""
        common, blocks = _split(observations)
        longer = np.concatenate([blocks, self.features], axis=-1)
        return np.concatenate([common, longer.reshape(*common.shape[:-1], -1)], axis=-1)


class Openings:
    """The observations with which an episode's periods have opened. Their memory is worked out only on demand."""

    def __init__(self, waiting: tuple[Floats, ...] = (), memory: RequestMemory | None = None) -> None:
        self._waiting = waiting
        self._memory = memory

    def then(self, observation: Floats) -> "Openings":
        if len(self._waiting) > _MOST_PERIODS:
            self.memory()
        return Openings((*self._waiting, observation), self._memory)

    def memory(self) -> RequestMemory:
        for observation in self._waiting:
            self._memory = self._memory.after(observation) if self._memory else RequestMemory.at_start(observation)
        self._waiting = ()
        assert self._memory is not None
        return self._memory


def _split(observations: Floats) -> tuple[Floats, Floats]:
    count, each = map(len, LAYOUTS[1])
    return observations[..., :count], observations[..., count:].reshape(*observations.shape[:-1], -1, each)


def _settled_windows(common: Floats) -> Floats:
    experience = common[..., shared.experience, None]
    return np.asarray(np.rint(_HALF_EXPERIENCED * experience / np.maximum(1 - experience, 1e-7)))


def _features(prices: Floats, surprises: Floats, blocks: Floats) -> Floats:
    """In the order of PAST_TENANT."""
    if not len(prices):
        return np.zeros((*blocks.shape[:-1], len(PAST_TENANT)), np.float32)
    nearness = np.maximum(1 - np.abs(prices[..., None] - np.array(PRICE_LEVELS, np.float32)) / _LEVEL_WIDTH, 0)
    tries = nearness.sum(axis=0)
    by_level = (nearness * surprises[..., None]).sum(axis=0) / (tries + 0.1)

    margins = (prices - blocks[..., per_tenant.clearing_markup]) * (1 - prices + surprises)
    best = margins.argmax(axis=0)
    best_price = _of(prices, best)
    higher = np.where(prices > best_price + _CLEARLY_HIGHER, prices, np.inf)
    next_higher = higher.argmin(axis=0)
    was_tried = np.isfinite(_of(higher, next_higher))
    ceiling = np.maximum(blocks[..., per_tenant.relative_ceiling], 0.01)
    of_the_best = [
        2 * best_price / ceiling - 1 - np.minimum(blocks[..., per_tenant.clearing_action], 1),
        _of(surprises, best),
        np.where(was_tried, _of(prices, next_higher) - best_price, 0),
        np.where(was_tried, _of(surprises, next_higher) - _of(surprises, best), 0),
    ]
    features = np.concatenate([by_level, tries / (tries + 1), np.stack(of_the_best, axis=-1)], axis=-1)
    return np.asarray(features.clip(-LIMIT, LIMIT), dtype=np.float32)


def _of(by_period: np.ndarray, period: np.ndarray) -> np.ndarray:
    return np.asarray(np.take_along_axis(by_period, period[None], axis=0)[0])

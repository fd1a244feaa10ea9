"""The least that any reserves could cost in an SLA period, even with its samples known.

The credit is at least ``price x (misses - allowance)`` for any price from 0 to that of a miss. With that in its place
the windows come apart. Between two of a window's samples the cost is linear and the misses are constant, so its best
reserve is 0 or one of them. Every price so gives a bound, and bisection finds the highest.
"""

from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.sizing.cost import SHORTFALL_WEIGHT, Costs, Stakes

_HALVINGS = 40


class Hindsight(NamedTuple):
    least_costs: Array  # (tenants,) proved
    reserves: Array  # (tenants, windows) the best that were found. Their cost less the least is the gap


def hindsight(samples: Array, stakes: Stakes) -> Hindsight:
    """``samples`` are (tenants, windows, most)."""
    choices, costs, misses = _choices(samples, stakes)

    def best_at(prices: Array) -> tuple[Array, Array, Array]:
        """The bound at these prices, its misses and its reserves."""
        priced = costs + prices[:, None, None] * misses
        best = priced.argmin(axis=2)[..., None]
        value, missed, reserves = (
            np.take_along_axis(values, best, axis=2)[..., 0] for values in (priced, misses, choices)
        )
        return value.sum(axis=1) - prices * stakes.allowances, missed.sum(axis=1), reserves

    cheap = np.zeros(len(samples))
    dear = stakes.miss_prices
    for _ in range(_HALVINGS):
        middle = (cheap + dear) / 2
        too_many = best_at(middle)[1] > stakes.allowances
        cheap = np.where(too_many, middle, cheap)
        dear = np.where(too_many, dear, middle)
    (cheap_bound, _, bold), (dear_bound, _, careful) = best_at(cheap), best_at(dear)
    bold_is_better = Costs.of(samples, bold, stakes).total < Costs.of(samples, careful, stakes).total
    least = np.maximum(cheap_bound, dear_bound) * (1 - 2 * TOLERANCE)  # a reserve that close to a sample covers it
    return Hindsight(least, np.where(bold_is_better[:, None], bold, careful))


def _choices(samples: Array, stakes: Stakes) -> tuple[Array, Array, np.ndarray]:
    """(tenants, windows, most + 1) Each window's reserves from the highest down, with their costs and misses."""
    counts = np.isfinite(samples).sum(axis=2, keepdims=True)
    highest_first = -np.sort(-np.nan_to_num(samples), axis=2)
    choices = np.concatenate([highest_first, np.zeros_like(counts)], axis=2)
    # A choice that equals the one before is counted as missing it. That earlier one is then the better.
    misses = np.broadcast_to(np.arange(choices.shape[2]), choices.shape)
    unserved = np.cumsum(choices, axis=2) - (misses + 1) * choices
    costs = (counts * choices + SHORTFALL_WEIGHT * unserved) / np.maximum(stakes.samples, 1)[:, None, None]
    return choices, costs, misses

"""What a period's prices and breaches cost later under loyalty, found by one pass backward through its sequel.

A lost request acts on a market just as a higher price does. So let each later price fall by enough to keep the requests
as they were: every reserve and breach then stays too, and only revenue and the price rises change. By the envelope
theorem, that is the whole effect if the later prices are the best ones. It leaves out the limit on what can be lost.
"""

from collections.abc import Callable

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.reserves.packed_terms import USUAL_SENSITIVITY
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.engine.slopes import LaterEffects
from satoran_env.pricing.rules import slots

_MOST_PERIODS = 24  # that are followed; a judgement


def later_starts(episodes: Episodes, start: int, discount: float) -> range:
    """The first windows of the periods in which the one at ``start`` has effects that count.

    Only under loyalty do a price's effects outlast its period. What a strategy learns of a tenant lasts too, but is
    left out. On a straight line it is much the same at any price. On a curve, this leaves exploring unrewarded.
    """
    if discount == 0 or not episodes.constants[:, [slots.BREACH_AVERSION, slots.RISE_AVERSION]].any():
        return range(0)
    return range(start + episodes.length, episodes.windows, episodes.length)[:_MOST_PERIODS]


def later_effects(
    episodes: Episodes, start: int, actions: Array, policy: Callable[[np.ndarray], np.ndarray], discount: float
) -> LaterEffects:
    """Of the open period at ``start``, if it is played with ``actions`` and the later ones by the ``policy``."""
    starts = later_starts(episodes, start, discount)
    if not starts:
        return LaterEffects(np.zeros_like(actions), np.zeros(len(actions)))
    with episodes.trial():
        episodes.play_period(start, actions)
        minimums = episodes.states[:, slots.MINIMUM].copy()
        rose = [episodes.states[:, slots.PRICE_RISE] > 0]
        sold = []
        for ahead, window in enumerate(starts, 1):
            sold.append(discount**ahead * _summed_reserves(episodes, window, policy(episodes.observations)))
            rose.append(episodes.states[:, slots.PRICE_RISE] > 0)

    sensitivity = episodes.markets.forecast_tables[:, 0, :, USUAL_SENSITIVITY]
    memory = episodes.constants[:, [slots.MEMORY]]
    lost_per_rise = episodes.constants[:, [slots.RISE_AVERSION]] * sensitivity
    # Each is (episodes, tenants), in money, and belongs to the period that the pass has reached.
    cost_of_lost = np.zeros_like(actions)  # of a unit of request that is lost when it opens
    cost_of_rise = np.zeros_like(actions)  # of a unit more of its price, through its own rise
    cost_of_next_rise = np.zeros_like(actions)  # the same for the period after it
    for reserves, rose_into_it in zip(reversed(sold), reversed(rose[:-1]), strict=True):
        gain_per_price = reserves - cost_of_rise + cost_of_next_rise
        cost_of_lost = gain_per_price / sensitivity + memory * cost_of_lost
        cost_of_next_rise = cost_of_rise
        cost_of_rise = rose_into_it * lost_per_rise * cost_of_lost

    breach_shares = minimums / np.maximum(minimums.sum(axis=1, keepdims=True), 1e-300)  # as a window is rationed
    lost_per_breach = episodes.constants[:, slots.BREACH_AVERSION] / episodes.length
    return LaterEffects(
        per_price=cost_of_next_rise - cost_of_rise,
        per_breach=lost_per_breach * (breach_shares * cost_of_lost).sum(axis=1),
    )


def _summed_reserves(episodes: Episodes, start: int, actions: np.ndarray) -> Array:
    """(episodes, tenants) Play the period at ``start``, and sum its reserves."""
    choices = np.array(actions, dtype=np.float64, order="C")
    total = np.zeros_like(choices)
    for window in range(start, episodes.period_end(start)):
        episodes.settle(window, window + 1, choices)
        total += episodes.states[:, slots.RESERVE]
    return total

"""What each layer of a tenant's reserve is worth, and the division of a link that takes the best layers.

Arrays may have leading axes, so that many periods can be tuned on at once.
"""

from typing import NamedTuple

import numpy as np

from satoran_strategies.sizers._margins import MEDIAN, RISKS, between_horizons
from satoran_strategies.sizers._past import Floats

_SHORTFALL_WEIGHT = 4.0  # in the contest's cost


class Outlook(NamedTuple):
    """Arrays are (tenants,) unless they say otherwise."""

    reserves: Floats  # (tenants, ahead, risks)
    spreads: Floats  # (tenants, ahead) of the forecast's logarithm
    capacity: Floats  # (ahead,)
    floors: Floats
    fees: Floats
    targets: Floats
    per_window: Floats  # samples
    windows_left: int
    windows: int  # in the whole SLA period


class Weights(NamedTuple):
    """The first eight are the terms of the logarithm of a miss's worth. The rest correct the forecast."""

    constant: float = 0.0
    fee: float = 0.0  # beyond the fee itself, as a power of it over the mean fee
    allowance: float = -1.5  # the logarithm of the windows' worth of misses that would break the SLA
    allowance_squared: float = 0.0
    due: float = 0.3  # the logarithm of those that the target allows in the windows left
    allowance_and_due: float = 0.0
    per_window: float = 0.0
    spread: float = 0.0
    stretch: float = 0.0  # the logarithm of a factor on each margin over the median
    tail: float = 0.0  # and how that grows with the logarithm of one over the risk
    capacity: float = 0.0  # the logarithm of a factor on the capacity that is counted on


# benchmarks/tune_balancing.py chose these on generated periods, for reserves of an hour and of a day.
TUNED = (
    Weights(-0.88, -0.23, -0.71, -0.23, 0.75, 0.79, -0.56, -0.2, -0.02, 0.2, -0.01),
    Weights(-0.96, -0.27, -1.08, -0.2, 0.9, 0.12, -0.59, -0.06, -0.05, 0.24, 0.0),
)


def best_amounts(outlook: Outlook, allowance_left: Floats, tuned: tuple[Weights, Weights]) -> Floats:
    """(tenants, ahead) Each floor, and as many of the best layers as the capacity holds."""
    weights = Weights(*between_horizons(*tuned, outlook.spreads.shape[-1]))
    floors = outlook.floors[..., None]
    tops = np.maximum(_corrected(outlook, weights) - floors[..., None], 0.0)
    heights = np.diff(tops, prepend=0.0)

    bottoms = np.append(1.0, RISKS[:-1])
    misses_saved = (bottoms - RISKS) / np.where(heights > 0, heights, np.inf)
    traffic_saved = _SHORTFALL_WEIGHT * np.sqrt(bottoms * RISKS) / outlook.windows
    worth = _worth_of_a_miss(outlook, allowance_left, weights)[..., None] * misses_saved + traffic_saved
    # A layer can be had only with those under it.
    worth = np.maximum.accumulate(worth[..., ::-1], axis=-1)[..., ::-1]
    room = np.maximum(np.exp(weights.capacity) * outlook.capacity - floors.sum(axis=-2), 0.0)
    return np.asarray(floors + _best_layers(heights, worth, room))


def _corrected(outlook: Outlook, weights: Weights) -> Floats:
    """(tenants, ahead, risks) Misses come in runs, so the best margins are not quite those that fit best."""
    rarity = np.log(0.5 / np.minimum(RISKS, 0.5)) / np.log(50)  # 0 at the median, and 1 at 1%
    medians = outlook.reserves[..., MEDIAN, None]
    reserves = medians + (outlook.reserves - medians) * np.exp(weights.stretch + weights.tail * rarity)
    return np.maximum.accumulate(reserves, axis=-1)


def _worth_of_a_miss(outlook: Outlook, allowance_left: Floats, weights: Weights) -> Floats:
    """(tenants, ahead) The fee that is expected to be lost if a whole window is missed."""
    allowance = np.log((np.floor(np.maximum(allowance_left, 0.0) + 1e-9) + 1) / outlook.per_window)
    due = np.log(outlook.targets * outlook.windows_left + 0.05)
    fees = outlook.fees
    mean_fee = fees.sum(axis=-1, keepdims=True) / np.maximum(np.count_nonzero(fees, axis=-1, keepdims=True), 1)
    logs = weights.constant + weights.fee * np.log(np.divide(fees, mean_fee, out=np.ones_like(fees), where=fees > 0))
    logs += allowance * (weights.allowance + weights.allowance_squared * allowance + weights.allowance_and_due * due)
    logs += weights.due * due + weights.per_window * np.log(outlook.per_window)
    by_window = logs[..., None] + weights.spread * np.log(np.clip(outlook.spreads / 0.1, 0.1, 10))
    return np.asarray(np.where(allowance_left > -1e-9, fees, 0.0)[..., None] * np.exp(by_window))


def _best_layers(heights: Floats, worth: Floats, room: Floats) -> Floats:
    """(tenants, ahead) The layers are (tenants, ahead, risks), and ``room`` is (ahead,)."""
    heights, worth = (np.swapaxes(values, -3, -2) for values in (heights, worth))
    shape = heights.shape
    heights, worth = (values.reshape(*shape[:-2], -1) for values in (heights, worth))
    best_first = np.argsort(-worth, axis=-1, kind="stable")
    ordered = np.take_along_axis(heights, best_first, axis=-1)
    taken = np.empty(heights.shape)
    np.put_along_axis(taken, best_first, np.clip(room[..., None] - (ordered.cumsum(axis=-1) - ordered), 0, ordered), -1)
    return np.asarray(np.swapaxes(taken.reshape(shape).sum(axis=-1), -2, -1))

"""The least that any division of the link could cost in an SLA period, even with its samples and its link known.

Each window's shares sum to at most 1. Charge a price for a share in place of that limit, and the tenants come apart.
A tenant then either loses its fee, or keeps its misses within its allowance, and a price on a miss takes the place of
that second limit too. So the windows come apart. Between the shares that just serve two samples, the cost is linear and
the misses are constant, so the best share is 0 or one of those. Any prices of 0 or more give a bound. The search for
high ones only makes it tighter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.records.service import divided
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import sample_weights, sizes_and_fees
from satoran_env.sizing.link.shared import SharedLink
from satoran_env.sizing.period import SlaPeriod

# These are judgements. A price's step grows while it goes one way, and shrinks when it turns.
_STEPS = 60
_GROWTH = 1.3
_SHRINKING = 0.6


class _Choices(NamedTuple):
    """(tenants, windows, most + 1) Each window's shares from the highest down."""

    shares: Array
    penalties: Array  # for unserved traffic
    missed: Array  # in windows


def least_cost(period: SlaPeriod) -> float:
    """The proven bound."""
    link = period.link
    assert link is not None
    choices = _choices(link)
    fees = sizes_and_fees(period)[1]
    allowances = period.targets * link.contracted.sum(axis=1) * (1 + 2 * TOLERANCE)
    parts = link.parts[:, 0]
    is_even = (link.parts == parts[:, None]).all(axis=1)  # then it can only miss a whole number of equal samples
    allowances = np.where(is_even, np.floor(allowances * parts) / parts, allowances)
    windows = link.parts.shape[1]

    def relaxed(share_prices: Array, miss_prices: Array) -> tuple[float, Array, Array]:
        """The bound at these prices, its shares, and how far past its allowance each tenant goes if it tries."""
        priced = choices.penalties + share_prices[:, None] * choices.shares
        breaking_cost, breaking_shares, _ = _cheapest(priced, choices)
        keeping_cost, keeping_shares, missed = _cheapest(priced + miss_prices[:, None, None] * choices.missed, choices)
        costs = np.stack([keeping_cost - miss_prices * allowances, breaking_cost + fees])
        shares = np.where(costs.argmin(axis=0)[:, None], breaking_shares, keeping_shares)
        return float(costs.min(axis=0).sum() - share_prices.sum()), shares, missed - allowances

    prices = np.zeros(windows + len(fees))
    steps = 0.2 * np.append(np.full(windows, np.nansum(fees) / windows), fees / np.maximum(allowances, 1.0))
    last_directions = np.zeros(len(prices))
    best = 0.0
    for _ in range(_STEPS):
        bound, shares, excess = relaxed(prices[:windows], prices[windows:])
        best = max(best, bound)
        directions = np.sign(np.append(shares.sum(axis=0) - 1, excess))
        directions[(prices == 0) & (directions < 0)] = 0
        if not directions.any():
            break
        steps *= np.select(
            [directions * last_directions > 0, directions * last_directions < 0], [_GROWTH, _SHRINKING], 1
        )
        prices = np.maximum(prices + steps * directions, 0.0)
        last_directions = directions
    return best * (1 - 2 * TOLERANCE)


def foresighted_amounts(period: SlaPeriod) -> Iterator[Array]:
    """Some good (tenants, windows) amounts. Tenants are served in full while there is room, the best payers first."""
    link = period.link
    assert link is not None
    choices = _choices(link)
    fees = sizes_and_fees(period)[1]
    in_full = choices.shares[..., 0] * (1 + 8 * TOLERANCE)
    # Each may also give up its busiest windows, as far as its allowance goes.
    spared = (period.targets * link.contracted.sum(axis=1)).astype(np.intp)
    highest = np.take_along_axis(-np.sort(-in_full, axis=1), spared[:, None], axis=1)
    for shares in (in_full, np.minimum(in_full, highest)):
        order = np.argsort(shares.max(axis=1) / np.where(fees > 0, fees, 1.0))
        served = np.empty(shares.shape)
        served[order] = np.diff(np.minimum(shares[order].cumsum(axis=0), 1.0), axis=0, prepend=0.0)
        yield link.floors[:, None] + served * np.nanmax(link.capacity)


def _cheapest(costs: Array, choices: _Choices) -> tuple[Array, Array, Array]:
    """Each tenant's least cost, its share in each window, and its missed time."""
    rows = np.arange(costs[..., 0].size).reshape(costs.shape[:2])
    places = rows * costs.shape[2] + costs.argmin(axis=2)
    return costs.take(places).sum(axis=1), choices.shares.take(places), choices.missed.take(places).sum(axis=1)


def _choices(link: SharedLink) -> _Choices:
    weights = SHORTFALL_WEIGHT * sample_weights(link)
    rates = np.nan_to_num(link.rates)
    floors = link.floors[:, None] * link.contracted
    nothing = np.zeros(floors.shape)
    # A share that close to a sample's need serves it.
    lacking = np.nan_to_num(link.traffic) / (1 + 2 * TOLERANCE) - divided(nothing, floors, nothing, rates)
    lacking = np.where(weights > 0, np.maximum(lacking, 0.0), 0.0)
    room = np.maximum(rates - floors.sum(axis=0)[:, None], 0.0)
    hopeless = (weights > 0) & (room == 0) & ((lacking > 0) | (rates == 0))
    needs = np.divide(lacking, room, out=np.zeros(lacking.shape), where=room > 0)

    def highest_first(values: Array) -> Array:
        ordered = np.take_along_axis(values, np.argsort(-needs, axis=2), axis=2)
        return np.concatenate([ordered, nothing[..., None]], axis=2)

    shares = highest_first(needs)
    slopes = highest_first(weights * room)
    penalties = np.cumsum(slopes * shares, axis=2) - shares * np.cumsum(slopes, axis=2)
    penalties += (weights * lacking * hopeless).sum(axis=2, keepdims=True)
    # A share that equals the one before is counted as missing it. That earlier one is then the better.
    misses = np.arange(shares.shape[2]) + hopeless.sum(axis=2, keepdims=True)
    return _Choices(shares, penalties, misses / link.parts[..., None])

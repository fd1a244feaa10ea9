"""The closed forms of Sarker, Karabulut Kurt and Jaafar, and the prices that they allow.

Three highest prices are told apart. At a tenant's *limit*, its request first ends in some window. Its *reach* is the
same over the binding windows alone. At its *ceiling*, its request just covers its minimum reserve in those.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import Array, Mask
from satoran_env.market.copies import derived
from satoran_env.market.parameters import Parameters
from satoran_env.market.terms import (
    class_terms,
    minimums_for,
    shortfall_risk,
    terms_vary,
    window_sensitivity,
    window_terms,
)

SLACK = 1 + 1e-10  # inside TOLERANCE, so that a plan for a market called feasible never counts as a breach


@dataclass(frozen=True, kw_only=True, eq=False)
class Market(Parameters):
    """What a Scenario and a MarketBatch share: the parameters, and closed forms that broadcast over a leading axis."""

    @property
    def price_limit(self) -> Array:
        """(tenants,) The price at which a tenant's request first falls to zero; 0 for one that is always absent."""
        return _lowest_baselines(self, self.windows)[..., 0] / self.price_sensitivity

    @property
    def price_ceiling(self) -> Array:
        """(tenants,) The highest price at which the request covers the minimum reserve in every window.

        Outages and best-effort windows are left out, and so are those in which no price would do.
        """
        return _spare_request(self) / self.price_sensitivity

    @property
    def sla_margins(self) -> Array:
        """(tenants, classes) The reserve above usage_ratio x request that meets each violation target, unbuffered.

        A ``spread_profile`` multiplies it in each window.
        """
        return class_terms(self).margin.copy()

    @property
    def short_windows(self) -> Mask:
        """(windows,) Where no prices bring the minimum reserves within capacity, as in an outage."""
        return _short_windows(self).copy()

    def requests(self, prices: ArrayLike) -> Array:
        """Work out what tenants ask for.

        Args:
            prices: (tenants,) One price each, or one for all. Leading axes try many at once.

        Returns:
            (tenants, windows) The requests, in the capacity's unit.
        """
        deterred = window_sensitivity(self) * np.asarray(prices)[..., None]
        return np.maximum(self.baseline_request - deterred, 0.0)

    def mean_demand(self, prices: ArrayLike) -> Array:
        """Work out the traffic to expect, over all classes.

        Args:
            prices: (tenants,) One price each, or one for all.

        Returns:
            (tenants, windows) The part of each request that is used on average, in the capacity's unit.
        """
        used = (self.share[..., None] * window_terms(self).usage).sum(axis=-2)
        return np.asarray(used * self.requests(prices))

    def minimum_reserves(self, prices: ArrayLike) -> Array:
        """Work out the least that may be reserved without a breach.

        Args:
            prices: (tenants,) One price each, or one for all.

        Returns:
            (tenants, windows) The larger of the floor and every class's buffered SLA minimum.
        """
        return minimums_for(self, self.requests(prices))

    def expected_profits(self, prices: ArrayLike, reserves: ArrayLike) -> Array:
        """Work out what any prices and reserves earn, whether or not they are allowed.

        Args:
            prices: (tenants,) One price each.
            reserves: (tenants, windows) In the capacity's unit.

        Returns:
            (tenants, windows) Revenue, less reserve cost, less the expected shortfall penalty. Breaches cost extra.
        """
        reserves = np.asarray(reserves)
        terms = window_terms(self)
        _, excess = shortfall_risk(self, self.requests(prices), reserves)
        penalty = (terms.weight * terms.spread * excess).sum(axis=-2)
        gain = np.asarray(prices)[..., None] - np.asarray(self.unit_cost)[..., None, None]
        return np.asarray(gain * reserves - penalty)


@derived
def unservable_cells(market: Market) -> Mask:
    """(tenants, windows) Where a request is under its own minimum reserve even at price zero."""
    return window_terms(market).least_request > market.baseline_request * SLACK


@derived
def guaranteed(market: Market) -> Mask:
    """(windows,) Those that are not best effort.

    An availability spares its share of the windows: first those that are listed, then those that lack most capacity.
    """
    promised = np.ones(market.windows, dtype=np.bool_)
    if market.best_effort:
        promised[list(market.best_effort)] = False
    if market.availability is None:
        return promised
    with np.errstate(divide="ignore", invalid="ignore"):
        load = np.nan_to_num(least_needs(market, promised).sum(axis=-2) / market.capacity)
    load = np.where(unservable_cells(market).any(axis=-2), np.finfo(float).max, load)
    load = np.where(promised, load, np.inf)
    ranks = np.argsort(np.argsort(-load, axis=-1, kind="stable"), axis=-1)
    spared = math.floor((1 - market.availability) * market.windows + 1e-9)
    return promised & (ranks >= spared)


def least_needs(market: Market, promised: Mask | None = None) -> Array:
    """(tenants, windows) The least reserve that each tenant can be made to need: its minimum at the ceilings.

    Where it cannot be served at any price, that is its request, since no reserve may exceed that.
    """
    length = min(market.contract_length or market.windows, market.windows)
    if length == market.windows and promised is None:
        deterred = _spare_request(market)[..., None]
    else:
        promised = guaranteed(market) if promised is None else promised
        deterred = _deterrable(market, promised, length, kept=_least_requests(market))
        deterred = deterred[..., np.arange(market.windows) // length]
    if terms_vary(market):
        deterred = deterred * window_terms(market).response
    requests = np.maximum(market.baseline_request - deterred, _least_requests(market))
    return np.where(unservable_cells(market), requests, minimums_for(market, requests))


def price_reach(market: Market) -> Array:
    """(tenants,) The highest price that a one-price market accepts: the limit in the windows that have a say."""
    return _deterrable(market, guaranteed(market), market.windows, kept=0.0)[..., 0] / market.price_sensitivity


def breach_penalty_of(forecast: Market) -> Array:
    """Money per unit under a minimum. The default is twice the highest price limit of the first period with a tenant.

    It reads no later forecast, so that it reveals nothing.
    """
    if forecast.breach_penalty is not None:
        return np.asarray(forecast.breach_penalty, dtype=np.float64)
    if not terms_vary(forecast):
        lowest = forecast.baseline_request[..., : forecast.contract_length].min(axis=-1)
        return np.asarray(2 * (lowest / forecast.price_sensitivity).max(axis=-1))
    lowest = _lowest_baselines(forecast, forecast.contract_length or forecast.windows)
    by_period = (lowest / forecast.price_sensitivity[..., None]).max(axis=-2)
    first_with_a_tenant = np.argmax(by_period > 0, axis=-1, keepdims=True)
    return np.asarray(2 * np.take_along_axis(by_period, first_with_a_tenant, axis=-1)[..., 0])


@derived
def _short_windows(market: Market) -> Mask:
    short = least_needs(market).sum(axis=-2) > market.capacity * SLACK
    return np.asarray(short | ((market.capacity == 0) & unservable_cells(market).any(axis=-2)))


@derived
def _least_requests(market: Market) -> Array:
    """(tenants, windows) The smallest request that covers its minimum; 0 where a tenant never makes it."""
    return np.where(unservable_cells(market), 0.0, window_terms(market).least_request)


@derived
def _spare_request(market: Market) -> Array:
    """(tenants,) The request that the price ceiling deters."""
    return _deterrable(market, guaranteed(market), market.windows, kept=_least_requests(market))[..., 0]


def _deterrable(market: Market, promised: Mask, length: int, kept: Array | float) -> Array:
    """(tenants, periods) How much request a price may deter, if it is to leave ``kept`` in each binding window.

    The *binding* windows are the guaranteed ones whose capacity covers the least that the tenants could ever need, or
    all guaranteed ones in a period with none such. A tenant that can be served in none has its lowest baseline.
    """
    starts = np.arange(0, market.windows, length)
    binding = promised & (_least_requests(market).sum(axis=-2) <= market.capacity * SLACK)
    unservable = unservable_cells(market)
    room = _at_usual_sensitivity(market, market.baseline_request - kept)
    if binding.all() and not unservable.any() and not terms_vary(market):
        return np.maximum(np.minimum.reduceat(room, starts, axis=-1), 0.0)
    # Count the binding windows in which a tenant can be served; in a period with none binding, the guaranteed ones.
    period_has_any = np.logical_or.reduceat(binding, starts, axis=-1)[..., np.arange(market.windows) // length]
    counted = np.where(period_has_any, binding, promised)[..., None, :] & ~unservable
    room = np.minimum.reduceat(np.where(counted, room, np.inf), starts, axis=-1)
    # The room is still infinite where no window counted.
    return np.where(room < np.inf, np.maximum(room, 0.0), _lowest_baselines(market, length))


def _lowest_baselines(market: Market, length: int) -> Array:
    """(tenants, periods) How much request a price deters when it first ends one; 0 if the tenant is absent."""
    baseline = _at_usual_sensitivity(market, market.baseline_request)
    lowest = np.minimum.reduceat(baseline, np.arange(0, market.windows, length), axis=-1)
    return np.where(lowest < np.inf, lowest, 0.0) if terms_vary(market) else lowest


def _at_usual_sensitivity(market: Market, deterred: Array) -> Array:
    """What the price that deters this much in each window would deter with no profile; infinite where absent."""
    if not terms_vary(market):
        return deterred
    response = window_terms(market).response
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(response > 0, deterred / response, np.inf)

"""The market's parameters and the closed forms of Sarker, Karabulut Kurt and Jaafar."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.market.copies import derived
from satoran_env.market.tails import Tail, exceedance, margin_for

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-9
"""A reserve this close to a limit, as a share of that limit, meets it."""
SLACK = 1 + 1e-10  # inside TOLERANCE, so that a plan for a market called feasible never counts as a breach


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """What a Scenario and a MarketBatch share: the parameters, and closed forms that broadcast over a leading axis.

    Quantities are in the user's capacity unit, prices in money per capacity unit per window.
    """

    capacity: Array  # (windows,)
    baseline_request: Array  # (tenants, windows): the request at price zero
    price_sensitivity: Array  # (tenants,): request lost per unit of price
    penalty_weight: Array  # (tenants,): money per unit of weighted shortfall
    floor: Array  # (tenants,)
    share: Array  # (tenants, classes): 0 where the tenant does not carry the class
    usage_ratio: Array  # (tenants, classes)
    demand_std: Array  # (tenants, classes)
    violation_target: Array  # (tenants, classes)
    severity: Array  # (classes,)
    unit_cost: float
    sla_buffer: float = 1.0
    contract_length: int | None = None  # windows per price; None is the whole horizon
    breach_penalty: float | None = None  # money per unit under a minimum; None is twice the highest price limit
    forecast_error: ForecastError = field(default_factory=ForecastError)
    tenant_names: tuple[str, ...] = ()
    class_names: tuple[str, ...] = ()
    best_effort: tuple[int, ...] = ()  # windows, counted from 0, in which a breach only costs its penalty
    availability: float | None = None  # the share of windows that are guaranteed; the hardest others are best effort
    tails: tuple[Tail | None, ...] = ()  # one for each class, where None is the normal curve; or none at all
    loyalty: Loyalty | None = None

    @property
    def tenants(self) -> int:
        return self.baseline_request.shape[-2]

    @property
    def windows(self) -> int:
        return self.baseline_request.shape[-1]

    @property
    def periods(self) -> list[slice]:
        """The windows of each contract period. The last may be short."""
        length = self.contract_length or self.windows
        return [slice(start, min(start + length, self.windows)) for start in range(0, self.windows, length)]

    @property
    def price_limit(self) -> Array:
        """(tenants,) The price at which a tenant's request first falls to zero."""
        return self.baseline_request.min(axis=-1) / self.price_sensitivity

    @property
    def price_ceiling(self) -> Array:
        """(tenants,) The highest price at which the request covers the minimum reserve in every window.

        Outages and best-effort windows are left out, and so are those in which no price would do.
        """
        return _room(self) / self.price_sensitivity

    @property
    def sla_margins(self) -> Array:
        """(tenants, classes) The reserve above usage_ratio x request that meets each violation target, unbuffered."""
        return class_terms(self).margin.copy()

    @property
    def short_windows(self) -> Mask:
        """(windows,) Where no prices bring the minimum reserves within capacity, as in an outage."""
        return _short_windows(self).copy()

    def requests(self, prices: ArrayLike) -> Array:
        """(tenants, windows) What tenants ask for at one price each."""
        return np.maximum(self.baseline_request - (self.price_sensitivity * np.asarray(prices))[..., None], 0.0)

    def minimum_reserves(self, prices: ArrayLike) -> Array:
        """(tenants, windows) The larger of the floor and every class's buffered SLA minimum."""
        return minimums_for(self, self.requests(prices))

    def expected_profits(self, prices: ArrayLike, reserves: ArrayLike) -> Array:
        """(tenants, windows) Revenue, less reserve cost, less the expected shortfall penalty."""
        reserves, classes = np.asarray(reserves), class_terms(self)
        loss = shortfall_risk(self, self.requests(prices), reserves)[1]
        penalty = ((classes.weight * classes.spread)[..., None] * loss).sum(axis=-2)
        return (np.asarray(prices)[..., None] - np.asarray(self.unit_cost)[..., None, None]) * reserves - penalty


@dataclass(frozen=True)
class ClassTerms:
    """Demand in a class exceeds its share of a reserve when usage x request + spread x noise is above that reserve."""

    usage: Array  # (tenants, classes)
    spread: Array  # (tenants, classes)
    weight: Array  # (tenants, classes): money per unit by which it does
    margin: Array  # (tenants, classes): the reserve above mean demand that meets the violation target
    least_request: Array  # (tenants,): the smallest that covers its own minimum reserve; infinite where none does

    def slack(self, requests: Array, reserves: Array) -> Array:
        """(tenants, classes, windows) Standard deviations by which each class's reserve exceeds its mean demand."""
        return (reserves[..., None, :] - self.usage[..., None] * requests[..., None, :]) / self.spread[..., None]


@derived
def class_terms(market: Market) -> ClassTerms:
    carried = market.share > 0
    usage = np.where(carried, market.usage_ratio, 0.0)
    spread = market.demand_std / np.where(carried, market.share, 1.0)
    targets, tails = np.array(sorted(set(market.violation_target.ravel().tolist()))), tails_of(market)
    deviations = np.array([[margin_for(tail, target) for tail in tails] for target in targets.tolist()])
    margin = deviations[targets.searchsorted(market.violation_target), np.arange(len(tails))] * spread
    margin = np.where(carried, np.maximum(margin, 0.0), 0.0)  # a skewed curve's median can lie under its mean
    room, needed = 1.0 - market.sla_buffer * usage, market.sla_buffer * margin
    never = np.where((room == 0) & (needed == 0), 0.0, np.inf)
    least_request = np.maximum(market.floor, np.divide(needed, room, out=never, where=room > 0).max(axis=-1))
    weight = market.penalty_weight[..., None] * market.severity * market.share
    return ClassTerms(usage, spread, weight, margin, least_request)


def tails_of(market: Market) -> tuple[Tail | None, ...]:
    return market.tails or (None,) * len(market.severity)


def minimums_for(market: Market, requests: Array) -> Array:
    """(tenants, windows) The minimum reserves for any requests."""
    classes, least = class_terms(market), market.floor[..., None]
    for k in range(len(market.severity)):
        sla = classes.usage[..., k, None] * requests + classes.margin[..., k, None]
        least = np.maximum(least, market.sla_buffer * sla)
    return least


def shortfall_risk(market: Market, requests: Array, reserves: Array) -> tuple[Array, Array]:
    """(tenants, classes, windows) The chance that demand exceeds its reserve, and the mean excess in spreads."""
    slack = class_terms(market).slack(requests, reserves)
    if not market.tails:
        return exceedance(None, slack)
    chances, losses = zip(*(exceedance(tail, slack[..., k, :]) for k, tail in enumerate(market.tails)), strict=True)
    return np.stack(chances, axis=-2), np.stack(losses, axis=-2)


@derived
def unservable_cells(market: Market) -> Mask:
    """(tenants, windows) Where a request is under its own minimum reserve even at price zero."""
    return class_terms(market).least_request[..., None] > market.baseline_request * SLACK


@derived
def guaranteed(market: Market) -> Mask:
    """(windows,) Those that are not best effort. An availability spares the ones that lack most capacity."""
    promised = np.ones(market.windows, dtype=np.bool_)
    if market.best_effort:
        promised[list(market.best_effort)] = False
    if market.availability is None:
        return promised
    with np.errstate(divide="ignore", invalid="ignore"):
        strain = np.nan_to_num(least_needs(market, promised).sum(axis=-2) / market.capacity)
    strain = np.where(~promised, np.inf, np.where(unservable_cells(market).any(axis=-2), np.finfo(float).max, strain))
    ranks = np.argsort(np.argsort(-strain, axis=-1, kind="stable"), axis=-1)
    return promised & (ranks >= math.floor((1 - market.availability) * market.windows + 1e-9))


def least_needs(market: Market, promised: Mask | None = None) -> Array:
    """(tenants, windows) The least reserve that each tenant can be made to need: its minimum at the ceilings.

    Where it cannot be served at any price, that is its request, since no reserve may exceed that.
    """
    length, unservable = min(market.contract_length or market.windows, market.windows), unservable_cells(market)
    if length == market.windows and promised is None:
        priced_out = _room(market)[..., None]
    else:
        priced_out = _room_by_period(market, guaranteed(market) if promised is None else promised, length, True)
        priced_out = priced_out[..., np.arange(market.windows) // length]
    requests = np.maximum(market.baseline_request - priced_out, _least_requests(market))
    return np.where(unservable, requests, minimums_for(market, requests))


def price_reach(market: Market) -> Array:
    """(tenants,) The highest price that a one-price market accepts: the limit in the windows that have a say."""
    return _room_by_period(market, guaranteed(market), market.windows, False)[..., 0] / market.price_sensitivity


@derived
def _short_windows(market: Market) -> Mask:
    short = least_needs(market).sum(axis=-2) > market.capacity * SLACK
    return np.asarray(short | ((market.capacity == 0) & unservable_cells(market).any(axis=-2)))


@derived
def _least_requests(market: Market) -> Array:
    """(tenants, windows) The smallest request that covers its minimum; 0 where a tenant never makes it."""
    return np.where(unservable_cells(market), 0.0, class_terms(market).least_request[..., None])


@derived
def _room(market: Market) -> Array:
    return _room_by_period(market, guaranteed(market), market.windows, True)[..., 0]


def _room_by_period(market: Market, promised: Mask, length: int, serving: bool) -> Array:
    """(tenants, periods) How much request a price may deter: all of it, or if ``serving`` what its minimum can spare.

    Only *binding* windows count: the guaranteed ones whose capacity covers the least that the tenants could ever need,
    or all guaranteed ones in a period with none such. A tenant that can be served in none has its lowest baseline.
    """
    starts, least, baseline = np.arange(0, market.windows, length), _least_requests(market), market.baseline_request
    binding = promised & (least.sum(axis=-2) <= market.capacity * SLACK)
    room, unservable = baseline - least if serving else baseline, unservable_cells(market)
    if binding.all() and not unservable.any():
        return np.maximum(np.minimum.reduceat(room, starts, axis=-1), 0.0)
    has_any = np.logical_or.reduceat(binding, starts, axis=-1)[..., np.arange(market.windows) // length]
    counted = np.where(has_any, binding, promised)[..., None, :] & ~unservable
    room = np.minimum.reduceat(np.where(counted, room, np.inf), starts, axis=-1)
    return np.where(room < np.inf, np.maximum(room, 0.0), np.minimum.reduceat(baseline, starts, axis=-1))


def breach_penalty_of(forecast: Market) -> Array:
    """Money per unit under a minimum. The default reads only the first period's forecast, so it reveals nothing."""
    if forecast.breach_penalty is not None:
        return np.asarray(forecast.breach_penalty, dtype=np.float64)
    first = forecast.baseline_request[..., : forecast.contract_length]
    return np.asarray(2 * (first.min(axis=-1) / forecast.price_sensitivity).max(axis=-1))

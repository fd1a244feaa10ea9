"""The market's parameters and the closed forms of Sarker, Karabulut Kurt and Jaafar."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satoran_env.market.conditions import ForecastError, Loyalty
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
        """(tenants,) The highest price at which the request covers the minimum reserve in every guaranteed window.

        Windows in which it cannot do so at any price are left out, and the ceiling never passes the price limit.
        """
        return _lowest_room(self) / self.price_sensitivity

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


M = TypeVar("M", bound=Market)
T = TypeVar("T")

_DERIVED = "_derived"
_NO_BEARING = {"forecast_error", "replay", "breach_penalty", "gaps", "start_times", "demand_samples"}  # on any of them
_SERIES = {"capacity", "baseline_request", "price_sensitivity", "contract_length", "best_effort", "availability"}


def derived(work_out: Callable[[Market], T]) -> Callable[[Market], T]:
    """A market never changes, so what is worked out from it is kept with it. Callers must not change the result."""

    @functools.wraps(work_out)
    def kept(market: Market) -> T:
        known = vars(market).setdefault(_DERIVED, {})
        if work_out.__name__ not in known:
            known[work_out.__name__] = work_out(market)
        return cast(T, known[work_out.__name__])

    return kept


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
    length = min(market.contract_length or market.windows, market.windows)
    if length == market.windows and promised is None:
        priced_out = _lowest_room(market)[..., None]
    else:
        room = _room(market, guaranteed(market) if promised is None else promised)
        by_period = np.minimum.reduceat(room, np.arange(0, market.windows, length), axis=-1)
        priced_out = np.maximum(by_period, 0.0)[..., np.arange(market.windows) // length]
    requests, unservable = market.baseline_request - priced_out, unservable_cells(market)
    if not (market.best_effort or market.availability or unservable.any()):
        return minimums_for(market, requests)
    compliant = np.maximum(requests, np.where(unservable, 0.0, class_terms(market).least_request[..., None]))
    return np.where(unservable, requests, minimums_for(market, compliant))


@derived
def _short_windows(market: Market) -> Mask:
    return np.asarray(least_needs(market).sum(axis=-2) > market.capacity * SLACK)


@derived
def _lowest_room(market: Market) -> Array:
    return np.maximum(_room(market, guaranteed(market)).min(axis=-1), 0.0)


def _room(market: Market, promised: Mask) -> Array:
    """(tenants, windows) How much of each baseline request a price may deter."""
    binding = promised[..., None, :] & ~unservable_cells(market)
    return market.baseline_request - np.where(binding, class_terms(market).least_request[..., None], 0.0)


def unchecked(market: M, **changes: Any) -> M:
    """A copy with trusted changes, and so with no validation."""
    copy = object.__new__(type(market))
    vars(copy).update(vars(market), **changes)
    if changed := changes.keys() - _NO_BEARING:
        known = vars(market).get(_DERIVED, {})
        still_true = "class_terms" in known and changed <= _SERIES
        vars(copy)[_DERIVED] = {"class_terms": known["class_terms"]} if still_true else {}
    return copy


def breach_penalty_of(forecast: Market) -> Array:
    """Money per unit under a minimum. The default reads only the first period's forecast, so it reveals nothing."""
    if forecast.breach_penalty is not None:
        return np.asarray(forecast.breach_penalty, dtype=np.float64)
    first = forecast.baseline_request[..., : forecast.contract_length]
    return np.asarray(2 * (first.min(axis=-1) / forecast.price_sensitivity).max(axis=-1))


def read_only(values: ArrayLike) -> Array:
    """A frozen copy that keeps no reference to the array that it came from."""
    copy = np.array(values, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy

"""The market's parameters and the closed forms of Sarker, Karabulut Kurt and Jaafar."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

TOLERANCE = 1e-9
"""A reserve this close to a limit, as a share of that limit, meets it."""


@dataclass(frozen=True, kw_only=True)
class ForecastError:
    """How the truth strays from a scenario's numbers. Every error is a factor with mean 1, so forecasts are unbiased.

    ``capacity``, ``request`` and ``price_sensitivity`` are standard deviations of the factor's logarithm. The first two
    follow an AR(1) process with the given lag-1 correlation; the last is drawn once per tenant and episode.
    A fade starts in a clear window with ``fade_probability``, removes ``fade_depth`` of the capacity, and lasts
    ``fade_length`` windows on average.
    """

    capacity: float = 0.0
    capacity_correlation: float = 0.0
    fade_probability: float = 0.0
    fade_depth: float = 0.0
    fade_length: float = 1.0
    request: float = 0.0
    request_correlation: float = 0.0
    price_sensitivity: float = 0.0

    @property
    def fade_share(self) -> float:
        """The long-run share of windows that are in a fade."""
        return self.fade_probability / (self.fade_probability + 1.0 / self.fade_length)

    @property
    def exact(self) -> bool:
        return not np.any(self.capacity + self.request + self.price_sensitivity + self.fade_share * self.fade_depth)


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
        """(tenants,) The highest price at which the request covers the minimum reserve in every window, or else 0."""
        room = self.baseline_request.min(axis=-1) - class_terms(self).least_request
        return np.maximum(room, 0.0) / self.price_sensitivity

    def requests(self, prices: ArrayLike) -> Array:
        """(tenants, windows) What tenants ask for at one price each."""
        return np.maximum(self.baseline_request - (self.price_sensitivity * np.asarray(prices))[..., None], 0.0)

    def minimum_reserves(self, prices: ArrayLike) -> Array:
        """(tenants, windows) The larger of the floor and every class's buffered SLA minimum."""
        requests, classes = self.requests(prices), class_terms(self)
        least = np.broadcast_to(self.floor[..., None], requests.shape)
        for k in range(len(self.severity)):
            sla = classes.usage[..., k, None] * requests + classes.margin[..., k, None]
            least = np.maximum(least, self.sla_buffer * sla)
        return least

    def expected_profits(self, prices: ArrayLike, reserves: ArrayLike) -> Array:
        """(tenants, windows) Revenue, less reserve cost, less the expected shortfall penalty."""
        from scipy.special import ndtr  # slow to import, and the solvers have their own

        reserves, classes = np.asarray(reserves), class_terms(self)
        slack = classes.slack(self.requests(prices), reserves)
        loss = np.exp(-0.5 * slack**2) / math.sqrt(2 * math.pi) - slack * ndtr(-slack)
        penalty = ((classes.weight * classes.spread)[..., None] * loss).sum(axis=-2)
        return (np.asarray(prices)[..., None] - self.unit_cost) * reserves - penalty


M = TypeVar("M", bound=Market)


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


_KEPT = "_class_terms"
_CLASS_INPUTS = frozenset(
    ["penalty_weight", "floor", "share", "usage_ratio", "demand_std", "violation_target", "severity", "sla_buffer"]
)


def class_terms(market: Market) -> ClassTerms:
    """Worked out once, and kept with the market."""
    kept = vars(market)
    if _KEPT not in kept:
        kept[_KEPT] = _work_out_terms(market)
    return cast(ClassTerms, kept[_KEPT])


def _work_out_terms(market: Market) -> ClassTerms:
    carried = market.share > 0
    usage = np.where(carried, market.usage_ratio, 0.0)
    spread = market.demand_std / np.where(carried, market.share, 1.0)
    targets = np.unique(market.violation_target)
    quantiles = np.array([-NormalDist().inv_cdf(target) for target in targets.tolist()])
    margin = np.where(carried, quantiles[targets.searchsorted(market.violation_target)] * spread, 0.0)
    room, needed = np.broadcast_arrays(1.0 - market.sla_buffer * usage, market.sla_buffer * margin)
    never = np.where((room == 0) & (needed == 0), 0.0, np.inf)
    least_request = np.maximum(market.floor, np.divide(needed, room, out=never, where=room > 0).max(axis=-1))
    weight = market.penalty_weight[..., None] * market.severity * market.share
    return ClassTerms(usage, spread, weight, margin, least_request)


def unchecked(market: M, **changes: Any) -> M:
    """A copy with trusted changes, and so with no validation."""
    copy = object.__new__(type(market))
    vars(copy).update(vars(market), **changes)
    if not _CLASS_INPUTS.isdisjoint(changes):
        vars(copy).pop(_KEPT, None)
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

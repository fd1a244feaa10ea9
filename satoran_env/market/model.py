"""The market's parameters and the closed forms of Sarker, Karabulut Kurt and Jaafar."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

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
        return not (self.capacity or self.request or self.price_sensitivity or self.fade_share * self.fade_depth)


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """Unchecked parameters. Arrays may carry one more leading axis, to hold a batch of markets.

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
        return np.maximum(self.baseline_request.min(axis=-1) - self._least_request, 0.0) / self.price_sensitivity

    def requests(self, prices: ArrayLike) -> Array:
        """(tenants, windows) What tenants ask for at one price each."""
        return np.maximum(self.baseline_request - (self.price_sensitivity * np.asarray(prices))[..., None], 0.0)

    def minimum_reserves(self, prices: ArrayLike) -> Array:
        """(tenants, windows) The larger of the floor and every class's buffered SLA minimum."""
        requests = self.requests(prices)
        least = np.broadcast_to(self.floor[..., None], requests.shape)
        for k in range(len(self.severity)):
            sla = self._usage[..., k, None] * requests + self._margin[..., k, None]
            least = np.maximum(least, self.sla_buffer * sla)
        return least

    def expected_profits(self, prices: ArrayLike, reserves: ArrayLike) -> Array:
        """(tenants, windows) Revenue, less reserve cost, less the expected shortfall penalty."""
        from scipy.special import ndtr  # slow to import, and the solvers have their own

        reserves = np.asarray(reserves)
        slack = self._slack(self.requests(prices), reserves)
        loss = np.exp(-0.5 * slack**2) / math.sqrt(2 * math.pi) - slack * ndtr(-slack)
        penalty = ((self._weight * self._spread)[..., None] * loss).sum(axis=-2)
        return (np.asarray(prices)[..., None] - self.unit_cost) * reserves - penalty

    # Demand in a class exceeds its share of reserve r when usage * request + spread * N(0, 1) > r.

    def _slack(self, requests: Array, reserves: Array) -> Array:
        """(tenants, classes, windows) Standard deviations by which each class's reserve exceeds its mean demand."""
        return (reserves[..., None, :] - self._usage[..., None] * requests[..., None, :]) / self._spread[..., None]

    @cached_property
    def _usage(self) -> Array:
        return np.where(self.share > 0, self.usage_ratio, 0.0)

    @cached_property
    def _spread(self) -> Array:
        return self.demand_std / np.where(self.share > 0, self.share, 1.0)

    @cached_property
    def _weight(self) -> Array:
        return self.penalty_weight[..., None] * self.severity * self.share

    @cached_property
    def _margin(self) -> Array:
        targets = np.unique(self.violation_target)
        quantiles = np.array([-NormalDist().inv_cdf(target) for target in targets.tolist()])
        return np.where(self.share > 0, quantiles[targets.searchsorted(self.violation_target)] * self._spread, 0.0)

    @cached_property
    def _least_request(self) -> Array:
        """(tenants,) The smallest request that covers its own minimum reserve; infinite where none does."""
        room, margin = 1.0 - self.sla_buffer * self._usage, self.sla_buffer * self._margin
        never = np.where((room == 0) & (margin == 0), 0.0, np.inf)
        return np.maximum(self.floor, np.divide(margin, room, out=never, where=room > 0).max(axis=-1))

    def _with(self, **changes: Any) -> Self:
        """A copy with trusted changes: no validation, and derived values are kept unless their inputs change."""
        kept = self.__dict__
        if not changes.keys().isdisjoint(_SHAPES_DERIVED_VALUES):
            kept = {name: value for name, value in kept.items() if not name.startswith("_")}
        copy = object.__new__(type(self))
        copy.__dict__.update(kept, **changes)
        return copy


_SHAPES_DERIVED_VALUES = frozenset(
    ["penalty_weight", "floor", "share", "usage_ratio", "demand_std", "violation_target", "severity", "sla_buffer"]
)


def read_only(values: ArrayLike) -> Array:
    """A frozen copy that keeps no reference to the array that it came from."""
    copy = np.array(values, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy

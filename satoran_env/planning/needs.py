"""What reserves that are fixed in advance must cover, and the capacity that they may count on."""

from dataclasses import replace
from statistics import NormalDist
from typing import Protocol

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.assumed import ROOM
from satoran_env.market.model import Market
from satoran_env.market.scenario import Scenario
from satoran_env.market.terms import window_terms
from satoran_env.planning.outset import Outset, Past
from satoran_env.planning.sizers import SizedPeriod
from satoran_env.planning.tenant_needs import tenant_needs
from satoran_env.records.firm_capacity import FirmCapacity
from satoran_env.records.service import divided, fitted


class Needs(Protocol):
    firm_capacity: FirmCapacity
    floors: Array  # (tenants, windows) that contracts promise, as against any that an import assumed

    def minimums(self, prices: Array) -> Array:
        """(tenants, windows) The reserves that meet the floors and SLAs, forecast error included."""
        ...

    def maximums(self, prices: Array) -> Array:
        """(tenants, windows) The most that a tenant may ask for."""
        ...

    def reserves(self, prices: Array, minimums: Array) -> Array:
        """(tenants, windows) The minimums, as far as the firm capacity allows."""
        ...


def needs_of(outset: Outset, availability: float, sized: SizedPeriod | None) -> Needs:
    if outset.past is not None and sized is not None:
        return MeasuredNeeds(outset.period, outset.past, availability, sized)
    return ModelledNeeds(outset.period, outset.futures(), availability)


def response_to(market: Scenario, prices: Array) -> Array:
    """(tenants,) The factor by which these prices are assumed to move the mean traffic that was measured."""
    assert market.going_prices is not None
    today = market.requests(market.going_prices).sum(axis=1)
    return np.asarray(np.divide(market.requests(prices).sum(axis=1), today, out=np.ones_like(today), where=today > 0))


class MeasuredNeeds:
    """From what a sizer made of a record's raw samples."""

    def __init__(self, period: Scenario, past: Past, availability: float, sized: SizedPeriod) -> None:
        self._period = period
        self.sizing = sized.sizing
        self._fees = sized.fees
        self.ticks = past.first_tick + np.arange(period.windows)
        self.tenants = tenant_needs(past, sized)
        self.firm_capacity = past.firm_capacity(period.windows, availability)
        if sized.firm_capacity is not None:
            self.firm_capacity = replace(self.firm_capacity, amounts=sized.firm_capacity)
        self.floors = np.array([np.where(tenant.contracted, tenant.floor, 0.0) for tenant in self.tenants])

    def minimums(self, prices: Array) -> Array:
        """With ``fill`` they are shares of the firm capacity, and never under a floor."""
        responses = response_to(self._period, prices).tolist()
        asked = np.array([tenant.minimums(response) for tenant, response in zip(self.tenants, responses, strict=True)])
        if self._fees is None:
            return asked
        fees = self._fees[:, None] * [tenant.contracted for tenant in self.tenants]
        return np.maximum(divided(asked, self.floors, fees, self.firm_capacity.amounts[:, None])[..., 0], self.floors)

    def maximums(self, prices: Array) -> Array:
        return np.maximum(self._period.requests(prices), (1 + ROOM) * self.minimums(prices))

    def reserves(self, prices: Array, minimums: Array) -> Array:
        return fitted(minimums, self.floors, self.firm_capacity.amounts)


class ModelledNeeds:
    """From the market's curve of bursts, and from how requests and capacity vary over the futures."""

    def __init__(self, period: Scenario, futures: Market, availability: float) -> None:
        self._period = period
        self._futures = futures
        self.firm_capacity = FirmCapacity.modelled(futures.capacity, availability)
        self.floors = np.broadcast_to(window_terms(period).floor, period.baseline_request.shape)

    def minimums(self, prices: Array) -> Array:
        """Bursts and the forecast's error are independent, so their margins add in squares, as normal ones do."""
        period = self._period
        terms = window_terms(period)
        requests = period.requests(prices)
        error = self._request_errors(prices)
        needed = terms.usage * requests[:, None] + np.hypot(terms.margin, terms.usage * error)
        return np.asarray(np.maximum(period.minimum_reserves(prices), period.sla_buffer * needed.max(axis=1)))

    def maximums(self, prices: Array) -> Array:
        return np.asarray(self._period.requests(prices) + self._request_errors(prices).max(axis=1))

    def reserves(self, prices: Array, minimums: Array) -> Array:
        """Floors are served first, then expected traffic, and then margins."""
        capacity = self.firm_capacity.amounts
        floors = np.minimum(self.floors, minimums)
        expected = fitted(np.clip(self._period.mean_demand(prices), floors, minimums), floors, capacity)
        return fitted(minimums, expected, capacity)

    def _request_errors(self, prices: Array) -> Array:
        """(tenants, classes, windows) The surprise in a request that is exceeded as seldom as each class's target.

        There may be too few futures to show that, so it is never less than a normal curve's.
        """
        period = self._period
        surprises = self._futures.requests(prices) - period.requests(prices)
        surprises = np.sort(surprises.reshape(-1, *surprises.shape[-2:]), axis=0)
        ranks = np.ceil((1 - period.violation_target) * (len(surprises) - 1)).astype(np.intp)
        seen = surprises[ranks, np.arange(period.tenants)[:, None]]
        scores = -np.vectorize(NormalDist().inv_cdf)(period.violation_target)
        normal = scores[..., None] * np.sqrt((surprises**2).mean(axis=0))[:, None]
        return np.where(period.share[..., None] > 0, np.maximum(seen, normal), 0.0)

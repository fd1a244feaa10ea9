"""What reserves that are fixed in advance must cover, and the capacity that they may count on."""

import math
from statistics import NormalDist
from typing import Protocol

import numpy as np

from satoran_env.arrays import Array
from satoran_env.market.assumed import ROOM
from satoran_env.market.model import Market
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import window_terms
from satoran_env.planning.outset import Outset, Past
from satoran_env.planning.tenant_needs import tenant_needs
from satoran_env.records.hindcasts import hindcasts
from satoran_env.records.margins import cautious_risk, margins

_LEAST_RISK = 1e-6  # a judgement: an extrapolated tail has no end, so an availability of 1 counts as six nines


class Needs(Protocol):
    firm_capacity: Array  # (windows,) What the real capacity reaches with the stated availability
    capacity_evidence: float  # the past misses or the futures that this rests on; infinite if capacity never varies

    def minimums(self, prices: Array) -> Array:
        """(tenants, windows) The reserves that meet the floors and SLAs, forecast error included."""
        ...

    def maximums(self, prices: Array) -> Array:
        """(tenants, windows) The most that a tenant may ask for."""
        ...


def needs_of(outset: Outset, availability: float) -> Needs:
    if outset.past is not None and outset.past.scenario.traffic is not None:
        return MeasuredNeeds(outset.period, outset.past, availability)
    return ModelledNeeds(outset.period, outset.futures(), availability)


def response_to(market: Scenario, prices: Array) -> Array:
    """(tenants,) The factor by which these prices are assumed to move the mean traffic that was measured."""
    assert market.going_prices is not None
    today = market.requests(market.going_prices).sum(axis=1)
    return np.asarray(np.divide(market.requests(prices).sum(axis=1), today, out=np.ones_like(today), where=today > 0))


class MeasuredNeeds:
    """From how far a record's raw samples have lain above their forecasts. No fitted curve or spread has a part."""

    def __init__(self, period: Scenario, past: Past, availability: float) -> None:
        self._period = period
        self.tenants = tenant_needs(past, period)
        self.firm_capacity, self.capacity_evidence = _firm_capacity(past, period.windows, availability)

    def minimums(self, prices: Array) -> Array:
        responses = response_to(self._period, prices).tolist()
        return np.array([tenant.minimums(own) for tenant, own in zip(self.tenants, responses, strict=True)])

    def maximums(self, prices: Array) -> Array:
        return np.maximum(self._period.requests(prices), (1 + ROOM) * self.minimums(prices))


def _firm_capacity(past: Past, windows: int, availability: float) -> tuple[Array, float]:
    """The forecast less a margin from its past misses, and how many of those there are."""
    record = record_of(past.scenario).before(past.known)
    capacity = past.scenario.capacity[: past.known]
    coming = past.first_tick + np.arange(windows)
    (own,) = hindcasts(capacity[None], record.capacity_measured[None], past.methods, record.clock, record.ticks, coming)
    measured = capacity[record.capacity_measured]
    lacking = own.then - measured[own.windows]
    risk = cautious_risk(max(1 - availability, _LEAST_RISK), len(lacking))  # capacity has no buffer, as SLAs do
    margin = margins(own.then, lacking, own.expected, risk) if len(lacking) else 0.0
    return np.clip(own.expected - margin, 0.0, measured.max()), len(lacking) if np.ptp(measured) else math.inf


class ModelledNeeds:
    """From the market's curve of bursts, and from how requests and capacity vary over the futures."""

    def __init__(self, period: Scenario, futures: Market, availability: float) -> None:
        self._period = period
        self._futures = futures
        self.firm_capacity = np.quantile(futures.capacity, 1 - availability, axis=0, method="lower")
        self.capacity_evidence = len(futures.capacity) if np.ptp(futures.capacity, axis=0).any() else math.inf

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

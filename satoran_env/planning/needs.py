"""What reserves that are fixed in advance must cover, and the capacity that they may count on."""

import math
from statistics import NormalDist
from typing import Protocol

import numpy as np

from satoran_env.market.backtest import moved_samples
from satoran_env.market.model import Array, Market
from satoran_env.market.scenario import Scenario
from satoran_env.market.terms import window_terms
from satoran_env.market.traffic import ROOM
from satoran_env.planning.cover import cautious_risk, margins
from satoran_env.planning.outset import Outset, Past
from satoran_env.worlds.smoothing import Forecaster, Trials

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
    if outset.past is not None and outset.past.forecast.record.traffic is not None:
        return MeasuredNeeds(outset.period, outset.past, availability)
    return ModelledNeeds(outset.period, outset.futures(), availability)


def strictest_targets(market: Market) -> Array:
    """(tenants,) The lowest violation target of the classes that each tenant carries."""
    return np.asarray(np.where(market.share > 0, market.violation_target, 1.0).min(axis=1))


def response_to(market: Scenario, prices: Array) -> Array:
    """(tenants,) The factor by which these prices are assumed to move the mean traffic that was measured."""
    assert market.going_prices is not None
    today = market.requests(market.going_prices).sum(axis=1)
    return np.asarray(np.divide(market.requests(prices).sum(axis=1), today, out=np.ones_like(today), where=today > 0))


class MeasuredNeeds:
    """From how far a record's raw samples have lain above their forecasts. No fitted curve or spread has a part.

    Attributes:
        evidence: (tenants,) How many past samples each tenant's margins rest on.
        lead: How many windows ahead those were forecast.
    """

    def __init__(self, period: Scenario, past: Past, availability: float) -> None:
        record = past.forecast.record
        assert record.traffic is not None
        self._period = period
        self._record = record
        self._traffic = record.traffic
        trials = Trials.before(past.forecast.clock, past.known, period.windows)
        self._windows = trials.windows
        self.lead = trials.lead

        traffic = Forecaster(record.traffic.means[:, : past.known], past.forecast.tenant_methods, past.forecast.clock)
        self._expected = traffic.forecast(np.array(past.known), past.first_tick + np.arange(period.windows))
        self._then = _past_forecasts(traffic, trials)
        samples = moved_samples(record, trials.windows, np.ones((record.tenants, 1)))
        self.evidence = np.isfinite(samples - self._then).sum(axis=(1, 2))

        then = _past_forecasts(past.forecast.capacity, trials)
        lacking = then - record.capacity[None, trials.windows, None]
        misses = int(np.isfinite(lacking).sum())
        self.capacity_evidence = misses if np.ptp(record.capacity[: past.known]) else math.inf
        risk = cautious_risk(max(1 - availability, _LEAST_RISK), misses)  # capacity has no buffer, as SLAs do
        (margin,) = _margins(then, lacking, period.capacity[None], np.array([risk]))
        self.firm_capacity = np.clip(period.capacity - margin, 0.0, record.capacity[: past.known].max())

    def minimums(self, prices: Array) -> Array:
        responses = response_to(self._period, prices)[:, None]
        expected = responses * self._expected
        then = responses[..., None] * self._then
        misses = moved_samples(self._record, self._windows, responses) - then
        margin = np.maximum(_margins(then, misses, expected, strictest_targets(self._record)), 0.0)
        floors = np.maximum(self._traffic.floor[:, None], self._traffic.floor_share[:, None] * self._expected)
        minimums = np.maximum(floors, self._record.sla_buffer * (expected + margin))
        if self._record.demand_samples is None:  # lone samples show no bursts, so the file's assumed ones must fit too
            return np.maximum(minimums, self._period.minimum_reserves(prices))
        return minimums

    def maximums(self, prices: Array) -> Array:
        return np.maximum(self._period.requests(prices), (1 + ROOM) * self.minimums(prices))


def _past_forecasts(forecaster: Forecaster, trials: Trials) -> Array:
    """(rows, trials, 1) What was expected of each; NaN where a profile had nothing to go on yet."""
    forecasts = forecaster.forecast(trials.issued, trials.ticks)
    return np.where(forecaster.seen(trials.issued, trials.ticks), forecasts, np.nan)[..., None]


def _margins(then: Array, misses: Array, coming: Array, risks: Array) -> Array:
    """(rows, windows) Each row's margins, from its ``misses`` (rows, trials, samples) that are not NaN."""
    found = np.zeros(coming.shape)
    forecasts = np.broadcast_to(then, misses.shape)
    for row, usable in enumerate(np.isfinite(misses)):
        if usable.any():
            found[row] = margins(forecasts[row][usable], misses[row][usable], coming[row], float(risks[row]))
    return found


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

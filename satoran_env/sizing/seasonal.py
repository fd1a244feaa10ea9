"""The planner's forecast of each tenant's traffic: a daily or weekly profile, and a margin from its past misses.

It rests on the tenant's own samples, and on no other's.
"""

from dataclasses import dataclass, field

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.clock import Clock
from satoran_env.records.forecasts import (
    Forecaster,
    Hindcast,
    choose_methods,
    has_long_history,
    hindcasts,
    last_monday,
    memory_of,
)
from satoran_env.records.grid import DAY
from satoran_env.records.margins import Margin
from satoran_env.records.record import window_means
from satoran_env.records.sample_times import evened
from satoran_env.records.smoothing import Method
from satoran_env.records.spikes import odd_samples, stand_ins

# These are judgements.
_LEAST_WINDOWS = 4  # with fewer, or under two decisions or days, a tenant is new
_OVER_A_DAYS_PEAK = 1.5  # a new tenant's level, once a whole day of it has been seen
_OVER_AN_EARLY_PEAK = 2.0  # and until then
_SETTLED = 7  # days of history, after which a tenant's fit is renewed only at midnight
_MOST_RISE = 2.0  # over its highest mean so far. Until the next fit, a window counts for no more


@dataclass(frozen=True, kw_only=True)
class Fit:
    """What one tenant's history shows. Places count windows as the samples do."""

    first: int  # the place at which its series start
    means: Array  # (windows,) with stand-ins for spikes and outages, and NaN where it was not measured
    method: Method
    span: int  # windows from its first sample to its last
    peak: float  # of the samples that are not odd
    odd: list[tuple[int, float]]  # the place and the size of each sample that is far above all others
    forecasts: Array  # (samples,) what would have been expected of recent samples
    misses: Array  # (samples,) and how far they lay above that
    lead: int  # the most windows ahead that those were forecast
    _margins: dict[float, Margin] = field(default_factory=dict)

    def margin(self, risk: float) -> Margin:
        if risk not in self._margins:
            # Odd samples were misses too, so they use up some of the risk, as far as it allows.
            count = len(self.misses)
            left = max(risk - len(self.odd) / max(count, 1), min(risk, 1 / (count + 1)))
            self._margins[risk] = Margin.fitted(self.forecasts, self.misses, left)
        return self._margins[risk]


@dataclass(frozen=True)
class TenantForecast:
    """One tenant's coming windows."""

    fit: Fit
    expected: Array  # (ahead,)
    day: float  # in windows; infinite where the time of day is unknown

    @property
    def is_new(self) -> bool:
        """Whether it has too short a history to show how its forecasts miss."""
        measured = int(np.isfinite(self.fit.means).sum())
        return measured > 0 and (measured < _LEAST_WINDOWS or self.fit.span < 2 * min(len(self.expected), self.day))

    def level(self, risk: float) -> Array:
        """(ahead,) What a sample exceeds with the chance ``risk``."""
        if self.is_new:
            caution = _OVER_A_DAYS_PEAK if self.fit.span >= self.day else _OVER_AN_EARLY_PEAK
            return np.full(len(self.expected), caution * self.fit.peak)
        return self.expected + np.maximum(self.fit.margin(risk).over(self.expected), 0.0)

    def chances_above(self, margins: Array, risk: float) -> Array:
        """(ahead,) How often past samples lay so far above their forecasts, scaled as the margin for ``risk`` is."""
        fit = self.fit
        margin = fit.margin(risk)
        past = np.sort(fit.misses / margin.scales(fit.forecasts))
        above = len(past) - np.searchsorted(past, margins / margin.scales(self.expected), side="right")
        return np.asarray((above + len(fit.odd)) / (len(past) + len(fit.odd)))


class SeasonalForecaster:
    """For samples whose window 0 is at ``first_tick``. It keeps fits between calls, which never changes an answer."""

    def __init__(self, clock: Clock, first_tick: int) -> None:
        self._clock = clock
        self._first_tick = first_tick
        self._day = DAY / clock.tick_seconds if clock.tick_seconds else np.inf
        self._memory = memory_of(clock)
        self._fits: dict[tuple[int, int], dict[int, Fit]] = {}  # by their end and how far ahead, and then by tenant
        self._methods: dict[tuple[int, int], dict[int, Method]] = {}  # likewise

    def tenants(self, samples: Array, ahead: int) -> list[TenantForecast]:
        """For the ``ahead`` windows after these (tenants, windows, most) samples."""
        now = samples.shape[1]
        everyone = list(range(len(samples)))
        fits: dict[int, Fit] = {}
        if ahead < self._day and _SETTLED * self._day < now:
            since_midnight = self._clock.time_of_week(np.array(self._first_tick + now)) % DAY / DAY * self._day
            at_midnight = self._fitted(samples, now - int(since_midnight), ahead, everyone)
            fits = {tenant: fit for tenant, fit in at_midnight.items() if fit.span >= _SETTLED * self._day}
        if unsettled := [tenant for tenant in everyone if tenant not in fits]:
            fits |= self._fitted(samples, now, ahead, unsettled)
        ordered = [fits[tenant] for tenant in everyone]
        expected = self._expected(samples, ordered, ahead)
        return [TenantForecast(fit, row, self._day) for fit, row in zip(ordered, expected, strict=True)]

    def _expected(self, samples: Array, fits: list[Fit], ahead: int) -> Array:
        """(tenants, ahead) By each fit's method, from its series and the windows that have come since."""
        now = samples.shape[1]
        first = min(fit.first for fit in fits)
        earliest_end = min(fit.first + len(fit.means) for fit in fits)
        means = np.full((len(fits), now - first), np.nan)
        means[:, earliest_end - first :] = window_means(samples[:, earliest_end:])
        for tenant_means, fit in zip(means, fits, strict=True):
            end = fit.first + len(fit.means) - first
            tenant_means[fit.first - first : end] = fit.means
            if end < len(tenant_means):
                tenant_means[end:] = np.minimum(tenant_means[end:], _MOST_RISE * np.nanmax(fit.means))
                if np.nanmin(fit.means) > 0:  # it never idles, so a window with nothing in it is an outage
                    tenant_means[tenant_means == 0] = np.nan
        ticks = self._first_tick + np.arange(first, now + ahead)
        methods = [fit.method for fit in fits]
        forecaster = Forecaster(means, np.isfinite(means), methods, self._clock, ticks[:-ahead])
        return forecaster.forecast(np.array(now - first), ticks[-ahead:])

    def _fitted(self, samples: Array, end: int, ahead: int, tenants: list[int]) -> dict[int, Fit]:
        if (end, ahead) not in self._fits:
            self._fits = {key: fits for key, fits in self._fits.items() if key[0] > end - min(self._day, 1e9)}
            self._fits[end, ahead] = {}
        known = self._fits[end, ahead]
        if lacking := [tenant for tenant in tenants if tenant not in known]:
            known |= dict(zip(lacking, self._fit(samples, end, ahead, lacking), strict=True))
        return {tenant: known[tenant] for tenant in tenants}

    def _fit(self, samples: Array, end: int, ahead: int, tenants: list[int]) -> list[Fit]:
        first = max(end - self._memory, 0)
        latest = samples[tenants, first:end]
        means, ticks = self._steadied(latest, first)
        measured = np.isfinite(means)
        settled = self._weekly_methods(samples, end, ahead)
        unsettled = np.array([tenant not in settled for tenant in tenants])
        afresh = choose_methods(means, measured & unsettled[:, None], self._clock, ticks, ahead)
        methods = [settled.get(tenant, method) for tenant, method in zip(tenants, afresh, strict=True)]
        found = hindcasts(means, measured, methods, self._clock, ticks, ahead)
        in_an_outage = means > window_means(latest)  # any other stand-in is lower
        latest = evened(np.where(in_an_outage[..., None], np.nan, latest))
        return [_one_fit(first, *tenant) for tenant in zip(latest, means, methods, found, strict=True)]

    def _weekly_methods(self, samples: Array, end: int, ahead: int) -> dict[int, Method]:
        """By tenant, for those that had a long history when this week began."""
        monday = max(last_monday(self._clock, self._first_tick + end) - self._first_tick, 0)
        if (monday, ahead) not in self._methods:
            first = max(monday - self._memory, 0)
            measured = np.isfinite(window_means(samples[:, first:monday]))
            settled = np.flatnonzero(has_long_history(measured, self._clock))
            methods = []
            if len(settled):
                means, ticks = self._steadied(samples[settled, first:monday], first)
                methods = choose_methods(means, np.isfinite(means), self._clock, ticks, ahead)
            self._methods[monday, ahead] = dict(zip(settled.tolist(), methods, strict=True))
        return self._methods[monday, ahead]

    def _steadied(self, samples: Array, first: int) -> tuple[Array, np.ndarray]:
        """The means of windows from the ``first`` on, with stand-ins for spikes and outages; and their ticks."""
        ticks = self._first_tick + first + np.arange(samples.shape[1])
        means = window_means(samples)
        return stand_ins(samples, means, ticks, self._clock.tick_seconds).applied_to(means), ticks


def _one_fit(first: int, samples: Array, means: Array, method: Method, hindcast: Hindcast) -> Fit:
    odd = odd_samples(samples)
    ordinary = np.where(odd, np.nan, samples)
    windows = np.flatnonzero(np.isfinite(means))
    tried = ordinary[hindcast.windows]
    usable = np.isfinite(tried)
    forecasts = np.broadcast_to(hindcast.then[:, None], tried.shape)[usable]
    return Fit(
        first=first,
        means=means,
        method=method,
        span=int(windows[-1] - windows[0] + 1) if len(windows) else 0,
        peak=float(np.fmax.reduce(ordinary, axis=None, initial=0.0)),
        odd=list(zip((first + odd.nonzero()[0]).tolist(), samples[odd].tolist(), strict=True)),
        forecasts=forecasts,
        misses=tried[usable] - forecasts,
        lead=hindcast.lead,
    )

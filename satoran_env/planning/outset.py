"""Where planning starts: the forecast of the next contract period, and futures that may follow it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.clock import window_times
from satoran_env.market.copies import read_only, unchecked
from satoran_env.market.model import Array, breach_penalty_of, guaranteed
from satoran_env.market.scenario import Scenario, period_of, series_in
from satoran_env.worlds.forecasts import RecordForecast, clock_forecast, follows_the_clock
from satoran_env.worlds.record import RecordSource, as_told, misses_to_tell, pivot_prices, responding_otherwise
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_env.worlds.truth import FixedSource, stated_truth, true_sensitivity
from satoran_env.worlds.world import Source, World

_KEY = int(episode_keys(Purpose.TOURNAMENT, 0, 0)[0])
# Judgements: enough futures for a 90% range, in a few seconds and a few hundred megabytes.
_MOST_FUTURES = 2_000
_LEAST_FUTURES = 20
_FUTURES_CELLS = 1_000_000  # futures x tenants x windows


@dataclass(frozen=True)
class Past:
    """The part of a record that a plan may use."""

    forecast: RecordForecast
    known: int  # windows, from the start
    first_tick: int  # of the period that is planned


@dataclass(frozen=True)
class Outset:
    """An episode that starts now. Only its first period is decided, but a strategy may look beyond it."""

    forecast: Scenario
    source: Source  # of episodes like it, on which a control can be tuned
    past: Past | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "Outset":
        """At the end of a record, or at the start of any other scenario."""
        if scenario.replay is None:
            return cls(scenario, FixedSource(scenario))
        record = RecordSource(scenario, needed=() if follows_the_clock(scenario) else (Purpose.TRAINING,))
        outset = cls.within(record, scenario.windows, int(record.clock.ticks[-1]) + 1)
        start = tuple(window_times(scenario, [scenario.windows]))
        return dataclasses.replace(outset, forecast=unchecked(outset.forecast, start_times=start))

    @classmethod
    def within(cls, record: RecordSource, known: int, first_tick: int) -> "Outset":
        """At a tick of a record, with its first ``known`` windows to go on."""
        if follows_the_clock(record.scenario):
            forecaster = clock_forecast(record.scenario, record.clock, known, record.period)
        else:
            forecaster = record.forecast
        series = forecaster.series(np.array(known), first_tick + np.arange(record.length))
        forecast = unchecked(as_told(forecaster), **{name: read_only(values) for name, values in series.items()})
        source = record if len(record.starts[Purpose.TRAINING]) else FixedSource(forecast)
        return cls(forecast, source, Past(forecaster, known, first_tick))

    @property
    def world(self) -> World:
        """In which the forecast comes true."""
        world = World(key=_KEY, forecast=self.forecast, truth=self.forecast)
        if self.past is None:
            return world
        misses = misses_to_tell(self.past.forecast, self.past.known, self.period.windows)
        return dataclasses.replace(world, rolling=True, misses=misses, later_series=self._later_series)

    @cached_property
    def period(self) -> Scenario:
        """The first period alone, with the times and gaps of its windows."""
        whole = self.forecast
        windows = whole.periods[0]
        gaps = tuple(gap for gap in whole.gaps if gap < windows.stop)
        return unchecked(
            period_of(whole, windows, guaranteed(whole)),
            breach_penalty=float(breach_penalty_of(whole)),
            gaps=gaps,
            start_times=whole.start_times[: len(gaps) + 1],
        )

    def with_sensitivity(self, factor: float) -> "Outset":
        """Tenants respond that many times as strongly, and still request the same at their going prices."""
        market = self.forecast
        pivot = np.zeros(market.tenants) if market.going_prices is None else market.going_prices
        changes = responding_otherwise(market, pivot, factor * market.price_sensitivity)
        changed = unchecked(
            market,
            breach_penalty=float(breach_penalty_of(market)),
            **{name: read_only(values) for name, values in changes.items()},
        )
        return dataclasses.replace(self, forecast=changed)

    def futures(self, actual: "Outset | None" = None) -> MarketBatch:
        """Truths of the first period around ``actual``'s forecast, by default this one's.

        A record's are its own past misses, outages and all. A forecast's are drawn from its stated errors.
        """
        forecast = self.period
        centre = (actual or self).period
        count = int(np.clip(_FUTURES_CELLS // forecast.baseline_request.size, _LEAST_FUTURES, _MOST_FUTURES))
        if self.past is None:
            keys = episode_keys(Purpose.VALIDATION, 0, np.arange(1 if forecast.forecast_error.exact else count))
            return batch_of(centre, **(stated_truth(centre, keys) or {"capacity": centre.capacity[None]}))
        misses = self.past.forecast.misses(self.past.known, forecast.windows, count, in_step=True)
        futures = batch_of(centre, **{name: getattr(centre, name) * ratios for name, ratios in misses.items()})
        if "sensitivity_profile" not in misses:  # then what the price deters has no part in a miss
            surprise = forecast.baseline_request * (misses["baseline_request"] - 1)
            futures = unchecked(futures, baseline_request=centre.baseline_request + surprise)
        sensitivity = true_sensitivity(centre, episode_keys(Purpose.VALIDATION, 0, np.arange(len(futures.capacity))))
        if (pivot := pivot_prices(centre)) is None:
            return unchecked(futures, price_sensitivity=sensitivity)
        return unchecked(futures, **responding_otherwise(futures, pivot, sensitivity))

    def _later_series(self, issued: int, later: slice) -> dict[str, Array]:
        return series_in(self.forecast, later)

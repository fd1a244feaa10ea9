"""Where planning starts: the forecast of the next contract period, and futures that may follow it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.model import breach_penalty_of, guaranteed
from satoran_env.market.scenario import Scenario, period_of, record_of, with_series
from satoran_env.planning.record_fits import RecordFits
from satoran_env.pricing.worlds.forecasts import RecordForecast, follows_the_clock, measured_rows
from satoran_env.pricing.worlds.record import (
    RecordSource,
    as_told,
    misses_to_tell,
    pivot_prices,
    responding_otherwise,
)
from satoran_env.pricing.worlds.truth import FixedSource, stated_truth, true_sensitivity
from satoran_env.pricing.worlds.world import Misses, Source
from satoran_env.records.clock import Clock, check_time
from satoran_env.records.firm_capacity import FirmCapacity
from satoran_env.records.forecasts import remembered
from satoran_env.records.grid import DAY
from satoran_env.records.smoothing import Method
from satoran_env.records.spikes import StandIns

# Judgements: enough futures for a 90% range, in a few seconds and a few hundred megabytes.
_MOST_FUTURES = 2_000
_LEAST_FUTURES = 20
_FUTURES_CELLS = 1_000_000  # futures x tenants x windows
_FARTHEST_START = 35 * DAY  # after a record; a judgement, which also catches a mistyped year
_MOST_WINDOWS_TO_START = 100_000


def planning_source(scenario: Scenario) -> RecordSource:
    """A record as plans see it: each tenant's history starts with its first traffic."""
    record = record_of(scenario)
    if record.traffic is not None and (shorter := record.since_first_traffic()) is not record:
        scenario = scenario.replace(_record=shorter)
    return RecordSource(scenario, needed=() if follows_the_clock(scenario) else (Purpose.TRAINING,))


def _later_tick(scenario: Scenario, start: str | datetime, overlap: int) -> int:
    """The tick that starts then, up to ``overlap`` before the record's end. A time with no zone is by its clock."""
    record = record_of(scenario)
    if scenario.replay is None or not record.clock.dated:
        raise InputError(
            "--start needs a record with dates. satoran scenario import makes one, with --contract-length."
        )
    check_time("--start", str(start))
    moment = datetime.fromisoformat(str(start))
    seconds = moment.replace(tzinfo=moment.tzinfo or ZoneInfo(scenario.timezone or "UTC")).timestamp()
    end = int(record.ticks[-1]) + 1
    ahead = seconds - float(record.clock.seconds(np.array(end)))
    window = scenario.window_seconds or 0
    if not -overlap * window <= ahead <= min(_FARTHEST_START, _MOST_WINDOWS_TO_START * window):
        problem = "is before" if ahead < 0 else "is too long after"
        raise InputError(f"--start: {start} {problem} the record's end, which is at {record.clock.time_of(end)}")
    tick = record.clock.tick_starting_at(seconds)
    if tick is None:
        raise InputError(f"--start: no window starts at {start}. The next one starts at {record.clock.time_of(end)}.")
    return tick


@dataclass(frozen=True)
class Past:
    """The part of a record that a plan may use."""

    scenario: Scenario
    known: int  # windows, from the start
    first_tick: int  # of the period that is planned
    methods: Sequence[Method]  # of the capacity, and then of each tenant
    stand_ins: StandIns | None  # for measured traffic

    def forecast(self) -> RecordForecast:
        """Made anew each time, since it is large and a back-test has a Past for every period."""
        only = None
        if follows_the_clock(self.scenario):
            only = remembered(measured_rows(self.scenario), self.known, record_of(self.scenario).clock)
        return RecordForecast(self.scenario, self.methods, self.stand_ins, only)

    def whole_forecast(self) -> RecordForecast:
        """One that can also be issued at any earlier window."""
        return RecordForecast(self.scenario, self.methods, self.stand_ins)

    def firm_capacity(self, windows: int, availability: float) -> FirmCapacity:
        """In so many windows of the period that is planned."""
        record = record_of(self.scenario)
        assert record.capacity is not None
        past = record.capacity[: self.known], record.clock, record.ticks[: self.known]
        return FirmCapacity.measured(*past, self.methods[0], self.first_tick + np.arange(windows), availability)


@dataclass(frozen=True)
class Outset:
    """An episode that starts now. Only its first period is decided, but a strategy may look beyond it."""

    forecast: Scenario
    source: Source  # of episodes like it, on which a control can be tuned
    clock: Clock  # of its windows
    past: Past | None = None

    @classmethod
    def of(cls, scenario: Scenario, start: str | datetime | None = None, overlap: int = 0) -> "Outset":
        """At the end of a record or at a ``start``; or at the start of any other scenario.

        The record may reach so many windows past that start, and those are not used.
        """
        record = record_of(scenario)
        if start is not None:
            tick = _later_tick(scenario, start, overlap)
            known = int(np.searchsorted(record.ticks, tick))
            outset = cls.within(RecordFits(planning_source(scenario)), known, tick)
            return dataclasses.replace(outset, clock=record.clock.restarted([record.clock.time_of(tick)]))
        if scenario.replay is None:
            return cls(scenario, FixedSource(scenario), record.clock)
        outset = cls.within(RecordFits(planning_source(scenario)), scenario.windows, int(record.ticks[-1]) + 1)
        return dataclasses.replace(outset, clock=record.clock.restarted(record.clock.times([scenario.windows])))

    @classmethod
    def within(cls, fits: RecordFits, known: int, first_tick: int) -> "Outset":
        """At a tick of a record, with its first ``known`` windows to go on."""
        source = fits.source
        forecaster, error = fits.at(known)
        series = forecaster.series(np.array(known), first_tick + np.arange(source.length))
        forecast = as_told(source.scenario, series, error)
        return cls(
            forecast,
            source if len(source.starts[Purpose.TRAINING]) else FixedSource(forecast),
            record_of(forecast).clock,
            Past(source.scenario, known, first_tick, forecaster.methods, forecaster.stand_ins),
        )

    @cached_property
    def period(self) -> Scenario:
        """The first period alone."""
        whole = self.forecast
        period = period_of(whole, whole.periods[0], guaranteed(whole))
        return with_series(period, {}, breach_penalty=float(breach_penalty_of(whole)))

    def misses(self) -> Misses | None:
        """What a strategy is told of a record's earlier forecasts."""
        if self.past is None:
            return None
        return misses_to_tell(self.past.forecast(), self.past.known, self.period.windows)

    def with_sensitivity(self, factor: float) -> "Outset":
        """Tenants respond that many times as strongly, and still request the same at their going prices."""
        market = self.forecast
        changed = responding_otherwise(market, market.going_prices, factor * market.price_sensitivity)
        series = {"baseline_request": changed.baseline_request, "price_sensitivity": changed.price_sensitivity}
        forecast = with_series(market, series, breach_penalty=float(breach_penalty_of(market)))
        return dataclasses.replace(self, forecast=forecast)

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
        misses = self.past.forecast().misses(self.past.known, forecast.windows, count, in_step=True)
        series = {name: getattr(centre, name) * ratios for name, ratios in misses.items()}
        if "sensitivity_profile" not in misses:  # then what the price deters has no part in a miss
            surprise = forecast.baseline_request * (misses["baseline_request"] - 1)
            series["baseline_request"] = centre.baseline_request + surprise
        keys = episode_keys(Purpose.VALIDATION, 0, np.arange(len(series["capacity"])))
        return responding_otherwise(batch_of(centre, **series), pivot_prices(centre), true_sensitivity(centre, keys))

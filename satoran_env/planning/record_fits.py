"""A record's forecast as each plan has it. The work for one plan does not grow with the record's length."""

from functools import cache

import numpy as np

from satoran_env.core.arrays import Mask
from satoran_env.market.conditions import ForecastError
from satoran_env.market.scenario import record_of
from satoran_env.pricing.worlds.forecasts import RecordForecast, clock_methods, follows_the_clock, measured_rows
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.records.forecasts import has_long_history, last_monday, memory_of, remembered
from satoran_env.records.smoothing import Method
from satoran_env.records.spikes import StandIns, stand_ins


class RecordFits:
    """It keeps what several plans share, which never changes an answer. ``known`` counts windows from the start."""

    def __init__(self, source: RecordSource) -> None:
        self.source = source
        self._record = record_of(source.scenario)
        self._measured = measured_rows(source.scenario)
        self._weekly_methods = cache(lambda known: self._best_methods(known, self._stand_ins(known)))

    def at(self, known: int) -> tuple[RecordForecast, ForecastError]:
        """The forecast from the latest weeks, and its error in them."""
        scenario = self.source.scenario
        if not follows_the_clock(scenario):
            return self.source.fitted(known)
        spikes = self._stand_ins(known)
        only = remembered(self._measured, known, self._record.clock)
        forecast = RecordForecast(scenario, self._methods(known, spikes), spikes, only)
        return forecast, forecast.error(known, self.source.period)

    def _methods(self, known: int, spikes: StandIns | None) -> list[Method]:
        record = self._record
        by_monday = int(np.searchsorted(record.ticks, last_monday(record.clock, int(record.ticks[known - 1]) + 1)))
        settled = has_long_history(self._measured[:, :by_monday], record.clock)
        methods = self._best_methods(known, spikes, ~settled)
        for row in np.flatnonzero(settled):
            methods[row] = self._weekly_methods(by_monday)[row]
        return methods

    def _best_methods(self, known: int, spikes: StandIns | None, rows: Mask | None = None) -> list[Method]:
        read = remembered(self._measured[:, :known], known, self._record.clock)
        if rows is not None:
            read[~rows] = False
        return clock_methods(self.source.scenario, read, self.source.period, spikes)

    def _stand_ins(self, known: int) -> StandIns | None:
        record = self._record
        if record.traffic is None or record.samples is None:
            return None
        first = max(known - memory_of(record.clock), 0)
        latest = record.samples[:, first:known], record.traffic.means[:, first:known], record.ticks[first:known]
        found = stand_ins(*latest, record.clock.tick_seconds)
        return found._replace(windows=first + found.windows, others=first + found.others)

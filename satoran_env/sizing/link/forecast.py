"""The firm capacity that a sizer is shown. It is the planner's, renewed once a day."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.clock import Clock
from satoran_env.records.firm_capacity import FirmCapacity
from satoran_env.records.forecasts import choose_methods, remembered
from satoran_env.records.outages import ticks_in_a_day


class LinkForecaster:
    """For a link whose window 0 is at ``first_tick``. It follows one period, whose first window is ``start``."""

    def __init__(self, clock: Clock, first_tick: int, start: int, availability: float = 0.95) -> None:
        self._availability = availability
        self._clock = clock
        self._first_tick = first_tick
        self._start = start
        self._day = ticks_in_a_day(clock.tick_seconds)
        self._made: dict[tuple[int, int], Array] = {}  # by the window at which each starts, and its length

    def firm(self, capacity: Array, ahead: int) -> Array:
        """(ahead,) For the windows after these."""
        since = (len(capacity) - self._start) % self._day
        known = len(capacity) - since
        length = -(-(since + ahead) // self._day) * self._day
        if (known, length) not in self._made:
            self._made[known, length] = self._forecast(capacity[:known], length)
        return self._made[known, length][since : since + ahead].copy()

    def _forecast(self, capacity: Array, length: int) -> Array:
        measured = remembered(np.isfinite(capacity)[None], len(capacity), self._clock)
        if not np.ptp(capacity[measured[0]]):
            return np.full(length, capacity[measured[0]][-1])
        ticks = self._first_tick + np.arange(len(capacity) + length)
        past, coming = np.split(ticks, [len(capacity)])
        (method,) = choose_methods(capacity[None], measured, self._clock, past, length)
        return FirmCapacity.measured(capacity, self._clock, past, method, coming, self._availability).amounts

"""Forecast series by weighted means of their past: of all earlier windows, or of those at the same time of day or week.

A forecast is *issued* at a window's number, and then rests only on the windows before that one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.clock import Clock
from satoran_env.records.grid import DAY, HOUR, WEEK

# Half-lives, from quick to nearly the plain mean. Shorter ones were tried on public traffic a day ahead: they often won
# on the past, and then forecast a Monday from its weekend.
_RUNNING_HALF_LIVES = (2.0, 8.0, 32.0, 128.0)  # in contract periods
_QUICK_HALF_LIVES = (0.125, 0.5)  # likewise, and only for periods of up to _QUICK_PERIOD, which no weekend can mislead
_QUICK_PERIOD = 3 * HOUR
_CYCLE_HALF_LIVES = (3.0, 10.0, 30.0)  # in days or weeks
# The rest are judgements.
_LEAST_JUDGED = 1 / 3  # of the past windows must have had a profile, which many lack in a record that is mostly gaps
_RECENT_SECONDS = 8 * WEEK  # older misses say little of traffic that grows and changes
_RECENT_WINDOWS = (1_000, 20_000)  # the least and the most, whatever time they span


@dataclass(frozen=True)
class Method:
    """An exponentially weighted mean."""

    half_life: float  # in the windows that are averaged
    cycle: float = 0.0  # seconds in a day or a week; 0 for a running mean
    slot: float = 0.0  # seconds in the parts of the cycle that each have a mean of their own
    two_kinds_of_day: bool = False  # a weekly profile in which the workdays are alike, and so are Saturday and Sunday

    @property
    def name(self) -> str:
        if self.two_kinds_of_day:
            return "weekly profile of workdays and weekends"
        return {0.0: "running mean", DAY: "daily profile", WEEK: "weekly profile"}[self.cycle]

    def slots(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """The number of the slot that each tick lies in."""
        since_monday = clock.time_of_week(ticks)
        seconds = since_monday % self.cycle
        if self.two_kinds_of_day:
            seconds = since_monday % DAY + np.where(since_monday >= 5 * DAY, 5 * DAY, 0.0)
        return (seconds // self.slot).astype(np.int64)


PLAIN_MEAN = Method(half_life=1e6)  # for a time of day that has not been seen yet


class Smoother:
    """Forecasts for each row of ``series`` (rows, windows), by its own method. The windows are at ``ticks``."""

    def __init__(self, series: Array, methods: Sequence[Method], clock: Clock, ticks: np.ndarray) -> None:
        self._clock = clock
        self._rows = {method: np.flatnonzero([chosen == method for chosen in methods]) for method in set(methods)}
        self._means = np.empty(series.shape)  # entry t has taken window t in
        self._slot_keys: dict[Method, np.ndarray] = {}  # slot x windows + window, sorted
        for method, rows in self._rows.items():
            if method.cycle:
                slots = method.slots(clock, ticks)
                self._slot_keys[method] = np.sort(slots * len(slots) + np.arange(len(slots)))
                self._means[rows] = _means_by_slot(series[rows], slots, method.half_life)
            else:
                self._means[rows] = running_mean(series[rows], method.half_life)
        self._fallback = running_mean(series, PLAIN_MEAN.half_life) if self._slot_keys else self._means

    def forecast(self, issued: np.ndarray, ticks: np.ndarray) -> Array:
        """(rows, *shape) What is expected at ``ticks``, from the windows before ``issued``. The two broadcast."""
        issued, ticks = np.broadcast_arrays(issued, ticks)
        expected = np.empty((len(self._means), *issued.shape))
        for method, rows in self._rows.items():
            latest, seen = self._latest(method, issued, ticks)
            rows_ahead = rows.reshape(-1, *(1,) * issued.ndim)
            expected[rows] = self._means[rows_ahead, latest]
            if not seen.all():
                expected[rows] = np.where(seen, expected[rows], self._fallback[rows_ahead, issued - 1])
        return expected

    def seen(self, issued: np.ndarray, ticks: np.ndarray) -> Mask:
        """(rows, *shape) Where a row's method had something to go on, as a profile does not in its first cycle."""
        issued, ticks = np.broadcast_arrays(issued, ticks)
        seen = np.empty((len(self._means), *issued.shape), dtype=np.bool_)
        for method, rows in self._rows.items():
            seen[rows] = self._latest(method, issued, ticks)[1]
        return seen

    def _latest(self, method: Method, issued: np.ndarray, ticks: np.ndarray) -> tuple[np.ndarray, Mask]:
        """The last window before ``issued`` that bears on each tick, and whether there is one."""
        if not method.cycle:
            return issued - 1, issued > 0
        keys = self._slot_keys[method]
        slots = method.slots(self._clock, ticks)
        places = np.searchsorted(keys, slots * len(keys) + issued) - 1
        found_slots, windows = np.divmod(keys[places], len(keys))
        return windows, (places >= 0) & (found_slots == slots)


@dataclass(frozen=True)
class Trials:
    """The recent windows of a record, each with the moment at which it would have been forecast."""

    windows: np.ndarray
    issued: np.ndarray
    ticks: np.ndarray
    lead: int  # the most windows ahead that they were forecast

    @classmethod
    def of(cls, clock: Clock, ticks: np.ndarray, period: int) -> "Trials":
        """Of the windows at ``ticks``, as if contract periods had run back to back until their end.

        A record of under four periods is tried on shorter ones.
        """
        now = ticks[-1] + 1
        lead = min(period, max(len(ticks) // 4, 1))
        issued = np.searchsorted(ticks, ticks - (ticks - now) % lead)
        recent = _RECENT_SECONDS / (clock.tick_seconds or np.inf)
        count = np.clip(np.count_nonzero(ticks >= now - recent), *_RECENT_WINDOWS)
        windows = np.flatnonzero(issued > 0)[-count:]
        return cls(windows, issued[windows], ticks[windows], lead)


def best_methods(series: Array, clock: Clock, ticks: np.ndarray, trials: Trials) -> list[Method]:
    """For each row, the method with the least squared error in the trials. A tie goes to the simpler one.

    All are judged on the same windows: those for which every profile had something to go on.
    """
    if not len(trials.windows):
        return [PLAIN_MEAN] * len(series)
    methods = []
    judged = np.ones(len(trials.windows), dtype=np.bool_)
    for family in _families(clock, ticks, trials.lead):
        seen = Smoother(series[:1], family[:1], clock, ticks).seen(trials.issued, trials.ticks)[0]
        if (judged & seen).mean() >= _LEAST_JUDGED:
            methods += family
            judged &= seen
    actual = series[:, trials.windows[judged]]
    errors = np.empty((len(methods), len(series)))
    for n, method in enumerate(methods):
        smoother = Smoother(series, [method] * len(series), clock, ticks)
        errors[n] = ((actual - smoother.forecast(trials.issued[judged], trials.ticks[judged])) ** 2).mean(axis=1)
    rounding = 1e-18 * (actual**2).mean(axis=1)
    return [methods[n] for n in np.argmax(errors <= errors.min(axis=0) + rounding, axis=0)]


def _families(clock: Clock, ticks: np.ndarray, lead: int) -> list[list[Method]]:
    """The methods that windows at these ticks are enough for, simplest first. A family's differ in their half-lives."""
    window = clock.tick_seconds
    half_lives: tuple[float, ...] = _RUNNING_HALF_LIVES
    if window is None or lead * window <= _QUICK_PERIOD:
        half_lives += _QUICK_HALF_LIVES
    families = [[Method(periods * lead) for periods in half_lives]]
    if window is None:
        return families
    span = (ticks[-1] - ticks[0] + 1) * window
    profiles = []
    if window < DAY and span >= 2 * DAY:  # one cycle to learn from, and one to be judged on
        profiles.append((DAY, False))
    if window <= DAY and span >= WEEK and clock.dated:
        profiles.append((WEEK, True))
    if window < WEEK and span >= 2 * WEEK:
        profiles.append((WEEK, False))
    for cycle, two_kinds_of_day in profiles:
        # Short windows are noisy one by one, so they are also tried an hour at a time.
        for slot in sorted({window, max(window, HOUR)}, reverse=True):
            families.append(
                [Method(cycles * slot / window, cycle, slot, two_kinds_of_day) for cycles in _CYCLE_HALF_LIVES]
            )
    return families


def running_mean(series: Array, half_life: float) -> Array:
    """Entry t is the exponentially weighted mean of entries 0 to t, along the last axis."""
    from scipy.signal import lfilter  # slow to import, and needed only for measured records

    recurrence = [1.0, -(0.5 ** (1 / half_life))]
    return np.asarray(lfilter([1.0], recurrence, series) / lfilter([1.0], recurrence, np.ones(series.shape[-1])))


def _means_by_slot(series: Array, slots: np.ndarray, half_life: float) -> Array:
    """Entry t is the running mean of the entries up to t that share its slot."""
    _, groups, counts = np.unique(slots, return_inverse=True, return_counts=True)
    places = np.empty(len(slots), dtype=np.intp)  # each window's place among those of its slot
    places[np.argsort(groups, kind="stable")] = np.arange(len(slots)) - np.repeat(np.cumsum(counts) - counts, counts)
    by_slot = np.zeros((len(series), len(counts), counts.max()))
    by_slot[:, groups, places] = series
    return running_mean(by_slot, half_life)[:, groups, places]

"""Forecast series that each have gaps of their own. A series is forecast from the windows that it has, and no others.

So one tenant's gap, or its joining or leaving, never changes another's forecast.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.clock import Clock
from satoran_env.records.grid import WEEK
from satoran_env.records.smoothing import PLAIN_MEAN, Method, Smoother, Trials, best_methods

# These are judgements.
_MEMORY = 12 * WEEK
_LEAST_MEMORY = 2_000  # windows
_LONG_HISTORY = 8 * WEEK  # as long as the trials by which a method is chosen


def memory_of(clock: Clock) -> int:
    """The windows that a plan's forecasts read, so that a plan costs the same in a record of any length."""
    return max(round(_MEMORY / (clock.tick_seconds or np.inf)), _LEAST_MEMORY)


def remembered(measured: Mask, known: int, clock: Clock) -> Mask:
    """Of (rows, windows), each row's latest measured windows among the first ``known``."""
    kept = np.zeros_like(measured)
    for row, row_measured in zip(kept, measured, strict=True):
        row[np.flatnonzero(row_measured[:known])[-memory_of(clock) :]] = True
    return kept


def has_long_history(measured: Mask, clock: Clock) -> Mask:
    """(rows,) Those for which one more day hardly bears on the choice of a method, so it is made once a week."""
    return np.asarray(measured.sum(axis=1) * (clock.tick_seconds or 0.0) >= _LONG_HISTORY)


def last_monday(clock: Clock, tick: int) -> int:
    """The first tick of this one's week."""
    return tick - int(clock.time_of_week(np.array(tick)) // clock.tick_seconds) if clock.tick_seconds else tick


def histories(measured: Mask) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each group of rows that were measured in the same windows, and those windows. Rows with none are left out."""
    groups: dict[bytes, list[int]] = {}
    for row, row_measured in enumerate(measured):
        groups.setdefault(row_measured.tobytes(), []).append(row)
    for rows in groups.values():
        if len(windows := np.flatnonzero(measured[rows[0]])):
            yield np.array(rows), windows


def choose_methods(series: Array, measured: Mask, clock: Clock, ticks: np.ndarray, period: int) -> list[Method]:
    """For each row of ``series`` (rows, windows), the method that has best forecast it ``period`` windows ahead."""
    methods = [PLAIN_MEAN] * len(series)
    for rows, windows in histories(measured):
        trials = Trials.of(clock, ticks[windows], period)
        best = best_methods(series[np.ix_(rows, windows)], clock, ticks[windows], trials)
        for row, method in zip(rows.tolist(), best, strict=True):
            methods[row] = method
    return methods


class Forecaster:
    """Forecasts for each row of ``series`` (rows, windows), by its own method and from where it was ``measured``."""

    def __init__(
        self, series: Array, measured: Mask, methods: Sequence[Method], clock: Clock, ticks: np.ndarray
    ) -> None:
        self._rows = len(series)
        self._groups = [
            (rows, windows, Smoother(series[np.ix_(rows, windows)], [methods[n] for n in rows], clock, ticks[windows]))
            for rows, windows in histories(measured)
        ]

    def forecast(self, issued: np.ndarray, ticks: np.ndarray, otherwise: float = 0.0) -> Array:
        """(rows, *shape) What is expected at ``ticks``, from the windows before ``issued``. The two broadcast.

        A row that had not yet been measured gets ``otherwise``.
        """
        expected = np.full((self._rows, *np.broadcast(issued, ticks).shape), otherwise)
        for rows, windows, smoother in self._groups:
            earlier = np.searchsorted(windows, issued)
            expected[rows] = np.where(earlier > 0, smoother.forecast(earlier, ticks), otherwise)
        return expected

    def seen(self, issued: np.ndarray, ticks: np.ndarray) -> Mask:
        """(rows, *shape) Where a row's method had something to go on, as a profile does not in its first cycle."""
        seen = np.zeros((self._rows, *np.broadcast(issued, ticks).shape), dtype=np.bool_)
        for rows, windows, smoother in self._groups:
            seen[rows] = smoother.seen(np.searchsorted(windows, issued), ticks)
        return seen


@dataclass(frozen=True)
class Hindcast:
    """One series' forecasts of some past windows."""

    windows: np.ndarray  # (trials,) Those that could have been forecast
    then: Array  # (trials,) What would have been expected of each
    lead: int  # the most windows ahead that they were forecast


def hindcasts(
    series: Array, measured: Mask, methods: Sequence[Method], clock: Clock, ticks: np.ndarray, period: int
) -> list[Hindcast]:
    """One for each row of ``series`` (rows, windows), as if it had been forecast ``period`` windows at a time."""
    found = [Hindcast(np.zeros(0, dtype=np.intp), np.zeros(0), period)] * len(series)
    for rows, windows in histories(measured):
        smoother = Smoother(series[np.ix_(rows, windows)], [methods[n] for n in rows], clock, ticks[windows])
        trials = Trials.of(clock, ticks[windows], period)
        then = smoother.forecast(trials.issued, trials.ticks)
        seen = smoother.seen(trials.issued, trials.ticks)
        for n, row in enumerate(rows.tolist()):
            found[row] = Hindcast(windows[trials.windows[seen[n]]], then[n, seen[n]], trials.lead)
    return found

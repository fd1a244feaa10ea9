"""Find outages in a series. They say nothing of what comes after them, so forecasts pass over them."""

import numpy as np

from satoran_env.core.arrays import Array, Mask, runs_of
from satoran_env.records.grid import DAY

# These are judgements.
_NEARLY_NOTHING = 0.01  # of the usual level at that time of day, which leaves room for keep-alive traffic
_LONGEST_RUNNING = 7  # days. A silence that has gone on for longer is the new level
_RARE = 1  # outages a week. A series that stops more often has that habit


def outages(values: Array, ticks: np.ndarray, day: int, *, running: bool = True) -> Mask:
    """Of one series' measured windows, those in a rare stretch of nearly nothing. ``day`` is in ticks.

    Without ``running``, only stretches that have ended count.
    """
    found = np.zeros(len(values), dtype=np.bool_)
    if len(values) < 3 or values.min() > _NEARLY_NOTHING * values.max():
        return found
    usual = usual_by_time_of_day(values, ticks, day)[ticks % day]
    low = values <= _NEARLY_NOTHING * usual
    stretches = [(first, end) for first, end in runs_of(low) if usual[first:end].any()]
    if len(stretches) > 1 + _RARE * (ticks[-1] - ticks[0]) / (7 * day):
        return found
    for first, end in stretches:
        stretch = ticks[first:end]
        if end == len(values) and not (running and stretch[-1] - stretch[0] < _LONGEST_RUNNING * day):
            continue
        found[first:end] = not _is_weekly(stretch, ticks, low, day)
    return found


def _is_weekly(stretch: np.ndarray, ticks: np.ndarray, low: Mask, day: int) -> bool:
    """Whether the series is low a week away too. With no other week to go by, two idle days are taken for a weekend."""

    def share_among(others: np.ndarray) -> float:
        others = np.setdiff1d(others, stretch)
        return float(np.mean(np.isin(stretch - 7 * day, others) | np.isin(stretch + 7 * day, others)))

    if share_among(ticks) < 0.5:
        return 2 * day <= len(stretch) < 3 * day
    return share_among(ticks[low]) >= 0.5


def usual_by_time_of_day(values: Array, ticks: np.ndarray, day: int) -> Array:
    """(day,) The median at each remainder of the ticks; 0 for one that no window has."""
    slots = ticks % day
    ordered = np.append(values[np.lexsort((values, slots))], 0.0)
    counts = np.bincount(slots, minlength=day)
    return np.where(counts > 0, ordered[np.cumsum(counts) - counts + counts // 2], 0.0)


def ticks_in_a_day(tick_seconds: float | None) -> int:
    """1 where the time of day is unknown."""
    return max(round(DAY / (tick_seconds or DAY)), 1)

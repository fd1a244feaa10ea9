"""What a series' own method would have forecast of its recent past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.clock import Clock
from satoran_env.records.forecasts import histories
from satoran_env.records.smoothing import Method, Smoother, Trials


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

"""What a series' own method would have forecast of its recent past, and what it forecasts now."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satoran_env.arrays import Array, Mask
from satoran_env.records.clock import Clock
from satoran_env.records.forecasts import histories
from satoran_env.records.smoothing import Method, Smoother, Trials


@dataclass(frozen=True)
class Hindcast:
    """One series' forecasts, of the coming windows and of some past ones."""

    expected: Array  # (coming,)
    windows: np.ndarray  # (trials,) Those that could have been forecast, counted among the measured ones alone
    then: Array  # (trials,) What would have been expected of each
    lead: int  # the most windows ahead that those were forecast


def hindcasts(
    series: Array, measured: Mask, methods: Sequence[Method], clock: Clock, ticks: np.ndarray, coming: np.ndarray
) -> list[Hindcast]:
    """One for each row of ``series`` (rows, windows). A row that was never measured expects nothing.

    ``ticks`` are those of the windows, and ``coming`` those of the period that is forecast.
    """
    nothing = Hindcast(np.zeros(len(coming)), np.zeros(0, dtype=np.intp), np.zeros(0), len(coming))
    found = [nothing] * len(series)
    for rows, windows in histories(measured):
        smoother = Smoother(series[np.ix_(rows, windows)], [methods[n] for n in rows], clock, ticks[windows])
        trials = Trials.of(clock, ticks[windows], len(coming))
        expected = smoother.forecast(np.array(len(windows)), coming)
        then = smoother.forecast(trials.issued, trials.ticks)
        seen = smoother.seen(trials.issued, trials.ticks)
        for n, row in enumerate(rows.tolist()):
            found[row] = Hindcast(expected[n], trials.windows[seen[n]], then[n, seen[n]], trials.lead)
    return found

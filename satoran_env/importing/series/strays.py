"""Times that lie far from all the others, as after a mistyped year or a clock that was not yet set."""

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import counted, first_few
from satoran_env.importing.tables.table import Table
from satoran_env.records.grid import DAY, WEEK

# All are judgements.
_FAR_STEPS = 20  # a shorter silence is a gap in one stretch
_FEW_TIMES = 3  # more than these in a row are a stretch of the log
_SMALL_SHARE = 0.1  # of all the times; a log with more lone ones is sparse by nature
_AGES = 5 * 365 * DAY  # so far away, even a stretch is an error, unless it holds a third of the times


def without_strays(table: Table, cells: pd.Series, seconds: Array) -> Array:
    """The rows' times, with NaN for the strays. The notes name those by their ``cells``, which are indexed by line."""
    times = np.unique(seconds[np.isfinite(seconds)])
    if len(times) <= _FEW_TIMES:
        return seconds
    first, last = _extent(times)
    stray = (seconds < first) | (seconds > last)
    if not stray.any():
        return seconds
    named = first_few((f"{cell:.40} (line {line})" for line, cell in cells[stray].items()), 5)
    rows = counted(int(stray.sum()), "row")
    table.notes.append(f"{table.path.name}: left out {rows} whose time is far from all the others: {named}.")
    return np.where(stray, np.nan, seconds)


def _extent(times: Array) -> tuple[float, float]:
    """The first and the last of these sorted times that belong to the log."""
    times = _main_era(times)
    bulk = np.ptp(np.quantile(times, [_SMALL_SHARE, 1 - _SMALL_SHARE], method="nearest"))
    stretches = _split(times, np.clip(bulk, DAY, WEEK))
    long = [stretch for stretch in stretches if len(stretch) > _FEW_TIMES]
    lone = len(times) - sum(map(len, long))
    if lone > max(_SMALL_SHARE * len(times), 1) or not long:
        return times[0], times[-1]
    return long[0][0], long[-1][-1]


def _main_era(times: Array) -> Array:
    largest = max(_split(times, _AGES), key=len)
    return largest if len(largest) > 2 / 3 * len(times) else times


def _split(times: Array, silence: float) -> list[Array]:
    """The runs of times between gaps that are longer than ``silence``, and than many steps."""
    steps = np.diff(times)
    return np.split(times, np.flatnonzero(steps > max(silence, _FAR_STEPS * np.median(steps))) + 1)

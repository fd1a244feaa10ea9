"""The time that an amount covers, where that is not the step between rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.series import amounts
from satoran_env.importing.series.raw import Series
from satoran_env.importing.series.samples import Samples, usual_step
from satoran_env.importing.tables.cells import NUMBER
from satoran_env.importing.tables.names import words
from satoran_env.importing.tables.numbers import parse_numbers
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.times import steps_between
from satoran_env.importing.tables.units import Unit, parse_unit, time_unit_in_name
from satoran_env.records.clock import iso_time
from satoran_env.records.grid import HOUR

_LENGTH_WORDS = {"period", "interval", "duration", "dur", "elapsed", "span", "seconds", "secs", "minutes"}
_TIME_UNITS = (1.0, 1e-3, 1e-2, 60.0, HOUR)  # SNMP counts in hundredths of a second
_AMOUNTS = [prefix + base for base in ("B", "bit") for prefix in ("", "k", "M", "G", "T", "Ki", "Mi", "Gi", "Ti")]
# These are judgements.
_JITTER = 0.2  # of a step
_NEIGHBOURS = 9  # rows, whose median is the usual amount at a time
_STANDS_OUT = 1.25  # times the 99th percentile of other rows' sizes, each over its usual amount
_FEW_ROWS = 30  # so few understate how much rows vary, by about as much again
_LEEWAY = 3  # traffic in a gap may have been so many times the usual, or so many times less
_TELLING_SHARE = 0.1  # of the gaps; fewer may have a burst beside them by chance


class Lengths(NamedTuple):
    column: int
    seconds: Array  # (rows,)


def stated_lengths(
    table: Table, used: list[int], times: list[Array], reading: Reading, unit: Unit | None
) -> Lengths | None:
    """How long each row's amount took, if a column says so. ``times`` are those of each series.

    Its usual value must be the step between rows. That sets it apart from the duration of a flow or a test.
    """
    if unit is None or unit.is_rate:
        return None
    named = [n for n in table.other_than(used) if table.kinds[n] == NUMBER and _LENGTH_WORDS & {*words(table.names[n])}]
    if not named or amounts.irregular(times):
        return None
    steps = np.concatenate([steps_between(seconds) for seconds in times])
    step = np.median(steps) if len(steps) else np.nan
    for column in named:
        lengths = parse_numbers(table, table.read([column])[column], reading)
        known = pd.Series(lengths[lengths > 0])
        if len(known) > 1 and known.is_monotonic_increasing and known.is_unique:  # a clock
            continue
        stated = time_unit_in_name(table.names[column])
        for factor in [stated] if stated else _TIME_UNITS:
            if abs(known.median() * factor - step) <= _JITTER * step:
                return Lengths(column, np.where(lengths > 0, lengths * factor, np.nan))
    return None


def require_one_step_each(series: Series, samples: Samples, unit_flag: str) -> None:
    """Refuse amounts that may cover more than a step. ``samples`` are the usable ones."""
    step = usual_step(series.seconds[np.isfinite(series.seconds)])
    if not (step and samples.step):
        return
    unit = next((name for name in _AMOUNTS if parse_unit(name, "") == series.unit), "MB")
    if samples.step != step:
        raise InputError(
            f"{series.origin}: {series.column!r} has a row every {step:g} s and an amount every {samples.step:g} s, so "
            f"an amount may cover either. Say which with {unit_flag}, as in {unit}/{samples.step:g}s."
        )
    if (row := _covers_a_gap(samples, step)) is not None:
        time = iso_time(samples.seconds[row]) if series.dated else f"{samples.seconds[row]:g} s"
        raise InputError(
            f"{series.origin}: the amount of {series.name!r} at {time} is large enough to cover the gap beside it, so "
            f"it may not be a burst of {step:g} s. Add a column 'duration' with the seconds that each row covers, or "
            f"give {unit_flag}, as in {unit}/{step:g}s, if every row covers one step."
        )


def _covers_a_gap(samples: Samples, step: float) -> int | None:
    """A row beside a gap whose amount is about what the whole gap would have carried."""
    spans = np.diff(samples.seconds) / step
    gaps = np.flatnonzero(spans > 1.5)
    if not len(gaps):
        return None
    usual = pd.Series(samples.values).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    sizes = samples.values / np.where(usual > 0, usual, np.nan)
    ordinary = pd.Series(np.delete(sizes, np.union1d(gaps, gaps + 1)))
    least = _STANDS_OUT * ordinary.quantile(0.99) ** (1 + _FEW_ROWS / max(len(ordinary), 1))
    for rows in (gaps + 1, gaps):  # a time may mark the end of its row, or the start
        share = sizes[rows] / spans[gaps]
        covering = rows[(sizes[rows] > least) & (share > 1 / _LEEWAY) & (share < _LEEWAY)]
        if len(covering) > _TELLING_SHARE * len(gaps):
            return int(covering[0])
    return None

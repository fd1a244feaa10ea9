"""Find a table's time, and read it as seconds."""

import re

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import CLOCK, DATE, NUMBER, TIME_NAME
from satoran_env.importing.tables.dates import calendar_seconds, clock_seconds, refusal
from satoran_env.importing.tables.names import bookkeeping, words
from satoran_env.importing.tables.numbers import parse_numbers
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.time_fields import (
    date_columns,
    is_bare_date,
    is_elapsed_range,
    one_cell_each,
    starts,
    time_of_day_columns,
)
from satoran_env.importing.tables.units import time_unit_in_name
from satoran_env.importing.tables.wall_clock import from_wall_clock
from satoran_env.records.grid import first_showing

EARLIEST = 1e8  # a smaller number of seconds is time since a start, not since 1970
_LATEST = 4.2e9
_LEAST_DAYS = 3  # fewer midnights may be samples of a finer log; a judgement
_FARTHEST = 1e11  # seconds, or about 3,000 years
_STAMP_NAME = re.compile(r"(?i)^(clock|stamp|start|begin|first|from|when|period|interval|bucket)$")


def time_columns(table: Table, chosen: str | None, flag: str) -> list[int]:
    """The columns that give each row's time: none, one, or those of its date and then of its time of day."""
    if chosen is not None and "," in chosen and table.search(chosen, flag) is None:
        return table.find_each(chosen, flag)
    days = date_columns(table)
    clocks = time_of_day_columns(table)
    if chosen is not None:
        column = table.find(chosen, flag)
    elif days and clocks and all(map(table.is_constant, _whole_times(table))):
        return days + clocks
    elif (guessed := _guess_time_column(table, days, flag)) is None:
        return days
    else:
        column = guessed
    if is_bare_date(table, column) and clocks:
        return [column, *clocks]
    if days and column in days + clocks:
        return days + clocks
    if days and table.kinds[column] == CLOCK:
        return [*days, column]
    return [column]


def _whole_times(table: Table) -> list[int]:
    """The columns that hold a date and a time of day in each cell, as text or as a count since 1970."""
    written = [n for n, kind in enumerate(table.kinds) if kind == DATE and not is_bare_date(table, n)]
    if not all(map(table.is_constant, written)):
        return written
    numbers = [n for n, kind in enumerate(table.kinds) if kind == NUMBER]
    if table.has_header:
        numbers = [n for n in numbers if TIME_NAME.search(table.names[n]) or _STAMP_NAME.search(table.names[n])]
    epochs = [n for n in numbers if _looks_like_epoch(table, n)]
    return (written or epochs) if all(map(table.is_constant, epochs)) else epochs


def _guess_time_column(table: Table, days: list[int], flag: str) -> int | None:
    """A column of whole times if there is one, and otherwise of dates, of clock times or of elapsed times."""
    dates, clocks, numbers = (
        [n for n, column_kind in enumerate(table.kinds) if column_kind == kind] for kind in (DATE, CLOCK, NUMBER)
    )
    whole = _whole_times(table)
    if not table.has_header and (dates or clocks):  # then a large number is more likely a measurement
        whole = [n for n in whole if n in dates]
    # A column such as id_time numbers the steps, and does not say how long they are.
    named = [n for n in numbers if TIME_NAME.search(table.names[n]) and bookkeeping(table.names[n]) != "an identifier"]
    elapsed = [n for n in named if _rises(table, n) and not (len(days) > 1 and n in days)]
    ranges = [n for n in range(len(table.names)) if is_elapsed_range(table, n)]
    ranked = [whole, dates, clocks, elapsed, ranges]
    # A constant, such as the start of a query's range, is not the rows' time. A bare date may still be their day.
    changing = [[n for n in rank if n in days or not table.is_constant(n)] for rank in ranked]
    candidates = next(filter(None, changing + ranked), None)
    if not candidates:
        return None
    column = table.choose(_with_finer_rivals(table, candidates), "the time", flag)
    if column in numbers and column in whole and not table.has_header and not _rises(table, column):
        raise InputError(
            f"{table.path}: column {column + 1} could be unsorted epoch times or measurements. "
            f"Add a header row, or give {flag} if it holds times."
        )
    return column


def _with_finer_rivals(table: Table, candidates: list[int]) -> list[int]:
    """The columns of a sample's start. Beside a far finer time, one may instead be the start of a batch of rows."""
    opening = starts(table, candidates)
    distinct = {n: len({row[n] for row in table.sample}) for n in candidates}
    most = max(distinct[n] for n in opening)
    plainly_times = [n for n in candidates if words(table.names[n]) in (["time"], ["timestamp"])]
    return opening + [n for n in plainly_times if distinct[n] > 2 * most]


def _sampled(table: Table, column: int) -> Array:
    cells = pd.Series([row[column].replace(",", ".") for row in table.sample])
    values = np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=np.float64)
    return values[np.abs(values) < 1e30]


def _rises(table: Table, column: int) -> bool:
    """Whether a column that is named for time keeps rising. A measurement, such as a round-trip time, does not."""
    values = _sampled(table, column)
    exact = re.fullmatch(
        r"(elapsed|time|t|ts|sec\w*|timestamp)(\W*_?([mnuµ]?s|sec\w*|min\w*|h)\W*)?", table.names[column], re.I
    )
    return bool(exact or (len(values) > 1 and np.mean(np.diff(values) >= 0) > 0.9))


def _looks_like_epoch(table: Table, column: int) -> bool:
    values = _sampled(table, column)
    return len(values) > 0 and epoch_unit(values) is not None and bool(np.ptp(values) < 0.05 * values.max())


def epoch_unit(values: Array) -> float | None:
    """Counts per second, if the values are times since 1970.

    Elapsed microseconds can be as large as epoch seconds, but they start far lower.
    """
    low, middle = np.nanquantile(values, [0.25, 0.5])
    if low < 0.75 * middle:
        return None
    return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if 6e8 <= middle / unit < _LATEST), None)


def parse_times(
    table: Table,
    frame: pd.DataFrame,
    columns: list[int],
    reading: Reading,
    series: Array | None = None,
    unit: float | None = None,
) -> Array:
    """Seconds, since 1970 in UTC where the file gives dates; NaN where a row has no time.

    ``series`` tells apart the interleaved series of a long table. ``unit`` is that of numeric times, in seconds.
    """
    frame = frame[columns]
    if not all("".join(frame[column]).isascii() for column in columns):
        frame = frame.replace("[\xa0\u202f]", " ", regex=True)  # spaces that do not break
    cells, kind = one_cell_each(table, frame, columns)
    if unit and kind != NUMBER:
        raise InputError(f"{table.path}: its times are not plain numbers, so a time unit has no effect. Drop the flag.")
    if kind == CLOCK:
        return clock_seconds(table, cells)
    if unit or (
        kind == NUMBER
        and not cells[cells != ""].str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?").all()
    ):
        seconds, zoned = _numeric_seconds(table, cells, reading, unit)
    else:
        codes, _ = pd.factorize(cells)  # a long table repeats each time, which need be parsed only once
        seconds, zoned = (distinct[codes] for distinct in calendar_seconds(table, cells.drop_duplicates(), reading))
    if (far := np.abs(seconds) > _FARTHEST).any():
        raise refusal(table, cells, far, "is out of range")
    reading.confirm("timezone", "UTC")
    groups = np.zeros(len(seconds)) if series is None else series
    dates_only = kind == DATE and ":" not in "".join(cells) and not np.nansum(seconds % 86_400)
    if dates_only and pd.DataFrame({0: groups, 1: seconds}).duplicated().mean() > 0.3:
        raise InputError(
            f"{table.path}: its dates repeat with no time of day. Name the columns of both, as in "
            "--time-column date,hour or --demand-time-column date,hour."
        )
    if not zoned.any() and _are_whole_days(seconds):
        return first_showing(seconds, reading.ask("timezone"))  # some zones skip midnight when their clocks change
    unzoned = np.flatnonzero(~zoned)
    for rows in pd.Series(groups[~zoned]).groupby(groups[~zoned]).indices.values():
        places = unzoned[rows]
        seconds[places] = from_wall_clock(table, seconds[places], cells.index[places], reading.ask("timezone"))
    return seconds


def _are_whole_days(seconds: Array) -> bool:
    known = seconds[np.isfinite(seconds)]
    return not (known % 86_400).any() and len(np.unique(known)) >= _LEAST_DAYS


def _numeric_seconds(table: Table, cells: pd.Series, reading: Reading, unit: float | None) -> tuple[Array, np.ndarray]:
    """The times, and which of them need no time zone."""
    values = parse_numbers(table, cells, reading)
    fixed = np.ones(len(cells), dtype=bool)
    if (endless := np.abs(values) > 1e30).any():
        raise refusal(table, cells, endless, "is out of range")
    if np.isnan(values).all():
        return values, fixed
    name = table.names[cells.name]
    named = time_unit_in_name(table.names[cells.name])
    if unit and named and unit != named:
        raise InputError(f"{table.path}: the header {name!r} contradicts the given time unit. Drop one of them.")
    if not unit and (per_second := epoch_unit(values)):
        return _epoch_seconds(table, cells, values / per_second), fixed
    steps = steps_between(values)
    in_days = 30_000 < np.nanmin(values) <= np.nanmax(values) < 70_000 and len(steps) and np.median(steps) < 0.05
    if in_days and (unit or named) in (None, 86_400):
        table.notes.append(f"{table.path.name}: times were read as a spreadsheet's day numbers.")
        return np.round((values - 25_569) * 86_400), ~fixed
    if not (unit or named):
        advice = "--time-unit or --demand-time-unit names another unit"
        if len(steps) and np.median(steps) > 86_400:
            raise InputError(f"{table.path}: its times are too far apart to be elapsed seconds; {advice}.")
        table.notes.append(f"{table.path.name}: times were read as elapsed seconds; {advice}.")
    return np.round(values * (unit or named or 1.0), 9), fixed


def _epoch_seconds(table: Table, cells: pd.Series, seconds: Array) -> Array:
    if (rounded := cells.str.fullmatch(r"\d[.,]\d{0,6}[eE]\+?\d+").to_numpy(dtype=bool)).mean() > 0.5:
        raise refusal(table, cells, rounded, "was rounded by a spreadsheet; export it again with all its digits")
    if (stray := np.abs(np.log10(np.abs(seconds) / np.nanmedian(seconds) + 1e-300)) > 1).any():
        raise refusal(table, cells, stray, "is not in the unit of the other rows")
    return seconds


def steps_between(times: Array) -> Array:
    """From each distinct time to the next."""
    return np.diff(np.unique(times[np.isfinite(times)]))

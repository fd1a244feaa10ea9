"""A series as one file holds it, with its times and its unit, before anything is set aside."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, counted, first_few
from satoran_env.importing.options import Duration
from satoran_env.importing.series import registers
from satoran_env.importing.tables.cells import HOLDS_A_CLOCK, TEXT
from satoran_env.importing.tables.names import direction, says_amount
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.times import EARLIEST, parse_times, time_columns
from satoran_env.importing.tables.units import Unit, parse_time_unit
from satoran_env.records.durations import parse_duration
from satoran_env.records.grid import DAY, WEEK

DEFAULT_WINDOW = 60.0
_FEW_ROWS = 10  # a judgement: so many may share the one time of a log
_COUNTER_NAME = re.compile(r"cumul|counter|octets|running", re.IGNORECASE)
# A stray time lies far from all the others, as after a mistyped year or a clock that was not yet set.
# These limits on strays are judgements.
_FAR_STEPS = 20  # a shorter silence is a gap in one stretch
_FEW_TIMES = 3  # more than these in a row are a stretch of the log
_SMALL_SHARE = 0.1  # of all the times; a log with more lone ones is sparse by nature
_AGES = 5 * 365 * DAY  # so far away, even a stretch is an error, unless it holds a third of the times


@dataclass(frozen=True, kw_only=True)
class Series:
    origin: str  # the file's path
    name: str
    seconds: Array  # (rows,) NaN where a row has no time
    values: Array  # (rows,) as written
    marks: np.ndarray  # (rows,) tell a copy of a row from another row of the same time and value
    cells: np.ndarray  # (rows,) how many of the table's values each stands for, which is more than one in a sum
    unit: Unit | None
    column: str
    spans: tuple[tuple[float, float], ...]  # the first and last time of each file behind it

    @property
    def dated(self) -> bool:
        return self.spans[0][0] >= EARLIEST

    @property
    def holds_amounts(self) -> bool:
        """So many bytes a row, as against a rate."""
        return names_amounts(self.unit, self.column)

    def is_like_a_counter(self) -> bool:
        return is_like_a_counter(self.seconds, self.values, self.unit, self.column)


def is_like_a_counter(seconds: Array, values: Array, unit: Unit | None, column: str) -> bool:
    usable = np.isfinite(seconds) & np.isfinite(values)
    readings = values[usable][np.argsort(seconds[usable], kind="stable")]
    # These counts are judgements: the more that a name suggests a total, the fewer rises it takes.
    if _COUNTER_NAME.search(column):
        enough = 3
    elif names_amounts(unit, column):
        enough = 8
    else:
        enough = 29
    if registers.keep_rising(readings, enough, unit):
        return True
    answered = readings[readings != 0]  # a poller may write zero for no answer
    few_zeros = len(readings) / 2 < len(answered) < len(readings)
    return few_zeros and registers.keep_rising(answered, max(enough, 8), unit)


def all_uplink(pieces: Iterable[Series]) -> bool:
    """Whether every column is named as the upward direction."""
    return all(direction(piece.column) == "up" for piece in pieces)


def names_amounts(unit: Unit | None, column: str) -> bool:
    """Whether a column holds amounts, by its unit or else by its name."""
    return not unit.is_rate if unit else says_amount(column)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How a table's rows get their times."""

    flags: str  # how the flags for these settings start
    column: str | None
    unit: float | None  # in seconds, as are the next two
    step: float | None
    window: float | None

    @classmethod
    def parse(
        cls, flags: str, column: str | None, unit: str | None, step: Duration | None, window: float | None
    ) -> "Timing":
        return cls(
            flags=flags,
            column=column,
            unit=None if unit is None else parse_time_unit(unit, f"{flags}time-unit"),
            step=None if step is None else parse_duration(step, f"{flags}step"),
            window=window,
        )

    def columns(self, table: Table) -> list[int]:
        """The table's columns of times, if any. Flags that do not suit them are refused."""
        times = time_columns(table, self.column, f"{self.flags}time-column")
        if self.step and self.column is None and all(map(table.is_constant, times)) and len(table.sample) > 1:
            return []  # such as the time of the export
        if times and self.step:
            raise InputError(
                f"{table.path}: {self.flags}step is for rows with no times, but {table.names[times[0]]!r} holds "
                f"times. Drop {self.flags}step. For elapsed times, {self.flags}time-unit gives their unit, such as ms."
            )
        if not times and self.unit:
            raise InputError(
                f"{table.path}: {self.flags}time-unit needs a column of times; see {self.flags}time-column"
            )
        if not times and not self.step:
            self._refuse_unread_times(table)
        return times

    def seconds(self, table: Table, frame: pd.DataFrame, times: list[int], reading: Reading, series: Array) -> Array:
        """Each row's time. With no column of times, the rows of each of the ``series`` are a step apart."""
        if times:
            seconds = parse_times(table, frame, times, reading, series, self.unit)
            if not np.isfinite(seconds).any():
                raise InputError(f"{table.path}: {table.names[times[0]]!r} holds no times; see {self.flags}time-column")
            if table.lengths:
                seconds -= np.array([table.lengths[line] for line in frame.index])
            self._require_several_times(table, times, seconds, series)
            return _without_strays(table, frame[times[0]], seconds)
        step = self.step or self.window or DEFAULT_WINDOW
        table.notes.append(
            f"{table.path.name} has no times, so its rows were taken to be {step:g} s apart; "
            f"{self.flags}step changes that."
        )
        return np.asarray(pd.Series(series).groupby(series).cumcount().to_numpy() * step)

    def require_step(self, table: Table, times: list[int], column: int) -> None:
        """Refuse amounts in a stated unit whose rows have no times, since their rate would rest on a guess."""
        if not (times or self.step):
            raise InputError(
                f"{table.path}: {table.names[column]!r} holds amounts, and its rows have no times. "
                f"Give {self.flags}step, the time that each row covers."
            )

    def _require_several_times(self, table: Table, times: list[int], seconds: Array, series: Array) -> None:
        """Refuse a guessed column that puts all of a long series at one time."""
        at_one_time = self.column is None and np.nanmin(seconds) == np.nanmax(seconds)
        if at_one_time and len(seconds) > _FEW_ROWS * len(np.unique(series)):
            raise InputError(
                f"{table.path}: {table.names[times[0]]!r} has the same time in every row. Name the column of times "
                f"with {self.flags}time-column, or give {self.flags}step if the rows are evenly spaced."
            )

    def _refuse_unread_times(self, table: Table) -> None:
        for column, kind in enumerate(table.kinds):
            if kind != TEXT:
                continue
            cells = [row[column] for row in table.sample if HOLDS_A_CLOCK.search(row[column])]
            if len(set(cells)) > 1 and len(cells) > len(table.sample) / 2:
                table.require_plain()
                raise InputError(
                    f"{table.path}: cannot read times such as {cells[0]!r:.50}. Write them as 2026-03-07 14:30:00, "
                    f"or give {self.flags}step if the rows are evenly spaced."
                )


def span(seconds: Array) -> tuple[tuple[float, float], ...]:
    return ((float(np.nanmin(seconds)), float(np.nanmax(seconds))),)


def _without_strays(table: Table, cells: pd.Series, seconds: Array) -> Array:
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

"""Find a table's time, and read it as seconds."""

import re
import warnings

import numpy as np
import pandas as pd

from satoran_env.errors import InputError
from satoran_env.market.model import Array
from satoran_env.readers.cells import CLOCK, DATE, NUMBER
from satoran_env.readers.numbers import parse_numbers
from satoran_env.readers.reading import Reading
from satoran_env.readers.table import Table

EARLIEST = 1e8  # a smaller number of seconds is time since a start, not since 1970
_LATEST = 4.2e9
_TIME_NAME = re.compile(r"time|date|epoch|elapsed|zeit|^(t|ts|s|sec|second|seconds|minute|minutes|hour|hours)$", re.I)
_ELAPSED_UNITS = {
    r"\b(ms|msecs?|milli\w*)\b": 1e-3,
    r"\b([uµ]s|usecs?|micro\w*)\b": 1e-6,
    r"\b(ns|nano\w*)\b": 1e-9,
    r"\bmin(ute)?s?\b": 60.0,
    r"\b(h|hours?)\b": 3600.0,
    r"\bdays?\b": 86400.0,
}
_SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?"
_ZONES = {"UTC": "Z", "GMT": "Z", "CET": "+01:00", "CEST": "+02:00", "EET": "+02:00", "EEST": "+03:00"}
_HOUR = 3600


def time_columns(table: Table, chosen: str | None, flag: str) -> list[int]:
    """No column, one, or a date column and a time-of-day column."""
    dates, clocks, numbers = ([n for n, own in enumerate(table.kinds) if own == kind] for kind in (DATE, CLOCK, NUMBER))
    if chosen is not None:
        column = table.find(chosen, flag)
    else:
        named = [n for n in numbers if _TIME_NAME.search(table.names[n])]
        stamps = [n for n in (named if table.has_header else numbers) if _looks_like_epoch(table, n)]
        candidates = dates or clocks or stamps or [n for n in named if _rises(table, n)]
        if not candidates:
            return []
        column = table.choose(_starts(table, candidates), "the time", flag)
        if column in stamps and not table.has_header and not _rises(table, column):
            raise InputError(
                f"{table.path}: column {column + 1} could be unsorted epoch times or measurements. "
                f"Add a header row, or give {flag} if it holds times."
            )
    if (
        column in dates
        and len(starts := _starts(table, clocks)) == 1
        and not any(":" in r[column] for r in table.sample)
    ):
        return [column, starts[0]]
    return [column]


def _starts(table: Table, columns: list[int]) -> list[int]:
    """Of a sample's start and end, its start."""
    return [n for n in columns if not re.search(r"(?<![a-z])(end|stop)(?![a-z])", table.names[n], re.I)] or columns


def _sampled(table: Table, column: int) -> Array:
    return np.asarray(
        pd.to_numeric(pd.Series([row[column].replace(",", ".") for row in table.sample]), errors="coerce").dropna()
    )


def _rises(table: Table, column: int) -> bool:
    """A column named for time may be a measurement, such as a round-trip time, which does not keep rising."""
    values = _sampled(table, column)
    exact = re.fullmatch(
        r"(elapsed|time|t|ts|sec\w*|timestamp)(\W*_?(s|ms|sec\w*|min\w*|h)\W*)?", table.names[column], re.I
    )
    return bool(exact or (len(values) > 1 and np.mean(np.diff(values) >= 0) > 0.9))


def _looks_like_epoch(table: Table, column: int) -> bool:
    values = _sampled(table, column)
    return len(values) > 0 and _epoch_unit(values) is not None and bool(np.ptp(values) < 0.05 * values.max())


def _epoch_unit(values: Array) -> float | None:
    middle = np.nanmedian(values)
    return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if 6e8 <= middle / unit < _LATEST), None)


def parse_times(
    table: Table, frame: pd.DataFrame, columns: list[int], reading: Reading, series: Array | None = None
) -> Array:
    """Seconds, since 1970 in UTC where the file gives dates; NaN where a row has no time.

    ``series`` tells apart the interleaved series of a long table.
    """
    cells = frame[columns[0]]
    if len(columns) == 2:
        cells = (cells + " " + frame[columns[1]]).where(frame[columns[1]] != "", "").rename(columns[0])
    kind = table.kinds[columns[0]]
    if kind == CLOCK:
        return _clock_seconds(table, cells)
    if (
        kind == NUMBER
        and not cells[cells != ""].str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?").all()
    ):
        seconds, zoned = _numeric_seconds(table, cells, reading)
    else:
        seconds, zoned = _calendar_seconds(table, cells, reading)
    groups = np.zeros(len(seconds)) if series is None else series
    dates_only = kind == DATE and ":" not in "".join(cells) and not np.nansum(seconds % 86_400)
    if dates_only and pd.DataFrame({0: groups, 1: seconds}).duplicated().mean() > 0.3:
        raise InputError(
            f"{table.path}: its dates repeat with no time of day. Put the date and the time in one column."
        )
    for rows in pd.Series(groups[~zoned]).groupby(groups[~zoned]).indices.values():
        places = np.flatnonzero(~zoned)[rows] if zoned.any() else rows
        seconds[places] = _from_wall_clock(table, seconds[places], cells.index[places], reading.timezone)
    return seconds


def _refuse(table: Table, cells: pd.Series, bad: np.ndarray, reason: str) -> InputError:
    n = int(np.argmax(bad))
    return InputError(f"{table.path}, line {cells.index[n]}: the time {cells.iloc[n]!r:.50} {reason}")


def _clock_seconds(table: Table, cells: pd.Series) -> Array:
    seconds = _since_1970(
        pd.to_datetime("1970-01-01 " + cells.where(cells != "", "?"), format="mixed", errors="coerce", utc=True)
    )
    known = np.isfinite(seconds)
    if (bad := ~known & cells.str.match(r"\d").to_numpy(dtype=bool)).any():
        raise _refuse(table, cells, bad, "is not a time of day. Write it as 14:30:00, or as elapsed seconds.")
    if cells.str.count(":").max() == 1:
        table.notes.append(f"{table.path.name}: times such as {cells.iloc[-1]} were read as hours and minutes.")
    if (np.diff(seconds[known]) < -12 * _HOUR).any():
        raise InputError(f"{table.path}: its times of day pass midnight, or are unsorted. Add a column of dates.")
    return seconds


def _numeric_seconds(table: Table, cells: pd.Series, reading: Reading) -> tuple[Array, np.ndarray]:
    """The times, and which of them need no time zone."""
    values, fixed = parse_numbers(table, cells, reading.decimal), np.ones(len(cells), dtype=bool)
    if not np.isfinite(values).any():
        return values, fixed
    if unit := _epoch_unit(values):
        if (rounded := cells.str.fullmatch(r"\d[.,]\d{0,6}[eE]\+?\d+").to_numpy(dtype=bool)).mean() > 0.5:
            raise _refuse(table, cells, rounded, "was rounded by a spreadsheet; export it again with all its digits")
        values = values / unit
        if (stray := np.abs(np.log10(np.abs(values) / np.nanmedian(values) + 1e-300)) > 1).any():
            raise _refuse(table, cells, stray, "is not in the unit of the other rows")
        return values, fixed
    name = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", table.names[cells.name]).lower()
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    if 30_000 < np.nanmin(values) <= np.nanmax(values) < 70_000 and len(steps) and np.median(steps) < 0.05:
        table.notes.append(f"{table.path.name}: times were read as a spreadsheet's day numbers.")
        return np.round((values - 25_569) * 86_400), np.zeros(len(values), dtype=bool)
    factor = next((factor for pattern, factor in _ELAPSED_UNITS.items() if re.search(pattern, name)), 1.0)
    table.notes.append(f"{table.path.name}: times were read as elapsed, in units of {factor:g} s.")
    return values * factor, fixed


def _calendar_seconds(table: Table, cells: pd.Series, reading: Reading) -> tuple[Array, np.ndarray]:
    """The times as if in UTC, and which of them named their own zone."""
    texts, joined = cells, "\n".join(cells)
    if re.search(_SHORT_DATE, joined, re.M):
        texts = _year_first(table, cells, reading.date_order)
    if re.search(r"\d ?[A-Z]{3,4}\b", joined):
        texts = texts.str.replace(r" ([\d:]+ [A-Z]{3,4}) (\d{4})$", r" \2 \1", regex=True)  # as Unix's date prints
        texts = texts.str.replace(r" ?\b(?:UTC|GMT)(?=[-+]\d\d:?\d\d$)", "", regex=True)
        texts = texts.str.replace(
            r"(?<=[\dM]) ?([A-Z]{3,4})$", lambda found: _ZONES.get(found[1], found[0]), regex=True
        )
        if (unknown := texts.str.contains(r":\d\d(?: [AP]M)? (?![AP]M)[A-Z]{3,4}\b").to_numpy(dtype=bool)).any():
            raise _refuse(table, cells, unknown, "names its zone ambiguously. Remove that, and give --timezone.")
    if "," in joined:
        texts = texts.str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True)
    if table.kinds[cells.name] == NUMBER:
        texts = texts.str.replace(r"^(\d{8})(?=\d)", r"\1T", regex=True)
    seconds = _since_1970(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    left = np.isnan(seconds) & texts.str.contains(r"\d{4}.*\d:\d|\d:\d.*\d{4}|[A-Za-z]{3}.*\d").to_numpy(dtype=bool)
    if left.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds[left] = _since_1970(pd.to_datetime(texts[left], format="mixed", errors="coerce", utc=True))
    if (bad := ~(seconds > 0) & texts.str.match(r"\d").to_numpy(dtype=bool)).any():
        raise _refuse(table, cells, bad, "is not a date. Write it as 2026-03-07 14:30:00.")
    return seconds, texts.str.contains(r"[:T]\d[\d.]*(?: ?[AP]M)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$").to_numpy(dtype=bool)


def _since_1970(times: pd.Series) -> Array:
    return np.array((times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=np.float64)


def _year_first(table: Table, cells: pd.Series, order: str | None) -> pd.Series:
    if order is None:
        parts = cells.str.extract(_SHORT_DATE).astype(float)
        day_first, month_first = (parts[0] > 12).any(), (parts[1] > 12).any()
        # With a two-digit year, 24-01-13 might also be year first.
        if day_first == month_first or (
            day_first and (parts[2].dropna() <= 31).all() and parts[0].nunique() <= parts[2].nunique()
        ):
            reason = "could be read in more than one order. Give --date-order dmy, mdy or ymd."
            raise _refuse(table, cells, parts[0].notna().to_numpy(), reason)
        order = "dmy" if day_first else "mdy"

    def reorder(found: re.Match[str]) -> str:
        year, month, day = (int(found[1 + order.index(part)]) for part in "ymd")
        return f"{year + 2000 * (year < 100):04}-{month:02}-{day:02}"

    return cells.str.replace(_SHORT_DATE, reorder, regex=True)


def _from_wall_clock(table: Table, wall: Array, lines: pd.Index, timezone: str | None) -> Array:
    """One series' local times as UTC. In the hour that repeats, the order of the rows tells the two passes apart."""
    steps = np.diff(wall, prepend=np.nan)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    back = (
        (steps <= 0) & (np.abs(steps + _HOUR - usual) <= usual / 2)
        if (steps < 0).sum() < 0.05 * len(wall) + 2
        else steps < -np.inf
    )
    if timezone is None:
        if (back := back & (wall % 86_400 < 4 * _HOUR) & (usual < _HOUR)).any():
            raise InputError(
                f"{table.path}, line {lines[np.argmax(back)]}: the clock goes back an hour, as when daylight saving "
                "ends. Give --timezone, such as Europe/Berlin, or UTC if the rows are only out of order."
            )
        return wall
    naive = pd.Series(pd.to_datetime(np.round(wall * 1e3), unit="ms"))
    summer, winter = (
        _since_1970(naive.dt.tz_localize(timezone, ambiguous=np.full(len(wall), dst), nonexistent="NaT"))
        for dst in (True, False)
    )
    if (skipped := np.isnan(summer) & np.isfinite(wall)).any():
        raise InputError(
            f"{table.path}, line {lines[np.argmax(skipped)]}: clocks in {timezone} skip that time; check --timezone"
        )
    first, second = np.minimum(summer, winter), np.maximum(summer, winter)
    for day in np.unique(wall[first < second] // 86_400):
        rows = np.flatnonzero((first < second) & (wall // 86_400 == day))
        turns = np.flatnonzero(np.diff(wall[rows]) < 0) if len(rows) > 2 else np.flatnonzero(np.diff(wall[rows]) <= 0)
        if len(turns) != 1:
            raise InputError(
                f"{table.path}, line {lines[rows[0]]}: that hour happens twice in {timezone}, and the rows' order does "
                "not show which is meant. Write the times with their UTC offset."
            )
        first[rows[turns[0] + 1 :]] = second[rows[turns[0] + 1 :]]
    return np.asarray(first)

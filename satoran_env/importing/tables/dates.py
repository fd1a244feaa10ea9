"""Dates and times of day in their many spellings, and the zones of the clocks that showed them."""

import re
import warnings

import numpy as np
import pandas as pd

from satoran_env.arrays import Array
from satoran_env.errors import InputError
from satoran_env.importing.tables.cells import MONTH, NUMBER
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table

_SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?"
_ZONES = {"UTC": "Z", "GMT": "Z", "CET": "+01:00", "CEST": "+02:00", "EET": "+02:00", "EEST": "+03:00"}
_HOUR = 3600
_NO_YEAR = re.compile(
    rf"^(?:[a-z]{{3}},? )?((?:{MONTH})[a-z]*\.? +\d\d?|\d\d?\.?[- ]?(?:{MONTH})[a-z]*\.?),?"
    r"(?: +(\d\d?:(?!.*(?<![-+.,\d])\d{4}$).*))?$",
    re.IGNORECASE | re.MULTILINE,
)
# The years of dates that name none. They are fixed, so that a file always gives the same scenario.
_ASSUMED_YEAR = 2025
_ASSUMED_LEAP_YEAR = 2024


def refusal(table: Table, cells: pd.Series, bad: np.ndarray, reason: str) -> InputError:
    """The error for the first of the cells that ``bad`` marks."""
    n = int(np.argmax(bad))
    return InputError(f"{table.path}, line {cells.index[n]}: the time {cells.iloc[n]!r:.50} {reason}")


def clock_seconds(table: Table, cells: pd.Series) -> Array:
    """Times of day as seconds since midnight."""
    seconds = _since_1970(
        pd.to_datetime("1970-01-01 " + cells.where(cells != "", "?"), format="mixed", errors="coerce", utc=True)
    )
    known = np.isfinite(seconds)
    if (bad := ~known & cells.str.match(r"\d").to_numpy(dtype=bool)).any():
        raise refusal(table, cells, bad, "is not a time of day. Write it as 14:30:00, or as elapsed seconds.")
    if cells.str.count(":").max() == 1:
        table.notes.append(f"{table.path.name}: times such as {cells.iloc[-1]} were read as hours and minutes.")
    if (np.diff(seconds[known]) < -12 * _HOUR).any():
        raise InputError(f"{table.path}: its times of day pass midnight, or are unsorted. Add a column of dates.")
    return seconds


def calendar_seconds(table: Table, cells: pd.Series, reading: Reading) -> tuple[Array, np.ndarray]:
    """The times as if in UTC, and which of them named their own zone."""
    texts = cells
    joined = "\n".join(cells)
    if re.search(_SHORT_DATE, joined, re.M):
        texts = _year_first(table, cells, reading.ask("date_order"))
    reading.confirm("date_order", "ymd")
    some = "\n".join(cells.iloc[:: len(cells) // 1000 + 1])  # enough to show a rare spelling, and quick to search
    if _NO_YEAR.search(some):
        texts = _with_year(table, texts)
    if re.search(r"(?m)^\d{4}\D\d\d\D\d\d(_|[ T-]\d\d[.-])|^\d{8}[_-]", some):  # as in the names of files
        texts = _with_colons(texts)
    if re.search(r"\d ?[A-Z]{3,4}\b", joined):
        texts = _with_offsets(table, cells, texts)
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
    if (bad := ~(seconds > 0) & texts.str.contains(r"^\d|\d:\d\d").to_numpy(dtype=bool)).any():
        raise refusal(table, cells, bad, "is not a date. Write it as 2026-03-07 14:30:00.")
    zoned = texts.str.contains(r"[:T]\d[\d.]*(?: ?[AP]M)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$").to_numpy(dtype=bool)
    known = zoned & np.isfinite(seconds)
    if known.any():
        reading.offsets.update(_offsets(texts[known], seconds[known]))
    return seconds, zoned


def _with_colons(texts: pd.Series) -> pd.Series:
    """Rewrite times that are spelt for a file's name, such as 2026-03-07_14-30-00."""
    texts = texts.str.replace(r"^(\d{8})[_-]", r"\1T", regex=True).str.replace(
        r"^(\d{4})\D(\d\d)\D(\d\d)[_ T-](\d\d)([.:_-])(\d\d)\5(\d\d)", r"\1-\2-\3 \4:\6:\7", regex=True
    )
    return texts.str.replace(r"^(\d{4})\D(\d\d)\D(\d\d)[_ T-](\d\d)[.:_-](\d\d)$", r"\1-\2-\3 \4:\5", regex=True)


def _with_offsets(table: Table, cells: pd.Series, texts: pd.Series) -> pd.Series:
    """Rewrite zones' names as offsets. A name that several zones share is refused."""
    texts = texts.str.replace(r" ([\d:]+ [A-Z]{3,4}) (\d{4})$", r" \2 \1", regex=True)  # as Unix's date prints
    texts = texts.str.replace(r" ?\b(?:UTC|GMT)(?=[-+]\d\d:?\d\d$)", "", regex=True)
    texts = texts.str.replace(r"(?<=[\dM]) ?([A-Z]{3,4})$", lambda found: _ZONES.get(found[1], found[0]), regex=True)
    if (unknown := texts.str.contains(r":\d\d(?: [AP]M)? (?![AP]M)[A-Z]{3,4}\b").to_numpy(dtype=bool)).any():
        raise refusal(table, cells, unknown, "names its zone ambiguously. Remove that, and give --timezone.")
    return texts


def _offsets(texts: pd.Series, seconds: Array) -> dict[float, float]:
    """The offset from UTC at both ends of each run of times that share one."""
    codes, endings = pd.factorize(texts.str.replace(r"^.*(?=[-+Z])", "", regex=True))
    order = np.argsort(seconds, kind="stable")
    changes = np.flatnonzero(np.diff(codes[order]))
    edges = order[np.concatenate([[0], changes, changes + 1, [-1]])]
    offsets = [pd.Timestamp(f"2000-01-01T00:00{ending}").utcoffset().total_seconds() for ending in endings]
    return {float(seconds[row]): offsets[codes[row]] for row in edges}


def _since_1970(times: pd.Series) -> Array:
    """Seconds since 1970.

    NaN for a year that no log has, which is a damaged date.
    """
    times = times.where(times.dt.year.between(1900, 2200))
    return np.array((times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=np.float64)


def _with_year(table: Table, texts: pd.Series) -> pd.Series:
    """Give a year to dates that have none, as in a system log. A new year starts where the months jump back."""
    parts = texts.str.extract(_NO_YEAR)
    days = pd.to_datetime(parts[0].str.replace("-", " ") + f" {_ASSUMED_LEAP_YEAR}", format="mixed", errors="coerce")
    jumps = days.dt.month.ffill().diff()
    passed = (jumps < -6).cumsum() - (jumps > 6).cumsum()
    leap_days = passed[(days.dt.month == 2) & (days.dt.day == 29)]
    years = passed + (_ASSUMED_LEAP_YEAR - leap_days.iloc[0] if len(leap_days) else _ASSUMED_YEAR)
    table.notes.append(f"{table.path.name}: its dates have no year, so the year {years.iloc[0]} was assumed.")
    dated = years.astype(str) + days.dt.strftime("-%m-%d ").fillna("-?") + parts[1].fillna("00:00")
    return texts.where(parts[0].isna(), dated)


def _year_first(table: Table, cells: pd.Series, order: str | None) -> pd.Series:
    """Rewrite dates such as 01/02/2026 as ISO dates, in the ``order`` given or the one that they show."""
    if order is None:
        parts = cells.str.extract(_SHORT_DATE).astype(float)
        day_first = (parts[0] > 12).any()
        month_first = (parts[1] > 12).any()
        # With a two-digit year, 24-01-13 might also be year first.
        if day_first == month_first or (
            day_first and (parts[2].dropna() <= 31).all() and parts[0].nunique() <= parts[2].nunique()
        ):
            reason = "could be read in more than one order. Give --date-order dmy, mdy or ymd."
            raise refusal(table, cells, parts[0].notna().to_numpy(), reason)
        order = "dmy" if day_first else "mdy"

    def reorder(found: re.Match[str]) -> str:
        year, month, day = (int(found[1 + order.index(part)]) for part in "ymd")
        if year < 100:
            year += 2000
        return f"{year:04}-{month:02}-{day:02}"

    return cells.str.replace(_SHORT_DATE, reorder, regex=True)


def from_wall_clock(table: Table, wall: Array, lines: pd.Index, timezone: str | None) -> Array:
    """One series' local times as UTC. In the hour that repeats, the order of the rows tells the two passes apart."""
    if timezone is None:
        _refuse_a_clock_change(table, wall, lines)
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
    first = np.minimum(summer, winter)
    second = np.maximum(summer, winter)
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


def _refuse_a_clock_change(table: Table, wall: Array, lines: pd.Index) -> None:
    """Ask for a zone where times that are otherwise in order go back an hour in the early morning."""
    steps = np.diff(wall, prepend=np.nan)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    in_order = (steps < 0).sum() < 0.05 * len(wall) + 2
    back = (steps <= 0) & (np.abs(steps + _HOUR - usual) <= usual / 2) & (wall % 86_400 < 4 * _HOUR)
    if in_order and usual < _HOUR and back.any():
        raise InputError(
            f"{table.path}, line {lines[np.argmax(back)]}: the clock goes back an hour, as when daylight saving "
            "ends. Give --timezone, such as Europe/Berlin, or UTC if the rows are only out of order."
        )

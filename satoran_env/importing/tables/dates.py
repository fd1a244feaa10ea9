"""Dates and times of day in their many spellings."""

import re
import warnings

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables import offsets
from satoran_env.importing.tables.cells import MONTH, NUMBER
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table

_SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?"
_MARK_BEFORE_CLOCK = r" ?[|;@] ?(?=\d\d?:\d\d)"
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
    seconds = since_1970(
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
    if re.search(_MARK_BEFORE_CLOCK, some):
        texts = texts.str.replace(_MARK_BEFORE_CLOCK, " ", regex=True)
    if re.search(r"\d ?[A-Z]{3,4}\b", joined) or offsets.spells_a_zone_oddly(some):
        texts, unclear = offsets.with_plain_offsets(texts)
        if unclear.any():
            raise refusal(table, cells, unclear, "names its zone ambiguously. Remove that, and give --timezone.")
    if "," in joined:
        texts = texts.str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True)
    if table.kinds[cells.name] == NUMBER:
        texts = texts.str.replace(r"^(\d{8})(?=\d)", r"\1T", regex=True)
    seconds = since_1970(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    left = offsets.matching(texts, np.isnan(seconds), r"\d{4}.*\d:\d|\d:\d.*\d{4}|[A-Za-z]{3}.*\d")
    if left.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds[left] = since_1970(pd.to_datetime(texts[left], format="mixed", errors="coerce", utc=True))
    if (bad := offsets.matching(texts, ~(seconds > 0), r"^\d|\d:\d\d")).any():
        raise refusal(table, cells, bad, "is not a date. Write it as 2026-03-07 14:30:00.")
    zoned = offsets.are_zoned(texts)
    known = zoned & np.isfinite(seconds)
    if known.any():
        reading.offsets.update(offsets.offsets_of(texts[known], seconds[known]))
    return seconds, zoned


def _with_colons(texts: pd.Series) -> pd.Series:
    """Rewrite times that are spelt for a file's name, such as 2026-03-07_14-30-00."""
    texts = texts.str.replace(r"^(\d{8})[_-]", r"\1T", regex=True).str.replace(
        r"^(\d{4})\D(\d\d)\D(\d\d)[_ T-](\d\d)([.:_-])(\d\d)\5(\d\d)", r"\1-\2-\3 \4:\6:\7", regex=True
    )
    return texts.str.replace(r"^(\d{4})\D(\d\d)\D(\d\d)[_ T-](\d\d)[.:_-](\d\d)$", r"\1-\2-\3 \4:\5", regex=True)


def since_1970(times: pd.Series) -> Array:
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

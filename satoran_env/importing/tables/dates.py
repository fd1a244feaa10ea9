"""Dates, times of day and the zones that they state, in their many spellings."""

import re
import warnings

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import MONTH, NUMBER
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.records.grid import HOUR

_SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?"
_MARK_BEFORE_CLOCK = r" ?[|;@] ?(?=\d\d?:\d\d)"
_DOTTED_CLOCK = r"(?m)(?<=[\d,][ T])\d\d?\.[0-5]\d(?:\.[0-5]\d)?(?=$|[ Z+]|-\d\d:)"  # as in 7.3.2026 9.15
_HOUR_AND_FRACTION = r"(?m)\d[ T]\d\d?[.,]\d+$"
_NO_YEAR = re.compile(
    rf"^(?:[a-z]{{3}},? )?((?:{MONTH})[a-z]*\.? +\d\d?|\d\d?\.?[- ]?(?:{MONTH})[a-z]*\.?),?"
    r"(?: +(\d\d?:(?!.*(?<![-+.,\d])\d{4}$).*))?$",
    re.IGNORECASE | re.MULTILINE,
)
# The years of dates that name none. They are fixed, so that a file always gives the same scenario.
_ASSUMED_YEAR = 2025
_ASSUMED_LEAP_YEAR = 2024
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_HALF = r" ?[AaPp]\.?[Mm]\.?(?![A-Za-z])"
_CLOCK = rf"(?:(?:\d:\d\d(?::\d\d)?|T\d{{4,6}})(?:[.,]\d+)?(?:{_HALF})?|\d{_HALF})"
_PLAIN = r" ?(?:Z|[-+]\d\d(?::?\d\d)?)"
_AROUND_THE_CLOCK = re.compile(rf"^(.*?)(\d?{_CLOCK})(.*)$")
_ODD_ENDING = re.compile(rf"(?m)^(?>.*?{_CLOCK})(?!(?:{_PLAIN})?$)")
# The number decides, whatever name stands beside it. GMT+2 is two hours east, as everyone but POSIX means it.
_OFFSET = re.compile(
    r"(?:[a-z]{3,5} )?[(\[]?(?:UTC|GMT)? ?(?P<sign>[-+\u2212])(?P<hours>\d\d?)(?:[:.]?(?P<minutes>[0-5]\d))?[)\]]?"
    r"(?: ?[(\[].*[)\]]| ?[a-z][a-z_/]*| [-+]\d+)?",
    re.IGNORECASE,
)
_NAME = re.compile(r"[(\[]?([a-z]+)[)\]]?(?: ?[(\[].*[)\]])?", re.IGNORECASE)
_SOME_ZONE = re.compile(r"(?:^|[ (\[a-zA-Z])[-+\u2212]\d\d?(?::?\d\d)?(?![-\d])|^[(\[]?[A-Z]{3,4}\b(?! \d)|UTC|GMT")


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
    if (np.diff(seconds[known]) < -12 * HOUR).any():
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
    if re.search(_DOTTED_CLOCK, some):
        texts = texts.str.replace(_DOTTED_CLOCK, lambda found: found[0].replace(".", ":"), regex=True)
    if re.search(_MARK_BEFORE_CLOCK, some):
        texts = texts.str.replace(_MARK_BEFORE_CLOCK, " ", regex=True)
    if re.search(r"\d ?[A-Z]{3,4}\b", joined) or _spells_a_zone_oddly(some):
        texts, unclear = _with_plain_offsets(texts)
        if unclear.any():
            raise refusal(table, cells, unclear, "names its zone ambiguously. Remove that, and give --timezone.")
    if "," in joined:
        texts = texts.str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True)
    if table.kinds[cells.name] == NUMBER:
        texts = texts.str.replace(r"^(\d{8})(?=\d)", r"\1T", regex=True)
    seconds = since_1970(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    left = _matching(texts, np.isnan(seconds), r"\d{4}.*\d:\d|\d:\d.*\d{4}|[A-Za-z]{3}.*\d")
    if left.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds[left] = since_1970(pd.to_datetime(texts[left], format="mixed", errors="coerce", utc=True))
    if re.search(_HOUR_AND_FRACTION, joined):  # pandas would drop the fraction
        seconds[texts.str.contains(_HOUR_AND_FRACTION).to_numpy(dtype=bool)] = np.nan
    if (bad := _matching(texts, ~(seconds > 0), r"^\d|\d:\d\d")).any():
        raise refusal(table, cells, bad, "is not a date. Write it as 2026-03-07 14:30:00.")
    zoned = _are_zoned(texts)
    known = zoned & np.isfinite(seconds)
    if known.any():
        reading.offsets.update(_offsets_of(texts[known], seconds[known]))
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


def _spells_a_zone_oddly(lines: str) -> bool:
    """Whether anything but an ISO offset follows the time of day in any of these lines."""
    return _ODD_ENDING.search(lines) is not None


def _with_plain_offsets(texts: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """The times with their zones as ISO offsets at the end, and which of them have a zone that is not clear."""
    parts = texts.str.extract(_AROUND_THE_CLOCK).dropna()
    read = {ending: _read_ending(ending) for ending in parts[2].unique()}
    years = parts[2].map({ending: year for ending, (year, _) in read.items()}).astype(object)
    zones = parts[2].map({ending: zone for ending, (_, zone) in read.items()}).astype(object)
    rewritten = parts[0].astype(object) + years + parts[1].astype(object) + zones.fillna("")
    unclear = texts.index.isin(parts.index[zones.isna()])
    return rewritten.reindex(texts.index).fillna(texts), unclear


def _read_ending(ending: str) -> tuple[str, str | None]:
    """What follows a time of day, as a year to put before it and a text to put after it. None if it is not clear."""
    zone, year = ending.strip(), ""
    if found := re.fullmatch(r"(.+) (\d{4})", zone):  # as Unix's date prints
        zone, year = found[1], f"{found[2]} "
    if found := _OFFSET.fullmatch(zone):
        sign = "+" if found["sign"] == "+" else "-"
        return year, f"{sign}{found['hours']:0>2}:{found['minutes'] or '00'}"
    if (found := _NAME.fullmatch(zone)) and found[1].upper() in _HOURS_AHEAD:
        return year, f"+{_HOURS_AHEAD[found[1].upper()]:02}:00"
    return "", None if _SOME_ZONE.search(zone) else ending


def _are_zoned(texts: pd.Series) -> np.ndarray:
    """Which times end in an ISO offset."""
    may_be = texts.str[-7:].str.contains("[-+Z]").to_numpy(dtype=bool)  # far quicker, and rules out most logs
    return _matching(texts, may_be, rf"(?:[:T]\d[\d.]*|\d{_HALF}){_PLAIN}$")


def _matching(texts: pd.Series, among: np.ndarray, pattern: str) -> np.ndarray:
    """Which of the texts that ``among`` marks hold the pattern. The others are not searched."""
    found = among.copy()
    found[among] = texts[among].str.contains(pattern).to_numpy(dtype=bool)
    return found


def _offsets_of(texts: pd.Series, seconds: Array) -> dict[float, float]:
    """The offset from UTC at both ends of each run of times that share one."""
    codes, endings = pd.factorize(texts.str.replace(r"^.*(?=[-+Z])", "", regex=True))
    order = np.argsort(seconds, kind="stable")
    changes = np.flatnonzero(np.diff(codes[order]))
    edges = order[np.concatenate([[0], changes, changes + 1, [-1]])]
    offsets = [pd.Timestamp(f"2000-01-01T00:00{ending}").utcoffset().total_seconds() for ending in endings]
    return {float(seconds[row]): offsets[codes[row]] for row in edges}

"""The zones that times state for themselves, in their many spellings."""

import re

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array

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


def spells_a_zone_oddly(lines: str) -> bool:
    """Whether anything but an ISO offset follows the time of day in any of these lines."""
    return _ODD_ENDING.search(lines) is not None


def with_plain_offsets(texts: pd.Series) -> tuple[pd.Series, np.ndarray]:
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


def are_zoned(texts: pd.Series) -> np.ndarray:
    """Which times end in an ISO offset."""
    may_be = texts.str[-7:].str.contains("[-+Z]").to_numpy(dtype=bool)  # far quicker, and rules out most logs
    return matching(texts, may_be, rf"(?:[:T]\d[\d.]*|\d{_HALF}){_PLAIN}$")


def matching(texts: pd.Series, among: np.ndarray, pattern: str) -> np.ndarray:
    """Which of the texts that ``among`` marks hold the pattern. The others are not searched."""
    found = among.copy()
    found[among] = texts[among].str.contains(pattern).to_numpy(dtype=bool)
    return found


def offsets_of(texts: pd.Series, seconds: Array) -> dict[float, float]:
    """The offset from UTC at both ends of each run of times that share one."""
    codes, endings = pd.factorize(texts.str.replace(r"^.*(?=[-+Z])", "", regex=True))
    order = np.argsort(seconds, kind="stable")
    changes = np.flatnonzero(np.diff(codes[order]))
    edges = order[np.concatenate([[0], changes, changes + 1, [-1]])]
    offsets = [pd.Timestamp(f"2000-01-01T00:00{ending}").utcoffset().total_seconds() for ending in endings]
    return {float(seconds[row]): offsets[codes[row]] for row in edges}

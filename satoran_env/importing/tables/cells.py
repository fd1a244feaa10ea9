"""What a table's cells and rows hold, judged from their text."""

import re
from collections.abc import Iterator

from satoran_env.importing.tables.units import UNIT

SAMPLE_ROWS = 300  # enough to tell a table's layout
NUMBER = "number"
MEASURE = "measure"  # a number with a unit of data, such as 800 kB/s
DATE = "date"
CLOCK = "clock"
TEXT = "text"
BLANK = "blank"
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "-", "--", "?", "\u2013", "\u2014"}
TIME_NAME = re.compile(
    r"time|date|epoch|elapsed|zeit|^(t|ts|[mnuµ]?s|[mnu]?secs?|(milli|micro|nano)?seconds?|millis|minutes?|hours?)$"
    r"|^(t|ts)[\W_]+([mnuµ]?s|sec|min|h)\W*$",
    re.IGNORECASE,
)
HOLDS_A_CLOCK = re.compile(r"\d:\d\d(?!\w*:\w*:\w*:)")  # and is no MAC or IPv6 address

MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
RANGE_MARK = r" +(?:-|to|bis) +| ?[\u2013\u2014~] ?"  # between the two ends of a range of times
# Monitoring tools write "< 0.01 Mbit/s" for next to nothing, and some only a prefix, as in "1.2 M".
MEASURE_CELL = re.compile(
    rf"(?:< ?)?(?P<number>-?\d(?:[\d.,'\u2019\s]{{0,30}}\d)?)\s?(?P<suffix>(?P<unit>{UNIT})|[kKMGT]i?)(?![A-Za-z/])"
)
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?"
_PLAIN_NUMBER = re.compile(r"\d{1,30}(?:\.\d{1,30})?")
_KINDS = {
    DATE: re.compile(
        rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{{4}}|\d\d))(?![\d.])|\d{{8}}(T\d|[_-]\d{{6}}$)"
        rf"|(\w+,? )?(\d\d?\.?[- ]?({MONTH})[a-z]*\W+\d|({MONTH})[a-z]*\.? +\d\d?\b)",
        re.IGNORECASE,
    ),
    CLOCK: re.compile(rf"{_CLOCK}(({RANGE_MARK}|-){_CLOCK})?$", re.IGNORECASE),
    NUMBER: re.compile(r"'?[-+\u2212]?(inf(inity)?|[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?)$", re.IGNORECASE),
    # Labels such as 5G, 4K and 12B are no measures.
    MEASURE: re.compile(rf"(?!\d+[A-Za-z]$){MEASURE_CELL.pattern}$"),
}

Rows = Iterator[tuple[int, list[str]]]  # each with its line number


def kind_of(cell: str) -> str:
    """Whether a cell is a NUMBER, a MEASURE, a DATE, a CLOCK time, TEXT or BLANK."""
    if _PLAIN_NUMBER.fullmatch(cell):  # most cells, and quick to tell
        return NUMBER
    cell = " ".join(cell.split())
    if cell.lower() in MISSING:
        return BLANK
    return next((kind for kind, pattern in _KINDS.items() if len(cell) < 80 and pattern.match(cell)), TEXT)


def filled(row: list[str]) -> int:
    """How many of a row's cells are not empty."""
    return sum(map(bool, map(str.strip, row)))


def is_filler(row: list[str]) -> bool:
    """Whether a row is empty or a comment."""
    joined = "".join(row).lstrip()
    return not joined or (joined.startswith("# ") or row[0] == "#")

"""Find a table's header among whatever stands above its data."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from satoran_env.core.errors import InputError, visible
from satoran_env.importing.tables.cells import BLANK, CLOCK, DATE, MEASURE, NUMBER, TEXT, filled, is_filler, kind_of

_VALUED = (NUMBER, MEASURE, DATE, CLOCK)
_UNIT_CELL = re.compile(r"|[(\[].*[)\]]|[kmg]?(bit|byte|b)s?(/s|ps)?|m?s|utc|%", re.IGNORECASE)
_MOST_HEADINGS = 10  # lines; a judgement: more without a number are rows that cannot be read

_Layout = tuple[list[str], list[str], list[str] | None, int]


class NoTableError(InputError):
    """What was taken for a table is none. The message is the reason, for a format to add its advice to."""


class EmptyTableError(NoTableError):
    """It has no rows of data, as when nothing was logged on the day of an export."""


def find_layout(rows: list[list[str]], path: Path, spaced: bool) -> _Layout:
    """Column names and kinds, the header row if any, and the position of the first data row.

    The later half of ``rows`` shows what the data looks like. ``spaced`` says that spaces set the cells apart.
    """
    typed, kinds = _kinds(rows)
    width = len(kinds)
    valued = [n for n, kind in enumerate(kinds) if kind in _VALUED]
    start = _first_data_row(typed, kinds, valued)
    headers = [
        r
        for r in range(start)
        if DATE not in typed[r]
        and any(typed[r][n] == TEXT for n in valued)
        and filled(rows[r]) >= (width + 1) // 2
        and (filled(rows[r]) > 1 or width == 1)
    ]
    if not headers:
        while start and any(typed[start - 1][n] == kinds[n] for n in valued) and len(rows[start - 1]) == width:
            start -= 1
        return [f"column {n + 1}" for n in range(width)], kinds, None, start

    unit_rows = [r for r in range(headers[0] + 1, start) if _holds_only_units(rows[r])]
    wordy = [r for r in headers if r not in unit_rows]
    # A first data row can hold a word, such as "timeout", but it also holds numbers.
    numberless = [r for r in wordy if filled(rows[r]) >= len(valued) and NUMBER not in typed[r]]
    position = (numberless or wordy or headers)[-1]
    header = rows[position]
    names = _names(header, width)
    if any(kind != BLANK for kind in kinds[len(names) :]) or (spaced and len(names) != width):
        mismatch = f"its header has {len(names)} fields, and its rows have {width}"
        if spaced or is_prose(header) or is_prose(rows[start]):
            raise NoTableError(f"it is not laid out as a table: what would be {mismatch}")
        raise InputError(f"{path}: {mismatch}. Put quotation marks around names and values that hold the delimiter.")
    return _layout(rows, position, names, kinds, has_unit_row=position + 1 in unit_rows)


def layout_under(rows: list[list[str]], position: int) -> _Layout:
    """As ``find_layout``, where the header's position is known. Every row under it counts towards the kinds."""
    names = _names(rows[position], len(rows[position]))
    below = rows[position + 1 :]
    kinds = [commonest_kind(kind_of(row[n]) for row in below if n < len(row)) for n in range(len(names))]
    return _layout(rows, position, names, kinds, has_unit_row=bool(below) and _holds_only_units(below[0]))


def _holds_only_units(row: list[str]) -> bool:
    return all(_UNIT_CELL.fullmatch(cell.strip()) for cell in row)


def _layout(rows: list[list[str]], position: int, names: list[str], kinds: list[str], has_unit_row: bool) -> _Layout:
    """The layout for the header at this position, with a name and a kind for every column."""
    width = len(kinds)
    start = position + 1
    if has_unit_row:
        pairs = itertools.zip_longest(names, rows[start], fillvalue="")
        names = [f"{name} {unit.strip()}".strip() for name, unit in pairs]
        start += 1
    names += [""] * (width - len(names))
    # An unnamed column that counts the rows is an index that a spreadsheet or pandas left behind.
    counts = [row[0].strip() for row in rows[start : start + 3]]
    if not names[0] and counts in (["0", "1", "2"], ["1", "2", "3"]):
        kinds[0] = BLANK
    kinds += [BLANK] * (len(names) - width)
    return [name or f"column {n + 1}" for n, name in enumerate(names)], kinds, rows[position], start


def _kinds(rows: list[list[str]]) -> tuple[list[list[str]], list[str]]:
    """The kind of every cell, and of each column. The table is as wide as most of its later rows."""
    half = len(rows) // 2
    widths = Counter(len(row) for row in [row for row in rows[half:] if not is_filler(row)] or rows)
    width = max(widths, key=lambda count: (widths[count], count))
    typed = [[kind_of(cell) for cell in (row + [""] * width)[:width]] for row in rows]
    kinds = [commonest_kind(row[n] for row in typed[half:]) for n in range(width)]
    for row in typed:
        for n, kind in enumerate(kinds):
            if row[n] == NUMBER and kind == MEASURE:  # a zero needs no unit
                row[n] = MEASURE
            elif row[n] == MEASURE and kind != MEASURE:  # a name, such as a tariff's
                row[n] = TEXT
    return typed, kinds


def _first_data_row(typed: list[list[str]], kinds: list[str], valued: list[int]) -> int:
    """The first row that has a value in all the ``valued`` columns, or else in any."""
    for enough in (all, any):
        for position, row in enumerate(typed):
            if valued and enough(row[n] == kinds[n] for n in valued):
                return position
    raise (EmptyTableError if len(typed) <= _MOST_HEADINGS else NoTableError)("found no rows of numbers")


def _names(header: list[str], width: int) -> list[str]:
    """A header's cells, without stray spaces or the mark that made it a comment."""
    names = [" ".join(unicodedata.normalize("NFC", visible(name)).lstrip("#").split()) for name in header]
    if header[0].strip() == "#" and len(names) == width + 1:
        del names[0]
    return names


def is_prose(row: list[str]) -> bool:
    """Whether a row is more like a sentence that was cut at its commas than like cells."""
    return sum(len(cell.split()) for cell in row) > 3 * len(row)


def commonest_kind(kinds: Iterable[str]) -> str:
    """The kind of a column. A number or a time counts twice, since words also stand where a value is missing."""
    counts = Counter(kind for kind in kinds if kind != BLANK)
    if counts[MEASURE]:
        counts[MEASURE] += counts.pop(NUMBER, 0)
    return max(counts, key=lambda kind: counts[kind] * (1 if kind == TEXT else 2)) if counts else BLANK

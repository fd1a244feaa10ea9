"""A column of text as numbers, whichever way its decimals and thousands are written."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import MEASURE_CELL, NUMBER
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NO_VALUE = re.compile(r"#\D")  # a spreadsheet's error, such as #DIV/0!, or a comment
_SPACING = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")


def parse_numbers(table: Table, cells: pd.Series, reading: Reading) -> Array:
    """A column's cells as numbers.

    NaN where a cell is blank or holds only words, except that "inf" is infinite, for the caller to count or refuse.
    A cell with digits that is not a number is refused, since dropping those could bias the result.
    """
    texts = cells.tolist()
    joined = "\n".join(cells)
    # An export may put an apostrophe before a sign, so that a spreadsheet does not take the cell for a formula.
    if re.search("['\u2019\u2212]|[^\\S\n]", joined):
        texts = [_SPACING.sub("", text.removeprefix("'")).replace("\u2212", "-") for text in texts]
    if table.typed and "," not in joined:
        reading.confirm("decimal", mark := ".")
    else:
        mark = reading.ask("decimal") or _decimal_mark(table, cells, texts, joined)
    other = _OTHER[mark]
    if mark == "." and other not in joined:
        with suppress(ValueError):  # the quick way, for a column of nothing but plain numbers
            return np.array([float(text or "nan") for text in texts], dtype=np.float64)
    numbers = [_number(table, cells, n, _standard(text or "nan", mark, other)) for n, text in enumerate(texts)]
    return np.array(numbers, dtype=np.float64)


def _standard(text: str, mark: str, other: str) -> str | None:
    """A number as Python spells it, given its decimal ``mark`` and the ``other`` one, which groups thousands.

    None if it uses the two marks the other way round.
    """
    whole, found, rest = text.partition(mark)
    if other in text and (other in rest or not _GROUPED[other].fullmatch(whole)):
        return None
    return whole.replace(other, "") + ("." if found else "") + rest


def _number(table: Table, cells: pd.Series, n: int, text: str | None) -> float:
    """The nth cell's value, from its standard ``text`` if it has one."""
    if text is not None:
        with suppress(ValueError):
            return float(text)
    written = cells.iloc[n]
    if not re.search(r"\d", written) or _NO_VALUE.match(written):
        return np.nan
    raise InputError(
        f"{place_of(table, cells, n)} is not a plain number. Fix or remove that line, or if its decimal "
        "mark is the right one, give it as --decimal."
    )


def place_of(table: Table, cells: pd.Series, n: int) -> str:
    """The start of a message about the nth of a column's cells."""
    return f"{table.path}, line {cells.index[n]}, column {table.names[cells.name]!r}: {cells.iloc[n]!r:.40}"


def _shown_mark(text: str) -> str | None:
    """The decimal mark that one number proves, if any."""
    marks = re.findall("[.,]", text)
    if not marks or not re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", text):
        return None
    if len(set(marks)) == 2 or not _GROUPED[marks[0]].fullmatch(text):
        return str(marks[-1])
    return _OTHER[marks[0]] if len(marks) > 1 else None


def _decimal_mark(table: Table, cells: pd.Series, texts: list[str], joined: str) -> str:
    """The decimal mark of a column. Where nothing in the table shows it, the refusal names the flag that does."""
    if "," not in joined and "." not in joined:
        return "."
    if shown := next(filter(None, map(_shown_mark, texts)), None):
        return shown
    # Every number is like 1,234 or 1.234. The table's other columns may still show which is meant.
    numeric = (
        cell.strip() for row in table.sample for cell, kind in zip(row, table.kinds, strict=True) if kind == NUMBER
    )
    measured = (found["number"] for row in table.sample for cell in row if (found := MEASURE_CELL.fullmatch(cell)))
    others = set(filter(None, map(_shown_mark, [*numeric, *measured])))
    if len(others) == 1:
        return others.pop()
    beside_hundreds = table.delimiter != "," and re.search(r"(?m)^\d{3}$", joined)  # as in 998 and 1.004
    may_be_european = "," in joined or table.delimiter == ";" or beside_hundreds
    if not may_be_european:
        return "."
    n = next((n for n, text in enumerate(texts) if re.search(r"\d[.,]\d", text)), None)
    if n is None:
        return "."
    raise InputError(
        f"{place_of(table, cells, n)} could have a decimal or a thousands mark. Give --decimal . or --decimal ,"
    )

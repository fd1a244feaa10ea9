"""The columns of a contracts table that name a tenant's slice: its sst, its sd and its cells."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from satoran_env.importing.tables.cells import MISSING
from satoran_env.market.network import MOST_ECI, MOST_NCI, Cell

_CELL = re.compile(r"(?:(nci|eci)[:=]?)?(0x[0-9a-f]+|[0-9]+)")
_LIKE_A_COUNT = re.compile(r"[0-9]{1,3}")


def slice_terms(path: Path, cells: dict[str, pd.Series], notes: list[str]) -> dict[str, dict[str, Any]]:
    """By tenant and column. A table may have had a column of such a name for another use, so none is refused."""
    terms: dict[str, dict[str, Any]] = {}
    for key, (read, expected) in _READERS.items():
        column = cells.get(key, pd.Series(dtype=str)).str.lower().str.removesuffix(".0")  # a spreadsheet adds that
        given = column[~column.isin(MISSING)]
        values = {line: read(cell) for line, cell in given.items()}
        wrong = [line for line, value in values.items() if value is None]
        if key == "cells" and len(given) and all(map(_LIKE_A_COUNT.fullmatch, given)):
            fault = "it seems to count them. Write a small id as nci=12"
        elif wrong:
            fault = f"line {wrong[0]} does not hold {expected}"
        else:
            for line, value in values.items():
                terms.setdefault(cells["tenant"][line], {})[key] = value
            continue
        notes.append(f"{path.name}: the column {key} is not used, since {fault}.")
        warnings.warn(notes[-1], stacklevel=2)
    return terms


def _sst(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,3}", text) and int(text) <= 255 else None


def _sd(text: str) -> str | None:
    """A spreadsheet drops the zeros of 000001, so they are put back."""
    found = re.fullmatch("(?:0x)?([0-9a-f]{1,6})", text)
    return found[1].zfill(6).upper() if found else None


def _cells(text: str) -> tuple[Cell, ...] | None:
    """A bare number is a 5G cell's nci."""
    if re.fullmatch("[0-9]{1,3}(,[0-9]{3})+", text):  # one number or several
        return None
    cells = []
    for word in re.split(r"[\s,;|]+", re.sub(r"(?<=ci)\s*[:=]?\s*", "=", text).strip("[] ,;")):
        if not (found := _CELL.fullmatch(word)):
            return None
        number = int(found[2], 16 if found[2].startswith("0x") else 10)
        if number > (MOST_ECI if found[1] == "eci" else MOST_NCI):
            return None
        cells.append(Cell(eci=number) if found[1] == "eci" else Cell(nci=number))
    return tuple(dict.fromkeys(cells))


_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "sst": (_sst, "a whole number from 0 to 255"),
    "sd": (_sd, "up to six hexadecimal digits"),
    "cells": (_cells, "ids such as 4097 4098, or eci=257"),
}

"""Columns of traffic as numbers, with the unit that the file states for them: in cells, beside them or above them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables import names, units
from satoran_env.importing.tables.cells import MEASURE_CELL, MISSING, TEXT
from satoran_env.importing.tables.numbers import parse_numbers, place_of
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.units import Unit

_SUFFIX = re.compile(r"\d\s?[kKmMgGTbBoO]")  # a quick sign that some cell may end in a unit
_MULTIPLE = re.compile(  # as in "bytes (millions)", "bps x1000" or "1000 bytes"
    r"(?i)(?<![a-z])(thousand|million|billion)s?(?![a-z])|(?<![a-z])[x*\u00d7] ?(1,?000|10\^\d|1e\d|100?(?!\d))|"
    r"(?<![\w.])(1,?000|1024)s? (of )?(bytes|octets)|(?<=[(\[])10{1,3} ?[kmg]?(?:bps|bit/s|b/s)(?=[)\]]$)"
)


@dataclass(frozen=True)
class UnitFlag:
    """The flag that gives a unit, and what the user gave."""

    name: str
    text: str | None

    @property
    def unit(self) -> Unit | None:
        return None if self.text is None else units.parse_unit(self.text, self.name)


def states_unit(table: Table, column: int) -> bool:
    """Whether a column's name or its cells hold a unit of data."""
    in_cells = any(found["unit"] for row in table.sample[:20] if (found := MEASURE_CELL.fullmatch(row[column].strip())))
    return in_cells or bool(units.units_in_name(table.names[column], abbreviations=False))


def unit_column(table: Table, column: int) -> int | None:
    """The column that gives each row's unit for another: the next one, or one that is called "unit"."""
    for candidate in [column + 1, *table.called_unit]:
        if candidate < len(table.names) and holds_units(table, candidate):
            return candidate
    return None


def holds_units(table: Table, column: int) -> bool:
    """Whether all of a column's cells are units of data. Tenants called B or GB are not."""
    if table.kinds[column] != TEXT:
        return False
    cells = {row[column].strip() for row in table.sample if row[column].strip().lower() not in MISSING}
    expected = not table.has_header or "unit" in table.names[column].lower()
    return all(map(units.as_unit, cells)) and any(expected or len(cell) > 2 for cell in cells)


def read_traffic(
    table: Table, frame: pd.DataFrame, columns: list[int], reading: Reading, flag: UnitFlag
) -> list[tuple[Array, Unit | None]]:
    """Each column's numbers and their unit, which is None only if neither the file nor the flag gives one.

    ``frame`` holds the columns and any ``unit_column`` of theirs. A unit in a cell comes first, then the flag's, the
    header's and a title's.
    """
    abbreviations = all(units.units_in_name(table.names[column]) for column in columns)
    found = []
    for column in columns:
        numbers, suffixes = _split_cells(table, frame, column)
        values = parse_numbers(table, numbers, reading)
        if suffixes is None:
            found.append((values, flag.unit or _unit_above(table, column, flag, abbreviations)))
        else:
            found.append(_in_one_unit(table, frame[column], values, suffixes, flag))
    return found


def _split_cells(table: Table, frame: pd.DataFrame, column: int) -> tuple[pd.Series, pd.Series | None]:
    """The cells' numbers, and what stands after each, or None if nothing does."""
    cells = frame[column]
    if (beside := unit_column(table, column)) is not None:
        return cells, frame[beside].mask(frame[beside].str.lower().isin(MISSING), "")
    if not _SUFFIX.search("\n".join(cells)):
        return cells, None
    parts = cells.str.extract(rf"^{MEASURE_CELL.pattern}$")
    numbers = parts["number"].astype(object).fillna(cells).rename(column)
    return numbers, parts["suffix"].astype(object).fillna("")


def _unit_above(table: Table, column: int, flag: UnitFlag, abbreviations: bool = True) -> Unit | None:
    """The unit in a column's name, or else in the lines above the table. One that is in doubt is asked about."""
    name = table.names[column]
    possible = units.units_in_name(name, abbreviations=abbreviations)
    if len(set(possible.values())) > 1:
        raise InputError(
            f"{table.path}: the unit of {name!r} could be {' or '.join(possible)}. Say which with {flag.name}."
        )
    if possible and (multiple := _MULTIPLE.search(name)):
        raise InputError(
            f"{table.path}: {name!r} counts in multiples of its unit ({multiple[0]}). "
            "Write the whole unit in the header, such as kB or Mbit/s."
        )
    if possible:
        return next(iter(possible.values()))
    # A number before a unit, as in "Link: 100 Mbit/s", makes it another quantity's.
    titled = {unit: line for line in table.titles if (unit := units.unit_in_name(MEASURE_CELL.sub("", line)))}
    if len(titled) != 1:
        return None
    ((unit, line),) = titled.items()
    table.notes.append(f"{table.path.name}: the unit was taken from the line {line!r:.80}; {flag.name} changes it.")
    return unit


def _in_one_unit(
    table: Table, cells: pd.Series, values: Array, suffixes: pd.Series, flag: UnitFlag
) -> tuple[Array, Unit | None]:
    """Convert cells that each have their own unit. Those with none are in the column's, unless they are zero."""
    column = cells.name
    codes, spellings = pd.factorize(suffixes.where(np.isfinite(values) & (values != 0), None))
    stated = {text: unit for text in spellings if (unit := _unit_in_cell(text))}
    bare = [text for text in spellings if text not in stated]
    above = (flag.unit or _unit_above(table, column, flag)) if bare or not stated else None
    for text in bare:
        # As nfdump writes "1.2 M" under "Bytes". Under "Mbit/s", the M might be the header's own.
        is_multiple = text.lower() in units.PREFIXES and (above is None or above.megabits < 1e-5)
        if (text and not is_multiple) or (stated and above is None):
            row = int(np.argmax(codes == list(spellings).index(text)))
            fault = f"is in {text!r:.20}, which is no unit of data" if text else "has no unit, though other cells do"
            raise InputError(f"{place_of(table, cells, row)} {fault}. Fix or remove that line.")
    unit = _common_unit(table, column, list(stated.values()), flag) if stated else above
    megabits = unit.megabits if unit else 1.0
    bare_megabits = above.megabits if above else 1.0
    factors = [
        stated[text].megabits if text in stated else bare_megabits * units.PREFIXES[text.lower()] for text in spellings
    ]
    return values * np.array([*factors, megabits])[codes] / megabits, unit  # zeros and blanks have the code -1


def _unit_in_cell(text: str) -> Unit | None:
    if re.fullmatch("[kmg]b", text):  # a volume, carelessly written
        return units.as_unit(text.upper())
    return units.unit_in_name(text) or units.as_unit(text)


def _common_unit(table: Table, column: int, stated: list[Unit], flag: UnitFlag) -> Unit:
    """Mbit/s or megabits, whichever a column's cells can be converted to."""
    name = f"{table.path}: the cells of {table.names[column]!r}"
    if len({unit.is_rate for unit in stated}) > 1:
        raise InputError(f"{name} hold both rates and amounts. Keep the rows of one.")
    if flag.unit and flag.unit.megabits not in {unit.megabits for unit in stated}:
        raise InputError(f"{name} state their own unit, which {flag.name} {flag.text} contradicts. Drop the flag.")
    if stated[0].is_rate:
        return Unit(1.0, is_rate=True)
    if flag.unit is None and names.says_rate(table.names[column]):
        raise InputError(
            f"{name} hold amounts, though its name is a rate's. Give {flag.name} their unit, such as MB, "
            "or MB/s if they are for each second."
        )
    return Unit(1.0, is_rate=flag.unit is not None and flag.unit.is_rate)

"""Columns of a wide table that may count another's traffic a second time."""

import warnings

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import first_few
from satoran_env.importing.tables import names, units
from satoran_env.importing.tables.table import Table

_TELLING_VALUES = 12  # a judgement: with fewer different ones, two tenants could agree by chance


def doubt_of_copies(table: Table, columns: list[int], values: Array) -> str | None:
    """Why one of the columns may be no tenant, if any may. Equal columns with unrelated names only get a warning."""
    unnamed = [n for n, traffic in zip(columns, values, strict=True) if table.is_unnamed(n) and np.nansum(traffic) > 0]
    if unnamed and not all(map(table.is_unnamed, columns)):
        return f"column {unnamed[0] + 1} has no name, so it may be a copy of another and no tenant"
    if pair := _in_two_units([table.names[n] for n in columns]):
        return f"{pair[0]!r} and {pair[1]!r} may be the same traffic in two units"
    twins = []
    for original, copy in _equal_columns(table, columns, values):
        if _are_akin(original, copy):
            return f"{copy!r} has the same values as {original!r}, so it may be a copy and no tenant"
        twins.append(f"{original!r} and {copy!r}")
    if twins:
        warnings.warn(
            f"{table.path}: these columns have the same values, and each became a tenant: {first_few(twins, 5)}. "
            "If one is a copy, choose with --demand-columns.",
            stacklevel=2,
        )
    return None


def _in_two_units(titles: list[str]) -> tuple[str, str] | None:
    """Two names that differ only in their unit, as wan_bps and wan_mbps do."""
    firsts: dict[str, str] = {}
    for title in titles:
        first = firsts.setdefault(units.without_unit(title), title)
        if first != title and units.unit_in_name(first) != units.unit_in_name(title):
            return first, title
    return None


def _equal_columns(table: Table, columns: list[int], values: Array) -> list[tuple[str, str]]:
    """The names of each first column with some values, and of a later one with the same."""
    firsts: dict[bytes, int] = {}
    pairs = []
    for column, traffic in zip(columns, values, strict=True):
        first = firsts.setdefault(traffic.astype(np.float32).tobytes(), column)  # converted units round differently
        if first != column and len(np.unique(traffic)) >= _TELLING_VALUES:
            pairs.append((table.names[first], table.names[column]))
    return pairs


def _are_akin(one: str, other: str) -> bool:
    """Whether one name holds the other, as "wan (copy)" does, or only one is a direction, as in a graph's export."""
    shorter, longer = sorted(map(units.without_unit, (one, other)), key=len)
    return shorter in longer or (names.direction(one) is None) != (names.direction(other) is None)

"""Choose the columns of a demand table: only what can be traffic becomes a tenant, unless the user names it."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count, first_few
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series.tenant_column import (
    ONE_TENANT,
    is_named_for_tenants,
    label_columns,
    unnamed_label_column,
)
from satoran_env.importing.tables import names, units
from satoran_env.importing.tables.cells import BLANK, MEASURE, NUMBER
from satoran_env.importing.tables.labels import COUNTING, NOT_TRAFFIC, quantity_column
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.times import EARLIEST
from satoran_env.importing.tables.traffic import states_unit
from satoran_env.market.limits import MAX_TENANTS

# These limits are judgements.
_UNLIKE = 1e4  # columns whose sizes differ by more are hardly the same quantity for different tenants
_TELLING_ROWS = 12  # with fewer, traffic could look like a flag or a calendar field by chance
_TELLING_VALUES = 12  # with fewer different ones, two tenants could agree by chance
_OTHER_QUANTITY = "another quantity"


def choose_columns(table: Table, times: list[int], options: ImportOptions) -> tuple[list[int], list[int]]:
    """The columns of demand, and those that may name its tenants. If the user named that one, it is the only one."""
    chosen = list(dict.fromkeys(_named_columns(table, options.named_columns)))
    if not chosen:
        table.require_plain()
    free = table.other_than([*times, *chosen])
    numeric = [n for n in free if table.kinds[n] in (NUMBER, MEASURE)]
    if not chosen and len(numeric) > MAX_TENANTS * max(options.demand_group, 1):  # before the slow study of their names
        raise InputError(
            f"{table.path}: it has {len(numeric):,} columns of numbers, and the number of tenants is limited to "
            f"{MAX_TENANTS:,}. Choose some with --demand-columns, or add them up with --demand-group."
        )
    if options.tenant_column is None:
        labels = label_columns(table, times, free)
        if len(numeric) + len(chosen) == 2:  # such as: square, time, activity
            labels += unnamed_label_column(table, times, numeric)
        is_long = not chosen and any(is_named_for_tenants(table, n) for n in labels)
    else:
        labels = [] if is_one_tenant(table, options) else [table.find(options.tenant_column, "--tenant-column")]
        is_long = bool(labels)
    if chosen:
        columns = chosen
    else:
        columns = [n for n in numeric if n not in labels]
        if not is_long and (len(columns) != 1 or not labels):
            # A column that is blank at first may fill later, and a tenant must not vanish for that.
            columns += [n for n in free if table.kinds[n] == BLANK and not table.names[n].startswith("column ")]
        if options.demand_group == 1:
            columns = _traffic_by_name(table, columns)
    if is_long or not columns:
        columns = [table.choose(columns, "the demand", "--demand-columns")]
    if len(columns) % check_count("--demand-group", options.demand_group, 1, len(columns)):
        raise InputError(
            f"{table.path}: --demand-group {options.demand_group} does not divide its {len(columns)} columns"
        )
    return columns if chosen else sorted(columns), labels if len(columns) == 1 else []


def _named_columns(table: Table, given: str | Sequence[str]) -> list[int]:
    if isinstance(given, str):
        return table.find_each(given, "--demand-columns")
    return [table.find(name, "--demand-columns") for name in given]


def is_one_tenant(table: Table, options: ImportOptions) -> bool:
    """Whether the user said that no column names tenants."""
    given = options.tenant_column
    return given is not None and given.strip().lower() == ONE_TENANT and table.search(given, "--tenant-column") is None


def _traffic_by_name(table: Table, columns: list[int]) -> list[int]:
    """Leave out what is named as something else. Where that shows a table of many quantities, ask about the rest."""
    places = _place_codes(table)
    others = {n: what for n in columns if n not in places and (what := _other_than_traffic(table, n))}
    kept = [n for n in columns if n not in others]
    titles = [table.names[n] for n in kept]
    extremes = {*names.extremes(titles), *names.peaks(titles)}
    if usual := [n for n in kept if not (names.says_companion(table.names[n]) or table.names[n] in extremes)]:
        others |= dict.fromkeys(sorted(set(kept) - set(usual)), _OTHER_QUANTITY)
        kept = usual
    evident = {n for n in kept if states_unit(table, n) or names.says_traffic(table.names[n])}
    unknown = [n for n in kept if n not in evident and not _hints_at_traffic(table.names[n])]
    measured = [n for n, what in others.items() if what == _OTHER_QUANTITY]
    if (others and not kept) or (measured and unknown):
        doubted = measured or list(others)
        choices = kept + doubted if kept else columns  # a tenant may be called Peak Telecom, or DB Netz
        name = table.names[doubted[0]]
        raise InputError(f"{table.path}: {name!r} does not seem to be traffic. {how_to_choose(table, choices)}")
    if evident and (strays := [n for n in unknown if table.kinds[n] != BLANK]):
        raise InputError(
            f"{table.path}: {table.names[min(evident)]!r} is traffic, but {table.names[strays[0]]!r} may be something "
            f"else. {how_to_choose(table, kept)}"
        )
    table.reasons.update(others)
    return kept


def _other_than_traffic(table: Table, column: int) -> str | None:
    name = table.names[column]
    has_unit = states_unit(table, column)
    if names.says_other_quantity(name, has_unit=has_unit):
        return _OTHER_QUANTITY
    return None if has_unit else names.bookkeeping(name)


def _place_codes(table: Table) -> set[int]:
    """The columns whose names, such as NO or MS, are countries' or states', since several are named in that way."""
    codes = {n for n, name in enumerate(table.names) if re.fullmatch("[A-Z]{2}", name)}
    return codes if len(codes) > 2 else set()


def _hints_at_traffic(name: str) -> bool:
    return bool(names.direction(name) or names.says_rate(name) or names.says_amount(name) or units.units_in_name(name))


def traffic_by_value(table: Table, columns: list[int], values: list[Array], seconds: Array) -> list[int]:
    """Leave out flags and calendar fields whose names, in another language perhaps, did not show them."""
    if len(columns) == 1 or len(seconds) < _TELLING_ROWS:
        return columns
    fields = _calendar_fields(seconds)
    others: dict[int, str] = {}
    steady: dict[int, str] = {}
    for column, numbers in zip(columns, values, strict=True):
        if states_unit(table, column):
            continue
        known = np.isfinite(numbers) & np.isfinite(seconds)
        if np.isin(numbers[known], (0, 1)).all() and (numbers == 0).any() and (numbers == 1).any():
            others[column] = "a flag"
        elif known.any() and any(np.array_equal(numbers[known], field[known]) for field in fields):
            # Steady traffic may equal the month by chance, so that counts only beside a field that changes.
            found = others if np.ptp(numbers[known]) or numbers[known][0] > 366 else steady
            found[column] = "a calendar field"
    if "a calendar field" in others.values():
        others |= steady
    if len(others) == len(columns):  # then they are tenants that switch on and off
        return columns
    table.reasons.update(others)
    return [n for n in columns if n not in others]


def _calendar_fields(seconds: Array) -> list[np.ndarray]:
    """Each field of the rows' times, in the ways that people number it."""
    if not EARLIEST < np.nanmin(seconds) <= np.nanmax(seconds) < 9e9:
        return []
    times = pd.to_datetime(np.nan_to_num(seconds, nan=np.nanmin(seconds)), unit="s")
    from_sunday = (times.day_of_week + 1) % 7
    fields = [times.year, times.month, times.day, times.day_of_year, times.hour, times.minute]
    fields += [times.day_of_week, times.day_of_week + 1, from_sunday, from_sunday + 1]
    return [field.to_numpy() for field in fields]


def require_one_quantity(table: Table, used: list[int], owner: int | None, options: ImportOptions) -> None:
    """Refuse a table whose rows are labelled with different quantities, such as ping and download."""
    guessed_owner = owner is not None and options.tenant_column is None
    if found := quantity_column(table, [n for n in used if not (guessed_owner and n == owner)]):
        column, labels = found
        name = table.names[column]
        if column != owner or any(NOT_TRAFFIC.search(label) for label in labels):
            raise InputError(
                f"{table.path}: {name!r} shows that its rows hold different quantities: {first_few(labels, 20)}. "
                f"Keep the rows of one, or give --tenant-column {name!r} if those are tenants."
            )


def require_tenants(table: Table, columns: list[int], values: Array, options: ImportOptions) -> None:
    """Refuse columns that were not asked for by name, and whose numbers show that they are not all tenants."""
    for column, numbers in zip(columns, values, strict=True):
        name = table.names[column]
        steps = np.diff(numbers)
        counts_up = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02)
        numbers_rows = len(steps) >= _TELLING_ROWS and numbers[0] in (0, 1) and (steps == 1).all()
        if counts_up and options.counters is None and (not table.has_header or COUNTING.search(name) or numbers_rows):
            raise InputError(
                f"{table.path}: {name!r} rises in even steps, like a time or a row number. "
                f"If it holds times, give --demand-time-column {column + 1}. Otherwise: {how_to_choose(table, columns)}"
            )
    if doubt := _doubt_of_copies(table, columns, values):
        raise InputError(f"{table.path}: {doubt}. {how_to_choose(table, columns)}")
    sizes = [np.median(row[row > 0]) for row in values if (row > 0).any()]
    stems = {re.sub(r"\d+", "", table.names[n]) for n in columns}
    numbered = len(stems) == 1 and len(columns) > 2 and any(map(str.isalpha, stems.pop()))  # as host1, host2, host3 are
    if table.has_header and not numbered and sizes and max(sizes) > _UNLIKE * min(sizes):
        advice = how_to_choose(table, columns)
        raise InputError(f"{table.path}: its columns are too unlike in size to all be tenants' demand. {advice}")
    if {names.direction(table.names[n]) for n in columns} == {"down", "up"}:
        table.notes.append(
            f"{table.path.name}: its columns are both directions of traffic, and each became a tenant. "
            "If they do not share one capacity, choose with --demand-columns."
        )


def refuse_numbered_tenants(table: Table, columns: list[int], values: Array, seconds: Array) -> None:
    """Refuse a column of whole numbers that come once at each time, as the tenants of a long table do."""
    times = len(np.unique(seconds))
    if len(seconds) < max(1.5 * times, _TELLING_ROWS):
        return
    for column, numbers in zip(columns, values, strict=True):
        few = 1 < len(np.unique(numbers)) <= 2 * len(seconds) / times
        once = len(np.unique(seconds + 1j * numbers)) > 0.95 * len(seconds)
        if few and once and (numbers % 1 == 0).all() and not states_unit(table, column):
            name = table.names[column]
            raise InputError(
                f"{table.path}: each number in {name!r} comes once at each time, so it may name tenants. "
                f"If it does, give it as --tenant-column. Otherwise: {how_to_choose(table, columns)}"
            )


def how_to_choose(table: Table, columns: list[int]) -> str:
    return f"Choose with --demand-columns, from: {table.listed(columns)}"


def _doubt_of_copies(table: Table, columns: list[int], values: Array) -> str | None:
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

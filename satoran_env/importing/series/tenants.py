"""Each tenant's series in a wide table (a column per tenant) or a long one (a column that names them)."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count, visible
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts, lengths
from satoran_env.importing.series.demand_columns import (
    choose_columns,
    how_to_choose,
    is_one_tenant,
    refuse_numbered_tenants,
    require_one_quantity,
    require_tenants,
    traffic_by_value,
)
from satoran_env.importing.series.parts import find_parts
from satoran_env.importing.series.raw import Series, Timing, is_like_a_counter, names_amounts, span
from satoran_env.importing.series.rows import Readings, grouped, one_row_a_time
from satoran_env.importing.series.tenant_column import choose_tenant_column, refuse_polled_rows
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.names import says_rate
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.traffic import UnitFlag, read_traffic, unit_column
from satoran_env.importing.tables.units import Unit, unit_in_name
from satoran_env.market.limits import MAX_TENANTS


def tenant_series(
    table: Table, reading: Reading, timing: Timing, options: ImportOptions, account: Account
) -> tuple[list[Series], bool]:
    """The series, and whether the file is a lone column, whose name need not be its tenant's."""
    times = timing.columns(table)
    columns, labels = choose_columns(table, times, options)
    if len({*times, *columns, *labels}) < len(times) + len(columns) + len(labels):
        raise InputError(f"{table.path}: the times, the tenants and the demand must be in different columns")
    beside = {n for column in columns if (n := unit_column(table, column)) is not None} - {*times, *columns, *labels}
    frame = table.read([*times, *columns, *labels, *beside])
    for column in labels:
        frame[column] = _tidied(frame[column])
    owner = labels[0] if labels else None
    holds_rates = _are_rates(table.names[columns[0]], options)
    if labels and options.tenant_column is None:
        as_written = replace(reading, timezone="UTC")  # a repeated hour can be placed only within one tenant's rows
        as_one_series = cache(partial(timing.seconds, table, frame, times, as_written, np.zeros(len(frame))))
        owner = choose_tenant_column(table, frame, times, labels, as_one_series, holds_rates=holds_rates)
        del as_one_series  # it holds the frame
    used = [*times, *columns, *beside]
    codes = np.zeros(len(frame), int)
    names = [""]
    if owner is not None:
        used.append(owner)
        codes, names = pd.factorize(_one_spelling(table, frame[owner], frame[times]), sort=True)
        if not any(names):
            raise InputError(f"{table.path}: the column {table.names[owner]!r} names no tenant; see --tenant-column")
    check_count(f"{table.path}: number of tenants", len(names) * len(columns) // options.demand_group, 1, MAX_TENANTS)
    require_one_quantity(table, used, owner, options)
    seconds = timing.seconds(table, frame, times, reading, codes)
    columns, values, unit = _read_values(table, frame, columns, seconds, reading, options)
    del frame  # its cells take many times the memory of their numbers
    if unit and not unit.is_rate and options.demand_unit is None:
        timing.require_step(table, times, columns[0])
    rows = Readings.of(codes, seconds, values)
    if times:
        parts = find_parts(table, used, codes, seconds)
        in_rounds = seconds if parts is None or parts.rounds is None else parts.rounds
        tenant_times = [in_rounds[places] for places in _rows_of(codes).values()]
        are_amounts = names_amounts(unit, table.names[columns[0]]) and not options.counters
        stated = lengths.stated_lengths(table, used, tenant_times, reading, unit)
        if stated and unit and not _may_be_counters(table, columns, rows, unit, options):
            used.append(stated.column)
            rows = replace(rows, values=values / stated.seconds)
            unit = unit._replace(is_rate=True)
        if parts or not (are_amounts and amounts.irregular(tenant_times)):
            # Amounts with no tenants are all one link's, whatever else sets them apart.
            of_one_link = are_amounts and owner is None and len(columns) == 1
            rows, splitters = one_row_a_time(table, used, owner, rows, parts, options, account, add_up=of_one_link)
            if not labels and not splitters:  # no column was tried as the tenants', and no rows were added up
                one_tenant = is_one_tenant(table, options)
                refuse_polled_rows(table, times, used, seconds, holds_rates=holds_rates, one_tenant=one_tenant)
            used += splitters
    account.enter(table, set(used) - set(table.reasons), rows=len(seconds), values_a_row=len(columns))
    rows = grouped(rows, options.demand_group)
    return _series_of(table, columns, rows, unit, None if owner is None else names, account)


def _series_of(
    table: Table, columns: list[int], rows: Readings, unit: Unit | None, names: Sequence[str] | None, account: Account
) -> tuple[list[Series], bool]:
    """As ``tenant_series``, from its rows. ``names`` are those of a long table's tenants."""
    group = len(columns) // len(rows.values)
    spans = span(rows.seconds)

    def series(name: str, position: int, places: np.ndarray | slice) -> Series:
        return Series(
            origin=str(table.path),
            name=name,
            column=table.names[columns[position * group]],
            seconds=rows.seconds[places],
            values=rows.values[position, places],
            marks=rows.marks[places],
            cells=rows.cells[position, places],
            unit=unit,
            spans=spans,
        )

    if names is None:
        titles = _titles(table, columns, group)
        return [series(title, n, slice(None)) for n, title in enumerate(titles)], len(titles) == 1
    if "" in names:
        account.leave_out(rows.cells[:, rows.series == 0].sum(), "with no tenant")
    return [series(str(names[n]), 0, places) for n, places in _rows_of(rows.series).items() if names[n]], False


def _may_be_counters(table: Table, columns: list[int], rows: Readings, unit: Unit, options: ImportOptions) -> bool:
    if options.counters is not None:
        return options.counters
    return any(
        is_like_a_counter(rows.seconds[places], values[places], unit, table.names[column])
        for column, values in zip(columns, rows.values, strict=True)
        for places in _rows_of(rows.series).values()
    )


def _are_rates(name: str, options: ImportOptions) -> bool:
    unit = UnitFlag("--demand-unit", options.demand_unit).unit or unit_in_name(name)
    return unit.is_rate if unit else says_rate(name)


def _tidied(cells: pd.Series) -> pd.Series:
    """Labels without invisible characters or stray spaces, and with one spelling of each accent."""
    tidy = {label: " ".join(unicodedata.normalize("NFC", visible(label)).split()) for label in cells.unique()}
    return cells if all(label == tidied for label, tidied in tidy.items()) else cells.map(tidy).astype(object)


def _one_spelling(table: Table, names: pd.Series, times: pd.DataFrame) -> pd.Series:
    """Names that differ only in case, in letters' width or by a last full stop are one, unless they share a time."""
    spellings: dict[str, list[str]] = {}
    for name in names.value_counts().index:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(".,;") or name, []).append(name)
    for usual, *others in spellings.values():
        if not others or times.empty:
            continue
        alike = names.isin([usual, *others])
        if not times[alike].assign(name=names[alike]).drop_duplicates().duplicated(list(times.columns)).any():
            table.notes.append(f"{table.path.name}: {', '.join(map(repr, others[:5]))} was read as {usual!r}.")
            names = names.mask(alike, usual)
    return names


def _rows_of(codes: np.ndarray) -> dict[int, np.ndarray]:
    return dict(sorted(pd.Series(codes).groupby(codes).indices.items()))


def _read_values(
    table: Table, frame: pd.DataFrame, columns: list[int], seconds: Array, reading: Reading, options: ImportOptions
) -> tuple[list[int], Array, Unit | None]:
    """The columns that prove to be traffic, their (columns, rows) values, and the one unit that those are in."""
    flag = UnitFlag("--demand-unit", options.demand_unit)
    read = dict(zip(columns, read_traffic(table, frame, columns, reading, flag), strict=True))
    guessed = not options.named_columns and options.demand_group == 1
    if guessed:
        columns = traffic_by_value(table, columns, [values for values, _ in read.values()], seconds)
    if empty := [n for n in columns if np.isnan(read[n][0]).all() and read[n][1] is None]:
        stated = next((unit for _, unit in read.values() if unit), None)
        read |= {n: (read[n][0], stated) for n in empty}  # a column with no values has no unit to lack
    if flag.unit:
        in_header = {unit_in_name(table.names[column]) for column in columns} - {None}
        if len(in_header) > 1:
            raise InputError(f"{table.path}: its columns state different units, so drop --demand-unit")
        if in_header - {flag.unit}:
            table.notes.append(f"{table.path.name}: --demand-unit {flag.text} replaces the unit in its header.")
    kinds = {None if unit is None else unit.is_rate for _, unit in map(read.__getitem__, columns)}
    if len(kinds) > 1:
        fault = "only some of its columns state a unit" if None in kinds else "its columns hold both rates and amounts"
        raise InputError(f"{table.path}: {fault}. {how_to_choose(table, columns)}")
    unit = read[columns[0]][1]
    values = np.empty((len(columns), len(frame)))
    for row, column in enumerate(columns):
        numbers, column_unit = read.pop(column)
        values[row] = numbers * (column_unit.megabits / unit.megabits) if column_unit and unit else numbers
    if guessed and len(columns) > 1:
        refuse_numbered_tenants(table, columns, values, seconds)
        require_tenants(table, columns, values, options)
    return columns, values, unit


def _titles(table: Table, columns: list[int], group: int) -> list[str]:
    """The names of a wide table's tenants."""
    named = table.has_header and group == 1
    titles = (
        [table.names[column] for column in columns]
        if named
        else [f"tenant-{n + 1}" for n in range(len(columns) // group)]
    )
    if len(set(titles)) < len(titles):
        raise InputError(
            f"{table.path}: two columns have the same name. Give each tenant its own, or choose by number with "
            f"--demand-columns, from: {table.listed(columns)}"
        )
    return titles

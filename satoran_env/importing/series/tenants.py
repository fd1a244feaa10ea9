"""Each tenant's series in a wide table (a column per tenant) or a long one (a column that names them)."""

import unicodedata
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count, visible
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts
from satoran_env.importing.series.demand_columns import (
    choose_columns,
    how_to_choose,
    is_one_tenant,
    require_one_quantity,
    require_tenants,
    traffic_by_value,
)
from satoran_env.importing.series.raw import Series, Timing, names_amounts, span
from satoran_env.importing.series.tenant_column import choose_tenant_column, refuse_polled_rows
from satoran_env.importing.tables.labels import find_ties, mingled_users
from satoran_env.importing.tables.names import says_rate
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.traffic import UnitFlag, read_traffic, unit_column
from satoran_env.importing.tables.units import Unit, unit_in_name
from satoran_env.market.limits import MAX_TENANTS


def tenant_series(table: Table, reading: Reading, timing: Timing, options: ImportOptions) -> tuple[list[Series], bool]:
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
    marks = np.zeros(len(seconds), dtype=np.uint64)
    are_amounts = names_amounts(unit, table.names[columns[0]]) and not options.counters
    if times and not (are_amounts and amounts.irregular([seconds[rows] for rows in _rows_of(codes).values()])):
        # Amounts with no tenants are all one link's, whatever else sets them apart.
        add_up = is_one_tenant(table, options) or (are_amounts and owner is None and len(columns) == 1)
        count = len(seconds)
        codes, seconds, values, marks = _one_row_a_time(table, used, codes, seconds, values, options, add_up)
        if not labels and len(seconds) == count:  # no column was tried as the tenants', and no rows were added up
            one_tenant = is_one_tenant(table, options)
            refuse_polled_rows(table, times, used, seconds, holds_rates=holds_rates, one_tenant=one_tenant)
    spans = span(seconds)

    def series(name: str, column: int, traffic: Array, rows: np.ndarray | slice) -> Series:
        return Series(
            origin=str(table.path),
            name=name,
            column=table.names[column],
            seconds=seconds[rows],
            values=traffic[rows],
            marks=marks[rows],
            unit=unit,
            spans=spans,
        )

    if owner is None:
        titles, values = _wide(table, columns, values, options.demand_group)
        found = zip(titles, columns[:: options.demand_group], values, strict=True)
        return [series(title, column, traffic, slice(None)) for title, column, traffic in found], len(titles) == 1
    rows = _rows_of(codes)
    if "" in names and 0 in rows:
        table.notes.append(f"{table.path.name}: {len(rows[0]):,} rows name no tenant and were left out.")
    return [
        series(str(names[n]), columns[0], values[0], tenant_rows) for n, tenant_rows in rows.items() if names[n]
    ], False


def _are_rates(name: str, options: ImportOptions) -> bool:
    unit = UnitFlag("--demand-unit", options.demand_unit).unit or unit_in_name(name)
    return unit.is_rate if unit else says_rate(name)


def _tidied(cells: pd.Series) -> pd.Series:
    """Labels without invisible characters or stray spaces, and with one spelling of each accent."""
    tidy = {label: " ".join(unicodedata.normalize("NFC", visible(label)).split()) for label in cells.unique()}
    return cells if all(label == tidied for label, tidied in tidy.items()) else cells.map(tidy).astype(object)


def _one_spelling(table: Table, names: pd.Series, times: pd.DataFrame) -> pd.Series:
    """Names that differ only in case or in the width of their letters are one tenant, unless they share a time."""
    spellings: dict[str, list[str]] = {}
    for name in names.value_counts().index:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), []).append(name)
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
        require_tenants(table, columns, values, options)
    return columns, values, unit


def _wide(table: Table, columns: list[int], values: Array, group: int) -> tuple[list[str], Array]:
    if group > 1:
        grouped = values.reshape(-1, group, values.shape[1])
        values = np.where((grouped < 0).any(axis=1), grouped.min(axis=1), grouped.sum(axis=1))  # a sum must not hide it
    named = table.has_header and group == 1
    titles = [table.names[column] for column in columns] if named else [f"tenant-{n + 1}" for n in range(len(values))]
    if len(set(titles)) < len(titles):
        raise InputError(
            f"{table.path}: two columns have the same name. Give each tenant its own, or choose by number with "
            f"--demand-columns, from: {table.listed(columns)}"
        )
    return titles, values


def _one_row_a_time(
    table: Table,
    used: list[int],
    codes: np.ndarray,
    seconds: Array,
    values: Array,
    options: ImportOptions,
    add_up: bool,
) -> tuple[np.ndarray, Array, Array, np.ndarray]:
    """Add up the rows that one tenant has for one time, if they are its users' or parts', or if told to ``add_up``.

    Rows that are set apart by anything else are refused, since a mean would hide them.
    """
    ties = find_ties(table, used, codes, seconds)
    if not ties.splitters:
        are_amounts = add_up and not is_one_tenant(table, options)
        if not are_amounts and (users := mingled_users(table, used, codes)) is not None:
            raise InputError(
                f"{table.path}: a tenant's rows take turns among the users in {table.names[users]!r}, at different "
                f"times. Add them up for each time, or give --tenant-column {table.names[users]!r}."
            )
        return codes, seconds, values, ties.marks
    listed = table.listed(ties.splitters)
    is_told = options.tenant_column is not None
    if not (ties.of_users or add_up or (is_told and ties.of_parts)) or options.counters:
        advice = "or name the column of tenants with --tenant-column"
        if is_told:
            advice = f"or give --tenant-column {table.names[ties.splitters[0]]!r} instead if those are the tenants"
        if not options.counters:
            advice += "; --tenant-column none adds up all the rows of a time"
        raise InputError(
            f"{table.path}: a tenant has several rows for one time, which differ in {listed}. Keep the rows of one, "
            f"{advice}."
        )
    table.notes.append(f"{table.path.name}: rows of one tenant and time that differ in {listed} were added up.")
    rows = pd.DataFrame(values.T).assign(code=codes, time=seconds, mark=ties.marks).drop_duplicates()
    moments = rows.drop(columns="mark").groupby(["code", "time"], dropna=False)
    least = moments.min()
    totals = moments.sum(min_count=1).mask(least < 0, least)
    codes, seconds = (totals.index.get_level_values(level).to_numpy() for level in ("code", "time"))
    return codes, seconds, totals.to_numpy().T, np.zeros(len(totals), dtype=np.uint64)

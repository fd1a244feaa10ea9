"""Add up a table's values where several belong to one tenant and time: its parts' rows, or a run of columns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series.demand_columns import is_one_tenant
from satoran_env.importing.series.parts import Parts
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.labels import Ties, find_ties, is_nested, mingled_users, names_parts
from satoran_env.importing.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Readings:
    """A table's rows as numbers."""

    series: np.ndarray  # (rows,) the number of each row's tenant in a long table, and 0 in a wide one
    seconds: Array  # (rows,)
    marks: np.ndarray  # (rows,) tell a copy of a row from another row of the same time and value
    values: Array  # (columns, rows)
    cells: np.ndarray  # (columns, rows) how many of the table's values each stands for

    @classmethod
    def of(cls, series: np.ndarray, seconds: Array, values: Array) -> "Readings":
        marks = np.zeros(len(seconds), dtype=np.uint64)
        cells = np.broadcast_to(np.int32(1), values.shape)
        return cls(series=series, seconds=seconds, marks=marks, values=values, cells=cells)


def grouped(rows: Readings, group: int) -> Readings:
    """With the sum of each run of ``group`` columns. A sum must not hide a negative value."""
    if group == 1:
        return rows
    runs = rows.values.reshape(-1, group, len(rows.seconds))
    values = np.where((runs < 0).any(axis=1), runs.min(axis=1), runs.sum(axis=1))
    return replace(rows, values=values, cells=rows.cells.reshape(runs.shape).sum(axis=1))


def one_row_a_time(
    table: Table,
    used: list[int],
    owner: int | None,
    rows: Readings,
    parts: Parts | None,
    options: ImportOptions,
    account: Account,
    *,
    add_up: bool,
) -> tuple[Readings, list[int]]:
    """Add up the rows that one tenant has for one time, if they are its users' or parts', or amounts to ``add_up``.

    Rows that are set apart by anything else are refused, since a mean would hide them. ``owner`` is the column of
    tenants. The columns that set the added rows apart are returned too.
    """
    ties = find_ties(table, used, rows.series, rows.seconds)
    seconds = rows.seconds
    when = "one time"
    one_tenant = is_one_tenant(table, options)
    if not ties.splitters:
        if (one_tenant or not add_up) and (users := mingled_users(table, used, rows.series)) is not None:
            raise InputError(
                f"{table.path}: a tenant's rows take turns among the users in {table.names[users]!r}, at different "
                f"times. Add them up for each time, or give --tenant-column {table.names[users]!r}."
            )
        if parts is None or ((add_up or one_tenant) and not parts.bunched):  # evenly spaced rows may be one series
            return replace(rows, marks=ties.marks), []
        are_parts = names_parts(table.names[parts.column]) or is_nested(pd.Series(parts.labels), rows.series)
        ties = Ties(parts.labels.astype(np.uint64), [parts.column], of_users=False, of_parts=are_parts)
    if parts is not None and (parts.rounds is None or not np.array_equal(parts.rounds, seconds, equal_nan=True)):
        if parts.rounds is None:
            name = table.names[parts.column]
            raise InputError(
                f"{table.path}: a tenant has several series in {name!r}, with different steps, so they cannot be added "
                f"up. Bring them to one step, or give --tenant-column {name!r} if those are the tenants."
            )
        seconds = parts.rounds
        when = "one round of polls"
        ties = replace(ties, marks=ties.marks + parts.labels.astype(np.uint64))
    listed = table.listed(ties.splitters)
    is_told = options.tenant_column is not None
    if not (ties.of_users or add_up or one_tenant or (is_told and ties.of_parts)) or options.counters:
        advice = "or name the column of tenants with --tenant-column"
        if is_told:
            advice = f"or give --tenant-column {table.names[ties.splitters[0]]!r} instead if those are the tenants"
        elif owner is not None and ties.of_parts and not options.counters:
            advice = f"or give --tenant-column {table.names[owner]!r} to add up each tenant's rows"
        if not options.counters:
            advice += "; --tenant-column none adds up all the rows of a time"
        raise InputError(
            f"{table.path}: a tenant has several rows for {when}, which differ in {listed}. Keep the rows of one, "
            f"{advice}."
        )
    table.notes.append(f"{table.path.name}: a tenant's rows for {when} that differ in {listed} were added up.")
    sums = _added_up(replace(rows, seconds=seconds, marks=ties.marks), account)
    if not ties.of_users and (short := _short_sums(sums)):  # users come and go
        table.notes.append(f"{table.path.name}: a part has no value in {short:,} of those sums, which may be too low.")
    return sums, ties.splitters


def _short_sums(sums: Readings) -> int:
    """How many sums hold some values, but fewer than their series usually has."""
    usual = pd.DataFrame(sums.cells.T).groupby(sums.series).transform("median").to_numpy().T
    return int(((sums.cells > 0) & (sums.cells < usual)).sum())


def _added_up(rows: Readings, account: Account) -> Readings:
    """A sum must not hide a negative value, and is blank only if all its values are."""
    every = pd.DataFrame(rows.values.T).assign(series=rows.series, time=rows.seconds, mark=rows.marks)
    distinct = every.drop_duplicates()
    account.leave_out((len(every) - len(distinct)) * len(rows.values), "repeated")
    moments = distinct.drop(columns="mark").groupby(["series", "time"], dropna=False)
    least = moments.min()
    totals = moments.sum(min_count=1).mask(least < 0, least)
    filled = moments.count().to_numpy().T
    account.leave_out(distinct.iloc[:, : len(rows.values)].isna().to_numpy().sum(), "blank")
    series, seconds = (totals.index.get_level_values(level).to_numpy() for level in ("series", "time"))
    return replace(Readings.of(series, seconds, totals.to_numpy().T), cells=filled)

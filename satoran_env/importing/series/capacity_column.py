"""Find the one series in a table that is the capacity."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.series import amounts
from satoran_env.importing.series.raw import Series, Timing, span
from satoran_env.importing.series.samples import usual_step
from satoran_env.importing.tables import units
from satoran_env.importing.tables.cells import MEASURE, NUMBER
from satoran_env.importing.tables.labels import find_ties, quantity_column
from satoran_env.importing.tables.names import says_other_quantity, words
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table, plain
from satoran_env.importing.tables.traffic import UnitFlag, read_traffic, states_unit, unit_column
from satoran_env.importing.tables.units import Unit

_CAPACITY_NAME = re.compile(
    r"capacity|throughput|goodput|bandwidth|download|upload|bps|(?<![a-z])[kmg]?bit", re.IGNORECASE
)
_DURATION = {"duration", "dur", "elapsed"}


def capacity_series(table: Table, reading: Reading, timing: Timing, column: str | None, unit: str | None) -> Series:
    """A table's capacity, from the ``column`` and in the ``unit`` that the user gave, if any."""
    times = timing.columns(table)
    table, label = _one_quantity(table, times, column)
    chosen = _guess_column(table, times) if column is None or label else table.find(column, "--column")
    if chosen in times:
        raise InputError(f"{table.path}: {table.names[chosen]!r} holds the times; choose another with --column")
    used = [*times, chosen]
    if (beside := unit_column(table, chosen)) is not None:
        used.append(beside)
    frame = table.read(used)
    if table.sparse:
        frame = frame[frame[chosen] != ""]
    name = " ".join(filter(None, [label, table.names[chosen]]))
    one_series = np.zeros(len(frame))
    seconds = timing.seconds(table, frame, times, reading, one_series)
    values, stated = _read_values(table, frame, chosen, name, reading, UnitFlag("--unit", unit))
    if stated and not stated.is_rate and unit is None:
        timing.require_step(table, times, chosen)
    series = Series(
        origin=str(table.path),
        name="capacity",
        column=name,
        seconds=seconds,
        values=values,
        marks=one_series.astype(np.uint64),
        unit=stated,
        spans=span(np.append(seconds, 0) if table.packets else seconds),
    )
    vouched = series.unit is not None and series.unit.is_rate and (table.has_header or len(table.names) > 1)
    if not vouched and series.is_like_a_counter():
        raise InputError(
            f"{table.path}: {name!r} almost always rises, like a time or a running total. Choose the rates with "
            "--column, or take the totals' differences. If these are rates, put their unit in a header."
        )
    if table.sparse or table.packets or (series.holds_amounts and amounts.irregular([seconds])):
        return series
    if series.holds_amounts:
        _require_whole_steps(table, times, series)
    ties = find_ties(table, used, one_series, seconds)
    if ties.splitters:
        raise InputError(
            f"{table.path}: rows of the same time differ in {table.listed(ties.splitters)}, so they are several "
            "series. Keep the rows of one, or give each its own column."
        )
    return replace(series, marks=ties.marks)


def _require_whole_steps(table: Table, times: list[int], series: Series) -> None:
    """Refuse amounts that took less than the time between rows, as a speed test's do."""
    step = usual_step(series.seconds) or 0.0
    for column, name in enumerate(table.names):
        if column in times or table.kinds[column] != NUMBER or _DURATION.isdisjoint(words(name)):
            continue
        cells = pd.Series([row[column].replace(",", ".") for row in table.sample])
        took = pd.to_numeric(cells, errors="coerce").dropna() * (units.time_unit_in_name(name) or 1.0)
        is_clock = took.is_monotonic_increasing and took.is_unique
        if not is_clock and abs(took.median() - step) > 0.2 * step:  # a judgement, which allows for jitter
            raise InputError(
                f"{table.path}: {series.column!r} holds amounts, and {name!r} shows that they did not take the "
                f"{step:g} s between rows. Divide them by it, and give those rates with --column."
            )


def _one_quantity(table: Table, times: list[int], wanted: str | None) -> tuple[Table, str | None]:
    """Where each row is labelled with its quantity, only the rows that --column names, and that label."""
    label = None
    while found := quantity_column(table, times):
        column, labels = found
        matches = [written for written in labels if wanted is not None and plain(written) == plain(wanted)]
        if not matches:
            raise InputError(
                f"{table.path}: {table.names[column]!r} shows that its rows hold different "
                + ("units. Convert them to one" if label else "quantities. Choose with --column, from")
                + f": {', '.join(written.rstrip(':') for written in labels[:20])}"
            )
        table = _rows_with(table, column, matches)
        label = matches[0].rstrip(":")
        times = [*times, column]
    return table, label


def _rows_with(table: Table, column: int, labels: list[str]) -> Table:
    def labelled(row: list[str]) -> bool:
        return column < len(row) and row[column].strip() in labels

    return replace(
        table,
        sample=list(filter(labelled, table.sample)),
        rows=lambda: ((line, row) for line, row in table.rows() if labelled(row)),
    )


def _guess_column(table: Table, times: list[int]) -> int:
    """The one column that is named as a capacity, or else the only one of numbers, unless that is named otherwise."""
    table.require_plain()
    numeric = [n for n, kind in enumerate(table.kinds) if kind in (NUMBER, MEASURE) and n not in times]
    possible = [n for n in numeric if not says_other_quantity(table.names[n], has_unit=states_unit(table, n))]
    if numeric and not possible:
        raise InputError(
            f"{table.path}: {table.names[numeric[0]]!r} does not seem to be throughput. "
            f"Choose with --column, from: {table.listed(numeric)}"
        )
    likely = [n for n in possible if _CAPACITY_NAME.search(table.names[n]) or units.unit_in_name(table.names[n])]
    return table.choose(likely or numeric, "the capacity", "--column")


def _read_values(
    table: Table, frame: pd.DataFrame, column: int, name: str, reading: Reading, flag: UnitFlag
) -> tuple[Array, Unit | None]:
    """The column's numbers and their unit. Its ``name`` includes the label of its rows, which may state the unit."""
    written = units.parse_unit("bytes", "") if table.packets else units.unit_in_name(name)
    if flag.unit and written and flag.unit != written:
        raise InputError(
            f"{table.path.name}, {name}: --unit {flag.text} contradicts the header. "
            "Drop the flag, or correct the header."
        )
    labelled = replace(table, names=[name if n == column else title for n, title in enumerate(table.names)])
    return read_traffic(labelled, frame, [column], reading, flag)[0]

"""Demand per tenant and window, from a wide table (a column per tenant) or a long one (a column that names them)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env.errors import InputError, check_count
from satoran_env.files.text import read_bytes
from satoran_env.market.limits import MAX_TENANTS, check_size
from satoran_env.market.model import Array
from satoran_env.measured.capacity import DEFAULT_WINDOW
from satoran_env.measured.samples import Samples, Tally, side_by_side
from satoran_env.readers import units
from satoran_env.readers.cells import BLANK, NUMBER, TEXT
from satoran_env.readers.formats import read_table
from satoran_env.readers.numbers import parse_numbers
from satoran_env.readers.reading import Reading
from satoran_env.readers.source import Source
from satoran_env.readers.table import Table
from satoran_env.readers.times import parse_times, time_columns

_TENANT_NAME = re.compile(
    r"(^|[\W_])(id|tenant|operator|customer|cell|site|square|name)$|[a-z](?-i:Id|ID)$", re.IGNORECASE
)
_UNLIKE = 1e4  # columns whose sizes differ by more are hardly the same quantity for different tenants


@dataclass(frozen=True, kw_only=True)
class DemandOptions:
    columns: Sequence[str] = ()
    time_column: str | None = None
    tenant_column: str | None = None
    group: int = 1
    step: float | None = None
    unit: str | None = None
    counters: bool | None = None
    tenants: int | None = None


@dataclass(frozen=True, kw_only=True)
class Demand:
    names: list[str]
    windows: np.ndarray  # increasing window numbers; a jump is a gap
    means: Array  # (tenants, windows)
    variances: Array | None  # (tenants, windows) within each window, NaN where it has one sample
    window_seconds: float
    dated: bool
    absolute: bool  # in Mbit/s, and not merely a shape
    notes: list[str]
    samples: Array | None = None  # (tenants, windows, most in a window) as measured, padded with NaN


def measured_demand(path: Path, reading: Reading, options: DemandOptions, window: float | None) -> Demand:
    table, tally = read_table(Source(path, read_bytes(path), reading)), Tally()
    raw, in_megabits = _read_series(table, reading, options, options.step or window or DEFAULT_WINDOW)
    series = {name: _as_rate(name, tally.clean(*pair), options, table) for name, pair in raw.items()}
    notes = [*table.notes, tally.note(path.name)]
    active = {name: samples for name, samples in series.items() if samples.values.any()}
    for name in [] if options.columns else _totals(active):
        notes.append(f"Left out {name!r}, which is a total of the others; --demand-columns can keep it.")
        del active[name]
    if not active:
        raise InputError(f"{path}: no tenant has any demand")
    if idle := [name for name in series if name not in active]:
        notes.append(f"Left out, since they have no demand: {', '.join(idle[:10])}{', ...' * (len(idle) > 10)}.")
    if options.tenants is not None and options.tenants < len(active):
        largest = set(sorted(active, key=lambda name: -active[name].values.mean())[: options.tenants])
        notes.append(f"Kept the {options.tenants} largest of {len(active)} tenants.")
        active = {name: samples for name, samples in active.items() if name in largest}
    notes.append(f"Tenants: {', '.join(list(active)[:12])}{', ...' * (len(active) > 12)}.")
    step = max(samples.step or DEFAULT_WINDOW for samples in active.values())
    window = window or max(step, DEFAULT_WINDOW)
    windows, means, variances = _per_window(active, step, window, notes, path)
    singles = None if variances is None else side_by_side(list(active.values()), windows, window)
    if options.unit:
        megabits, is_rate = units.parse_unit(options.unit, "--demand-unit")
        factor = megabits if is_rate or options.counters else megabits / step
        means, variances = means * factor, None if variances is None else variances * factor**2
        singles = None if singles is None else singles * factor
    return Demand(
        names=list(active),
        windows=windows,
        means=means,
        variances=variances,
        samples=singles,
        window_seconds=window,
        dated=all(samples.dated for samples in active.values()),
        absolute=bool(options.unit) or in_megabits,
        notes=notes,
    )


def _totals(series: dict[str, Samples]) -> list[str]:
    """Those named as a total, or else the one that is the sum of the others at every time."""
    named = [name for name in series if re.match(r"(grand )?(total|sum|gesamt|summe)\b", name, re.IGNORECASE)]
    if named or len(series) < 3 or len({samples.seconds.tobytes() for samples in series.values()}) > 1:
        return named if len(named) < len(series) else []
    half = sum(samples.values for samples in series.values()) / 2
    return [
        name
        for name, samples in series.items()
        if len(samples.values) > 2 and np.allclose(samples.values, half, rtol=1e-3)
    ]


def _read_series(
    table: Table, reading: Reading, options: DemandOptions, step: float
) -> tuple[dict[str, tuple[Array, Array]], bool]:
    """Each tenant's times and values, and whether the header's units have turned those into Mbit/s."""
    times = time_columns(table, options.time_column, "--demand-time-column")
    owner, columns = _columns(table, times, options)
    frame = table.read([*times, *columns] + ([] if owner is None else [owner]))
    codes, names = np.zeros(len(frame), int), [""]
    if owner is not None:
        codes, names = pd.factorize(frame[owner].str.replace(r"\s+", " ", regex=True), sort=True)
        if not any(names):
            raise InputError(f"{table.path}: the column {table.names[owner]!r} names no tenant; see --tenant-column")
    check_count(f"{table.path}: number of tenants", len(names) * len(columns) // options.group, 1, MAX_TENANTS)
    if times:
        seconds = parse_times(table, frame, times, reading, codes)
    else:
        seconds = pd.Series(codes).groupby(codes).cumcount().to_numpy() * step
        table.notes.append(
            f"{table.path.name} has no times, so rows were taken as {step:g} s apart; --demand-step changes that."
        )
    values = np.array([parse_numbers(table, frame[column], reading.decimal) for column in columns])
    stated = [None if options.unit else units.unit_in_name(table.names[column]) for column in columns]
    if any(stated) and not all(stated):
        raise InputError(
            f"{table.path}: only some of its columns state a unit. "
            f"Choose with --demand-columns, from: {table.listed(columns)}"
        )
    values *= np.array([unit[0] if unit else 1.0 for unit in stated])[:, None]
    if owner is not None:
        rows = pd.Series(codes).groupby(codes).indices
        if "" in names:
            table.notes.append(f"{table.path.name}: {len(rows[0]):,} rows name no tenant and were left out.")
        return {str(name): (seconds[rows[n]], values[0, rows[n]]) for n, name in enumerate(names) if name}, any(stated)
    if options.group > 1:
        grouped = values.reshape(-1, options.group, len(frame))
        values = np.where((grouped < 0).any(axis=1), grouped.min(axis=1), grouped.sum(axis=1))  # a sum must not hide it
    named = table.has_header and options.group == 1
    titles = [table.names[column] for column in columns] if named else [f"tenant-{n + 1}" for n in range(len(values))]
    if len(set(titles)) < len(titles):
        raise InputError(f"{table.path}: two columns have the same name; give each tenant its own")
    if not options.columns and named and len(values) > 1:
        sizes = [np.median(row[row > 0]) for row in values if (row > 0).any()]
        if sizes and max(sizes) > _UNLIKE * min(sizes):
            raise InputError(
                f"{table.path}: its columns are too unlike in size to all be tenants' demand. "
                f"Choose with --demand-columns, from: {table.listed(columns)}"
            )
    return {title: (seconds, row) for title, row in zip(titles, values, strict=True)}, any(stated)


def _columns(table: Table, times: list[int], options: DemandOptions) -> tuple[int | None, list[int]]:
    """The column that names tenants, if the table is long, and the columns of demand."""
    chosen = list(dict.fromkeys(table.find(name, "--demand-columns") for name in options.columns))
    free = [n for n in range(len(table.names)) if n not in times and n not in chosen]
    numeric = [n for n in free if table.kinds[n] == NUMBER]
    owner = None
    if options.tenant_column is not None:
        owner = table.find(options.tenant_column, "--tenant-column")
    else:
        stacked = bool(times) and _repeats(table, times[-1])
        named = [n for n in free if _TENANT_NAME.search(table.names[n]) and (stacked or _repeats(table, n))]
        worded = [n for n in free if table.kinds[n] == TEXT and _repeats(table, n)]
        if not table.has_header and times and len(numeric) + len(chosen) == 2:  # such as: square, time, activity
            worded += [n for n in numeric[:1] if n < times[0] or stacked]
        if (named or worded) and len(chosen or [n for n in numeric if n not in named + worded]) == 1:
            owner = table.choose(named or worded, "the tenant", "--tenant-column")
        elif named and not chosen:
            owner = named[0]
    # A column that is blank at first may fill later, and a tenant must not vanish for that.
    late = [n for n in free if table.kinds[n] == BLANK and owner is None and not table.names[n].startswith("column ")]
    columns = chosen or sorted(n for n in numeric + late if n != owner)
    if owner is not None or not columns:
        columns = [table.choose(columns, "the demand", "--demand-columns")]
    if len(columns) % check_count("--demand-group", options.group, 1, len(columns)):
        raise InputError(f"{table.path}: --demand-group {options.group} does not divide its {len(columns)} columns")
    return owner, columns


def _repeats(table: Table, column: int) -> bool:
    return len({row[column] for row in table.sample}) <= 0.5 * len(table.sample) or table.kinds[column] == TEXT


def _as_rate(name: str, samples: Samples, options: DemandOptions, table: Table) -> Samples:
    rises, elapsed = np.diff(samples.values), np.diff(samples.seconds)
    if options.counters is None and len(rises) >= 30 and np.mean(rises > 0) > 0.95:
        raise InputError(
            f"{table.path}: {name!r} almost always rises, like a running total. Give --counters or --no-counters."
        )
    if not options.counters:
        return samples
    good = (rises >= 0) & (elapsed > 0) & (elapsed < 1.5 * (samples.step or 0.0))
    if not good.all():
        table.notes.append(f"{name}: {(~good).sum():,} counter resets or gaps were left out.")
    return Samples(samples.seconds[:-1][good], rises[good] / elapsed[good], samples.step)


def _per_window(
    series: dict[str, Samples], step: float, window: float, notes: list[str], path: Path
) -> tuple[np.ndarray, Array, Array | None]:
    """Windows that every tenant has. Demand sampled less often than the window is held until its next sample."""
    length = max(step, window)
    groups = [pd.Series(samples.values).groupby(samples.windows(length)) for samples in series.values()]
    counts = pd.Series(np.concatenate([group.size().index for group in groups])).value_counts()
    common = np.sort(counts.index[counts == len(series)])
    if len(common) < len(counts):
        name, seen = min(zip(series, map(len, groups), strict=True), key=lambda pair: pair[1])
        sparsest = f"{name!r} has samples in only {seen:,} of {len(counts):,} periods"
        if not len(common):
            raise InputError(f"{path}: no period has every tenant; {sparsest}. Check that name, or lengthen --window.")
        notes.append(f"{path.name}: {len(counts) - len(common):,} periods lack a tenant and are gaps; {sparsest}.")
    check_size(len(series), int(len(common) * length / window), 2)
    means = np.array([group.mean()[common] for group in groups])
    if length == window:
        return common, means, np.array([group.var()[common] for group in groups])
    notes.append(f"Demand is sampled every {step:g} s, so each value is held for {step / window:.3g} windows.")
    firsts, ends = (np.ceil(edge * length / window - 1e-9).astype(np.int64) for edge in (common, common + 1))
    held = np.repeat(np.arange(len(common)), ends - firsts)
    return firsts[held] + np.arange(len(held)) - np.searchsorted(held, held), means[:, held], None

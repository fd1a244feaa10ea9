"""Capacity per window from a measured table or an iperf3 log."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env.errors import InputError
from satoran_env.files.text import read_bytes
from satoran_env.market.model import Array
from satoran_env.measured.samples import Tally
from satoran_env.readers import units
from satoran_env.readers.cells import NUMBER
from satoran_env.readers.formats import read_table
from satoran_env.readers.numbers import parse_numbers
from satoran_env.readers.reading import Reading
from satoran_env.readers.source import Source
from satoran_env.readers.times import parse_times, time_columns

DEFAULT_WINDOW = 60.0
_CAPACITY_NAME = re.compile(
    r"capacity|throughput|goodput|bandwidth|download|upload|bps|(?<![a-z])[kmg]?bit", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class Capacity:
    windows: np.ndarray  # increasing window numbers; a jump is a gap
    budget: Array
    window_seconds: float
    dated: bool  # window numbers count from 1970
    unit: str
    notes: list[str]


def measured_capacity(
    path: Path,
    reading: Reading,
    *,
    window: float | None = None,
    quantile: float = 0.25,
    least_samples: int = 1,
    column: str | None = None,
    time_column: str | None = None,
    step: float | None = None,
    unit: str | None = None,
) -> Capacity:
    """A window's budget is a low quantile of its samples, since the paper's capacity is a lower bound on throughput."""
    if not 0 <= quantile <= 1:
        raise InputError(f"--quantile: expected a share from 0 to 1, got {quantile}")
    if path.suffix.lower() == ".tle":
        raise InputError(f"{path}: import orbital elements with --orbits")
    seconds, values, name, notes = _read_column(path, reading, column, time_column, step or window or DEFAULT_WINDOW)
    title, stated = f"{path.name}, {name}", units.parse_unit(unit, "--unit") if unit else units.unit_in_name(name)
    if stated != (units.unit_in_name(name) or stated):
        raise InputError(f"{title}: --unit {unit} contradicts the header. Drop the flag, or correct the header.")
    tally = Tally()
    samples = tally.clean(seconds, values)
    notes.append(tally.note(title))
    spacing = samples.step or step or DEFAULT_WINDOW
    window = window or max(spacing, DEFAULT_WINDOW)
    if window < 0.9 * spacing:
        notes.append(
            f"Samples are {spacing:g} s apart, so most {window:g} s windows are gaps. A longer --window joins them."
        )
    if stated is None:
        notes.append("The capacity's unit is not stated, so its numbers are kept as they are; --unit names it.")
    else:
        samples = dataclasses.replace(samples, values=samples.values * stated[0] / (1.0 if stated[1] else spacing))
    label = "" if stated is None else units.RATE
    groups = pd.Series(samples.values).groupby(samples.windows(window))
    enough = groups.size() >= least_samples
    if not enough.any():
        raise InputError(f"{path}: no window has {least_samples} samples; lower --min-samples or lengthen --window")
    means, budget = groups.mean()[enough], groups.quantile(quantile)[enough]
    thin = f" {(~enough).sum():,} more had under {least_samples} samples and count as gaps." if not enough.all() else ""
    notes.append(
        f"The samples average {f'{samples.values.mean():.4g} {label}'.strip()}. In {len(budget):,} windows of "
        f"{window:g} s, window means average {means.mean():.4g} with CV {means.std(ddof=0) / (means.mean() or 1):.2f}. "
        f"Each budget is the {quantile:g} quantile of its window's samples.{thin}"
    )
    return Capacity(
        windows=budget.index.to_numpy(),
        budget=budget.to_numpy(),
        window_seconds=window,
        dated=samples.dated,
        unit=label,
        notes=notes,
    )


def _read_column(
    path: Path, reading: Reading, column: str | None, time_column: str | None, step: float
) -> tuple[Array, Array, str, list[str]]:
    table = read_table(Source(path, read_bytes(path), reading))
    times = time_columns(table, time_column, "--time-column")
    numeric = [n for n, kind in enumerate(table.kinds) if kind == NUMBER and n not in times]
    likely = [n for n in numeric if _CAPACITY_NAME.search(table.names[n])]
    chosen = table.find(column, "--column") if column else table.choose(likely or numeric, "the capacity", "--column")
    frame = table.read([*times, chosen])
    if times:
        seconds = parse_times(table, frame, times, reading)
    else:
        seconds = np.arange(len(frame), dtype=np.float64) * step
        table.notes.append(
            f"{path.name} has no times, so its rows were taken to be {step:g} s apart; --step changes that."
        )
    return seconds, parse_numbers(table, frame[chosen], reading.decimal), table.names[chosen], table.notes

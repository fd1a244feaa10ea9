"""Capacity per window, from a link's samples."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.importing.series.capacity import LinkLog
from satoran_env.records.grid import Grid


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """The capacity that can be counted on in each window."""

    windows: np.ndarray  # increasing numbers on the grid; a jump is a gap
    budget: Array  # NaN in a window that only the demand has
    grid: Grid
    dated: bool  # window numbers count from 1970
    unit: str
    notes: list[str]
    uplink: bool = False


def capacity_on(grid: Grid, log: LinkLog, quantile: float, least_samples: int) -> Capacity:
    """A window's budget is a low quantile of its samples, since the paper's capacity is a lower bound on throughput."""
    if not 0 <= quantile <= 1:
        raise InputError(f"--quantile: expected a share from 0 to 1, got {quantile}")
    check_count("--min-samples", least_samples, 1, 10**9)
    samples = log.samples
    groups = pd.Series(samples.values).groupby(grid.numbers(samples.seconds))
    enough = groups.size() >= least_samples
    if not enough.any():
        raise InputError(
            f"{log.title}: no window has {least_samples} samples; lower --min-samples or lengthen --window"
        )
    means = groups.mean()[enough]
    budget = groups.quantile(quantile)[enough]
    thin = f" {(~enough).sum():,} more had under {least_samples} samples and count as gaps." if not enough.all() else ""
    note = (
        f"The samples average {f'{samples.values.mean():.4g} {log.unit}'.strip()}. In {len(budget):,} windows of "
        f"{grid.length:g} s, window means average {means.mean():.4g} with CV "
        f"{means.std(ddof=0) / (means.mean() or 1):.2f}. "
        f"Each budget is the {quantile:g} quantile of its window's samples.{thin}"
    )
    return Capacity(
        windows=budget.index.to_numpy(),
        budget=budget.to_numpy(),
        grid=grid,
        dated=log.dated,
        unit=log.unit,
        uplink=log.uplink,
        notes=[*log.notes, note],
    )

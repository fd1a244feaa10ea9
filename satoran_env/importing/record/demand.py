"""Demand per tenant and window, from the tenants' samples. Each tenant keeps every window that it has."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import counted, first_few
from satoran_env.importing.record.grids import grid_for
from satoran_env.importing.series.demand import DemandLog
from satoran_env.importing.series.samples import Samples
from satoran_env.market.limits import check_size
from satoran_env.records.grid import Grid

_MOST_KEPT = 4_000_000  # single samples, over all tenants and windows


@dataclass(frozen=True, kw_only=True)
class Demand:
    """Each tenant's measured traffic in each window. NaN is what was not measured."""

    names: list[str]
    windows: np.ndarray  # increasing numbers on the grid; a jump is a gap
    means: Array  # (tenants, windows)
    variances: Array  # (tenants, windows) within each window, where it has several samples
    samples: Array  # (tenants, windows, most in a window)
    grid: Grid
    dated: bool
    absolute: bool  # in Mbit/s, and not merely a shape
    notes: list[str]
    uplink: bool = False  # every tenant's column is named as the upward direction

    def at(self, places: np.ndarray) -> "Demand":
        """Only the windows at these places, in their order."""
        return self._with_series(lambda values: values[:, places], windows=self.windows[places])

    def with_idle(self, names: Sequence[str]) -> "Demand":
        """With further tenants, which were never measured."""

        def padded(values: Array) -> Array:
            return np.concatenate([values, np.full((len(names), *values.shape[1:]), np.nan)])

        return self._with_series(padded, names=[*self.names, *names]) if names else self

    def _with_series(self, changed: Callable[[Array], Array], **others: Any) -> "Demand":
        series: dict[str, Any] = {name: changed(getattr(self, name)) for name in ("means", "variances", "samples")}
        return dataclasses.replace(self, **(series | others))


def demand_on(grid: Grid, log: DemandLog, timezone: str | None) -> Demand:
    """The windows that any tenant has. Demand that is sampled less often than that is held until its next sample."""
    notes = list(log.notes)
    series = []
    for name, samples in log.series.items():
        step = log.steps[name]
        if step > grid.length:
            check_size(len(log.series), int(len(np.unique(samples.seconds // step)) * step / grid.length), 2)
            notes.append(
                f"Demand is sampled every {step:g} s, so each value is held for {step / grid.length:.3g} windows."
            )
            series.append(_held(samples, grid_for(step, timezone if log.dated else None, [samples]), grid))
        else:
            series.append(samples)
    numbers = [grid.numbers(samples.seconds) for samples in series]
    windows = np.unique(np.concatenate(numbers))
    check_size(len(series), len(windows), 2)
    means = np.full((len(series), len(windows)), np.nan)
    variances = means.copy()
    for row, (samples, tenant_windows) in enumerate(zip(series, numbers, strict=True)):
        groups = pd.Series(samples.values).groupby(tenant_windows)
        tenant_means = groups.mean()
        places = np.searchsorted(windows, tenant_means.index)
        means[row, places] = tenant_means
        variances[row, places] = groups.var()
    lacking = np.isnan(means).sum(axis=1)
    if lacking.any():
        tenants = (f"{name!r} lacks {count:,}" for name, count in zip(log.series, lacking, strict=True) if count)
        notes.append(
            f"Each tenant keeps its own windows. Of {counted(len(windows), 'window')}, {first_few(tenants, 8)}."
        )
    return Demand(
        names=list(log.series),
        windows=windows,
        means=means,
        variances=variances,
        samples=_side_by_side(series, numbers, windows),
        grid=grid,
        dated=log.dated,
        absolute=log.absolute,
        notes=list(dict.fromkeys(notes)),
        uplink=log.uplink,
    )


def _held(samples: Samples, rows: Grid, grid: Grid) -> Samples:
    """One sample in each window of the ``grid``: that of the row in which the window starts."""
    means = pd.Series(samples.values).groupby(rows.numbers(samples.seconds)).mean()
    just_before = 1e-6 * grid.length
    edges = (rows.starts(means.index.to_numpy() + later) for later in (0, 1))
    firsts, ends = (grid.numbers(edge - just_before) + 1 for edge in edges)
    held = np.repeat(np.arange(len(means)), ends - firsts)
    windows = firsts[held] + np.arange(len(held)) - np.searchsorted(held, held)
    return Samples(grid.middles(windows), means.to_numpy()[held], grid.length)


def _side_by_side(series: list[Samples], numbers: list[np.ndarray], windows: np.ndarray) -> Array:
    """(series, windows, most) The samples in time order, padded with NaN, and thinned evenly if there are very many."""
    firsts, ends = (
        np.array([np.searchsorted(tenant_windows, edge) for tenant_windows in numbers])
        for edge in (windows, windows + 1)
    )
    counts = (ends - firsts)[:, :, None]
    places = np.arange(min(counts.max(), max(_MOST_KEPT // counts.size, 2)))
    rows = firsts[:, :, None] + np.where(counts > len(places), places * counts // len(places), places)
    values = np.array(
        [samples.values.take(tenant_rows, mode="clip") for samples, tenant_rows in zip(series, rows, strict=True)]
    )
    values = np.where(places < counts, values, np.nan)
    if counts.max() == len(places):
        _keep_in_step(values, series, numbers, windows)
    return values


def _keep_in_step(values: Array, series: list[Samples], numbers: list[np.ndarray], windows: np.ndarray) -> None:
    """Where a tenant lacks a sample that others have, leave a hole, so that samples of one moment stay side by side."""
    counts = np.isfinite(values).sum(axis=2)
    usual = np.array(
        [np.median(tenant_counts[tenant_counts > 0]) if tenant_counts.any() else 0 for tenant_counts in counts]
    )
    finest = np.flatnonzero(usual == usual.max())
    uneven = (counts[finest] > 0) & (counts[finest] < counts[finest].max(axis=0))
    if not uneven.any():
        return
    moments, firsts = np.unique(np.concatenate([series[i].seconds for i in finest]), return_index=True)
    their_windows = np.concatenate([numbers[i] for i in finest])[firsts]
    starts, ends = (np.searchsorted(their_windows, edge) for edge in (windows, windows + 1))
    uneven &= ends - starts <= values.shape[2]  # or the tenants' clocks differ
    for i, is_uneven in zip(finest, uneven, strict=True):
        places = np.searchsorted(windows, numbers[i])
        moved = is_uneven[places]
        ranks = np.searchsorted(moments, series[i].seconds[moved]) - starts[places[moved]]
        if len(np.unique(series[i].seconds[moved])) == len(ranks):
            values[i, is_uneven] = np.nan
            values[i, places[moved], ranks] = series[i].values[moved]

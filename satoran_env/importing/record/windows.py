"""Capacity and each tenant's demand in each window, from their samples. A tenant keeps every window that it has."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count, counted, first_few
from satoran_env.importing.record.link_samples import link_samples_on
from satoran_env.importing.series.demand_log import DemandLog
from satoran_env.importing.series.link_log import LinkLog
from satoran_env.importing.series.samples import Samples
from satoran_env.market.limits import check_size
from satoran_env.records.grid import Grid
from satoran_env.records.link import LinkSamples

_JITTER = 0.05  # of a row's time, by which it may reach into the next window; a judgement, as is the next
_MOST_ROWS = 0.9
_MOST_KEPT = 4_000_000  # single samples, over all tenants and windows


def grid_for(length: float, timezone: str | None, series: Sequence[Samples]) -> Grid:
    """Windows follow the local clock, unless they would split rows that those of UTC keep whole."""
    longest = max(series, key=lambda samples: len(samples.seconds))
    local = Grid.local(length, timezone, near=float(longest.seconds[-1]))
    universal = Grid(length)
    if local != universal and _keeps_rows_whole(universal, longest) and not _keeps_rows_whole(local, longest):
        return universal
    return local


def _keeps_rows_whole(grid: Grid, samples: Samples) -> bool:
    covered = min(samples.step or 0.0, grid.length)
    starts = samples.seconds - (samples.step or 0.0) / 2 if samples.centred else samples.seconds
    first, last = (grid.numbers(starts + share * covered) for share in (_JITTER, 1 - _JITTER))
    return bool(np.mean(first == last) >= _MOST_ROWS)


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
    samples: LinkSamples | None = None  # whose windows are numbers on the grid too

    def times(self, factor: float) -> "Capacity":
        samples = self.samples and self.samples.times(factor)
        return dataclasses.replace(self, budget=self.budget * factor, samples=samples)

    @property
    def outages(self) -> np.ndarray:
        """The windows in which the link was down, if only for a moment."""
        briefly = self.samples.windows[self.samples.rates == 0] if self.samples else self.windows[:0]
        return np.union1d(self.windows[self.budget == 0], briefly)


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
        samples=link_samples_on(grid, samples, budget.index.to_numpy(), budget.to_numpy()),
    )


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

    def with_windows(self, windows: np.ndarray) -> "Demand":
        """With further windows, in which nobody was measured."""
        joined = np.union1d(self.windows, windows)

        def spread(values: Array) -> Array:
            wider = np.full((len(values), len(joined), *values.shape[2:]), np.nan)
            wider[:, np.searchsorted(joined, self.windows)] = values
            return wider

        return self._with_series(spread, windows=joined) if len(joined) > len(self.windows) else self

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
    kept = _side_by_side(series, numbers, windows)
    if thinned := sum(len(samples.values) for samples in series) - int(np.isfinite(kept).sum()):
        notes.append(
            f"Left out {counted(thinned, 'sample')}, since a window keeps at most {kept.shape[2]:,}, at even steps. "
            "Its mean counts them all."
        )
    return Demand(
        names=list(log.series),
        windows=windows,
        means=means,
        variances=variances,
        samples=kept,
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

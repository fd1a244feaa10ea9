"""Plots of reserves that are fixed in advance, over the traffic that they are for: a plan's, and a back-test's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from satoran_env.arrays import TOLERANCE, Array
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest import Backtest
from satoran_env.planning.next_period import NextPlan
from satoran_env.records.clock import Clock, clock_name
from satoran_env.records.grid import DAY
from satoran_env.records.record import window_means, window_peaks
from satoran_env.report.figures import label, styled
from satoran_env.report.quantities import amount, fine_percent

_MOST_PANELS = 24
_RECENT_PERIODS = 3
_TRAFFIC = "#777777"
_RESERVE = "#0072b2"
_CUT = "#009e73"
_FLAT = "#e69f00"
_TROUBLE = "#d7191c"


@dataclass(frozen=True)
class _Timeline:
    """Places a scenario's ticks along an axis: by date if it has dates, and otherwise by number."""

    clock: Clock

    def places(self, ticks: np.ndarray) -> Array:
        return self.clock.seconds(ticks) / DAY if self.clock.dated else ticks + 0.5  # Matplotlib counts days from 1970

    def steps(self, ticks: np.ndarray, values: Array) -> tuple[Array, Array]:
        """The corners of a line that holds each value for its tick, and breaks at gaps."""
        ends = np.where(np.diff(ticks, append=ticks[-1] + 1) == 1, values, np.nan)
        corners = np.column_stack([self.places(ticks), self.places(ticks + 1), self.places(ticks + 1)])
        return corners.ravel(), np.column_stack([values, values, ends]).ravel()

    def line(self, axes: Axes, ticks: np.ndarray, values: Array, **style: Any) -> None:
        style.setdefault("linewidth", 1.0 if len(ticks) < 300 else 0.5)  # or a long record is all line
        axes.plot(*self.steps(ticks, values), **style)

    def band(self, axes: Axes, ticks: np.ndarray, low: Array, high: Array, **style: Any) -> None:
        places, lows = self.steps(ticks, low)
        axes.fill_between(places, lows, self.steps(ticks, high)[1], linewidth=0, **style)

    def marks(self, axes: Axes, ticks: np.ndarray, values: Array, name: str) -> None:
        if len(ticks):
            middles = (self.places(ticks) + self.places(ticks + 1)) / 2
            axes.plot(middles, values, ".", color=_TROUBLE, markersize=3, label=name, clip_on=False)

    def finish(self, axes: Axes, ticks: int) -> None:
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        if self.clock.dated:
            locator = dates.AutoDateLocator(tz=self.clock.timezone or "UTC", minticks=2, maxticks=ticks)
            axes.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator, self.clock.timezone or "UTC", show_offset=False)
            formatter.formats[2] = formatter.zero_formats[2] = "%b %d"  # a bare day could be taken for an hour
            axes.xaxis.set_major_formatter(formatter)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))


@styled()
def schedule_figure(scenario: Scenario, plan: NextPlan) -> Figure:
    """All reserves against the capacity, and then each tenant's after its recent traffic."""
    period = plan.forecast
    record = record_of(scenario)
    timeline = _Timeline(record.clock)
    ticks = record.clock.ticks(scenario.windows)
    if scenario.replay:
        recent = np.flatnonzero(ticks > ticks[-1] - _RECENT_PERIODS * period.windows)
        coming = ticks[-1] + 1 + np.arange(period.windows)
    else:
        recent = np.arange(0)
        coming = ticks[: period.windows]
    expected = period.mean_demand(plan.prices)
    figure, top, panels = _layout(scenario, plan.reserves, "the plan")

    def draw(axes: Axes, tenants: slice) -> None:
        if len(recent) and record.samples is not None:
            samples = record.samples[tenants][:, recent]
            means = _total_means(samples)
            if axes is not top and record.deviations is not None:
                extremes = -window_peaks(-samples[0]), window_peaks(samples[0])
                timeline.band(axes, ticks[recent], *extremes, color=_TRAFFIC, alpha=0.3, label="its samples' range")
            timeline.line(axes, ticks[recent], means, color=_TRAFFIC, label="traffic, at the going price")
        reserves = plan.reserves[tenants].sum(axis=0)
        timeline.band(axes, coming, np.zeros(len(coming)), reserves, color=_RESERVE, alpha=0.25, label="reserve")
        timeline.line(axes, coming, plan.minimums[tenants].sum(axis=0), color=_RESERVE, label="minimum")
        timeline.line(
            axes, coming, expected[tenants].sum(axis=0), color="black", linestyle=":", label="expected traffic"
        )

    draw(top, slice(None))
    if _capacity_is_near(plan.firm_capacity, plan.reserves, top):
        shown = np.concatenate([ticks[recent], coming])
        measured = np.empty(0) if record.capacity is None else record.capacity[recent]
        timeline.line(top, shown, np.r_[measured, period.capacity], color="black", label="capacity")
        timeline.line(top, coming, plan.firm_capacity, color="black", linestyle="--", label="firm capacity")
    short = plan.shortfalls > 0
    timeline.marks(top, coming[short], plan.minimums.sum(axis=0)[short], "minimums do not fit")
    for i, axes in panels.items():
        draw(axes, slice(i, i + 1))
        axes.set_title(f"{label(scenario.tenant_names[i], 22)}, at {amount(plan.prices[i])}", fontsize=9)
    return _finished(figure, timeline, top, panels)


@styled()
def backtest_figure(scenario: Scenario, result: Backtest) -> Figure:
    """All reserves against the real capacity, and then each tenant's minimum over the traffic that came."""
    record = record_of(scenario)
    assert record.capacity is not None
    timeline = _Timeline(record.clock)
    ticks = record.ticks[result.windows]
    title = "the back-test, with traffic moved by the assumed response" if result.traffic_moved else "the back-test"
    figure, top, panels = _layout(scenario, result.reserves, title)
    reserved = result.reserves.sum(axis=0)
    capacity = record.capacity[result.windows]
    timeline.band(top, ticks, np.zeros(len(ticks)), reserved, color=_RESERVE, alpha=0.25, label="reserve")
    timeline.line(top, ticks, _total_means(result.samples), color=_TRAFFIC, label="mean traffic")
    timeline.line(top, ticks, result.minimums.sum(axis=0), color=_RESERVE, label="minimum")
    timeline.line(top, ticks, result.flat_reserves.sum(axis=0), color=_FLAT, linewidth=1.0, label="flat reserve")
    if _capacity_is_near(scenario.capacity[result.windows], result.reserves, top):
        timeline.line(top, ticks, capacity, color="black", label="real capacity")
    overbooked = reserved > capacity * (1 + TOLERANCE)
    timeline.marks(top, ticks[overbooked], capacity[overbooked], "exceeded")
    for i, axes in panels.items():
        peaks = window_peaks(result.samples[i])
        written = np.minimum(result.minimums[i], result.reserves[i])
        timeline.band(axes, ticks, np.zeros(len(ticks)), peaks, color=_TRAFFIC, alpha=0.45, label="highest sample")
        timeline.line(axes, ticks, result.flat_reserves[i], color=_FLAT, linewidth=1.0)
        if result.short_share:
            timeline.line(axes, ticks, written, color=_CUT, label="minimum, as cut to fit")
        timeline.line(axes, ticks, result.minimums[i], color=_RESERVE)
        above = peaks > written * (1 + TOLERANCE)
        timeline.marks(axes, ticks[above], peaks[above], "exceeded")
        exceeded = fine_percent(result.tenants[i]["exceeded"])
        axes.set_title(f"{label(scenario.tenant_names[i], 20)}: {exceeded} above", fontsize=9)
    return _finished(figure, timeline, top, panels)


def _total_means(samples: Array) -> Array:
    """(windows,) The summed traffic of the tenants that were measured; NaN where none was."""
    means = window_means(samples)
    return np.where(np.isfinite(means).any(axis=0), np.nansum(means, axis=0), np.nan)


def _layout(scenario: Scenario, reserves: Array, title: str) -> tuple[Figure, Axes, dict[int, Axes]]:
    """A wide panel for the totals, over one for each tenant, or for the largest if there are many."""
    shown = np.sort(np.argsort(-reserves.mean(axis=1), kind="stable")[:_MOST_PANELS]).tolist()
    columns = 1 if len(shown) <= 3 else 2 if len(shown) <= 8 else 3
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(10, 3.2 + 1.55 * rows))
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.7] + [1] * rows)
    top = figure.add_subplot(grid[0, :])
    largest = (
        f"; the {len(shown)} largest of {scenario.tenants:,} tenants follow" if len(shown) < scenario.tenants else ""
    )
    top.set_title(f"{label(scenario.name, 50)}: {title}{largest}")
    top.set_ylabel("all tenants")
    figure.supylabel(label(scenario.capacity_unit), fontsize=9)
    return figure, top, {i: figure.add_subplot(grid[1 + n // columns, n % columns]) for n, i in enumerate(shown)}


def _capacity_is_near(capacity: Array, reserves: Array, axes: Axes) -> bool:
    """A capacity far above the reserves would flatten them, so it is only named."""
    if capacity.min() <= 3 * reserves.sum(axis=0).max():
        return True
    note = f"capacity is off the scale, at {amount(capacity.min())} or more"
    axes.text(0.01, 0.06, note, transform=axes.transAxes, fontsize=8, backgroundcolor="white")
    return False


def _finished(figure: Figure, timeline: _Timeline, top: Axes, panels: dict[int, Axes]) -> Figure:
    timeline.finish(top, 10)
    legend: dict[str, Any] = {}
    for axes in [top, *panels.values()]:
        handles, names = axes.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    for axes in panels.values():
        timeline.finish(axes, 10 if len(panels) <= 3 else 5)
        axes.set_xlim(top.get_xlim())  # or a tenant with gaps at either end would have other times
        axes.tick_params(labelsize=8)
    axis = f"times are by the clock of {clock_name(timeline.clock.timezone)}" if timeline.clock.dated else "window"
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4, title=axis)
    return figure

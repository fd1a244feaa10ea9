"""Plots of reserves that are fixed in advance, over the traffic that they are for: a plan's, and a back-test's."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.harness.report.figures import label, styled
from satoran_env.harness.report.wording import amount
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.next_period import NextPlan
from satoran_env.planning.report.quantities import fine_percent
from satoran_env.planning.report.timeline import Timeline
from satoran_env.records.clock import clock_name, since_1970
from satoran_env.records.grid import DAY, HOUR, WEEK
from satoran_env.records.record import window_means, window_peaks

_MOST_PANELS = 24
_RECENT_PERIODS = 3
_TRAFFIC = "#777777"
_RESERVE = "#0072b2"
_CUT = "#009e73"
_FLAT = "#e69f00"
_MOST_STEPS = 400  # of a line, beyond which a back-test is drawn in longer steps
_LONGER_STEPS = {"hour": HOUR, "day": DAY, "week": WEEK}


@styled()
def schedule_figure(scenario: Scenario, plan: NextPlan) -> Figure:
    """All reserves against the capacity, and then each tenant's after its recent traffic."""
    period = plan.forecast
    record = record_of(scenario)
    timeline = Timeline(record.clock)
    ticks = record.clock.ticks(scenario.windows)
    if scenario.replay:
        recent = np.flatnonzero(ticks > ticks[-1] - _RECENT_PERIODS * period.windows)
        first = record.clock.tick_starting_at(since_1970(period.start_times[0])) if period.start_times else None
        coming = (first or ticks[-1] + 1) + np.arange(period.windows)
    else:
        recent = np.arange(0)
        coming = ticks[: period.windows]
    expected = period.mean_demand(plan.prices)
    figure, top, panels = _layout(scenario, plan.reserves, "the plan for a pool" if plan.pool else "the plan")
    least = "guarantee, beyond which bursts share the link" if plan.pool else "minimum"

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
        timeline.line(axes, coming, plan.minimums[tenants].sum(axis=0), color=_RESERVE, label=least)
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
    step, unit = _step_for(scenario, record.ticks[result.windows])
    timeline = Timeline(record.clock, step)
    blocks, firsts = np.unique(record.ticks[result.windows] // step, return_index=True)
    ticks = step * blocks
    zeros = np.zeros(len(ticks))

    def highest(values: Array) -> Array:
        return np.asarray(np.fmax.reduceat(values, firsts))

    def ranged(axes: Axes, values: Array, **style: Any) -> None:
        """A line; or in longer steps, the highest as a line over the range."""
        if step > 1:
            timeline.band(axes, ticks, -highest(-values), highest(values), color=style["color"], alpha=0.2)
        timeline.line(axes, ticks, highest(values), **style)

    title = "the back-test" + (f", by each {unit}'s highest values and range" if step > 1 else "")
    title += ", with traffic moved by the assumed response" if result.traffic_moved else ""
    figure, top, panels = _layout(scenario, result.reserves, title)
    least = "guarantee" if result.pool else "minimum"
    if not result.pool and np.array_equal(result.minimums, result.reserves):
        least = "reserve"
    reserved = result.reserves.sum(axis=0)
    capacity = record.capacity[result.windows]
    timeline.band(top, ticks, zeros, highest(reserved), color=_RESERVE, alpha=0.25, label="reserve")
    timeline.line(top, ticks, highest(_total_means(result.samples)), color=_TRAFFIC, label="mean traffic")
    timeline.line(top, ticks, highest(result.minimums.sum(axis=0)), color=_RESERVE, label=least)
    flat = highest(result.flat_reserves.sum(axis=0))
    timeline.line(top, ticks, flat, color=_FLAT, linewidth=1.0, label="flat reserve")
    if _capacity_is_near(scenario.capacity[result.windows], np.maximum(result.reserves, result.flat_reserves), top):
        ranged(top, capacity, color="black", label="real capacity")
    overbooked = -highest(np.where(reserved > capacity * (1 + TOLERANCE), -capacity, np.nan))
    timeline.marks(top, ticks[np.isfinite(overbooked)], overbooked[np.isfinite(overbooked)], "exceeded")
    for i, axes in panels.items():
        peaks = window_peaks(result.samples[i])
        timeline.band(axes, ticks, zeros, highest(peaks), color=_TRAFFIC, alpha=0.45, label="highest sample")
        timeline.line(axes, ticks, highest(result.flat_reserves[i]), color=_FLAT, linewidth=1.0)
        if result.short_share:
            written = np.minimum(result.minimums[i], result.reserves[i])
            timeline.line(axes, ticks, highest(written), color=_CUT, label=f"{least}, as cut to fit")
        ranged(axes, result.minimums[i], color=_RESERVE)
        missed = highest(np.where(result.misses[i] > 0, peaks, np.nan))
        # A rare burst would flatten the rest, so it is marked at the top.
        usual = max(
            np.nanquantile(np.r_[0, highest(peaks)], 0.95), result.minimums[i].max(), result.flat_reserves[i].max()
        )
        if step > 1 and np.fmax.reduce(peaks, initial=0.0) > 2 * usual > 0:
            axes.set_ylim(top=2 * usual)
            missed = np.minimum(missed, 2 * usual)
        timeline.marks(axes, ticks[np.isfinite(missed)], missed[np.isfinite(missed)], "exceeded")
        exceeded = fine_percent(result.tenants[i]["exceeded"])
        axes.set_title(
            f"{label(scenario.tenant_names[i], 20)}: {exceeded} {'not served' if result.pool else 'of samples missed'}",
            fontsize=9,
        )
    return _finished(figure, timeline, top, panels)


@styled()
def tenant_figure(scenario: Scenario, result: Backtest, tenant: int) -> Figure:
    """One tenant's traffic under its reserves, with nothing of the link or the others."""
    record = record_of(scenario)
    ticks = record.ticks[result.windows]
    timeline = Timeline(record.clock)
    figure = Figure(figsize=(9, 3.6))
    axes = figure.subplots()
    peaks = window_peaks(result.samples[tenant])
    timeline.band(axes, ticks, np.zeros(len(ticks)), peaks, color=_TRAFFIC, alpha=0.45, label="your highest traffic")
    timeline.line(axes, ticks, result.reserves[tenant], color=_RESERVE, label="your reserve")
    missed = result.reserve_misses[tenant] > 0
    timeline.marks(axes, ticks[missed], np.nan_to_num(peaks[missed]), "a miss")
    axes.set_ylabel(label(scenario.capacity_unit))
    return _finished(figure, timeline, axes, {})


def _step_for(scenario: Scenario, ticks: np.ndarray) -> tuple[int, str]:
    """The ticks that are drawn as one, and what that length is called."""
    steps = {"window": 1} | {
        unit: round(length / scenario.window_seconds)
        for unit, length in _LONGER_STEPS.items()
        if scenario.window_seconds and length >= 2 * scenario.window_seconds
    }
    unit = next((unit for unit, step in steps.items() if len(ticks) / step <= _MOST_STEPS), list(steps)[-1])
    return steps[unit], unit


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


def _finished(figure: Figure, timeline: Timeline, top: Axes, panels: dict[int, Axes]) -> Figure:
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

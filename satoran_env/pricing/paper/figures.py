"""The paper's three figures, with PPO added."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from satoran_env.harness.report.figures import add_legend, fit_scale, look, plain_tick, styled
from satoran_env.harness.standings.statistics import Estimate
from satoran_env.pricing.paper.experiments import SCHEMES, SCIP, TIMED, Experiments, Sweep

_AXES = {"tenants": "tenants", "capacity_scale": "capacity scale, at 8 tenants", "windows": "windows, at 8 tenants"}


def all_figures(runs: Experiments) -> Iterator[tuple[str, Figure]]:
    """Each figure, with its file's name."""
    yield "profit", _profit(runs)
    yield "sla-utilisation", _service(runs.capacity)
    yield "runtime", _runtime(runs)


def _curves(
    axes: Axes,
    sweep: Sweep,
    measure: Callable[[str], list[Estimate]],
    shown: Callable[[np.ndarray], np.ndarray] = np.asarray,
    schemes: tuple[str, ...] = SCHEMES,
) -> dict[str, Any]:
    """Draw each scheme's ``measure`` with error bars, scaled by ``shown``. Returns the legend's handles."""
    handles = {}
    for scheme in schemes:
        values, margins = np.array([(found.value, found.margin) for found in measure(scheme)], dtype=float).T
        bars = [shown(values) - shown(values - margins), shown(values + margins) - shown(values)]
        style: dict[str, Any] = look(scheme) | {
            "markersize": 5,
            "markerfacecolor": "none",
            "capsize": 2,
            "linewidth": 1,
        }
        handles[scheme] = axes.errorbar(sweep.points, shown(values), bars, **style)
    if sweep.option != "capacity_scale":
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks(sweep.points, [f"{point:g}" for point in sweep.points])
    axes.set_xlabel(_AXES[sweep.option])
    return handles


@styled()
def _profit(runs: Experiments) -> Figure:
    """Profit by tenants and by capacity. The lower row shows the differences that the upper is too coarse for."""
    figure = Figure(figsize=(9, 6.2))
    for (profit, loss), sweep in zip(figure.subplots(2, 2).T, (runs.tenants, runs.capacity), strict=True):
        handles = _curves(profit, sweep, functools.partial(sweep.means, metric="profit"), lambda money: money / 1e6)
        profit.set_ylabel("profit (millions)")
        if sweep is runs.tenants:
            profit.set_xscale("linear")
            profit.set_xticks(sweep.points)
        _curves(loss, sweep, sweep.losses, lambda share: 100 * share)
        fit_scale(loss, "y", [100 * (found.value or 0) for scheme in SCHEMES for found in sweep.losses(scheme)], 0.01)
        loss.set_ylabel("loss against the optimum (%)")
    add_legend(figure, handles)
    return figure


@styled()
def _service(sweep: Sweep) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    gap, used = figure.subplots(1, 2)
    _curves(gap, sweep, functools.partial(sweep.means, metric="sla_gap"))
    gap.axhline(0, color="black", linewidth=0.8)
    fit_scale(gap, "y", [found.value for scheme in SCHEMES for found in sweep.means(scheme, "sla_gap")], 1e-3)
    gap.set_ylabel("largest empirical SLA gap")
    add_legend(figure, _curves(used, sweep, functools.partial(sweep.means, metric="utilisation")))
    used.set_ylabel("utilisation")
    return figure


@styled()
def _runtime(runs: Experiments) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    panels = figure.subplots(1, 2, sharey=True)
    handles: dict[str, Any] = {}
    for axes, sweep in zip(panels, (runs.runtime_tenants, runs.runtime_windows), strict=True):
        handles |= _curves(axes, sweep, sweep.log_seconds, np.exp, TIMED)
        if sweep.scip:
            seconds, finished = (np.array(part) for part in zip(*sweep.scip, strict=True))
            handles[f"{SCIP} (median)"] = axes.plot(sweep.points, seconds, **look(SCIP))[0]
            if not finished.all():
                handles["at its time limit"] = axes.plot(
                    np.array(sweep.points)[~finished], seconds[~finished], "kx", ms=10
                )[0]
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=plain_tick, minor_locator=NullLocator())
    panels[0].set_ylabel("seconds per plan (geometric mean)")
    add_legend(figure, handles)
    return figure

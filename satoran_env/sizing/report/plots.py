"""Plots of the sizing contest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from satoran_env.harness.report import wording
from satoran_env.harness.report.figures import add_legend, fit_scale, label, looks, new_figure, row_looks, styled
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.results import Trace
from satoran_env.sizing.report.link_plots import link_figure

_TRAFFIC = "#777777"
_MISS = "#d7191c"


@styled()
def frontier_figure(summary: Summary, narrow: bool) -> Figure:
    """Each sizer's reserved capacity against its misses. Lower and further left is better."""
    figure = new_figure(narrow, 4, 2.5)
    axes = figure.subplots()
    styles = row_looks(summary["leaderboard"])
    rows = [
        row for row in summary["leaderboard"] if not row["failures"] and None not in (row["reserved"], row["exceeded"])
    ]
    handles = {}
    for row in rows:
        style: dict[str, Any] = styles[row["strategy"]] | {"markersize": 8, "linestyle": "", "clip_on": False}
        handles[wording.full_name(row)] = axes.plot(100 * row["exceeded"], row["reserved"], **style)[0]
    if len(targets := {target for setting in summary["settings"] for target in setting["sizing"]["targets"]}) == 1:
        handles["the target"] = axes.axvline(100 * targets.pop(), color="black", linestyle="--", linewidth=0.8)
    fit_scale(axes, "x", [100 * row["exceeded"] for row in rows], 1e-2)
    fit_scale(axes, "y", [row["reserved"] for row in rows], 0.1)
    axes.set_xlim(left=0)
    axes.set(xlabel="samples above their reserve (%)", ylabel="capacity reserved, over flat's")
    add_legend(figure, handles)
    return figure


def period_figure(traces: Mapping[str, Trace], narrow: bool = False) -> Figure:
    """One SLA period, as each of these sizers played it."""
    is_on_a_link = any("slas" in trace for trace in traces.values())
    return (link_figure if is_on_a_link else _reserves_figure)(traces, narrow)


@styled()
def _reserves_figure(traces: Mapping[str, Trace], narrow: bool) -> Figure:
    """One tenant's SLA period, with a panel for each sizer's reserve over the same traffic."""
    figure = new_figure(narrow, 0.9 + 1.7 * len(traces), 0.9 + 1.2 * len(traces))
    panels = figure.subplots(max(len(traces), 1), sharex=True, sharey=True, squeeze=False)[:, 0]
    styles = looks(traces)
    handles = {}
    for axes, (name, trace) in zip(panels, traces.items(), strict=False):
        days = np.arange(len(trace["peaks"]) + 1) * trace["window_seconds"][0] / 86_400
        missed = np.flatnonzero(trace["misses"])
        handles["highest sample"] = axes.stairs(trace["peaks"], days, fill=True, color=_TRAFFIC, alpha=0.3)
        handles["mean traffic"] = axes.stairs(trace["means"], days, fill=True, color=_TRAFFIC, alpha=0.6)
        axes.stairs(trace["reserves"], days, baseline=None, color=styles[name]["color"], linewidth=1.2)
        middles = (days[missed] + days[missed + 1]) / 2
        handles["exceeded"] = axes.plot(middles, np.array(trace["peaks"])[missed], ".", color=_MISS)[0]
        axes.set_title(f"{label(name, 26)}: its reserve, with {sum(trace['misses']):,.0f} misses", loc="left")
        axes.set(ylim=(0, None), xlim=(0, days[-1]))
        figure.supylabel(f"traffic of tenant {trace['tenant'][0] + 1:.0f}", fontsize=9)
    highest = [max(trace[key]) for trace in traces.values() for key in ("peaks", "reserves")]
    panels[0].set_ylim(0, 1.05 * max(highest, default=1.0) or 1.0)
    panels[-1].set_xlabel("days into the SLA period")
    add_legend(figure, handles)
    return figure

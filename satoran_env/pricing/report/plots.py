"""Plots of the pricing contest: profit against risk, and episodes over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satoran_env.harness.report import wording
from satoran_env.harness.report.figures import (
    add_legend,
    distinct_colours,
    fit_scale,
    label,
    looks,
    new_figure,
    row_looks,
    styled,
)
from satoran_env.harness.report.replays import Replayed, players
from satoran_env.harness.report.tournament_plots import finishers
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.results import Trace

_MOST_TENANTS = 16
_BREACH = "#c1121f"
_LEAST_BAR = 0.25  # of a row's height, so that a slight breach shows too


@styled()
def risk_figure(summary: Summary, narrow: bool) -> Figure:
    figure = new_figure(narrow, 4, 2.5)
    handles = {}
    rows = [row for row in finishers(summary) if row["profit"] is not None]
    axes = figure.subplots()
    styles = row_looks(summary["leaderboard"])
    for row in rows:
        style: dict[str, Any] = styles[row["strategy"]] | {"markersize": 8, "linestyle": "", "alpha": 0.8}
        handles[wording.full_name(row)] = axes.plot(100 * row["violation_rate"], row["profit"], **style)[0]
    fit_scale(axes, "x", [100 * row["violation_rate"] for row in rows], 1e-3)
    kind = "measured" if summary["leaderboard"][0]["sla_measured"] else "sampled"
    axes.set(xlabel=f"{kind} demands over their reserve (%)", ylabel="profit before breach penalties")
    axes.yaxis.set_major_formatter(lambda value, _: wording.brief(value))
    add_legend(figure, handles)
    return figure


@styled()
def traces_figure(traces: dict[str, Trace], narrow: bool) -> Figure:
    count = max(len(traces), 1)
    handles = dict[str, Any]()
    figure = new_figure(narrow, 4.6 if count > 1 else 3.6, 2.2 * count + 0.3)
    if narrow:
        grid = figure.subplots(2 * count, sharex=True, height_ratios=[3, 2] * count).reshape(count, 2).T
    else:
        grid = figure.subplots(2, count, sharex=True, sharey="row", squeeze=False, height_ratios=[3, 2])
    for (name, trace), (volume, prices) in zip(traces.items(), grid.T, strict=False):
        handles |= _draw_volumes(volume, trace)
        _draw_prices(prices, trace["prices"])
        volume.set_title(label(name, 28))
    for volume, prices in grid.T if narrow else grid.T[:1]:
        volume.set_ylabel("all tenants")
        prices.set_ylabel("prices")
    for prices in grid[1, -1:] if narrow else grid[1]:
        prices.set_xlabel("window")
    add_legend(figure, handles)
    return figure


@styled()
def replay_figure(replay: Replayed) -> Figure:
    """Each player's reserves, breaches and prices side by side, and under them what it has lost against hindsight."""
    shown = players(replay)
    breached = _breached_tenants([player for _, player in shown])
    heights = [2.8, *([0.35 + 0.16 * len(breached)] if breached else []), 1.9]  # inches
    figure = new_figure(False, sum(heights) + 2.5, 0)
    above, below = figure.subfigures(2, height_ratios=[sum(heights) + 0.3, 2.2], squeeze=False)[:, 0]
    grid = above.subplots(len(heights), len(shown), sharex=True, sharey="row", squeeze=False, height_ratios=heights)
    handles: dict[str, Any] = {}
    for (name, player), column in zip(shown, grid.T, strict=True):
        totals = {key: np.sum(player[key], axis=0) for key in ("reserves", "minimums", "breaches")}
        handles |= _draw_volumes(column[0], replay | totals)
        handles |= _draw_prices(column[-1], player["prices"], player["price_changes"])
        if breached:
            _draw_breaches(column[1], player, breached, replay["tenants"])
        column[0].set_title(f"{label(name, 22)}: {wording.brief(sum(player['money']['reward']), digits=4)}")
        column[-1].set_xlabel("window")
    grid[0, 0].set_ylabel("all tenants")
    grid[-1, 0].set_ylabel("price, by tenant")
    handles |= _draw_losses(below.subplots(), shown[:-1], replay["hindsight"])
    figure.suptitle(f"{label(replay['setting'], 60)}, episode {replay['episode']}")
    add_legend(figure, handles)
    return figure


def _edges(series: Any) -> np.ndarray:
    return np.arange(len(series) + 1) + 0.5


def _draw_volumes(axes: Axes, trace: dict[str, Any]) -> dict[str, Any]:
    """Totals over the tenants. They cannot show one tenant's breach, so those windows are marked."""
    edges = _edges(trace["capacity"])
    handles: dict[str, Any] = {
        "reserves": axes.stairs(trace["reserves"], edges, fill=True, color="#56b4e9", alpha=0.7),
        "capacity": axes.stairs(trace["capacity"], edges, baseline=None, color="black"),
    }
    if trace["forecast_capacity"] != trace["capacity"]:
        handles["forecast"] = axes.stairs(trace["forecast_capacity"], edges, baseline=None, color="gray", ls=":")
    handles["minimums"] = axes.stairs(trace["minimums"], edges, baseline=None, color="#d55e00")
    windows = np.flatnonzero(trace.get("breaches", ())) + 1  # released stores did not keep them
    if len(windows):
        along_the_foot: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "markersize": 4}
        (handles["breach"],) = axes.plot(windows, np.full(len(windows), 0.03), "x", color=_BREACH, **along_the_foot)
    return handles


def _breached_tenants(shown: list[Replayed]) -> list[int]:
    """Those that any player breached. The first player's worst come first."""
    missing = np.array([np.sum(player["breaches"], axis=1) for player in shown])
    worst_first = np.lexsort(-missing[::-1])
    return [int(i) for i in worst_first if missing[:, i].any()][:_MOST_TENANTS]


def _draw_breaches(axes: Axes, player: Replayed, tenants: list[int], names: list[str]) -> None:
    """A row for each tenant, with a bar for the share of its minimum that was missing in each window."""
    for row, i in enumerate(tenants):
        breaches = np.array(player["breaches"][i])
        windows = np.flatnonzero(breaches)
        heights = _LEAST_BAR + (0.9 - _LEAST_BAR) * breaches[windows] / np.array(player["minimums"][i])[windows]
        axes.bar(windows + 1, -heights, width=1, bottom=row + 0.45, color=_BREACH, edgecolor=_BREACH, linewidth=0.3)
    axes.set_yticks(range(len(tenants)), [label(names[i], 16) for i in tenants], fontsize=7)
    colours = distinct_colours(_MOST_TENANTS)
    for tick, i in zip(axes.get_yticklabels(), tenants, strict=False):  # only the first column has labels
        tick.set_color(colours[i] if i < _MOST_TENANTS else "black")  # that of the tenant's price
    axes.set_ylim(len(tenants) - 0.5, -0.5)
    axes.set_title(f"breach penalty: {wording.brief(sum(player['money']['breach_penalty']), digits=3)}", fontsize=8)


def _draw_prices(axes: Axes, prices: list[list[float]], changes: list[list[float]] | None = None) -> dict[str, Any]:
    handles = {}
    shown = prices[:_MOST_TENANTS]
    for n, (series, colour) in enumerate(zip(shown, distinct_colours(len(shown)), strict=True)):
        axes.stairs(series, _edges(series), baseline=None, color=colour)
        if changes and np.abs(changes[n]).max() > 1e-6 * max(series):
            asked = np.subtract(series, changes[n])
            handles["price asked"] = axes.stairs(asked, _edges(series), baseline=None, color=colour, ls="--", lw=0.7)
    return handles


def _draw_losses(axes: Axes, shown: list[tuple[str, Replayed]], hindsight: Replayed) -> dict[str, Any]:
    handles = {}
    styles = looks(name for name, _ in shown)
    edges = _edges(hindsight["money"]["reward"])
    # The reference is dashed, or it would hide a strategy that is close to it.
    for (name, player), dashes in zip(shown, ["-", "--"], strict=False):
        lost = np.cumsum(np.subtract(hindsight["money"]["reward"], player["money"]["reward"]))
        (handles[name],) = axes.plot(edges, [0, *lost], dashes, color=styles[name]["color"], linewidth=1.8)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="window", ylabel="lost so far against hindsight", xlim=(edges[0], edges[-1]))
    axes.yaxis.set_major_formatter(lambda value, _: wording.brief(value))
    return handles

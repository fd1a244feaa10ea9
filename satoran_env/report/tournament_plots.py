"""Plots of a tournament's results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from satoran_env.play.entrants import REFERENCE
from satoran_env.report import wording
from satoran_env.report.figures import add_legend, fit_scale, label, looks, plain_tick, styled
from satoran_env.standings.leaderboard import Field
from satoran_env.standings.results import Results

Summary = dict[str, Any]


def all_figures(results: Results, summary: Summary) -> Iterator[tuple[str, Figure]]:
    """Each figure under its file name."""
    yield "leaderboard", _leaderboard(summary)
    yield "profiles", _profiles(results, summary)
    yield "risk", _risk(summary)
    for n, option in enumerate(summary["settings"][0]["swept"]):
        yield f"sweep-{n + 1}", _sweep(results, option)
    yield "episode", _episode(results, summary)


def _finishers(summary: Summary) -> list[wording.Row]:
    """A strategy that failed everything is in the tables, but would only flatten a plot."""
    return [row for row in summary["leaderboard"] if row["failures"] < row["episodes"]]


def _looks(summary: Summary) -> dict[str, dict[str, Any]]:
    return looks(row["strategy"] for row in summary["leaderboard"])


@styled()
def _leaderboard(summary: Summary) -> Figure:
    rows, styles = _finishers(summary)[::-1], _looks(summary)
    figure = Figure(figsize=(9, 1.1 + 0.3 * len(rows)))
    gaps, against = figure.subplots(1, 2, sharey=True)
    for y, row in enumerate(rows):
        style = styles[row["strategy"]] | {"capsize": 3}
        against.errorbar(row["difference_from_ao"], y, xerr=wording.margin(row, "difference_from_ao"), **style)
        if row["share_of_bound"] is not None:
            half = wording.margin(row, "share_of_bound")
            gaps.errorbar(100 * (1 - row["share_of_bound"]), y, xerr=half and 100 * half, **style)
    gaps.set_yticks(range(len(rows)), [label(wording.name_with_marks(row)) for row in rows])
    fit_scale(gaps, "x", [row["share_of_bound"] and 100 * (1 - row["share_of_bound"]) for row in rows], 1e-3)
    gaps.set_xlabel("distance from the bound (%); less is better")
    against.axvline(0, color="black", linewidth=0.8)
    differences = [abs(row["difference_from_ao"]) for row in rows] or [0.0]
    fit_scale(
        against, "x", differences, float(np.median(differences)) / 3 or 1.0
    )  # a few far behind can hide the contest
    against.set_xlabel("reward less the AO's, paired, with 95% intervals")
    return figure


@styled()
def _profiles(results: Results, summary: Summary) -> Figure:
    figure, styles, handles = Figure(figsize=(9, 4)), _looks(summary), {}
    axes, distances, rising = figure.subplots(), np.logspace(-4, 3, 400), []
    members = Field(results.settings).members
    for row in summary["leaderboard"]:
        name, pairs = row["strategy"], [(s, s.entrants[n]) for n in members[row["strategy"]] for s in results.settings]
        with np.errstate(divide="ignore", invalid="ignore"):
            missed = [100 * (s.bound - entrant.scores["reward"]) / np.abs(s.bound) for s, entrant in pairs]
        ordered = np.sort(np.concatenate(missed))
        within = ordered.searchsorted(distances, side="right") / len(ordered)
        rising += list(distances[np.flatnonzero(np.diff(within, prepend=0))])
        handles[name] = axes.plot(distances, within, markevery=0.15, markersize=4, **styles[name])[0]
    axes.set(xscale="log", xlabel="distance from the episode's bound (%)", ylabel="episodes within that distance")
    axes.set_xlim(min(rising, default=1) / 3, max(rising, default=1) * 3)
    axes.xaxis.set(major_formatter=plain_tick, minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, handles)
    return figure


@styled()
def _risk(summary: Summary) -> Figure:
    figure, styles, handles = Figure(figsize=(9, 4)), _looks(summary), {}
    axes = figure.subplots()
    for row in _finishers(summary):
        style: dict[str, Any] = styles[row["strategy"]] | {"markersize": 8, "linestyle": "", "alpha": 0.8}
        handles[row["strategy"]] = axes.plot(100 * row["violation_rate"], row["profit"], **style)[0]
    fit_scale(axes, "x", [100 * row["violation_rate"] for row in _finishers(summary)], 1e-3)
    axes.set(xlabel="sampled demands that exceed their reserve (%)", ylabel="profit before breach penalties")
    axes.yaxis.set_major_formatter(lambda value, _: wording.money(value))
    add_legend(figure, handles)
    return figure


@styled()
def _sweep(results: Results, option: str) -> Figure:
    """Where several options are swept, each point combines the settings that share its value."""
    groups: dict[str, list[Any]] = {}
    for setting in results.settings:
        groups.setdefault(str(setting.swept[option]), []).append(setting)
    if all(isinstance(group[0].swept[option], int | float) for group in groups.values()):
        groups = dict(sorted(groups.items(), key=lambda item: item[1][0].swept[option]))
    boards = [{row["strategy"]: row for row in Field(group).standings()["leaderboard"]} for group in groups.values()]
    figure, styles, handles = Figure(figsize=(9, 3.8)), looks(boards[0]), {}
    rewards, gaps = figure.subplots(1, 2)
    for name in boards[0]:
        for axes, key, start, factor in [(rewards, "reward", 0, 1), (gaps, "share_of_bound", 100, -100)]:
            values = [np.nan if b[name][key] is None else start + factor * b[name][key] for b in boards]
            margins = [abs(factor) * (wording.margin(board[name], key) or 0.0) for board in boards]
            handles[name] = axes.errorbar(range(len(boards)), values, margins, capsize=2, markersize=4, **styles[name])
    for axes in (rewards, gaps):
        axes.set_xticks(range(len(groups)), [label(value, 14) for value in groups])
        axes.set_xlabel(label(option))
    rewards.set_ylabel("reward")
    rewards.yaxis.set_major_formatter(lambda value, _: wording.money(value))
    shares = [row["share_of_bound"] for board in boards for row in board.values()]
    fit_scale(gaps, "y", [share and 100 * (1 - share) for share in shares], 1e-3)
    gaps.set_ylabel("distance from the bound (%)")
    add_legend(figure, handles)
    return figure


@styled()
def _episode(results: Results, summary: Summary) -> Figure:
    """The first episode of the first setting, for the two leaders and the AO."""
    setting, members = results.settings[0], Field(results.settings).members
    traces = {row["strategy"]: setting.entrants[members[row["strategy"]][0]].trace for row in summary["leaderboard"]}
    leaders = [name for name, trace in traces.items() if trace and name != REFERENCE][:2]
    shown = {name: trace for name in [*leaders, REFERENCE] if (trace := traces[name])}
    figure, handles = Figure(figsize=(9, 4.6)), {}
    grid = figure.subplots(2, max(len(shown), 1), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 2])
    for (name, trace), (volume, prices) in zip(shown.items(), grid.T, strict=False):
        edges = np.arange(len(trace["capacity"]) + 1) + 0.5
        handles["reserves"] = volume.stairs(trace["reserves"], edges, fill=True, color="#56b4e9", alpha=0.7)
        handles["capacity"] = volume.stairs(trace["capacity"], edges, baseline=None, color="black")
        if trace["forecast_capacity"] != trace["capacity"]:
            handles["forecast"] = volume.stairs(trace["forecast_capacity"], edges, baseline=None, color="gray", ls=":")
        handles["minimums"] = volume.stairs(trace["minimums"], edges, baseline=None, color="#d55e00")
        for series in trace["prices"]:
            prices.stairs(series, edges, baseline=None)
        volume.set_title(label(name, 28))
        prices.set_xlabel("window")
    grid[0, 0].set_ylabel("all tenants together")
    grid[1, 0].set_ylabel("price, by tenant")
    add_legend(figure, handles)
    return figure

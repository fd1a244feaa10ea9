"""Plots of a tournament's standings. Each has a wide form, and a narrow one for a phone or a paper's column."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from satoran_env.harness.report import wording
from satoran_env.harness.report.boards import ranked_rows, strategy_rows
from satoran_env.harness.report.figures import add_legend, fit_scale, label, new_figure, plain_tick, row_looks, styled
from satoran_env.harness.report.presentation import Drawing
from satoran_env.harness.report.suite_plot import suite_figure
from satoran_env.harness.report.sweep_plots import Panel, option_figure, sweep_figures, swept_options
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.results import Results, Trace, members_of

_SWEPT = [Panel("reward", "reward"), Panel("share_of_bound", "distance from the bound (%)", 100, -100, 1e-3)]


def all_figures(results: Results, summary: Summary) -> Iterator[tuple[str, Drawing]]:
    """Each figure under its file name."""
    presentation = results.contest.presentation
    if summary.get("suite"):
        yield "suite", partial(suite_figure, results, summary)
    yield from presentation.figures(results, summary)
    for n, (stem, option) in enumerate(swept_options(results, summary), 1):
        yield f"option-{n}", partial(option_figure, results, summary, stem, option)
    if draw_episode := presentation.episode_drawing():
        yield "episode", partial(draw_episode, _first_traces(results, summary))


def bound_figures(results: Results, summary: Summary) -> Iterator[tuple[str, Drawing]]:
    """Those that show the distance from the bound. Money is not drawn for a suite, whose settings differ in size."""
    if "suite" not in summary:
        yield "leaderboard", partial(_leaderboard, summary)
    yield "profiles", partial(_profiles, results, summary)
    yield from sweep_figures(results, summary, _SWEPT)


def finishers(summary: Summary) -> list[wording.Row]:
    """A strategy that failed everything is in the tables, but would only flatten a plot."""
    return [row for row in summary["leaderboard"] if row["failures"] < row["episodes"]]


@styled()
def _leaderboard(summary: Summary, narrow: bool) -> Figure:
    rows = finishers(summary)[::-1]
    figure = new_figure(narrow, 1.1 + 0.3 * len(rows), 1.3 + 0.34 * len(rows))
    gaps, against = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True)
    styles = row_looks(summary["leaderboard"])
    for y, row in enumerate(rows):
        style = styles[row["strategy"]] | {"capsize": 3}
        lead = "difference_from_reference"
        against.errorbar(row[lead], y, xerr=wording.margin(row, lead), **style)
        if row["share_of_bound"] is not None:
            share = row["share_of_bound"]
            low, high = row["share_of_bound_interval"] or (share, share)
            gaps.errorbar(100 * (1 - share), y, xerr=[[100 * (high - share)], [100 * (share - low)]], **style)
            if row["yardstick"]:
                gaps.axvline(100 * (1 - share), color="black", linestyle="--", linewidth=0.8)
    gaps.set_yticks(range(len(rows)), [label(wording.name_with_marks(row), 20 if narrow else 36) for row in rows])
    fit_scale(gaps, "x", [row["share_of_bound"] and 100 * (1 - row["share_of_bound"]) for row in rows], 1e-3)
    gaps.set_xlabel("distance from the bound (%)")
    against.axvline(0, color="black", linewidth=0.8)
    differences = [abs(row["difference_from_reference"]) for row in rows] or [0.0]
    least = float(np.median(differences)) / 3 or 1.0  # a few far behind can hide the contest
    fit_scale(against, "x", differences, least)
    against.set_xlabel(f"reward less that of {label(summary['reference'], 18)}")
    if narrow and against.get_xscale() == "linear":
        against.locator_params("x", nbins=4)
    return figure


@styled()
def _profiles(results: Results, summary: Summary, narrow: bool) -> Figure:
    figure = new_figure(narrow, 4, 2.5)
    handles = {}
    axes = figure.subplots()
    distances = np.logspace(-4, 3, 400)
    rising = []
    members = members_of(*results.settings)
    styles = row_looks(summary["leaderboard"])
    for row in ranked_rows(summary):
        name = row["strategy"]
        pairs = [(s, s.entrants[n]) for n in members[row["strategy"]] for s in results.settings]
        with np.errstate(divide="ignore", invalid="ignore"):
            missed = [100 * (s.bound - entrant.scores["reward"]) / np.abs(s.bound) for s, entrant in pairs]
        ordered = np.sort(np.concatenate(missed))
        within = ordered.searchsorted(distances, side="right") / len(ordered)
        rising += list(distances[np.flatnonzero(np.diff(within, prepend=0))])
        handles[wording.full_name(row)] = axes.plot(distances, within, markevery=0.15, markersize=4, **styles[name])[0]
    axes.set(xscale="log", xlabel="distance from the episode's bound (%)", ylabel="episodes within that distance")
    axes.set_xlim(min(rising, default=1) / 3, max(rising, default=1) * 3)
    axes.xaxis.set(major_formatter=plain_tick, minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, handles)
    return figure


def _first_traces(results: Results, summary: Summary) -> dict[str, Trace]:
    """Of the first episode of the first setting, for the two leaders and the reference."""
    setting = results.settings[0]
    reference = summary["reference"]
    members = members_of(setting)
    rows = ranked_rows(summary)
    traces = {row["strategy"]: setting.entrants[members[row["strategy"]][0]].trace for row in rows}
    leaders = [row for row in strategy_rows(rows) if traces[row["strategy"]] and row["strategy"] != reference][:2]
    shown = leaders + [row for row in rows if row["strategy"] == reference]
    return {wording.full_name(row): trace for row in shown if (trace := traces[row["strategy"]])}

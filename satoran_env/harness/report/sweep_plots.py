"""Curves along a swept option, of a track or of a strategy."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from satoran_env.harness.report import wording
from satoran_env.harness.report.figures import add_legend, fit_scale, label, new_figure, row_looks, styled
from satoran_env.harness.report.presentation import Drawing
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.leaderboard import Field
from satoran_env.harness.standings.results import Results, SettingResults

_MOST_TICKS = 7


class Panel(NamedTuple):
    """A measure that is drawn along a sweep, as ``start`` plus ``factor`` times a row's value."""

    key: str
    title: str
    start: int = 0
    factor: int = 1
    least: float | None = None  # if its axis may be logarithmic, the least value that matters


def sweep_figures(results: Results, summary: Summary, panels: Sequence[Panel]) -> Iterator[tuple[str, Drawing]]:
    for n, option in enumerate(summary["settings"][0]["swept"], 1):
        yield f"sweep-{n}", partial(setting_figure, results, summary, option, panels)


@styled()
def setting_figure(results: Results, summary: Summary, option: str, panels: Sequence[Panel], narrow: bool) -> Figure:
    """Where several options are swept, each point combines the settings that share its value."""
    groups: dict[str, list[SettingResults]] = {}
    for setting in results.settings:
        groups.setdefault(str(setting.swept[option]), []).append(setting)
    points = [{row["strategy"]: row for row in Field(group).leaderboard()} for group in groups.values()]
    figure = new_figure(narrow, 3.8, 4.2)
    handles = {}
    every_axes = figure.subplots(*((2, 1) if narrow else (1, 2)), sharex=True)
    places = _place([group[0].swept[option] for group in groups.values()], option, *every_axes)
    styles = row_looks(summary["leaderboard"])
    for axes, (key, title, start, factor, least) in zip(every_axes, panels, strict=True):
        for overall in summary["leaderboard"]:
            rows = [point[overall["strategy"]] for point in points]
            style = styles[overall["strategy"]]
            handles[wording.full_name(overall)] = _curve(axes, places, rows, key, style, start, factor)
        axes.set_ylabel(title)
        axes.yaxis.set_major_formatter(lambda value, _: wording.brief(value))
        if least is not None:
            values = [point[name][key] for point in points for name in styles]
            fit_scale(axes, "y", [value and start + factor * value for value in values], least)
    add_legend(figure, handles)
    return figure


def swept_options(results: Results, summary: Summary) -> list[tuple[str, str]]:
    """Each swept strategy with each of its swept options."""
    variants = _variants(results, summary).values()
    return list(dict.fromkeys((swept["of"], option) for swept in variants for option in swept["values"]))


@styled()
def option_figure(results: Results, summary: Summary, stem: str, option: str, narrow: bool) -> Figure:
    """The paired lead over the reference, with a curve for each combination of the strategy's other swept options."""
    rows = {row["strategy"]: row for row in summary.get("suite") or summary["leaderboard"]}
    variants = {
        name: swept["values"]
        for name, swept in _variants(results, summary).items()
        if swept["of"] == stem and option in swept["values"]  # merged runs may have swept other options
    }
    values = {repr(point[option]): point[option] for point in variants.values()}
    figure = new_figure(narrow, 3.8, 2.4)
    axes = figure.subplots()
    places = dict(zip(values, _place(list(values.values()), option, axes), strict=True))
    curves: dict[str, dict[float, wording.Row]] = {}
    for name, point in variants.items():
        curve = "".join([stem, *(f":{other}={value}" for other, value in point.items() if other != option)])
        curves.setdefault(curve, {})[places[repr(point[option])]] = rows[name]
    reference = summary["reference"]
    key = wording.lead_key(rows[reference])
    measure = "score" if summary.get("suite") else results.contest.measures.share if key == "lead" else "reward"
    # A curve is named and drawn as a row is, so that a yardstick stays apart here too.
    lines = {curve: next(iter(points.values())) | {"strategy": curve} for curve, points in curves.items()}
    styles = row_looks([*lines.values(), rows[reference]])
    handles = {
        wording.full_name(lines[curve]): _curve(
            axes, list(points), list(points.values()), key, styles[curve], factor=1 if measure == "reward" else 100
        )
        for curve, points in curves.items()
    }
    handles[wording.full_name(rows[reference])] = axes.axhline(
        0, color=styles[reference]["color"], linestyle="--", linewidth=1
    )
    axes.set_ylabel(f"{measure} less that of {label(reference, 18)}")
    axes.yaxis.set_major_formatter(lambda value, _: wording.brief(value))
    add_legend(figure, handles)
    return figure


def _variants(results: Results, summary: Summary) -> dict[str, dict[str, Any]]:
    """By the name of its row, what was swept in each entrant that is shown."""
    shown = {row["strategy"] for row in summary["leaderboard"]}
    named = {entrant.pool or entrant.label: entrant.swept for entrant in results.settings[0].entrants}
    return {name: swept for name, swept in named.items() if swept and name in shown}


def _place(values: list[Any], option: str, *panels: Axes) -> list[float]:
    """Numbers stand at their values, on a logarithmic axis if they span decades. Anything else is evenly spaced."""
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    places = [float(value) for value in (values if numeric else range(len(values)))]
    for axes in panels:
        axes.set_xlabel(label(option))
        if numeric and 0 < 50 * min(places) <= max(places):
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        elif not numeric or (len(values) <= _MOST_TICKS and _well_apart(places)):
            axes.set_xticks(places, [f"{value:g}" if numeric else label(str(value), 14) for value in values])
    return places


def _well_apart(places: list[float]) -> bool:
    return bool(np.all(np.diff(np.sort(places)) >= 0.06 * np.ptp(places)))


def _curve(
    axes: Axes,
    places: Sequence[float],
    rows: list[wording.Row],
    key: str,
    style: dict[str, Any],
    start: int = 0,
    factor: int = 1,
) -> Any:
    """Draw ``start`` plus ``factor`` times each row's value, with its interval."""
    order = np.argsort(places)
    ends = [(row[key], *(row[f"{key}_interval"] or [row[key]] * 2)) for row in rows]
    values, *limits = start + factor * np.array(ends, dtype=float)[order].T
    bars = np.abs(np.sort(limits, axis=0) - values)
    return axes.errorbar(np.array(places)[order], values, bars, capsize=2, markersize=4, **style)

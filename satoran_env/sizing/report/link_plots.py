"""Plots of the sizing contest on a link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import ScaledTranslation

from satoran_env.core.arrays import Array
from satoran_env.core.errors import counted
from satoran_env.harness.report import wording
from satoran_env.harness.report.boards import ranked_rows
from satoran_env.harness.report.figures import add_legend, distinct_colours, label, new_figure, row_looks, styled
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.results import Played, Results, SettingResults, Trace, members_of
from satoran_env.records.grid import DAY

_POINTS = (4, 8)  # the fewest and the most into which loads are pooled; a judgement
_OTHERS = "#b8b8b8"


class _Line(NamedTuple):
    """A sizer in the plot of loads."""

    name: str
    kept: Array  # (points,) the share of its SLAs; NaN where none counts
    style: dict[str, Any]


def has_loads(results: Results) -> bool:
    """Loads compare only on one record. A link that was down for most of the weeks before a period has none."""
    records = {setting.described.get("scenario") for setting in results.settings}
    return len(records) == 1 and any(np.isfinite(setting.facts["load"]).any() for setting in results.settings)


@styled()
def load_figure(results: Results, summary: Summary, narrow: bool) -> Figure:
    """Each sizer's SLAs kept against the link's load. A point pools the periods of about one load."""
    loads = np.concatenate([setting.facts["load"] for setting in results.settings])
    pools = _pools(loads)
    middles = pools @ np.nan_to_num(loads) / pools.sum(axis=1)
    members = members_of(*results.settings)
    styles = row_looks(summary["leaderboard"])
    lines = []
    for row in ranked_rows(summary):
        places = members[row["strategy"]]
        slas = [np.hstack([_slas(setting.entrants[n], setting) for setting in results.settings]) for n in places]
        kept, judged = np.sum(slas, axis=0) @ pools.T
        lines.append(
            _Line(wording.full_name(row), kept / np.where(judged > 0, judged, np.nan), styles[row["strategy"]])
        )
    return _at_one_load(lines, middles[0], narrow) if len(middles) == 1 else _along_loads(lines, middles, narrow)


def _along_loads(lines: list[_Line], loads: Array, narrow: bool) -> Figure:
    figure = new_figure(narrow, 4, 2.5)
    axes = figure.subplots()
    handles = {line.name: axes.plot(loads, line.kept, **line.style)[0] for line in lines}
    axes.set(ylim=(-0.03, 1.03), xlabel="load: the flat reserves over the link's median", ylabel="SLAs kept")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, handles)
    return figure


def _at_one_load(lines: list[_Line], load: float, narrow: bool) -> Figure:
    """Bars, since sizers that kept the same share would hide each other's points."""
    figure = new_figure(narrow, 0.8 + 0.3 * len(lines), 0.6 + 0.22 * len(lines))
    axes = figure.subplots()
    for row, line in enumerate(lines):
        axes.barh(row, line.kept, color=line.style["color"])
    axes.set_yticks(range(len(lines)), [label(line.name, 20 if narrow else 36) for line in lines])
    axes.invert_yaxis()
    axes.set(xlim=(0, 1), xlabel=f"SLAs kept, at a load of {load:.3g}")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _pools(loads: Array) -> Array:
    """(points, periods) 1 where a period belongs to a point. One whose load is not known belongs to none."""
    rounded = np.array([float(f"{load:.3g}") for load in loads])
    distinct = np.unique(rounded[np.isfinite(rounded)])
    count = min(len(distinct), int(np.clip(np.sqrt(len(distinct)), *_POINTS)))
    return np.array([np.isin(rounded, pool) for pool in np.array_split(distinct, count)], dtype=np.float64)


def _slas(entrant: Played, setting: SettingResults) -> Array:
    """(2, episodes) Those that were kept, and those that count. A failed episode stored neither."""
    stored = entrant.stored["slas_counted"]
    counts = np.where(np.isnan(stored), setting.facts["slas_counted"], stored)
    return np.nan_to_num([entrant.scores["slas_kept"], counts])


class _Band(NamedTuple):
    """A tenant of a trace, or its smaller tenants together."""

    key: str
    name: str
    colour: str


@styled()
def link_figure(traces: Mapping[str, Trace], narrow: bool) -> Figure:
    """One SLA period. For each sizer, the tenants' shares are stacked up to the link, above their misses."""
    bands = _bands(next(iter(traces.values())))
    heights = [1.1, 0.1 + 0.11 * len(bands)] if narrow else [1.6, 0.1 + 0.15 * len(bands)]  # inches
    height = 0.5 + (sum(heights) + 0.4) * len(traces)
    figure = new_figure(narrow, height, height)
    panels = figure.subplots(2 * len(traces), sharex=True, height_ratios=heights * len(traces))
    for above, below, (name, trace) in zip(panels[::2], panels[1::2], traces.items(), strict=True):
        days = np.arange(len(trace["capacity"]) + 1) * trace["window_seconds"][0] / DAY
        _draw_shares(above, trace, bands, days)
        _draw_misses(below, trace, bands, days, narrow)
        broken = sum(trace[f"broken:{band.key}"][0] for band in bands)
        slas = counted(round(trace["slas"][0]), "SLA")
        above.set_title(f"{label(name, 18 if narrow else 36)}: {broken:,.0f} of {slas} broke", loc="left")
    panels[-1].set_xlabel("days into the SLA period")
    return figure


def _bands(trace: Trace) -> list[_Band]:
    """From the largest tenant down."""
    names = {f"{trace[key][0]:.0f}": key.removeprefix("tenant:") for key in trace if key.startswith("tenant:")}
    colours = distinct_colours(len(names) + 2)
    colours = [colour for colour in colours if colour != "#7f7f7f"]  # grey is for the others
    bands = [_Band(key, name, colour) for (key, name), colour in zip(names.items(), colours, strict=False)]
    if "share:others" in trace:
        bands.append(_Band("others", counted(round(trace["others"][0]), "other"), _OTHERS))
    return bands


def _draw_shares(axes: Axes, trace: Trace, bands: list[_Band], days: Array) -> None:
    bottom = np.zeros(len(days) - 1)
    for band in bands:
        top = bottom + trace[f"share:{band.key}"]
        axes.stairs(top, days, baseline=bottom, fill=True, color=band.colour, linewidth=0)
        bottom = top
    axes.stairs(trace["capacity"], days, baseline=None, color="black", linewidth=1.0)
    axes.set(xlim=(0, days[-1]), ylim=(0, 1.05 * max(trace["capacity"]) or 1.0), ylabel="shares of the link")
    axes.yaxis.set_major_formatter(lambda value, _: wording.brief(value))


def _draw_misses(axes: Axes, trace: Trace, bands: list[_Band], days: Array, narrow: bool) -> None:
    """A row for each band, in the order of the stack, so that its name serves as the legend."""
    beside = axes.get_yaxis_transform() + ScaledTranslation(-0.1, 0, axes.figure.dpi_scale_trans)  # inches
    for row, band in enumerate(bands):
        missed = np.flatnonzero(trace[f"misses:{band.key}"])
        spans = [(days[window], days[1]) for window in missed]
        axes.broken_barh(spans, (row - 0.4, 0.8), color=band.colour, linewidth=0.4)
        axes.plot(0, row, "o", color=band.colour, markersize=5, clip_on=False, transform=beside)
    rows = range(len(bands))
    axes.set_yticks(rows, [label(band.name, 12 if narrow else 24) for band in bands])
    axes.set(ylim=(-0.6, len(bands) - 0.4), ylabel="misses")
    axes.tick_params(axis="y", length=0, pad=13)
    verdicts = axes.secondary_yaxis("right")
    verdicts.set_ticks(rows, [_verdict(trace, band) for band in bands])
    verdicts.tick_params(length=0)
    verdicts.spines["right"].set_visible(False)


def _verdict(trace: Trace, band: _Band) -> str:
    (broken,) = trace[f"broken:{band.key}"]
    if not broken:
        return ""
    return f"{broken:,.0f} broke" if band.key == "others" else "broke"

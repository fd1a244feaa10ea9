"""A suite in one picture: each strategy's score, and where it comes from."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.figures import label, new_figure, row_looks, styled
from satoran_env.harness.standings.results import THE_BOUND, Results
from satoran_env.harness.standings.suite_score import LIMIT


@styled()
def suite_figure(results: Results, summary: boards.Summary, narrow: bool) -> Figure:
    presentation = results.contest.presentation
    rows = summary["suite"]
    names = boards.marked_names(summary)
    figure = new_figure(narrow, 1.1 + 0.34 * len(rows), 1.8 + 0.42 * len(rows))
    scores, tracks = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True)
    _draw_scores(scores, rows)
    scores.set_xlabel(f"score: 0% at {presentation.control}, 100% at the bound")
    stand_ins = {each.group for each in results.settings if each.yardstick and each.yardstick["kind"] == THE_BOUND}
    _draw_tracks(tracks, rows, presentation.short_groups, stand_ins, narrow)
    tracks.set_xlabel(f"headroom closed {presentation.in_groups} (%)")
    scores.set_yticks(range(len(rows)), [label(names[row["strategy"]], 20 if narrow else 30) for row in rows])
    scores.set_ylim(len(rows) - 0.5, -0.5)
    figure.suptitle(boards.suite_title(summary), fontweight="bold", wrap=True)
    return figure


def _draw_scores(axes: Axes, rows: list[wording.Row]) -> None:
    styles = row_looks(rows)
    for y, row in enumerate(rows):
        score = row["score"]
        low, high = row["score_interval"] or [row["score"]] * 2
        if row["yardstick"]:
            axes.barh(y, score, height=0.62, fill=False, edgecolor="black", linestyle="--", linewidth=0.8)
            axes.axvline(score, color="black", linestyle="--", linewidth=0.8)
        else:
            axes.barh(y, score, height=0.62, color=styles[row["strategy"]]["color"], alpha=0.85)
        axes.plot([low, high], [y, y], color="black", linewidth=1.2, solid_capstyle="butt")
        beside: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
        beside["bbox"] = {"color": "white", "pad": 0.5}  # the yardstick's line may pass behind it
        axes.annotate(wording.percent(score, 1), (max(high, 0), y), **beside)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlim(min(0, *((row["score_interval"] or [row["score"]])[0] for row in rows)) - 0.04, 1.2 * LIMIT)
    axes.set_xticks([tick for tick in np.linspace(-LIMIT, LIMIT, 5) if tick >= axes.get_xlim()[0]])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", visible=False)


def _draw_tracks(
    axes: Axes, rows: list[wording.Row], short_names: dict[str, str], stand_ins: set[str], narrow: bool
) -> None:
    """``stand_ins`` are the tracks where the bound stands in for a yardstick."""
    tracks = list(rows[0]["tracks"])
    values = np.array([list(row["tracks"].values()) for row in rows])
    edges = [np.arange(count + 1) - 0.5 for count in values.shape[::-1]]
    axes.pcolormesh(*edges, values, cmap="RdBu", vmin=-1.3 * LIMIT, vmax=1.3 * LIMIT, edgecolors="white", linewidth=1.5)
    for (y, x), value in np.ndenumerate(values):
        colour = "white" if abs(value) > 0.75 * LIMIT else "black"
        text = THE_BOUND if rows[y]["yardstick"] and tracks[x] in stand_ins else str(round(100 * value))
        axes.text(x, y, text, ha="center", va="center", color=colour)
    headings = [label(short_names.get(track, track), 12) for track in tracks]
    axes.set_xticks(range(len(headings)), headings, rotation=45 if narrow else 0, ha="right" if narrow else "center")
    axes.grid(visible=False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)

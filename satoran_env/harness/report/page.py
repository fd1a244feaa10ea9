"""The whole report of a run folder: tables, vector plots and one self-contained HTML page."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from satoran_env.core.text import write_file
from satoran_env.harness.report import boards, notes, wording
from satoran_env.harness.report.figures import render
from satoran_env.harness.report.presentation import Drawing
from satoran_env.harness.report.standings_text import headline
from satoran_env.harness.report.tables import write_csv, write_leaderboards
from satoran_env.harness.report.templates import embedded, template
from satoran_env.harness.report.tournament_plots import all_figures
from satoran_env.harness.standings.results import THE_BOUND, Results, members_of
from satoran_env.harness.standings.rows import episode_rows

_OCCASIONAL_PLOTS = (
    "sweep-[0-9]*",
    "option-[0-9]*",
    "worst-[0-9]*",
    "suite",
    "leaderboard",
    "risk",
    "load",
    "kept",
    "settings",
    "tenants",
    "profiles",
)


def write_report(
    results: Results,
    summary: boards.Summary,
    folder: Path,
    *,
    chosen: Sequence[str] = (),
    column_width: bool = False,
    worst: bool = False,
) -> Path:
    """Write everything into the folder, and return the page. With ``chosen``, only those rows are shown."""
    shown = boards.only(summary, chosen)
    presentation = results.contest.presentation
    write_leaderboards(summary, presentation, folder, shown)
    write_csv(folder / "episodes.csv", episode_rows(results))
    for pattern in (f"plots/{name}.{ending}" for name in _OCCASIONAL_PLOTS for ending in ("svg", "pdf")):
        for stale in folder.glob(pattern):
            stale.unlink()
    publish = partial(_publish, folder / "plots", column_width)
    draw_episode = presentation.episode_drawing()
    worst_episodes = []
    if worst and draw_episode:
        for n, place in enumerate(_worst_episodes(results, shown), 1):
            drawing = partial(draw_episode, {place["strategy"]: place["trace"]})
            worst_episodes.append(place | {"image": publish(f"worst-{n}", drawing)})
    page = template(presentation.page).render(
        summary=shown,
        field=len(boards.strategy_rows(summary["leaderboard"])),
        hidden=len(boards.strategy_rows(summary["leaderboard"])) - len(boards.strategy_rows(shown["leaderboard"])),
        images={name: publish(name, drawing) for name, drawing in all_figures(results, shown)},
        worst=worst_episodes,
        command=partial(notes.replay_command, results),
        headline=headline(summary, presentation),
        presentation=presentation,
        boards=boards,
        notes=notes,
        wording=wording,
    )
    write_file(folder / "report.html", page)
    return folder / "report.html"


def _publish(folder: Path, column_width: bool, name: str, drawing: Drawing) -> dict[str, str]:
    """Save one form of a figure, and return both for the page, which shows the narrow one on a phone."""
    sources = {}
    for form, narrow in [("wide", False), ("narrow", True)]:
        figure = drawing(narrow)
        svg = render(figure, "svg")
        sources[form] = embedded(svg)
        if narrow == column_width:
            write_file(folder / f"{name}.svg", svg)
            write_file(folder / f"{name}.pdf", render(figure, "pdf"))
    return sources


def _worst_episodes(results: Results, summary: boards.Summary) -> Iterator[dict[str, Any]]:
    """For each row, the finished episode furthest from its bound."""
    members = members_of(*results.settings)
    missing = []
    for row in boards.ranked_rows(summary):
        places: list[dict[str, Any]] = [
            {"setting": setting.name, "strategy": entrant.label, "episode": entrant.worst[0], "trace": entrant.worst[1]}
            | {"reward": entrant.scores["reward"][entrant.worst[0]], "bound": setting.bound[entrant.worst[0]]}
            | {"regret": setting.regret(entrant, entrant.worst[0])}
            for setting in results.settings
            for entrant in (setting.entrants[n] for n in members[row["strategy"]])
            if entrant.worst
        ]
        if places:
            yield max(places, key=lambda place: place["regret"])
        elif row["yardstick"] != THE_BOUND:
            missing.append(row["strategy"])
    if missing:
        warnings.warn(f"the folder holds no worst episode for {', '.join(missing)}; try satoran episode", stacklevel=2)

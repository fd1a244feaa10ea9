"""How the sizing contest's standings are shown."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar

from satoran_env.core.errors import counted
from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.presentation import Drawing, EpisodeDrawing, Presentation
from satoran_env.harness.report.wording import NOT_DEFINED, Cells, Row, Summary, money, percent
from satoran_env.harness.standings.results import Results
from satoran_env.sizing.report.by_setting import boards_by_setting, how_settings_count


def _multiple(value: float | None) -> str:
    return NOT_DEFINED if value is None else f"{value:,.2f}"


def _worst(row: Row) -> str:
    return NOT_DEFINED if row["worst_kept"] is None else f"{percent(row['worst_kept'], 0)} ({row['worst_tenant']})"


def _kept(row: Row) -> str:
    shown = percent(row["kept"], 0)
    if row["kept_interval"] is None:
        return shown
    low, high = (percent(end, 0)[:-1] for end in row["kept_interval"])
    return f"{shown} ({low} to {high})"


_STANDING: Cells = {
    **wording.columns("#"),
    "Sizer": wording.name_with_marks,
    "Cost": lambda row: money(0.0 - row["reward"]),
    "Saving": wording.share_with_interval("saving", 1),
    "Reserved": lambda row: _multiple(row["reserved"]),
    "Kept": _kept,
}
_SERVICE: Cells = {
    "Sizer": wording.name_with_marks,
    "Kept by size": lambda row: percent(row["kept_by_size"], 0),
    "Worst tenant": _worst,
    "Exceeded": lambda row: percent(row["exceeded"]),
    "Unserved": lambda row: percent(row["unserved"]),
}
_SERVICE_KEY = (
    "Kept is the share of SLAs that held, and Kept by size weighs each by its tenant's size. The worst tenant kept the "
    "fewest of its periods. Exceeded is the share of samples that were missed, and Unserved is a share of all traffic."
)
_VERDICTS: Cells = {"Sizer": wording.name_with_marks, **wording.columns("Won-lost", "p", "Verdict", "Decision")}


class SizingPresentation(Presentation):
    beside_score: ClassVar[Cells] = {"Saving": lambda row: percent(row["saving"], 1), "Kept": _kept}
    minor = (*Presentation.minor, "Cost", "Exceeded", "Decision")
    groups = "setting"
    in_groups = "in each setting"
    page = Path(__file__).with_name("page.html")

    def winning_margin(self, row: Row) -> str:
        saving = row["saving"]
        margin = f", at {percent(saving, 1)} less cost than flat" if saving and saving > 0 else ""
        return margin if row["kept"] is None else f"{margin}, and keeps {percent(row['kept'], 0)} of the SLAs"

    def columns(self, standings: Summary) -> Cells:
        return _standing(standings) | _SERVICE | _VERDICTS

    def paper_boards(self, summary: Summary) -> list[Board]:
        return boards_by_setting(summary) if len(summary["settings"]) > 1 else []

    def terminal_boards(self, summary: Summary) -> list[Board]:
        overall, *settings = [
            boards.board(_heading(title, each), each["leaderboard"], _standing(each))
            for title, each in boards.sections(summary)
        ]
        service = boards.board("Service", summary["leaderboard"], _SERVICE)
        verdicts = boards.board(f"Against {summary['reference']}", summary["leaderboard"], _VERDICTS)
        return [overall, service, verdicts, *settings]

    def suite_boards(self, summary: Summary) -> list[Board]:
        return [boards.board("Service", boards.ranked_rows(summary), _SERVICE, [_SERVICE_KEY])]

    def terminal_keys(self, summary: Summary) -> list[str]:
        return []  # the opening notes explain the columns

    def opening_notes(self, standings: Summary) -> Iterator[str]:
        if is_on_a_link(standings):
            yield "Cost is the fees of broken SLAs, plus a penalty for unserved traffic. Saving compares with flat."
        else:
            yield from _of_overbooking(standings["leaderboard"])
            yield (
                "Cost is the mean reserve, plus penalties for unserved traffic and broken SLAs, on an endless link. "
                "Saving and Reserved compare with flat."
            )
        if _has_several(standings):
            yield how_settings_count(standings)
        yield from _of_the_bound(standings["leaderboard"])
        yield _SERVICE_KEY
        if any(row["verdict"] == "not defined" for row in standings["leaderboard"]):
            yield (
                "There are too few periods for a verdict. Those of one record are not independent, so it takes four or "
                "more. Try a longer log, a lower --train-share at the import, or --sla-period day."
            )

    def score_key(self) -> list[str]:
        return [
            "A score is the share of the way from flat's cost to the proven bound. Saving is the share of flat's cost "
            "that was saved. Both are means over the settings."
        ]

    def figures(self, results: Results, summary: Summary) -> Iterator[tuple[str, Drawing]]:
        from satoran_env.harness.report.sweep_plots import sweep_figures
        from satoran_env.sizing.report import link_plots, plots, service_plots

        yield "kept", partial(service_plots.cost_figure, summary)
        if _has_several(summary) and len(summary["settings"]) <= service_plots.MOST_ROWS:
            yield "settings", partial(service_plots.settings_figure, summary)
        if tenants := service_plots.tenants_misses(results, summary):
            yield "tenants", partial(service_plots.tenants_figure, tenants, summary)
        if not is_on_a_link(summary):
            yield "risk", partial(plots.frontier_figure, summary)
        elif link_plots.has_loads(results):
            yield "load", partial(link_plots.load_figure, results, summary)
        yield from sweep_figures(results, summary, service_plots.SWEPT)

    def episode_drawing(self) -> EpisodeDrawing:
        from satoran_env.sizing.report.plots import period_figure

        return period_figure


def is_on_a_link(standings: Summary) -> bool:
    return any(setting["sizing"].get("link") for setting in standings.get("settings", [standings]))


def _has_several(standings: Summary) -> bool:
    return len(standings.get("settings", ())) > 1


def _standing(standings: Summary) -> Cells:
    """Costs in different units cannot be added up, and a link is always wholly reserved."""
    is_left_out = {"Cost": _has_several(standings), "Reserved": is_on_a_link(standings)}
    return {heading: cell for heading, cell in _STANDING.items() if not is_left_out.get(heading)}


def _of_the_bound(rows: list[Row]) -> Iterator[str]:
    for row in [row for row in rows if row["headroom_closed"] and row["saving"]][:1]:
        most = row["saving"] / row["headroom_closed"]
        rounded_up = percent(math.ceil(1e3 * most) / 1e3, 1)
        yield f"It is proven that no sizer can save more than {rounded_up}, even in hindsight."


def _of_overbooking(rows: list[Row]) -> Iterator[str]:
    if over := [
        f"{row['strategy']} in {wording.rough_percent(row['overbooked'])}" for row in rows if row["overbooked"]
    ]:
        yield (
            f"These reserves exceed the record's capacity in some of its windows: {wording.some_of(over)}. The figures "
            "here ignore that, so they are too good. --capacity measured plays on the record's link."
        )


def _heading(title: str, standings: Summary) -> str:
    """It names only the terms that all the settings share."""
    every_terms = [setting["sizing"] for setting in standings.get("settings", [standings])]
    shared = {key: value for key, value in every_terms[0].items() if all(t.get(key) == value for t in every_terms)}
    if "capacity" in shared and "capacity" not in standings.get("swept", ()):
        title += f", capacity {shared['capacity']}"
    facts = [counted(min(row["episodes"] for row in standings["leaderboard"]), shared.get("sla_period", "period"))]
    if "every" in shared:
        facts.append(f"sized {counted(shared['every'], 'window')} ahead")
    if len(targets := shared.get("targets", ())) == 1:
        facts.append(f"for a target of {100 * targets[0]:g}%")
    return f"{title}: {', '.join(facts)}"

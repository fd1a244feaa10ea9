"""How the sizing contest's standings are shown."""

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


def _multiple(value: float | None) -> str:
    return NOT_DEFINED if value is None else f"{value:,.2f}"


def _worst(row: Row) -> str:
    return NOT_DEFINED if row["worst_kept"] is None else f"{percent(row['worst_kept'], 0)} ({row['worst_tenant']})"


_STANDING: Cells = {
    **wording.columns("#"),
    "Sizer": wording.name_with_marks,
    "Cost": lambda row: money(0.0 - row["reward"]),
    "Saving": wording.share_with_interval("saving", 1),
    "Reserved": lambda row: _multiple(row["reserved"]),
    "Exceeded": lambda row: percent(row["exceeded"]),
    "Kept": lambda row: percent(row["kept"], 0),
}
_ON_A_LINK: Cells = {heading: cell for heading, cell in _STANDING.items() if heading != "Reserved"}
_SERVICE: Cells = {
    "Sizer": wording.name_with_marks,
    "Kept": _STANDING["Kept"],
    "95% interval": lambda row: wording.span(row["kept_interval"]),
    "By size": lambda row: percent(row["kept_by_size"], 0),
    "Worst tenant": _worst,
    "Unserved": lambda row: percent(row["unserved"]),
}
_SERVICE_KEY = (
    "Kept is the share of SLAs that held, and By size weighs each by its tenant's size. The worst tenant kept the "
    "fewest of its periods. Unserved is a share of all traffic."
)
_VERDICTS: Cells = {
    "Sizer": wording.name_with_marks,
    **wording.columns("Won-lost", "p", "Verdict"),
    "Over bound": lambda row: _multiple(row["cost_over_bound"]),
    **wording.columns("Decision"),
}


class SizingPresentation(Presentation):
    ranking = _STANDING | _SERVICE | _VERDICTS
    beside_score: ClassVar[Cells] = {"Saving": lambda row: percent(row["saving"], 1), "Kept": _STANDING["Kept"]}
    groups = "setting"
    in_groups = "in each setting"
    page = Path(__file__).with_name("page.html")

    def winning_margin(self, row: Row) -> str:
        saving = row["saving"]
        margin = f", at {percent(saving, 1)} less cost than flat" if saving and saving > 0 else ""
        return margin if row["kept"] is None else f"{margin}, and keeps {percent(row['kept'], 0)} of the SLAs"

    def terminal_boards(self, summary: Summary) -> list[Board]:
        sections = boards.sections(summary)
        standing = _ON_A_LINK if is_on_a_link(summary) else _STANDING
        tables = [boards.board(_heading(title, each), each["leaderboard"], standing) for title, each in sections]
        tables.insert(1, boards.board(f"Against {summary['reference']}", summary["leaderboard"], _VERDICTS))
        tables.insert(1, boards.board("SLAs kept", summary["leaderboard"], _SERVICE))
        return tables

    def suite_boards(self, summary: Summary) -> list[Board]:
        return [boards.board("SLAs kept", boards.ranked_rows(summary), _SERVICE, [_SERVICE_KEY])]

    def terminal_keys(self, summary: Summary) -> list[str]:
        return []  # the opening notes explain the columns

    def opening_notes(self, standings: Summary) -> Iterator[str]:
        if is_on_a_link(standings):
            yield (
                "Cost is the fees of broken SLAs, plus a penalty for unserved traffic. Saving compares with flat. "
                "Exceeded is the share of samples that were missed. Over bound is the cost divided by the proven bound."
            )
        else:
            yield from _of_overbooking(standings["leaderboard"])
            yield (
                "Cost is the mean reserve, plus penalties for unserved traffic and broken SLAs, on an endless link. "
                "Saving and Reserved compare with flat. Exceeded is the share of samples above their reserve. Over "
                "bound is the cost divided by the proven bound."
            )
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
        from satoran_env.sizing.report.link_plots import has_loads, load_figure
        from satoran_env.sizing.report.plots import frontier_figure

        if not is_on_a_link(summary):
            yield "risk", partial(frontier_figure, summary)
        elif has_loads(results):
            yield "load", partial(load_figure, results, summary)

    def episode_drawing(self) -> EpisodeDrawing:
        from satoran_env.sizing.report.plots import period_figure

        return period_figure


def is_on_a_link(standings: Summary) -> bool:
    return any(setting["sizing"].get("link") for setting in standings.get("settings", [standings]))


def _of_overbooking(rows: list[Row]) -> Iterator[str]:
    if over := [
        f"{row['strategy']} in {wording.rough_percent(row['overbooked'])}" for row in rows if row["overbooked"]
    ]:
        yield (
            f"These reserves exceed the record's capacity in some of its windows: {wording.some_of(over)}. The figures "
            "here ignore that, so they are too good. --capacity measured plays on the record's link."
        )


def _heading(title: str, standings: Summary) -> str:
    every_terms = [setting["sizing"] for setting in standings.get("settings", [standings])]
    periods = counted(min(row["episodes"] for row in standings["leaderboard"]), every_terms[0]["sla_period"])
    targets = {target for terms in every_terms for target in terms["targets"]}
    target = f", for a target of {100 * targets.pop():g}%" if len(targets) == 1 else ""
    capacity = every_terms[0].get("capacity")
    title += f", capacity {capacity}" if capacity else ""
    return f"{title}: {periods}, sized {counted(every_terms[0]['every'], 'window')} ahead{target}"

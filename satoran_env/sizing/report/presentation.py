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


_STANDING: Cells = {
    **wording.columns("#"),
    "Sizer": wording.name_with_marks,
    "Cost": lambda row: money(0.0 - row["reward"]),
    "Saving": wording.share_with_interval("saving", 1),
    "Reserved": lambda row: _multiple(row["reserved"]),
    "Exceeded": lambda row: percent(row["exceeded"]),
    "Kept": lambda row: percent(row["kept"], 0),
}
_VERDICTS: Cells = {
    "Sizer": wording.name_with_marks,
    **wording.columns("Won-lost", "p", "Verdict"),
    "Over bound": lambda row: _multiple(row["cost_over_bound"]),
    **wording.columns("Decision"),
}


class SizingPresentation(Presentation):
    ranking = _STANDING | _VERDICTS
    beside_score: ClassVar[Cells] = {"Saving": lambda row: percent(row["saving"], 1)}
    groups = "horizon and target"
    in_groups = "in each setting"
    page = Path(__file__).with_name("page.html")

    def winning_margin(self, row: Row) -> str:
        saving = row["saving"]
        return f", at {percent(saving, 1)} less cost than flat" if saving and saving > 0 else ""

    def terminal_boards(self, summary: Summary) -> list[Board]:
        sections = boards.sections(summary)
        tables = [boards.board(_heading(title, each), each["leaderboard"], _STANDING) for title, each in sections]
        tables.insert(1, boards.board(f"Against {summary['reference']}", summary["leaderboard"], _VERDICTS))
        return tables

    def terminal_keys(self, summary: Summary) -> list[str]:
        return []  # the opening notes explain the columns

    def opening_notes(self, standings: Summary) -> Iterator[str]:
        yield (
            "Cost is the mean reserve, plus penalties for unserved traffic and broken SLAs. Saving and Reserved "
            "compare with flat. Exceeded is the share of samples above their reserve, and Kept is the share of SLAs "
            "that held. Over bound is the cost divided by the proven bound."
        )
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
        from satoran_env.sizing.report.plots import frontier_figure

        yield "risk", partial(frontier_figure, summary)

    def episode_drawing(self) -> EpisodeDrawing:
        from satoran_env.sizing.report.plots import period_figure

        return period_figure


def _heading(title: str, standings: Summary) -> str:
    every_terms = [setting["sizing"] for setting in standings.get("settings", [standings])]
    periods = counted(min(row["episodes"] for row in standings["leaderboard"]), every_terms[0]["sla_period"])
    targets = {target for terms in every_terms for target in terms["targets"]}
    target = f", for a target of {100 * targets.pop():g}%" if len(targets) == 1 else ""
    return f"{title}: {periods}, sized {counted(every_terms[0]['every'], 'window')} ahead{target}"

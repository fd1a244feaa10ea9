"""How a contest's standings are shown: its columns, notes, plots and page."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from satoran_env.core.errors import counted
from satoran_env.harness.plugins.kinds import Kind
from satoran_env.harness.report import boards, notes, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.wording import Cells, Row, Summary, percent
from satoran_env.harness.standings.results import Results, Trace
from satoran_env.harness.standings.suite_score import LIMIT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[[bool], "Figure"]  # told whether to be narrow
EpisodeDrawing = Callable[[dict[str, Trace], bool], "Figure"]  # from the traces by name, and whether to be narrow

_STANDING = wording.columns("#", "Strategy", "Reward", "Of bound")
_VERDICTS = wording.columns("Strategy", "Difference", "Won-lost", "p", "Verdict")


class Presentation:
    """Left as it is, it shows rewards, shares of the bound and verdicts. Matplotlib is imported only to draw."""

    ranking = wording.columns("#", "Strategy", "Reward", "Share of bound", "Headroom closed") | _VERDICTS
    also_printed = wording.columns("Failures")  # in Markdown and LaTeX
    beside_score: ClassVar[Cells] = {"Of bound": lambda row: percent(row["share_of_bound"])}
    # The columns that a phone leaves out.
    minor: tuple[str, ...] = (
        "#",
        "Reward",
        "Share of bound",
        "Of bound",
        "Difference",
        "p",
        "Its interval",
        "Failures",
    )
    groups = "track"  # what sets a suite's settings apart
    in_groups = "on each track"
    short_groups: ClassVar[dict[str, str]] = {}  # headings for those whose names are too long
    page = Path(__file__).with_name("report.html")  # a contest's own template extends this one

    def __init__(self, kind: Kind, control: str) -> None:
        self.kind = kind
        self.control = control

    def winning_margin(self, row: Row) -> str:
        """What follows "X ranks first" in the headline."""
        share = row["share_of_bound"]
        return "" if share is None else f", with {percent(share)} of the proven bound"

    def columns(self, standings: Summary) -> Cells:
        """Those of a leaderboard on the page."""
        return self.ranking

    def paper_boards(self, summary: Summary) -> list[Board]:
        """Any tables of entrants against settings, narrow enough for one column of a paper."""
        return []

    def terminal_boards(self, summary: Summary) -> list[Board]:
        (title, overall), *settings = boards.sections(summary)
        rows = overall["leaderboard"]
        rivals = [row for row in rows if row["verdict"] != "reference"]
        in_a_setting = _STANDING | wording.columns("Headroom", "Lead")
        return [
            boards.board(_heading(title, overall), rows, _STANDING | wording.columns("Headroom closed")),
            boards.board(f"Against {summary['reference']}", rivals, _VERDICTS),
            *(boards.board(_heading(name, each), each["leaderboard"], in_a_setting) for name, each in settings),
        ]

    def terminal_keys(self, summary: Summary) -> list[str]:
        """The sentences that explain those tables' columns."""
        keys = [notes.verdict_key(summary["reference"])]
        if len(summary["settings"]) > 1:
            keys.append("Lead: > better, < worse, = indistinguishable, ? not defined.")
        return keys

    def opening_notes(self, standings: Summary) -> Iterable[str]:
        """What the contest has to say under a leaderboard, before anything else."""
        return ()

    def setting_notes(self, standings: Summary) -> Iterable[str]:
        """And of the markets that were played."""
        return ()

    def footnotes(self, standings: Summary) -> list[str]:
        """The notes for one setting's standings, or for those of all settings together."""
        rows = standings["leaderboard"]
        return [
            *self.opening_notes(standings),
            *notes.tensions(rows),
            *notes.matrix_tensions(standings),
            *self.setting_notes(standings),
            *notes.of_strategies(rows),
            *notes.of_yardstick(standings, self.kind.oracle_name),
        ]

    def score_key(self) -> list[str]:
        """The sentences that explain a suite's score."""
        return [
            f"A score is the share of the way from {self.control}'s reward to the proven bound. It is a mean over the "
            f"settings, each limited to ±{percent(LIMIT, 0)}."
        ]

    def score_board(self, summary: Summary) -> Board:
        remarks = notes.of_suite(summary, self.score_key(), self.kind.oracle_name)
        return boards.score_board(summary, self.kind.noun.capitalize(), self.control, self.beside_score, remarks)

    def suite_boards(self, summary: Summary) -> list[Board]:
        """Any further tables, between a suite's scores and those of its settings."""
        return []

    def track_board(self, summary: Summary) -> Board:
        rows = summary["suite"]
        names = boards.marked_names(summary)
        cells = [[names[row["strategy"]], *(percent(share, 0) for share in row["tracks"].values())] for row in rows]
        headings = {track: self.short_groups.get(track, track) for row in rows[:1] for track in row["tracks"]}
        remarks = [f"{heading} is {track}." for track, heading in headings.items() if heading != track]
        remarks += notes.of_the_bound_as_yardstick(summary, self.kind.oracle_name)
        entrant = self.kind.noun.capitalize()
        title = f"Headroom closed, by {self.groups}"
        return Board(
            title, [entrant, *headings.values()], cells, remarks, entrant, set_apart=boards.count_yardsticks(rows)
        )

    def figures(self, results: Results, summary: Summary) -> Iterator[tuple[str, Drawing]]:
        """Its plots of the standings, each under its file name."""
        from satoran_env.harness.report.tournament_plots import bound_figures

        return bound_figures(results, summary)

    def episode_drawing(self) -> EpisodeDrawing | None:
        """What draws the traces of an episode, if it keeps any."""
        return None


def _heading(title: str, standings: Summary) -> str:
    episodes = min(row["episodes"] for row in standings["leaderboard"])
    return f"{title}: {counted(episodes, 'episode')}, bound {wording.money(standings['bound'])}"

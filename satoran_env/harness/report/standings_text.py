"""A tournament's standings on a terminal, and the answer with which they and its page begin."""

from dataclasses import replace

from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.presentation import Presentation
from satoran_env.harness.report.terminal import print_table, remark, say
from satoran_env.harness.report.wording import Summary, percent

_AGAINST = {
    "better": "It is significantly better than {}.",
    "worse": "It still earns significantly less than {}, which ranks lower for its breaches or failures.",
    "indistinguishable": "It is not significantly better than {}.",
    "not defined": "There are too few episodes to compare it with {}.",
}


def headline(summary: Summary, presentation: Presentation) -> str:
    """One or two sentences. A suite has verdicts against its reference alone, and other runs for each pair."""
    rows = boards.strategy_rows(summary["suite" if "suite" in summary else "leaderboard"])
    winner = rows[0]
    name = wording.full_name(winner)
    if "suite" in summary:
        first = f"{name} has the highest score, {percent(winner['score'], 1)}."
        if winner["verdict"] == "worse":  # only the oracle, which has no rank, can score more than the winner
            return f"{first} That is significantly less than {summary['reference']}."
        if winner["verdict"] not in _AGAINST:
            return first
        return f"{first} {_AGAINST[winner['verdict']].format(summary['reference'])}"
    first = f"{name} ranks first{presentation.winning_margin(winner)}."
    if len(rows) == 1:
        return first
    verdict = summary["head_to_head"][winner["strategy"]][rows[1]["strategy"]]["verdict"]
    return f"{first} {_AGAINST[verdict].format(wording.full_name(rows[1]))}"


def print_standings(summary: Summary, presentation: Presentation) -> None:
    remark(headline(summary, presentation), style="bold")
    say("")
    if "suite" in summary:
        _print_suite(summary, presentation)
        return
    for board in presentation.terminal_boards(summary):
        _print(board)
    for key in presentation.terminal_keys(summary):
        remark(key, style="dim")
    for note in presentation.footnotes(summary):
        remark(note)


def _print_suite(summary: Summary, presentation: Presentation) -> None:
    scores = presentation.score_board(summary)
    tracks = presentation.track_board(summary)
    kept = [n for n, heading in enumerate(scores.headings) if heading not in ("Its interval", "Verdict")]
    headings = [scores.headings[n].replace("Failures", "Fails") for n in kept]
    signed = [[*(row[n] for n in kept), wording.SIGNS[row[-1]]] for row in scores.cells]
    _print(replace(scores, headings=[*headings, ""], cells=signed))
    further = presentation.suite_boards(summary)
    for board in [*further, tracks]:
        _print(board)
    remark(f"Lead over {summary['reference']}: > better, < worse, = indistinguishable, ? not defined.", style="dim")
    for note in [*(note for note in tracks.notes if note not in scores.notes), *scores.notes]:
        remark(note)
    for note in (note for board in further for note in board.notes):
        remark(note)


def _print(board: Board) -> None:
    say(board.title, style="bold")
    print_table(board.headings, board.cells, board.left, board.set_apart)
    say("")

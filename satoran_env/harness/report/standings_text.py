"""A tournament's standings on a terminal."""

from dataclasses import replace

from satoran_env.core.errors import counted
from satoran_env.harness.report import boards, notes, wording
from satoran_env.harness.report.boards import Board, Summary
from satoran_env.harness.report.headline import headline
from satoran_env.harness.report.terminal import print_table, remark, say

_STANDING = ("#", "Strategy", "Reward", "Of bound")


def print_standings(summary: Summary) -> None:
    remark(headline(summary), style="bold")
    say("")
    if "suite" in summary:
        _print_suite(summary)
        return
    if wording.is_sizing(summary):
        _print_sizing(summary)
        return
    (title, overall), *settings = boards.sections(summary)
    rows = overall["leaderboard"]
    _print(boards.board(_heading(title, overall), rows, (*_STANDING, "Headroom closed")))
    others = [row for row in rows if row["verdict"] != "reference"]
    _print(boards.board(f"Against {summary['reference']}", others, wording.VERDICTS))
    _print(boards.board("Service", boards.serving_rows(rows), wording.SERVICE))
    for title, standings in settings:
        _print(boards.board(_heading(title, standings), standings["leaderboard"], (*_STANDING, "Headroom", "Lead")))
    remark(notes.PRICING_KEY, style="dim")
    remark(notes.verdict_key(summary["reference"]), style="dim")
    if settings:
        remark("Lead: > better, < worse, = indistinguishable, ? not defined.", style="dim")
    remark(notes.sla_kind(overall), style="dim")
    for note in notes.footnotes(overall):
        remark(note)


def _print_sizing(summary: Summary) -> None:
    (title, overall), *settings = boards.sections(summary)
    rows = overall["leaderboard"]
    _print(boards.board(_sizing_heading(title, overall), rows, wording.SIZING))
    _print(boards.board(f"Against {summary['reference']}", rows, wording.SIZING_VERDICTS))
    for title, standings in settings:
        _print(boards.board(_sizing_heading(title, standings), standings["leaderboard"], wording.SIZING))
    for note in notes.footnotes(overall):
        remark(note)


def _sizing_heading(title: str, standings: Summary) -> str:
    terms = standings.get("settings", [standings])[0]["sizing"]
    periods = counted(min(row["episodes"] for row in standings["leaderboard"]), terms["sla_period"])
    targets = {target for own in standings.get("settings", [standings]) for target in own["sizing"]["targets"]}
    target = f", for a target of {100 * targets.pop():g}%" if len(targets) == 1 else ""
    return f"{title}: {periods}, sized {counted(terms['every'], 'window')} ahead{target}"


def _print_suite(summary: Summary) -> None:
    scores = boards.score_board(summary)
    tracks = boards.track_board(summary)
    kept = [n for n, heading in enumerate(scores.headings) if heading not in ("Its interval", "Verdict")]
    headings = [scores.headings[n].replace("Failures", "Fails") for n in kept]
    signed = [[*(row[n] for n in kept), wording.SIGNS[row[-1]]] for row in scores.cells]
    _print(replace(scores, headings=[*headings, ""], cells=signed))
    _print(tracks)
    remark(f"Lead over {summary['reference']}: > better, < worse, = indistinguishable, ? not defined.", style="dim")
    for note in [*(note for note in tracks.notes if note not in scores.notes), *scores.notes]:
        remark(note)


def _heading(title: str, standings: Summary) -> str:
    episodes = min(row["episodes"] for row in standings["leaderboard"])
    noun = "episode" if episodes == 1 else "episodes"
    return f"{title}: {episodes:,} {noun}, bound {wording.money(standings['bound'])}"


def _print(board: Board) -> None:
    say(board.title, style="bold")
    print_table(
        [heading.replace("Utilisation", "Used") for heading in board.headings], board.cells, board.left, board.set_apart
    )
    say("")

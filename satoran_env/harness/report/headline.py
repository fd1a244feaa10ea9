"""The answer with which a tournament's output and its page begin: who won, by how much, and how surely."""

from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.boards import Summary
from satoran_env.harness.report.wording import percent

_AGAINST = {
    "better": "It is significantly better than {}.",
    "worse": "It still earns significantly less than {}, which ranks lower for its breaches or failures.",
    "indistinguishable": "It is not significantly better than {}.",
    "not defined": "There are too few episodes to compare it with {}.",
}


def headline(summary: Summary) -> str:
    """One or two sentences. A suite has verdicts against its reference alone, and other runs for each pair."""
    rows = boards.strategy_rows(summary["suite" if "suite" in summary else "leaderboard"])
    winner = rows[0]
    name = winner["strategy"]
    if "suite" in summary:
        first = f"{name} has the highest score, {percent(winner['score'], 1)}."
        if winner["verdict"] == "worse":  # only the oracle, which has no rank, can score more than the winner
            return f"{first} That is significantly less than {summary['reference']}."
        if winner["verdict"] not in _AGAINST:
            return first
        return f"{first} {_AGAINST[winner['verdict']].format(summary['reference'])}"
    first = f"{name} ranks first{_measure(summary, winner)}."
    if len(rows) == 1:
        return first
    rival = rows[1]["strategy"]
    return f"{first} {_AGAINST[summary['head_to_head'][name][rival]['verdict']].format(rival)}"


def _measure(summary: Summary, row: wording.Row) -> str:
    if not wording.is_sizing(summary):
        share = row["share_of_bound"]
        return "" if share is None else f", with {percent(share)} of the proven bound"
    saving = row["saving"]
    return f", at {percent(saving, 1)} less cost than flat" if saving and saving > 0 else ""

"""The sentences under a table. They say what its numbers cannot, so that no table seems to contradict itself."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from satoran_env.harness.report.wording import Row, Summary, lead_key, money, percent, some_of
from satoran_env.harness.standings.ceiling import absences, suspicions
from satoran_env.harness.standings.results import ESTIMATE, THE_BOUND, Results
from satoran_env.harness.standings.suite_score import LIMIT

_MOST_NOTES = 12
_ONE_SIDED = 10  # wins for each loss, or the reverse; a judgement
_DECIDED = ("better", "worse")


def verdict_key(reference: str) -> str:
    return f"Intervals are 95%, and verdicts against {reference} are corrected for multiple comparisons."


def of_suite(summary: Summary, score_key: list[str], oracle: str | None) -> list[str]:
    notes = list(score_key)
    if not summary["suite_played"]["standard"]:
        notes.insert(0, "This is not the standard score: the numbers of episodes differ, or a setting has no headroom.")
    if any(row["flagged"] for row in summary["leaderboard"]):
        notes.append("A setting in which a strategy marked * breached counts as at most 0%.")
    return [
        *notes,
        verdict_key(summary["reference"]),
        *tensions(summary["suite"]),
        *of_strategies(summary["leaderboard"], in_money=False),
        *of_yardstick(summary, oracle),
        *of_the_bound_as_yardstick(summary, oracle),
    ]


def of_the_bound_as_yardstick(summary: Summary, oracle: str | None) -> Iterator[str]:
    """For a suite's tables, where the yardstick's row mixes its own play with the bound."""
    uses = [setting["yardstick"] for setting in summary["settings"] if setting["yardstick"]]
    count = sum(use["kind"] == THE_BOUND for use in uses)
    if count and any(row["yardstick"] for row in summary["suite"]):
        yield (
            f"{oracle} counts as {percent(LIMIT, 0)} in {count} of the {len(uses)} settings, where the bound stands in "
            "for it. That overstates what a strategy can earn there."
        )


def of_strategies(rows: list[Row], *, in_money: bool = True) -> Iterator[str]:
    if any(row["flagged"] for row in rows):
        yield "* Breached a floor or SLA where a compliant plan existed" + (", so it ranks lower." if in_money else ".")
    speakers: dict[str, list[str]] = {}
    for row in rows:
        if row["failures"]:
            causes = "; ".join(f"{count} x {cause}" for cause, count in list(row["failure_causes"].items())[:3])
            yield f"! {row['strategy']} failed {row['failures']} of {row['episodes']} episodes: {causes}"
        if len(means := row["members"].values()) > 1:
            spread = f", from {money(min(means))} to {money(max(means))}" if in_money and "lead" not in row else ""
            yield f"{row['strategy']} pools {len(means)} entrants{spread}."
        for note in row["notes"]:
            speakers.setdefault(note, []).append(row["strategy"])
    yield from (f"{listed(names)}: {note}" for note, names in list(speakers.items())[:_MOST_NOTES])
    if len(speakers) > _MOST_NOTES:
        yield f"leaderboard.json has {len(speakers) - _MOST_NOTES} more notes."


def run_notes(summary: Summary) -> Iterator[str]:
    """What the run, or each of the merged runs, was played with."""
    for run in summary.get("runs", [summary]):
        where = f"{run['folder']} gave {listed(run['entrants']) or 'no other entrant'}. " if "folder" in run else ""
        versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
        code = f" The digest of satoran's own code was {run['rules_digest']}." if run["rules_digest"] else ""
        yield f"{where}Seed {summary['seed']}, with a time-out of {run['timeout']:g} s; {versions}.{code}"


def replay_command(results: Results, place: dict[str, Any]) -> str:
    """The command that replays an episode. ``place`` names its setting, its strategy and its number."""
    setting = next(setting for setting in results.settings if setting.name == place["setting"])
    entrant = next(entrant for entrant in setting.entrants if entrant.label == place["strategy"])
    assert entrant.run is not None
    words = ["satoran", "episode", str(entrant.run.folder), "--strategy", entrant.stored_label]
    words += ["--episode", str(place["episode"])]
    if len(results.settings) > 1:
        words += ["--setting", entrant.stored_setting]
    for plugin in entrant.run.plugins:
        words += ["--plugin", plugin]
    return shlex.join(words)


def tensions(rows: list[Row]) -> Iterator[str]:
    def clear(row: Row) -> bool:
        low, high = row[f"{lead_key(row)}_interval"] or (0, 0)
        return bool(low > 0 or high < 0)

    def outvoted(row: Row) -> bool:
        lead = row.get("wins", 0) - row.get("losses", 0)
        return bool(lead < 0 if row["verdict"] == "better" else lead > 0)

    def one_sided(row: Row) -> bool:
        fewer, more = sorted([row.get("wins", 0), row.get("losses", 0)])
        return bool(more >= _ONE_SIDED * max(fewer, 1))

    if names := [row["strategy"] for row in rows if row["verdict"] == "indistinguishable" and one_sided(row)]:
        yield (
            f"{listed(names)}: nearly all episodes went one way, but a verdict is about the mean. The episodes, or a "
            "pool's members, are too few or too uneven to settle that."
        )
    decided = [row for row in rows if row["verdict"] in _DECIDED]
    if names := [row["strategy"] for row in rows if row["verdict"] == "indistinguishable" and clear(row)]:
        yield (
            f"{listed(names)}: the interval leaves out zero, but a verdict also allows for the other comparisons, "
            "for skew and for rounding."
        )
    if names := [row["strategy"] for row in decided if not clear(row)]:
        yield f"{listed(names)}: the interval is made symmetric and so reaches zero, but the test finds a difference."
    if names := [row["strategy"] for row in decided if outvoted(row)]:
        yield f"{listed(names)}: the verdict follows the mean reward, though most episodes went the other way."


def matrix_tensions(standings: Summary) -> Iterator[str]:
    rows = standings["leaderboard"]
    matrix = standings["head_to_head"]
    reference = next(row["strategy"] for row in rows if row["verdict"] == "reference")
    others = [row for row in rows if row["strategy"] != reference]
    if names := [row["strategy"] for row in others if matrix[row["strategy"]][reference]["verdict"] != row["verdict"]]:
        yield f"{listed(names)}: the verdict in head_to_head.csv differs, because it corrects for more pairs."


def of_yardstick(standings: Summary, oracle: str | None) -> Iterator[str]:
    if names := [row["strategy"] for row in standings["leaderboard"] if row["yardstick"] == ESTIMATE]:
        yield (
            f"{listed(names)} is an oracle, and has no rank. It knows how the market works but not its future, so it "
            "estimates the most that a strategy can earn."
        )
    yield from absences(standings.get("settings", [standings]), oracle)
    if "above_yardstick" in standings:  # only the whole summary has it
        yield from suspicions(standings, oracle)


def listed(names: Sequence[str]) -> str:
    return some_of(names, most=6)

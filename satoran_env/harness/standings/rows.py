"""Results as flat rows, for pandas and CSV."""

import math
from collections.abc import Iterator
from typing import Any

from satoran_env.harness.standings.results import Results

_NESTED = ("members", "first_failure", "tracks")


def leaderboard_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row per setting and strategy."""
    for setting in summary["settings"]:
        for row in setting["leaderboard"]:
            flat = _flat(row) | {"failure_cause": next(iter(row["failure_causes"]), "")}
            yield flat | {"setting": setting["name"]} | {k: v for k, v in setting["swept"].items() if k not in flat}


def head_to_head_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row per setting and ordered pair of strategies."""
    for setting in summary["settings"]:
        for name, cells in setting["head_to_head"].items():
            for other, cell in cells.items():
                yield {"setting": setting["name"], "strategy": name, "against": other} | _flat(cell)


def score_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row per strategy of a suite, with a column for each track."""
    for row in summary["suite"]:
        yield _flat(row) | {"standard": summary["suite_played"]["standard"]} | row["tracks"] | {"seed": summary["seed"]}


def episode_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.settings:
        for entrant in setting.entrants:
            columns = entrant.scores | {
                name: setting.facts[name] for name in (*results.contest.measures.totals, "bound")
            }
            for episode in range(len(setting.bound)):
                values = {name: float(series[episode]) for name, series in columns.items()}
                yield {
                    "setting": setting.name,
                    "strategy": entrant.label,
                    "episode": episode,
                    **{name: None if math.isnan(value) else value for name, value in values.items()},
                    "failure_cause": entrant.causes.get(episode, ""),
                    "yardstick": entrant.yardstick,
                }


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """An interval becomes a ``_low`` and a ``_high`` column."""
    flat = {}
    for key, value in row.items():
        if key.endswith("interval"):
            stem = key.removesuffix("interval") or "difference_"
            flat[f"{stem}low"], flat[f"{stem}high"] = value or (None, None)
        elif key not in _NESTED:
            flat[key] = value
    return flat

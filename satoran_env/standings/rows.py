"""Results as flat rows, for pandas and CSV."""

import math
from collections.abc import Iterator
from typing import Any

from satoran_env.standings.results import Results


def leaderboard_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One row per setting and strategy. An interval becomes a ``_low`` and a ``_high`` column."""
    for setting in summary["settings"]:
        for row in setting["leaderboard"]:
            flat = {}
            for key, value in row.items():
                if key.endswith("_interval"):
                    stem = key.removesuffix("_interval")
                    flat[f"{stem}_low"], flat[f"{stem}_high"] = value or (None, None)
                elif not isinstance(value, dict):
                    flat[key] = value
            flat["failure_cause"] = next(iter(row["failure_causes"]), "")
            yield flat | {"setting": setting["name"]} | {k: v for k, v in setting["swept"].items() if k not in flat}


def episode_rows(results: Results) -> Iterator[dict[str, Any]]:
    for setting in results.settings:
        for entrant in setting.entrants:
            columns = entrant.scores | {"bound": setting.bound}
            for episode in range(len(setting.bound)):
                values = {name: float(series[episode]) for name, series in columns.items()}
                yield {
                    "setting": setting.name,
                    "strategy": entrant.label,
                    "episode": episode,
                    **{name: None if math.isnan(value) else value for name, value in values.items()},
                    "failure_cause": entrant.causes.get(episode, ""),
                }

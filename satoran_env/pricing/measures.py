"""How well a leaderboard's row served its tenants, and what went wrong for it."""

from collections import Counter
from typing import Any

import numpy as np

from satoran_env.harness.standings.results import THE_BOUND, Played, SettingResults
from satoran_env.sizing.measures import sizing_measures

MOST_NOTES = 5
_MEANS = ("profit", "breach_rate", "sla_gap", "violation_rate", "utilisation", "jain_index", "guaranteed_breach_rate")


def service(played: list[tuple[Played, SettingResults]]) -> dict[str, Any]:
    """A row's measures of service and its failures, over each of its entrants in each setting.

    The bound serves nobody. If it stands in for the yardstick anywhere, the measures are None, since a mean over the
    other settings could not be compared with the other rows'.
    """
    if played[0][1].sizing:
        averages = sizing_measures(played)
    else:
        averages = dict.fromkeys(_MEANS) if any(own.yardstick == THE_BOUND for own, _ in played) else _averages(played)
        averages["sla_measured"] = all(setting.measured for _, setting in played)
    seconds = np.concatenate([entrant.scores["decision_seconds"] for entrant, _ in played])
    causes = Counter(cause for entrant, _ in played for cause in entrant.causes.values())
    return {
        **averages,
        "decision_seconds": float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else None,
        "episodes": len(seconds),
        "failures": causes.total(),
        "failure_causes": dict(causes.most_common(10)),
        "first_failure": next((_first_failure(*pair) for pair in played if pair[0].causes), None),
        "flagged": any(breached(*pair) for pair in played),
        "notes": list(dict.fromkeys(note for entrant, _ in played for note in entrant.notes))[:MOST_NOTES],
    }


def breached(entrant: Played, setting: SettingResults) -> bool:
    """Whether it breached in an episode that it played to the end and that left no excuse."""
    if setting.sizing:  # its misses are paid for, and the bound allows for them
        return False
    found = (entrant.scores["guaranteed_breach_rate"] > 0) & setting.must_comply
    found[list(entrant.causes)] = False
    return bool(found.any())


def _averages(played: list[tuple[Played, SettingResults]]) -> dict[str, Any]:
    means = [_means(*pair) for pair in played]
    episodes = [len(setting.bound) for _, setting in played]
    return {name: float(np.average([own[name] for own in means], weights=episodes)) for name in _MEANS}


def _means(entrant: Played, setting: SettingResults) -> dict[str, float]:
    """Each measure's mean over the episodes.

    Measured samples are pooled: one episode has so few that its worst rate overstates the gap.
    """
    means = {metric: float(entrant.scores[metric].mean()) for metric in _MEANS}
    counts = [(entrant.violations[name].sum(), own.samples.sum(), own.target) for name, own in setting.measured.items()]
    if counts:
        violations, samples, targets = np.array(counts).T
        means["sla_gap"] = float((violations / samples - targets).max())
        means["violation_rate"] = float(violations.sum() / samples.sum())
    return means


def _first_failure(entrant: Played, setting: SettingResults) -> dict[str, Any]:
    episode = min(entrant.causes)
    return {"setting": setting.name, "strategy": entrant.label, "episode": episode, "traceback": entrant.traceback}

"""How well a strategy's row served its tenants."""

from typing import Any, ClassVar

import numpy as np

from satoran_env.core.arrays import Mask
from satoran_env.harness.standings.measures import Entries, Measures
from satoran_env.harness.standings.results import THE_BOUND, Columns, Played, SettingResults
from satoran_env.pricing.plugin import REFERENCE

_MEANS = ("profit", "breach_rate", "sla_gap", "violation_rate", "utilisation", "jain_index", "guaranteed_breach_rate")


class MarketMeasures(Measures):
    """Where demand was measured, the facts have each traffic class's ``samples:NAME`` and ``target:NAME``."""

    # A failed episode counts as one in which nobody was served.
    if_failed: ClassVar[dict[str, float]] = {
        "reward": 0.0,
        "profit": 0.0,
        "breach_rate": 1.0,
        "sla_gap": 1.0,
        "violation_rate": 1.0,
        "utilisation": 0.0,
        "jain_index": 0.0,
        "decision_seconds": np.nan,
        "guaranteed_breach_rate": 1.0,
    }
    always_against = (REFERENCE,)

    def facts(self, stored: Columns, lanes: list[Columns]) -> Columns:
        facts = {name: stored[name] for name in ("bound", "must_comply", "windows", "unservable_windows")}
        # An episode's samples and targets are the same for every entrant that finished it.
        for key in sorted({key for scores in lanes for key in scores if key.startswith(("samples:", "target:"))}):
            facts[key] = np.nan_to_num([scores[key] for scores in lanes]).max(axis=0)
        return facts

    def scores(self, stored: Columns, failed: Mask, facts: Columns) -> Columns:
        stored.setdefault("guaranteed_breach_rate", stored["breach_rate"])  # older stores had no best-effort windows
        return super().scores(stored, failed, facts)

    def of_row(self, entries: Entries) -> dict[str, Any]:
        """The bound serves nobody. Where it stands in for the yardstick, a mean over the rest would not compare."""
        stood_in = any(entrant.yardstick == THE_BOUND for entrant, _ in entries)
        averages: dict[str, Any] = dict.fromkeys(_MEANS) if stood_in else _averages(entries)
        return averages | {"sla_measured": all(_measured_classes(setting) for _, setting in entries)}

    def of_setting(self, setting: SettingResults) -> dict[str, Any]:
        windows = np.nansum(setting.facts["windows"])
        unservable = np.nansum(setting.facts["unservable_windows"])
        return {"unservable_share": float(unservable / windows) if windows else None}

    def breached(self, entrant: Played, setting: SettingResults) -> bool:
        """Whether it breached in an episode that it played to the end and that left no excuse."""
        found = (entrant.scores["guaranteed_breach_rate"] > 0) & (setting.facts["must_comply"] == 1)
        found[list(entrant.causes)] = False
        return bool(found.any())

    def sample_counts(self, setting: SettingResults) -> dict[str, float]:
        return {name: float(setting.facts[f"samples:{name}"].sum()) for name in _measured_classes(setting)}


def _measured_classes(setting: SettingResults) -> list[str]:
    return [key.removeprefix("samples:") for key in setting.facts if key.startswith("samples:")]


def _averages(entries: Entries) -> dict[str, float]:
    each = [_means(*entry) for entry in entries]
    episodes = [len(setting.bound) for _, setting in entries]
    return {name: float(np.average([means[name] for means in each], weights=episodes)) for name in _MEANS}


def _means(entrant: Played, setting: SettingResults) -> dict[str, float]:
    """Each measure's mean over the episodes.

    Measured samples are pooled: one episode has so few that its worst rate overstates the gap.
    """
    means = {metric: float(entrant.scores[metric].mean()) for metric in _MEANS}
    counts = [_pooled(entrant, setting, name) for name in _measured_classes(setting)]
    if counts:
        violations, samples, targets = np.array(counts).T
        means["sla_gap"] = float((violations / samples - targets).max())
        means["violation_rate"] = float(violations.sum() / samples.sum())
    return means


def _pooled(entrant: Played, setting: SettingResults, name: str) -> tuple[float, float, float]:
    """One traffic class's violations, samples and target. A failed episode misses all of its samples."""
    samples = setting.facts[f"samples:{name}"]
    violations = np.nan_to_num(entrant.stored[f"violations:{name}"])
    failed = list(entrant.causes)
    violations[failed] = samples[failed]
    return violations.sum(), samples.sum(), float(np.average(setting.facts[f"target:{name}"], weights=samples))

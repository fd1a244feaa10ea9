"""What a sizer's row says beside its reward: what it reserved, how often it was exceeded, and the SLAs that it kept."""

from typing import Any, ClassVar

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.harness.standings.measures import Entries, Measures
from satoran_env.harness.standings.results import Columns, SettingResults, control_of


class SizingMeasures(Measures):
    heading: ClassVar[dict[str, str]] = {"contest": "sizing"}
    # A failed episode counts as one in which nothing was reserved. Its reward and its misses are the episode's own.
    if_failed: ClassVar[dict[str, float]] = {
        "reward": 0.0,
        "mean_reserve": 0.0,
        "misses": 0.0,
        "slas_kept": 0.0,
        "decision_seconds": np.nan,
    }
    if_unproved = "some periods were not counted. Run the tournament's command again."
    totals = ("samples", "slas", "size")
    share = "saving"

    def scores(self, stored: Columns, failed: Mask, facts: Columns) -> Columns:
        return super().scores(stored, failed, facts) | {"misses": np.where(failed, facts["samples"], stored["misses"])}

    def idle_rewards(self, facts: Columns) -> Array:
        return facts["failure_reward"]

    def share_terms(self, bound: Array, control: Array) -> tuple[Array, Array | None]:
        return -control[0], control

    def mean_share(self, entries: Entries) -> float | None:
        costs = [
            entrant.scores["reward"].sum() / control_of(setting).scores["reward"].sum() for entrant, setting in entries
        ]
        return 1 - float(np.mean(costs))

    def of_row(self, entries: Entries) -> dict[str, Any]:
        """A share is None if what it is a share of is 0."""

        def total(name: str) -> float:
            return float(sum(entrant.scores[name].sum() for entrant, _ in entries))

        def of_episodes(name: str) -> float:
            return float(sum(setting.facts[name].sum() for _, setting in entries))

        flat = sum(control_of(setting).scores["mean_reserve"].sum() for _, setting in entries)
        return {
            "reserved": _share(total("mean_reserve"), flat),
            "exceeded": _share(total("misses"), of_episodes("samples")),
            "kept": _share(total("slas_kept"), of_episodes("slas")),
            "cost_over_size": _share(-total("reward"), of_episodes("size")),
            "cost_over_bound": _share(-total("reward"), -of_episodes("bound")),
        }

    def of_setting(self, setting: SettingResults) -> dict[str, Any]:
        return {"unservable_share": None}  # a released key, which has no meaning here


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 and np.isfinite(part) else None

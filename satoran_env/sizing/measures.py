"""What a sizer's row says beside its reward: what it reserved, how often it was exceeded, and the SLAs that it kept."""

from typing import Any, ClassVar

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.harness.standings.measures import Entries, Measures
from satoran_env.harness.standings.results import Columns, SettingResults, control_of
from satoran_env.sizing.kept import service_of, share_of


class SizingMeasures(Measures):
    heading: ClassVar[dict[str, str]] = {"contest": "sizing"}
    # A failed episode counts as one in which nothing was reserved. Its reward and its misses are the episode's own.
    if_failed: ClassVar[dict[str, float]] = {
        "reward": 0.0,
        "mean_reserve": 0.0,
        "misses": 0.0,
        "slas_kept": 0.0,
        "decision_seconds": np.nan,
        "size_kept": 0.0,
        "unserved": 0.0,
    }
    if_unproved = "some periods were not counted. Run the tournament's command again."
    totals = ("samples", "slas", "size")
    share = "saving"

    def scores(self, stored: Columns, failed: Mask, facts: Columns) -> Columns:
        lost = {"misses": facts["samples"], "unserved": facts["traffic"]}
        filled = {name: np.where(failed, values, stored[name]) for name, values in lost.items()}
        return super().scores(stored, failed, facts) | filled

    def idle_rewards(self, facts: Columns) -> Array:
        return facts["failure_reward"]

    def share_terms(self, bound: Array, control: Array) -> tuple[Array, Array | None]:
        return -control[0], control

    def mean_share(self, entries: Entries) -> float | None:
        pairs = [
            (entrant.scores["reward"].sum(), control_of(setting).scores["reward"].sum()) for entrant, setting in entries
        ]
        costs = [reward / flat for reward, flat in pairs if flat]  # on an ample link, flat may cost nothing
        return 1 - float(np.mean(costs)) if costs else None

    def of_row(self, entries: Entries) -> dict[str, Any]:
        """A share is None if what it is a share of is 0."""

        def total(name: str) -> float:
            return float(sum(entrant.scores[name].sum() for entrant, _ in entries))

        def of_episodes(name: str) -> float:
            return float(sum(setting.facts[name].sum() for _, setting in entries))

        flat = sum(control_of(setting).scores["mean_reserve"].sum() for _, setting in entries)
        return {
            "reserved": share_of(total("mean_reserve"), flat),
            "exceeded": share_of(total("misses"), of_episodes("samples")),
            **service_of(entries),
            "cost_over_size": share_of(-total("reward"), of_episodes("size")),
            "cost_over_bound": share_of(-total("reward"), -of_episodes("bound")),
            "overbooked": share_of(
                sum(np.nansum(entrant.stored["overbooked"]) for entrant, _ in entries),
                sum(np.nansum(setting.facts["measured_windows"]) for _, setting in entries),
            ),
        }

    def of_suite_row(self, entries: Entries) -> dict[str, Any]:
        return service_of(entries)

    def of_setting(self, setting: SettingResults) -> dict[str, Any]:
        return {"unservable_share": None}  # a released key, which has no meaning here

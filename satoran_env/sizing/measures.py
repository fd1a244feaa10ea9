"""What a sizer's row says beside its reward: what it reserved, how often it was exceeded, and the SLAs that it kept."""

from typing import Any, ClassVar

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.harness.standings.measures import Entries, Measures
from satoran_env.harness.standings.results import Columns, SettingResults, control_of
from satoran_env.sizing.kept import service_of
from satoran_env.sizing.ratios import Series, fact, mean_ratio, score, share_of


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

    def units(self, setting: SettingResults) -> Array:
        return _units(setting)

    def share_terms(self, bound: Array, control: Array) -> tuple[Array, Array | None]:
        return -control[0], control

    def mean_share(self, entries: Entries) -> float | None:
        return mean_ratio(
            entries,
            lambda entrant, setting: entrant.scores["reward"] - control_of(setting).scores["reward"],
            lambda _, setting: _units(setting),
        )

    def of_row(self, entries: Entries) -> dict[str, Any]:
        """A share is the mean of the settings' own. It is None if what it is a share of is 0."""
        rewards = _weighed(entries, lambda entrant, _: entrant.scores["reward"])
        return {
            "reserved": mean_ratio(
                entries, score("mean_reserve"), lambda _, setting: control_of(setting).scores["mean_reserve"]
            ),
            "exceeded": mean_ratio(entries, score("misses"), fact("samples")),
            **service_of(entries),
            "cost_over_size": mean_ratio(entries, lambda entrant, _: 0.0 - entrant.scores["reward"], fact("size")),
            "cost_over_bound": share_of(0.0 - rewards, -_weighed(entries, fact("bound"))),
            "overbooked": mean_ratio(
                entries,
                lambda entrant, _: np.nan_to_num(entrant.stored["overbooked"]),
                lambda _, setting: np.nan_to_num(setting.facts["measured_windows"]),
            ),
        }

    def of_suite_row(self, entries: Entries) -> dict[str, Any]:
        return service_of(entries)

    def of_setting(self, setting: SettingResults) -> dict[str, Any]:
        return {"unservable_share": None}  # a released key, which has no meaning here


def _units(setting: SettingResults) -> Array:
    """Flat's costs. On a link so ample that flat costs nothing, the tenants' sizes stand in."""
    choices = [-control_of(setting).scores["reward"], setting.facts["size"], np.ones(len(setting.bound))]
    return next(units for units in choices if units.sum() > 0)


def _weighed(entries: Entries, series: Series) -> float:
    return float(sum(series(entrant, setting).sum() / _units(setting).sum() for entrant, setting in entries))

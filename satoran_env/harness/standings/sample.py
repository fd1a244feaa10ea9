"""Several settings' episodes as one sample."""

from collections.abc import Sequence

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.results import SettingResults
from satoran_env.harness.standings.statistics import Estimate, estimate
from satoran_env.harness.standings.verdicts import Difference, paired_difference


class Sample:
    """Settings that may move together are added up, episode by episode. The others are laid end to end.

    Generated settings may share random numbers. Records of one length may be the same traffic under other terms.
    """

    def __init__(self, settings: Sequence[SettingResults]) -> None:
        self._dependent = any(setting.dependent for setting in settings)
        keys = [len(setting.bound) if setting.dependent else 0 for setting in settings]
        lengths = dict.fromkeys(keys, 0)
        for key, setting in zip(keys, settings, strict=True):
            lengths[key] = max(lengths[key], len(setting.bound))
        self._parts = list(lengths.values())
        starts = dict(zip(lengths, np.cumsum([0, *self._parts]).tolist(), strict=False))
        self._starts = [starts[key] for key in keys]

    def combine(self, series: Sequence[Array]) -> Array:
        """From one (episodes,) series for each setting."""
        total = np.zeros(sum(self._parts))
        for start, values in zip(self._starts, series, strict=True):
            total[start : start + len(values)] += values
        return total

    def estimate(self, values: Array, per: Array, less: Array | None = None) -> Estimate:
        return estimate(values, per, less=less, dependent=self._dependent, parts=self._parts)

    def difference(self, first: Array, second: Array, per: Array, negligible: float) -> Difference:
        return paired_difference(
            first, second, per, dependent=self._dependent, negligible=negligible, parts=self._parts
        )

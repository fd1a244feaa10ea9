"""What a sizer's row says beside its reward: what it reserved, how often it was exceeded, and the SLAs that it kept."""

from typing import Any

import numpy as np

from satoran_env.harness.standings.results import Played, SettingResults, control_of


def sizing_measures(played: list[tuple[Played, SettingResults]]) -> dict[str, Any]:
    """Over each of a row's entrants in each setting. A share is None if what it is a share of is 0."""

    def total(name: str) -> float:
        return float(sum(entrant.scores[name].sum() for entrant, _ in played))

    def of_episodes(name: str) -> float:
        return float(sum(setting.totals[name].sum() for _, setting in played))

    flat = sum(control_of(setting).scores["mean_reserve"].sum() for _, setting in played)
    bound = sum(setting.bound.sum() for _, setting in played)
    return {
        "reserved": _share(total("mean_reserve"), flat),
        "exceeded": _share(total("misses"), of_episodes("samples")),
        "kept": _share(total("slas_kept"), of_episodes("slas")),
        "cost_over_size": _share(-total("reward"), of_episodes("size")),
        "cost_over_bound": _share(-total("reward"), -bound),
    }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 and np.isfinite(part) else None

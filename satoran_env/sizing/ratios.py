"""A row's shares over several settings. Each setting counts alike, whatever its unit and its length."""

from collections.abc import Callable

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.measures import Entries
from satoran_env.harness.standings.results import Played, SettingResults

Series = Callable[[Played, SettingResults], Array]  # (episodes,) of an entrant in a setting


def score(name: str) -> Series:
    return lambda entrant, _: entrant.scores[name]


def fact(name: str) -> Series:
    return lambda _, setting: setting.facts[name]


def by_setting(entries: Entries, series: Series) -> list[Array]:
    """For each setting, (members, episodes)."""
    found: dict[int, list[Array]] = {}
    for entrant, setting in entries:
        found.setdefault(id(setting), []).append(series(entrant, setting))
    return [np.array(members) for members in found.values()]


def mean_ratio(entries: Entries, part: Series, whole: Series) -> float | None:
    """Over the settings in which the ratio is defined."""
    pairs = zip(by_setting(entries, part), by_setting(entries, whole), strict=True)
    ratios = [share_of(parts.sum(), wholes.sum()) for parts, wholes in pairs]
    defined = [ratio for ratio in ratios if ratio is not None]
    return float(np.mean(defined)) if defined else None


def share_of(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 and np.isfinite(part) else None

"""Suites: fixed lists of settings. A released version never changes, so that its scores stay comparable."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from satoran_env.core.errors import InputError, nearest
from satoran_env.harness.plugins.registry import BUILT_IN, Registry
from satoran_env.harness.settings import Setting, make_settings
from satoran_env.sizing.tracks.traffic import GeneratedTraffic

_SEED_STEP = 1_000_000  # each setting has a seed of its own, so that their errors are independent


@dataclass(frozen=True)
class Suite:
    version: int
    settings: dict[str, dict[int, int]]  # for each track, the episodes at each number of tenants


SUITES = {
    "standard": Suite(
        version=1,
        settings={
            "paper": {4: 400, 32: 40},
            "volatile": {2: 100, 8: 60},
            "diverse": {4: 150, 16: 80},
            "diverse:error_scale=0": {2: 150, 8: 80},
            "shifted": {3: 150, 12: 70},
            "orbit": {4: 150, 16: 50},
            "loyalty": {2: 60, 8: 40},
        },
    )
}


@dataclass(frozen=True)
class SizingSuite:
    """Weeks of the track ``traffic``, with its usual tenants and history, at the usual credit."""

    version: int
    settings: dict[tuple[str, float], int]  # the episodes for each ``every`` and target


SIZING_SUITES = {
    "sizing": SizingSuite(
        version=1,
        settings={
            **{("1h", target): 12 for target in (0.001, 0.01, 0.05)},
            **{("1d", target): 24 for target in (0.001, 0.01, 0.05)},
        },
    )
}


def make_suite(name: str, episodes: int | None, registry: Registry) -> tuple[list[Setting], dict[str, Any]]:
    """The settings, and what the results should say of them. Any seed is an equally valid draw."""
    suite = SUITES.get(name) or SIZING_SUITES.get(name)
    if suite is None:
        raise InputError(f"there is no suite named {name!r}. {nearest(str(name), [*SUITES, *SIZING_SUITES])}")
    listed = _markets(suite, registry) if isinstance(suite, Suite) else _periods(suite, registry)
    settings = [replace(setting, seed_offset=_SEED_STEP * n) for n, setting in enumerate(listed, 1)]
    standard = episodes is None
    if not standard:
        warnings.warn("the suite's episodes were changed, so this is not the standard score", stacklevel=2)
    return settings, {"name": name, "version": suite.version, "standard": standard}


def _markets(suite: Suite, registry: Registry) -> Iterator[Setting]:
    for track, sizes in suite.settings.items():
        if (source := registry.sources[registry.tracks[track.partition(":")[0]]]) != BUILT_IN:
            raise InputError(f"the suite needs the built-in track {track!r}, whose name the plugin {source} has taken")
        for tenants, count in sizes.items():
            (setting,) = make_settings(track, [], tenants, {}, registry)
            yield replace(setting, group=track, planned_episodes=count)


def _periods(suite: SizingSuite, registry: Registry) -> Iterator[Setting]:
    for (every, target), count in suite.settings.items():
        (setting,) = make_settings(GeneratedTraffic(target=target), [], None, {}, registry, {"every": every})
        name = f"{setting.name} every={every}"
        yield replace(setting, name=name, group=f"{every} {100 * target:g}%", planned_episodes=count)


def is_standard(played: dict[str, Any], episodes: list[int]) -> bool:
    """Whether a stored run played the suite's own numbers of episodes. The first releases also asked for seed 0."""
    suite = SUITES.get(played["name"]) or SIZING_SUITES.get(played["name"])
    if suite is None or suite.version != played["version"]:
        return bool(played["standard"])
    if isinstance(suite, SizingSuite):
        return episodes == list(suite.settings.values())
    return episodes == [count for sizes in suite.settings.values() for count in sizes.values()]

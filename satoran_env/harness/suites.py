"""Suites: fixed lists of settings. A released version never changes, so that its scores stay comparable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.plugins.kinds import TRACK
from satoran_env.harness.plugins.registry import BUILT_IN, Registry
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.harness.rules import Rules, Terms
from satoran_env.harness.settings import AnyTrackLike, Setting, make_settings

_SEED_STEP = 1_000_000  # each setting has a seed of its own, so that their errors are independent


@dataclass(frozen=True, kw_only=True)
class SuiteSetting:
    track: AnyTrackLike
    episodes: int
    group: str  # its column in the suite's table
    tenants: int | None = None
    terms: Terms = field(default_factory=dict)


@dataclass(frozen=True)
class Suite:
    version: int
    settings: Sequence[SuiteSetting]

    def make_settings(self, rules: Rules, registry: Registry) -> list[Setting]:
        """Any seed is an equally valid draw of their episodes."""
        made = []
        for n, listed in enumerate(self.settings, 1):
            _require_built_in(listed.track, registry)
            (setting,) = make_settings(rules, listed.track, [], listed.tenants, {}, registry, listed.terms)
            name = " ".join([setting.name, *(f"{term}={value}" for term, value in listed.terms.items())])
            made.append(
                replace(
                    setting, name=name, group=listed.group, planned_episodes=listed.episodes, seed_offset=_SEED_STEP * n
                )
            )
        return made


def _require_built_in(track: AnyTrackLike, registry: Registry) -> None:
    if isinstance(track, str):
        source = registry.sources[registry.table(TRACK)[parse_spec(track)[0]]]
        if source != BUILT_IN:
            raise InputError(f"the suite needs the built-in track {track!r}, whose name the plugin {source} has taken")


def is_standard(suites: Mapping[str, Suite], played: dict[str, Any], episodes: list[int]) -> bool:
    """Whether a stored run played the suite's own numbers of episodes. The first releases also asked for seed 0."""
    suite = suites.get(played["name"])
    if suite is None or suite.version != played["version"]:
        return bool(played["standard"])
    return episodes == [setting.episodes for setting in suite.settings]

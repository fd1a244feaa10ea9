"""Suites: fixed lists of settings. A released version never changes, so that its scores stay comparable."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.plugins.kinds import TRACK
from satoran_env.harness.plugins.registry import BUILT_IN, Registry
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.harness.rules import Rules, Terms
from satoran_env.harness.settings import AnyTrackLike, Setting, make_settings
from satoran_env.market.scenario import Scenario

_SEED_STEP = 1_000_000  # each setting has a seed of its own, so that their errors are independent


@dataclass(frozen=True, kw_only=True)
class SuiteSetting:
    track: AnyTrackLike
    episodes: int
    group: str  # its column in the suite's table
    tenants: int | None = None
    terms: Terms = field(default_factory=dict)

    def make(self, rules: Rules, registry: Registry) -> Setting:
        _require_built_in(self.track, registry)
        (setting,) = make_settings(rules, self.track, [], self.tenants, {}, registry, self.terms)
        return replace(setting, name=" ".join([setting.name, *(f"{key}={value}" for key, value in self.terms.items())]))


@dataclass(frozen=True, kw_only=True)
class SuiteRecord:
    scenario: Callable[[], Scenario]  # called only when the suite is played
    episodes: int
    group: str
    terms: Terms

    def make(self, rules: Rules, _registry: Registry) -> Setting:
        return Setting.of(rules, self.scenario(), self.terms)


@dataclass(frozen=True)
class Suite:
    version: int
    settings: Sequence[SuiteSetting | SuiteRecord]

    def make_settings(self, rules: Rules, registry: Registry) -> list[Setting]:
        """Any seed is an equally valid draw of their episodes."""
        return [
            replace(
                listed.make(rules, registry),
                group=listed.group,
                planned_episodes=listed.episodes,
                seed_offset=_SEED_STEP * n,
            )
            for n, listed in enumerate(self.settings, 1)
        ]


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

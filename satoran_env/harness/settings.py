"""What a run covers: scenario files, or a track at each point of a sweep."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from satoran_env.core.errors import InputError, check_count
from satoran_env.core.options import given_options, options_of, plain_options
from satoran_env.core.sources import PACKAGE
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.plugins.registry import Registry, installed
from satoran_env.harness.rules import Rules, Terms
from satoran_env.harness.workers.fingerprint import code_fingerprint, digest
from satoran_env.market.scenario import Scenario

ScenarioLike = Scenario | str | os.PathLike[str]
AnyTrackLike = str | AnyTrack | type[AnyTrack]

_MOST_SETTINGS = 1_000


@dataclass(frozen=True)
class Setting:
    """One track or scenario of a tournament, with its own standings."""

    rules: Rules
    name: str
    origin: AnyTrack | Scenario
    source: Any  # what the rules made of that
    swept: dict[str, Any]  # the values that a sweep set
    # A suite sets the rest.
    group: str = ""
    planned_episodes: int | None = None
    seed_offset: int = 0

    @classmethod
    def of(cls, rules: Rules, origin: AnyTrack | Scenario, terms: Terms, swept: Iterable[str] = ()) -> "Setting":
        """It is named for its scenario, or for its track and the options that were given."""
        options = given_options(origin) if isinstance(origin, AnyTrack) else {}
        name = " ".join([origin.name, *(f"{option}={value}" for option, value in options.items())])
        return cls(rules, name, origin, rules.source(origin, terms), {name: getattr(origin, name) for name in swept})

    @property
    def scenario(self) -> Scenario | None:
        return self.origin if isinstance(self.origin, Scenario) else None

    @property
    def users_track(self) -> AnyTrack | None:
        """Its track, if drawing episodes runs the user's code."""
        is_ours = type(self.origin).__module__.startswith(f"{PACKAGE.name}.")
        return self.origin if isinstance(self.origin, AnyTrack) and not is_ours else None

    @property
    def recorded_episodes(self) -> int | None:
        return self.rules.recorded_episodes(self.source)

    def episodes(self, seed: int, numbers: Sequence[int]) -> Sequence[Any]:
        return self.rules.episodes(self.source, seed, numbers)

    @cached_property
    def terms(self) -> dict[str, Any]:
        """The contest's own, as a run's manifest keeps them."""
        return self.rules.terms(self.source)

    @cached_property
    def described(self) -> dict[str, Any]:
        """What a run's manifest needs in order to rebuild it."""
        terms = self.terms
        described: dict[str, Any] = {self.rules.name: terms} if terms else {}
        if isinstance(self.origin, Scenario):
            return described | {"scenario": digest(self.origin)}
        given = given_options(self.origin)
        plain = plain_options(type(self.origin), given)
        # A released sizing run lists the defaults too, and saved fingerprints rest on that.
        listed = plain if terms else given
        return described | {"track": self.origin.name, "options": {name: plain[name] for name in listed}}

    @cached_property
    def fingerprint(self) -> str:
        """A digest that changes with anything that could change an episode. Saved training runs hold it."""
        if self.rules.name in self.described:
            return digest(self.described)
        if isinstance(self.origin, Scenario):
            return str(self.described["scenario"])
        options = {name: getattr(self.origin, name) for name in options_of(type(self.origin))}
        return digest(code_fingerprint(type(self.origin)), options)


def make_origin(
    track: AnyTrackLike | None,
    scenario: ScenarioLike | None,
    options: dict[str, Any],
    registry: Registry | None,
    usual_track: AnyTrackLike,
) -> AnyTrack | Scenario:
    """A track with its options, or else a scenario. Options that are None are left at their defaults."""
    options = {name: value for name, value in options.items() if value is not None}
    if scenario is None:
        return cast(AnyTrack, (registry or installed()).track(usual_track if track is None else track, options))
    if track is not None or options:
        extra = "track" if track is not None else next(iter(options))
        raise InputError(f"give a scenario or {extra}, not both: a scenario sets the whole market itself")
    if isinstance(scenario, Scenario):
        return scenario
    from satoran_env.market.files.reading import load_scenario  # pydantic is slow to import

    return load_scenario(scenario)


def make_settings(
    rules: Rules,
    track: AnyTrackLike | None,
    scenarios: Sequence[ScenarioLike],
    tenants: int | None,
    sweep: Mapping[str, Sequence[Any]],
    registry: Registry,
    terms: Terms | None = None,
) -> list[Setting]:
    """One for each scenario or the track, at each point of the sweep. That may vary the ``terms`` too."""
    terms = terms or {}
    check_sweep(sweep)
    swept_terms = [name for name in sweep if name in terms]
    if swept_terms and not scenarios:  # a track's own option comes first
        own_options = options_of(type(make_origin(track, None, {}, registry, rules.usual_track)))
        swept_terms = [name for name in swept_terms if name not in own_options]
    given = {"tenants": tenants} | {name: terms[name] for name in swept_terms}
    for name in sweep:
        if scenarios and name not in swept_terms:
            others = f" On a record, sizers can sweep {', '.join(terms)}." if terms else ""
            raise InputError(f"a sweep of {name} varies a track, so it cannot be used with scenario files.{others}")
        if given.get(name) is not None:
            raise InputError(f"{name} is both set and swept; keep one")

    def settings_of(scenario: Scenario | None, name: str = "") -> Iterator[Setting]:
        for values in itertools.product(*sweep.values()):
            options = dict(zip(sweep, values, strict=True))
            varied = {term: options.pop(term) for term in swept_terms}
            origin = make_origin(track, scenario, {"tenants": tenants} | options, registry, rules.usual_track)
            setting = Setting.of(rules, origin, {**terms, **varied}, options)
            words = [name or setting.name, *(f"{term}={value}" for term, value in varied.items())]
            yield replace(setting, name=" ".join(words), swept=setting.swept | varied)

    if not scenarios:
        return list(settings_of(None))
    loaded = [cast(Scenario, make_origin(track, each, {"tenants": tenants}, registry, "")) for each in scenarios]
    uses = Counter(each.name for each in loaded)
    names = [each.name if uses[each.name] == 1 else f"{each.name} ({n})" for n, each in enumerate(loaded, 1)]
    return [setting for scenario, name in zip(loaded, names, strict=True) for setting in settings_of(scenario, name)]


def check_sweep(sweep: Mapping[str, Sequence[Any]]) -> None:
    for name, values in sweep.items():
        listed = isinstance(values, Sized) and not isinstance(values, str)
        if not listed or not len(values) or len(set(map(repr, values))) < len(values):
            raise InputError(f"sweep, {name}: expected a list of different values, got {values!r}")
    check_count("number of settings in the sweep", math.prod(map(len, sweep.values())), 1, _MOST_SETTINGS)

"""Rebuild a run's markets and entrants from its manifest, which gives only names and numbers and never code."""

import dataclasses
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.core.options import class_of
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.files import activate
from satoran_env.harness.plugins.kinds import TRACK, AnyTrack
from satoran_env.harness.plugins.registry import BUILT_IN, Registry
from satoran_env.harness.runs.definition import wrap_setting
from satoran_env.harness.runs.store import Store
from satoran_env.harness.settings import Setting, make_origin, make_settings
from satoran_env.harness.workers.fingerprint import rules_fingerprint
from satoran_env.harness.workers.jobs import wrap_entrant
from satoran_env.harness.workers.user_code import changed_files

Facts = dict[str, Any]  # a setting or an entrant, as the manifest describes it


class Builder:
    """Makes today's objects from a manifest's descriptions, and notes how they differ from the run's."""

    def __init__(
        self, contest: Contest, store: Store, manifest: Facts, folder: Path, registry: Registry, objects: list[Any]
    ) -> None:
        self._contest = contest
        self._kind = contest.kind
        self._store = store
        self._manifest = manifest
        self._registry = registry
        self._origin = Path(os.path.normpath(folder.resolve() / manifest.get("origin", Path.cwd())))
        self._tracks = {item.name: item for item in objects if _is_track(item)}
        self._entrants = [make_entrant(item, self._kind, registry) for item in objects if not _is_track(item)]
        same_rules = manifest.get("rules") == rules_fingerprint(contest.rules)
        self.changes = [] if same_rules else ["satoran's own code has changed since the run"]

    def episode(self, facts: Facts, number: int) -> tuple[Any, Any]:
        """A setting's source, and one of its episodes."""
        rules = self._contest.rules
        terms = {key: value for key, value in facts.get(rules.name, {}).items() if key in self._contest.terms}
        if "scenario" in facts:
            with tempfile.TemporaryDirectory() as scratch:
                (file := Path(scratch, "stored.json")).write_text(self._store.scenario(facts["scenario"]) or "")
                (setting,) = make_settings(rules, None, [file], None, {}, self._registry, terms)
        else:
            name, options = (facts["track"], facts["options"]) if "track" in facts else self._track_from_name(facts)
            track = self._tracks.get(name) or self._track(name)
            ready = isinstance(track, AnyTrack) and options.keys() <= vars(track).keys() and not facts["swept"]
            setting = Setting.of(rules, make_origin(track, None, {} if ready else options, self._registry, name), terms)
            parcel = wrap_setting(setting)
            self._compare(f"the track {name}", parcel.key, facts.get("market"), facts["key"])
            activate(parcel.plugin)
        return setting.source, setting.episodes((self._manifest | facts)["seed"], [number])[0]

    def entrant(self, facts: Facts) -> Entrant:
        offered = [] if facts.get("yardstick") else self._entrants
        given = [entrant for entrant in offered if entrant.strategy.name == facts["strategy"]]
        given.sort(key=lambda entrant: entrant.label != facts["label"])
        strategy = (given[0].prototype or given[0].strategy) if given else self._strategy(facts)
        # An option that is no plain value was stored only as its description, so the caller's own is better.
        callers_options = given[0].options if given and given[0].label == facts["label"] else {}
        table = facts["options"] | callers_options | {"strategy": strategy, "label": facts["label"]}
        entrant = make_entrant(table, self._kind, self._registry, in_tournament=True)
        moved = {name: self._origin / path for name, path in entrant.options.items() if isinstance(path, Path)}
        entrant = dataclasses.replace(entrant, options=entrant.options | {n: p for n, p in moved.items() if p.exists()})
        if facts.get("instance") and entrant.prototype is None:
            self.changes.append(f"{entrant.label} entered as an instance, and is rebuilt here from its options alone")
        else:
            self._compare(
                entrant.label, wrap_entrant(entrant, self._manifest["timeout"]).key, facts["key"], facts["key"]
            )
        return entrant

    def reference(self, setting: Facts) -> Entrant | None:
        """The run's reference, or the first member if it is a pool. None if its code is not loaded."""
        name = self._manifest.get("reference", self._contest.reference)
        try:
            return self.entrant(next(facts for facts in setting["entrants"] if name in (facts["label"], facts["pool"])))
        except InputError as error:
            warnings.warn(f"the reference is left out: {error}", stacklevel=4)
            return None

    def _track(self, name: str) -> Any:
        """A plugin's track for another contest may have taken a built-in's name."""
        track = self._known(self._registry.table(TRACK), name, TRACK.noun)
        is_playable = issubclass(track, self._contest.rules.track_base)
        return track if is_playable else self._registry.displaced.get((TRACK, name), track)

    def _strategy(self, facts: Facts) -> Any:
        """The class that entered. A plugin may have a built-in's name, and neither must be played for the other."""
        if self._kind.oracle and facts.get("yardstick"):
            return self._kind.oracle.player
        name = facts["strategy"]
        known = dict(self._registry.table(self._kind))
        for old, new, since in self._kind.renamed:
            if name == old and self._manifest.get("store_version", 0) < since:
                return self._registry.displaced.get((self._kind, new), known[new])
        if name in self._kind.later:
            if facts.get("built_in"):
                known[name] = self._registry.displaced.get((self._kind, name), known[name])
            elif self._registry.sources[known[name]] == BUILT_IN:
                del known[name]
        return self._known(known, name, self._kind.noun)

    def _compare(self, name: str, now: str, then: str | None, key: str) -> None:
        """Note a change of code. The first format's keys were made in another way, so they cannot be compared."""
        if "rules" in self._manifest and (now != then or changed_files(self._store.loaded(key))):
            self.changes.append(f"the code or files of {name} have changed since the run")

    def _known(self, table: dict[str, Any], name: str, noun: str) -> Any:
        if name not in table:
            named = ", ".join(self._manifest.get("plugins", ()))
            raise InputError(
                f"the {noun} {name!r} is not loaded, and no code is taken from a run folder. Name its file with "
                f"--plugin{f' (the run used {named})' if named else ''}, or pass its class to replay_episode()."
            )
        return table[name]

    def _track_from_name(self, facts: Facts) -> tuple[str, dict[str, str]]:
        """The first format kept only a setting's name, which for a track lists its options."""
        name, *options = facts["name"].split(" ")
        if (name not in self._registry.table(TRACK) and name not in self._tracks) or not all("=" in o for o in options):
            raise InputError(
                f"this folder is from an earlier satoran, which kept no copy of the market {facts['name']!r}. Run the "
                "tournament's command again or, if that is a plugin's track, name its file with --plugin."
            )
        return name, dict(option.split("=", 1) for option in options)


def _is_track(item: Any) -> bool:
    return issubclass(class_of(item), AnyTrack)

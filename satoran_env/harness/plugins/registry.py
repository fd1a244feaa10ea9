"""Find every contest's entrants and tracks. A broken plugin is reported with its source, and never stops the others."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import pluggy

from satoran_env.core.errors import InputError, describe, nearest
from satoran_env.core.options import given_options
from satoran_env.harness.plugins import KIND_MODULES, hooks
from satoran_env.harness.plugins.files import PluginFile, activate_for, offered_by
from satoran_env.harness.plugins.hook_clash import CLASH, hook_clashes
from satoran_env.harness.plugins.imports import locate
from satoran_env.harness.plugins.kinds import TRACK, AnyTrack, Kind
from satoran_env.harness.plugins.specs import parse_spec

Plugins = Sequence[str | os.PathLike[str]] | str | os.PathLike[str]

BUILT_IN = "built in"


class Registry:
    """Built-ins load first, then installed plugins by name, then files in order. The first to take a name keeps it."""

    def __init__(self, files: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.kinds: list[Kind] = [import_module(module).KIND for module in KIND_MODULES]  # of entrants
        self._tables: dict[Kind, dict[str, Any]] = {}
        self.table(TRACK).update({track.name: track for kind in self.kinds for track in kind.tracks})
        self._later = {kind: kind.later for kind in self.kinds}
        self._later[TRACK] = tuple(name for kind in self.kinds for name in kind.later_tracks)
        self.sources: dict[type, str] = dict.fromkeys(self.table(TRACK).values(), BUILT_IN)
        self.displaced: dict[tuple[Kind, str], type] = {}  # built-ins whose names plugins have taken
        self.faults: list[str] = []
        # Not pluggy's own loader, which stops at the first error and silently drops entry points of the same name.
        points = [(_source_of(point), point) for point in metadata.entry_points(group=hooks.PROJECT)]
        for source, point in sorted(points, key=lambda pair: (pair[0] != BUILT_IN, pair[0])):
            self._add(source, point.load, "" if source == BUILT_IN else _text_of(point))
        for path in files:
            file = PluginFile.read(path)
            known = set(self.sources)
            self._add(str(path), file.load, file.text)
            offered_by.update(dict.fromkeys(self.sources.keys() - known, file))

    def table(self, kind: Kind) -> dict[str, Any]:
        """Its classes, by name."""
        return self._tables.setdefault(kind, {item.name: item for item in kind.built_in})

    def has_entrant(self, name: str) -> bool:
        return any(name in self.table(kind) for kind in self.kinds)

    def find(self, kind: Kind, name: str) -> Any:
        """The entrant's class of that name."""
        if name in self.table(kind):
            return self.table(kind)[name]
        for other in self.kinds:
            if name in self.table(other):
                raise InputError(f"{name!r} is a {other.title}, not a {kind.noun}. {other.how_to_enter}")
        raise InputError(self._unknown(kind, name))

    def track(self, track: str | AnyTrack | type[AnyTrack], options: dict[str, Any]) -> Any:
        """An instance, with these options over any that it has."""
        if isinstance(track, AnyTrack):
            return type(track)(**given_options(track) | options) if options else track
        if isinstance(track, str):
            name, given = parse_spec(track)
            if name not in self.table(TRACK):
                raise InputError(self._unknown(TRACK, name))
            activate_for(self.table(TRACK)[name])
            return self.table(TRACK)[name](**given | options)
        TRACK.check(track)
        return track(**options)

    def _unknown(self, kind: Kind, name: str) -> str:
        broken = "".join(f"\nNot loaded: {fault}" for fault in self.faults)
        return (
            f"there is no {kind.noun} named {name!r}. {nearest(name, self.table(kind))} "
            f"Names in a .py file need --plugin FILE.{broken}"
        )

    def _add(self, source: str, load: Callable[[], Any], text: str | bytes) -> None:
        if clashes := hook_clashes(text):
            self.faults.append(f"plugin {source}: {CLASH}")
        try:
            plugin = load()
            # Each plugin has a manager of its own, so that a failed registration leaves nothing behind.
            manager = pluggy.PluginManager(hooks.PROJECT)
            manager.add_hookspecs(hooks)
            manager.register(plugin)
            _check_hooks(manager, plugin, self.kinds)
            offered = {kind: self._call(source, getattr(manager.hook, kind.hook)) for kind in [*self.kinds, TRACK]}
        except (Exception, SystemExit) as error:
            if not (clashes and isinstance(error, AttributeError | InputError)):  # which the clash explains better
                self.faults.append(f"plugin {source}: {describe(error)}")
            return
        for kind, items in offered.items():
            for item in items:
                self._enter(source, kind, item)

    def _call(self, source: str, hook: pluggy.HookCaller) -> list[Any]:
        results = hook()
        if len(results) < len(hook.get_hookimpls()):  # pluggy drops a result of None
            self.faults.append(f"plugin {source}: {hook.name}() returned nothing; end it with return [YourClass]")
        return _listed(hook.name, results)

    def _enter(self, source: str, kind: Kind, item: Any) -> None:
        table = self.table(kind)
        try:
            kind.check(item)
            if item.name in self._later[kind] and self.sources.get(table.get(item.name, object)) == BUILT_IN:
                self.displaced[kind, item.name] = table.pop(item.name)
            holder = table.setdefault(item.name, item)
            if holder is not item:
                raise InputError(f"the name {item.name!r} is already taken ({self.sources[holder]}); choose another")
            self.sources.setdefault(item, source)
        except Exception as error:
            self.faults.append(f"plugin {source}: {describe(error)}")


@cache
def installed() -> Registry:
    """The built-ins and the installed plugins, found once."""
    return Registry()


def _source_of(point: metadata.EntryPoint) -> str:
    package = point.dist.name if point.dist else "unknown"
    return BUILT_IN if package == hooks.PROJECT else f"{package} ({point.value})"


def _text_of(point: metadata.EntryPoint) -> bytes:
    """An installed plugin's module, read without running it; empty if it has no readable source."""
    spec = locate(point.value.partition(":")[0].strip())
    with suppress(OSError):
        if spec and spec.origin and spec.origin.endswith(".py"):
            return Path(spec.origin).read_bytes()
    return b""


def _check_hooks(manager: pluggy.PluginManager, plugin: Any, kinds: list[Kind]) -> None:
    known = [kind.hook for kind in [*kinds, TRACK]]
    marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    try:
        manager.check_pending()
    except pluggy.PluginValidationError:
        name = min(marked - set(known))
        raise InputError(f"there is no hook named {name!r}. {nearest(name, known)}") from None
    for name in known:
        if name not in marked and callable(getattr(plugin, name, None)):
            raise InputError(f"{name} is not marked as a hook; put @hookimpl above it")
    if not marked:
        functions = " or ".join(f"{kind.hook}()" for kind in kinds)
        raise InputError(f"it has no hook; add a function {functions}, marked @hookimpl, that lists its classes")


def _listed(hook: str, results: list[Any]) -> list[Any]:
    if any(not isinstance(result, Iterable) or isinstance(result, str) for result in results):
        raise InputError(f"{hook}() must return a list of classes")
    return [item for result in results for item in result]


def registry_with(plugins: Plugins) -> Registry:
    """The installed tracks and those of the plugin files. Whoever names a file wants it, so its fault is an error."""
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    if not paths:
        return installed()
    registry = Registry(paths)
    for fault in registry.faults:
        if fault not in installed().faults:
            raise InputError(fault)
    return registry

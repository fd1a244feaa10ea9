"""Find strategies, sizers and tracks. A broken plugin is reported with its source, and never stops the others."""

import os
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from numbers import Integral
from pathlib import Path
from typing import Any

import pluggy

from satoran_env.core.errors import InputError, describe, nearest
from satoran_env.core.options import options_of
from satoran_env.harness.plugins import hooks
from satoran_env.harness.plugins.files import PluginFile, activate_for, offered_by
from satoran_env.harness.plugins.hook_clash import CLASH, hook_clashes
from satoran_env.harness.plugins.imports import locate
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.pricing.strategy import Strategy
from satoran_env.pricing.tracks.built_in import TRACKS
from satoran_env.pricing.tracks.track import BatchTrack, Track
from satoran_env.sizing.sizer import Sizer
from satoran_env.sizing.tracks.traffic import GeneratedTraffic

BUILT_IN = "built in"
# Built-ins that came after the first release. A plugin may have had such a name first, and keeps it.
_LATER_TRACKS = ("diverse", "shifted", "orbit", "loyalty", "traffic", "curved")
LATER_STRATEGIES = ("clearing", "sampling", "trained", "bayes")
RESERVED_OPTIONS = ("label", "pool")
_HOOKS = ("satoran_strategies", "satoran_sizers", "satoran_tracks")


class Registry:
    """Built-ins load first, then installed plugins by name, then files in order. The first to take a name keeps it."""

    def __init__(self, files: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.strategies: dict[str, type[Strategy]] = {}
        self.sizers: dict[str, type[Sizer]] = {}
        self.tracks: dict[str, type[Track]] = {track.name: track for track in TRACKS}
        self.tracks[GeneratedTraffic.name] = GeneratedTraffic
        self.sources: dict[type, str] = dict.fromkeys(self.tracks.values(), BUILT_IN)
        self.displaced: dict[str, type] = {}  # built-ins whose names plugins have taken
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

    def strategy(self, name: str) -> type[Strategy]:
        if name not in self.strategies:
            if name in self.sizers:
                raise InputError(f"{name!r} is a sizer, not a strategy. Enter it with --sizers, or plan with --sizer.")
            raise InputError(self._unknown("strategy", name, self.strategies))
        return self.strategies[name]

    def sizer(self, name: str) -> type[Sizer]:
        if name not in self.sizers:
            if name in self.strategies:
                raise InputError(f"{name!r} is a pricing strategy, not a sizer. Enter it with --strategies.")
            raise InputError(self._unknown("sizer", name, self.sizers))
        return self.sizers[name]

    def track(self, track: str | Track | type[Track], options: dict[str, Any]) -> Track:
        if isinstance(track, Track):
            given = {name: value for name, value in vars(track).items() if name in options_of(type(track))}
            return type(track)(**given | options) if options else track
        if isinstance(track, str):
            name, given = parse_spec(track)
            if name not in self.tracks:
                raise InputError(self._unknown("track", name, self.tracks))
            activate_for(self.tracks[name])
            return self.tracks[name](**given | options)
        check_class(track, Track, "draw")
        return track(**options)

    def _unknown(self, kind: str, name: str, known: Iterable[str]) -> str:
        broken = "".join(f"\nNot loaded: {fault}" for fault in self.faults)
        return (
            f"there is no {kind} named {name!r}. {nearest(name, known)} Names in a .py file need --plugin FILE.{broken}"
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
            _check_hooks(manager, plugin)
            strategies = self._call(source, manager.hook.satoran_strategies)
            sizers = self._call(source, manager.hook.satoran_sizers)
            tracks = self._call(source, manager.hook.satoran_tracks)
        except (Exception, SystemExit) as error:
            if not (clashes and isinstance(error, AttributeError | InputError)):  # which the clash explains better
                self.faults.append(f"plugin {source}: {describe(error)}")
            return
        for item in strategies:
            self._enter(source, item, Strategy, "decide", self.strategies)
        for item in sizers:
            self._enter(source, item, Sizer, "size", self.sizers)
        for item in tracks:
            self._enter(source, item, Track, "draw", self.tracks)

    def _call(self, source: str, hook: pluggy.HookCaller) -> list[Any]:
        results = hook()
        if len(results) < len(hook.get_hookimpls()):  # pluggy drops a result of None
            self.faults.append(f"plugin {source}: {hook.name}() returned nothing; end it with return [YourClass]")
        return _listed(hook.name, results)

    def _enter(self, source: str, item: Any, base: type[Any], method: str, table: dict[str, Any]) -> None:
        try:
            check_class(item, base, method)
            gives_way = item.name in {Strategy: LATER_STRATEGIES, Track: _LATER_TRACKS}.get(base, ())
            if gives_way and self.sources.get(table.get(item.name, object)) == BUILT_IN:
                self.displaced[item.name] = table.pop(item.name)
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


def check_class(item: Any, base: type, method: str) -> None:
    """Refuse anything but a named subclass of ``base`` that defines ``method``."""
    if not (isinstance(item, type) and issubclass(item, base)):
        raise InputError(f"expected a subclass of {base.__name__} (the class, not an instance), got {item!r:.80}")
    name = getattr(item, "name", None)
    if not isinstance(name, str) or not name.strip() or name != name.strip() or set(name) & set(':,"'):
        raise InputError(f'{item.__name__} needs a name, such as name = "mine", with no colon, comma or quotation mark')
    if issubclass(item, BatchTrack) and item.draw is BatchTrack.draw:
        base = BatchTrack
        method = "draw_batch"
    if getattr(item, method) is getattr(base, method):
        raise InputError(f"{item.__name__} must define {method}()")
    counts = getattr(item, "tenant_counts", None) if base is Strategy else None
    if counts is not None and not (isinstance(counts, Collection) and len(counts) and all(map(_is_count, counts))):
        raise InputError(f"{item.__name__}: expected tenant_counts such as (8,) or range(2, 17), got {counts!r:.60}")
    if taken := sorted(options_of(item).keys() & set(RESERVED_OPTIONS)):
        raise InputError(f"{item.__name__}: the option name {taken[0]!r} is reserved for tournaments; choose another")


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) >= 1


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


def _check_hooks(manager: pluggy.PluginManager, plugin: Any) -> None:
    marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    try:
        manager.check_pending()
    except pluggy.PluginValidationError:
        name = min(marked - set(_HOOKS))
        raise InputError(f"there is no hook named {name!r}. {nearest(name, _HOOKS)}") from None
    for name in _HOOKS:
        if name not in marked and callable(getattr(plugin, name, None)):
            raise InputError(f"{name} is not marked as a hook; put @hookimpl above it")
    if not marked:
        raise InputError(
            "it has no hook; add a function satoran_strategies() or satoran_sizers(), marked @hookimpl, "
            "that lists its classes"
        )


def _listed(hook: str, results: list[Any]) -> list[Any]:
    if any(not isinstance(result, Iterable) or isinstance(result, str) for result in results):
        raise InputError(f"{hook}() must return a list of classes")
    return [item for result in results for item in result]

"""Plugin files, held as text with the modules beside them, so that workers anywhere run the code that was read.

Two plugins may each have a ``config.py``. So one plugin at a time is active, and only its neighbours can be imported.
"""

import hashlib
import importlib.util
import linecache
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

from satoran_env.core.errors import InputError
from satoran_env.core.text import decode, read_bytes
from satoran_env.harness.plugins.imports import TextLoader, imports_in_source, locate, names_library

MODULE_PREFIX = "satoran_plugin_"

offered_by: WeakKeyDictionary[type, "PluginFile"] = WeakKeyDictionary()


class Neighbour(NamedTuple):
    """A module beside a plugin file."""

    name: str
    path: str
    text: bytes | None  # None for a folder with no __init__.py

    @property
    def package(self) -> str:
        is_package = self.text is None or Path(self.path).stem == "__init__"
        return self.name if is_package else self.name.rpartition(".")[0]


@dataclass(frozen=True)
class PluginFile:
    """A ``.py`` file, or a folder's ``__init__.py``, whose relative imports then lead to the folder's other modules."""

    path: str
    text: str
    neighbours: tuple[Neighbour, ...] = ()  # those that it imports, directly or not
    imports: frozenset[str] = frozenset()  # everything else that it and they import

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "PluginFile":
        file = _main_file(Path(path))
        alone = cls(str(file.absolute()), decode(read_bytes(file), file)[0])
        importlib.invalidate_caches()  # a notebook may have written a module a moment ago
        neighbours = {}
        names = sorted(imports_in_source(alone.text, alone.package))
        for name in names:  # the list grows as neighbours are found
            if (neighbour := _neighbour(name, alone)) is not None:
                neighbours[name] = neighbour
                names += sorted(imports_in_source(neighbour.text or "", neighbour.package).difference(names))
        inside = {*neighbours, alone.module_name}
        others = frozenset(name for name in names if name.partition(".")[0] not in inside)
        return cls(alone.path, alone.text, tuple(neighbours.values()), others)

    @cached_property
    def module_name(self) -> str:
        """The name that it runs under. It follows from the text, so that an edited file is a different module."""
        return MODULE_PREFIX + hashlib.sha256(self.text.encode()).hexdigest()[:20]

    @property
    def package(self) -> str:
        """Where its relative imports start from; empty for a lone file, which has none."""
        return self.module_name if Path(self.path).name == "__init__.py" else ""

    @cached_property
    def real_paths(self) -> frozenset[str]:
        return frozenset(map(os.path.realpath, [self.path, *(neighbour.path for neighbour in self.neighbours)]))

    def loader(self, path: str, text: bytes) -> TextLoader:
        """For the plugin itself, or one of its neighbours."""
        texts = [self.text.encode(), *(neighbour.text or b"" for neighbour in self.neighbours)]
        return TextLoader(path, text, hashlib.sha256(b"\0".join(texts)).hexdigest()[:12])

    def load(self) -> ModuleType:
        """Make this the active plugin, and run it unless it has run before."""
        _IMPORTER.activate(self)
        if self not in _IMPORTER.loaded:
            _IMPORTER.loaded[self] = self._run()
        sys.modules[self.module_name] = _IMPORTER.loaded[self]
        return _IMPORTER.loaded[self]

    def _run(self) -> ModuleType:
        if "numba" in self.imports:
            from satoran_env.harness.plugins.numba_cache import keep_plugin_caches_apart

            keep_plugin_caches_apart()
        module = ModuleType(self.module_name)
        module.__file__ = self.path
        module.__loader__ = self.loader(self.path, self.text.encode())
        if self.package:
            module.__package__ = self.package
            module.__path__ = [str(Path(self.path).parent)]
        sys.modules[self.module_name] = module
        linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(keepends=True), self.path)
        try:
            exec(compile(self.text, self.path, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            _take_modules({self.module_name})
            raise
        return module


def activate(plugin: PluginFile | None) -> None:
    """Make a plugin the active one, or none. Do so before a class that it offered runs or is pickled."""
    if plugin is None:
        _IMPORTER.activate(None)
    else:
        plugin.load()


def activate_for(offered: type) -> None:
    if offered in offered_by:
        offered_by[offered].load()


def _main_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / "__init__.py").is_file():
        raise InputError(f"{path}: expected a plugin's .py file, or a folder that has an __init__.py")
    return path / "__init__.py"


def _neighbour(name: str, plugin: PluginFile) -> Neighbour | None:
    """The module of that name beside a plugin, if there is one. It never hides a library."""
    folder = Path(plugin.path).parent
    name_in_folder = name.removeprefix(f"{plugin.module_name}.")  # a relative import has the plugin's name in front
    spec = locate(name_in_folder, folder)
    if spec is None or (name_in_folder == name and names_library(name)):
        return None
    if spec.origin is None:  # as in Python itself, a bare folder gives way to a module anywhere on the path
        elsewhere = None if "." in name else locate(name)
        if elsewhere and elsewhere.origin:
            return None
        return Neighbour(name, str(folder.joinpath(*name_in_folder.split("."))), None)
    file = Path(spec.origin)
    return Neighbour(name, str(file), file.read_bytes()) if file.suffix == ".py" and os.access(file, os.R_OK) else None


class _Importer:
    """Serves the active plugin's neighbours, and keeps the other plugins' out of ``sys.modules``."""

    def __init__(self) -> None:
        self.loaded: dict[PluginFile, ModuleType] = {}
        self._active: PluginFile | None = None
        self._served: set[str] = set()  # top-level names
        self._resting: dict[PluginFile, dict[str, ModuleType]] = {}
        self._hidden: dict[str, ModuleType] = {}  # the program's own modules, of the same names as neighbours

    def activate(self, plugin: PluginFile | None) -> None:
        if plugin == self._active:
            return
        if self._active is not None:
            self._resting[self._active] = _take_modules(self._served)
            sys.modules.update(self._hidden)
        self._active = plugin
        if plugin is not None:
            resting = self._resting.get(plugin, {})
            self._served = {
                name.partition(".")[0] for name in [*resting, *(module.name for module in plugin.neighbours)]
            }
            self._hidden = _take_modules(self._served)
            sys.modules.update(resting)
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if self._active is None or target is not None:  # a reload asks for the file as it is now
            return None
        for neighbour in self._active.neighbours:
            if neighbour.name != name:
                continue
            if neighbour.text is None:
                spec = ModuleSpec(name, None, is_package=True)
                spec.submodule_search_locations = [neighbour.path]
                return spec
            loader = self._active.loader(neighbour.path, neighbour.text)
            return importlib.util.spec_from_file_location(name, neighbour.path, loader=loader)
        return None if path else self._from_disk(name, Path(self._active.path).parent)

    def _from_disk(self, name: str, folder: Path) -> ModuleSpec | None:
        """For a neighbour whose name was worked out as the plugin ran. Any other module of that name comes first."""
        spec = PathFinder.find_spec(name, [str(folder)])
        others = [finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec")]
        if spec is None or any(other.find_spec(name, None) for other in others):
            return None
        self._served.add(name)
        return spec


def _take_modules(tops: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in tops] if tops else []
    return {name: sys.modules.pop(name) for name in names}


_IMPORTER = _Importer()

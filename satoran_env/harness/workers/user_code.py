"""The user's code behind a strategy or a track: what it is known to import, and what a worker really loads."""

import hashlib
import io
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from satoran_env.core.sources import PACKAGE
from satoran_env.core.text import MAX_BYTES
from satoran_env.harness.entrants import BUILT_IN_PACKAGE
from satoran_env.harness.plugins.files import MODULE_PREFIX, PluginFile
from satoran_env.harness.plugins.hooks import PROJECT
from satoran_env.harness.plugins.imports import BY_NAME, imports_in, imports_in_source, is_library, locate
from satoran_env.harness.workers.fingerprint import CODE_AND_WEIGHTS, snapshot


@dataclass(frozen=True)
class UserCode:
    """Code that a worker imports for itself, and must therefore show to be the same."""

    digests: dict[str, dict[str, str]] = field(default_factory=dict)  # by module, then by file within its package
    by_name: bool = False  # it may import more than can be read from its code
    # By path, the other files in packages beside a plugin. They do not travel, so a worker may lack them.
    beside: dict[str, str] = field(default_factory=dict)

    def difference(self) -> str | None:
        """A module or file that is not the same on this machine."""
        for module, files in self.digests.items():
            root = root_of(module)
            for name, expected in files.items():
                if root is None or file_digest(root / name) != expected:
                    return f"{module}/{name}" if name else module
        return next((path for path, known in self.beside.items() if file_digest(Path(path)) not in (None, known)), None)

    def paths(self) -> set[str]:
        roots = {module: root_of(module) for module in self.digests}
        return {os.path.realpath(root / name) for m, root in roots.items() if root for name in self.digests[m]}

    def code_only(self) -> "UserCode":
        """A package's other files may be logs, which can change while this machine plays without harm."""
        code = {
            module: {name: known for name, known in files.items() if not name or name.endswith(".py")}
            for module, files in self.digests.items()
        }
        return UserCode(code, self.by_name)


def find_user_code(value: Any, plugin: PluginFile | None) -> UserCode:
    """The whole package of a class, or of an object's class, and the user's own modules that they lead to."""
    owner = value if isinstance(value, type) else type(value)
    # A class that travels inside its pickle needs no module.
    homes = {base.__module__ for base in owner.__mro__ if "<locals>" not in base.__qualname__}
    homes -= cloudpickle.list_registry_pickle_by_value()
    shipped = {neighbour.name for neighbour in plugin.neighbours} if plugin else set()
    scanner = _Scanner(io.BytesIO())
    scanner.dump(value)
    names = sorted(homes | scanner.names | (plugin.imports if plugin else set()))
    digests = {}
    for name in names:
        top = name.partition(".")[0]
        if top in {"__main__", PACKAGE.name, BY_NAME, *shipped} or top.startswith(MODULE_PREFIX):
            continue
        spec = None if top in sys.stdlib_module_names else locate(name)
        if spec is None or not spec.has_location or not (name in homes or is_users_own(str(spec.origin))):
            continue
        module = top if root_of(top) else name  # a folder with no __init__.py is no package to take whole
        if module not in digests and (root := root_of(module)):
            digests[module] = _digests(root, CODE_AND_WEIGHTS if root.is_dir() else None)
        if (file := Path(str(spec.origin))).suffix == ".py" and top != BUILT_IN_PACKAGE:
            package = name if spec.submodule_search_locations else name.rpartition(".")[0]
            parents = {name.rpartition(".")[0]} - {""}
            names += sorted((imports_in_source(file.read_bytes(), package) | parents).difference(names))
    return UserCode(digests, BY_NAME in names, _files_beside(plugin) if plugin else {})


def _files_beside(plugin: PluginFile) -> dict[str, str]:
    folders = [Path(module.path).parent for module in plugin.neighbours if Path(module.path).name == "__init__.py"]
    if plugin.package and plugin.neighbours:
        folders.append(Path(plugin.path).parent)
    endings = CODE_AND_WEIGHTS - {".py"}
    return {str(top / name): known for top in folders for name, known in sorted(_digests(top, endings).items())}


def _digests(root: Path, endings: set[str] | None) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in snapshot(root, endings).items()}


class _Scanner(cloudpickle.Pickler):
    """Notes the modules that an object refers to, and those imported by code that travels inside its pickle."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.names: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, CodeType):
            self.names.update(imports_in(value))
        elif isinstance(value, ModuleType):
            self.names.add(value.__name__)
        elif isinstance(value, type | FunctionType) and reduced is NotImplemented and value.__module__:
            self.names.add(value.__module__)  # it is pickled by name
        return reduced


def root_of(module: str) -> Path | None:
    """A package's folder, or a lone module's file."""
    spec = locate(module)
    if spec is None or not spec.has_location or spec.origin is None:
        return None
    return Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)


def file_digest(path: Path) -> str | None:
    try:
        readable = path.is_file() and path.stat().st_size <= MAX_BYTES
        return hashlib.sha256(path.read_bytes()).hexdigest() if readable else None
    except (OSError, ValueError):
        return None


def changed_files(digests: Mapping[str, str]) -> list[str]:
    return [path for path, expected in digests.items() if file_digest(Path(path)) != expected]


def is_users_own(file: str) -> bool:
    return not is_library(file) or os.path.normpath(file) in installed_plugin_files()


@cache
def installed_plugin_files() -> frozenset[str]:
    packages = [point.dist for point in metadata.entry_points(group=PROJECT) if point.dist]
    files = [file for package in packages if package.name != PROJECT for file in package.files or ()]
    return frozenset(os.path.normpath(file.locate()) for file in files)

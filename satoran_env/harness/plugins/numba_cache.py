"""A cache of its own for a plugin file's ``numba.njit(cache=True)`` functions.

Numba's usual entry would go wrong in three ways. It names the module that a plugin runs as, which exists only inside
satoran, so the file could no longer be imported by itself. It outlives an edit to a module beside the plugin, whose
values it has frozen. And it needs the file on disk, which a cluster's worker may lack.
"""

import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType

from numba.core import caching, config

from satoran_env.harness.plugins.imports import TextLoader


@cache
def keep_plugin_caches_apart() -> None:
    caching.CacheImpl._locator_classes.insert(0, _Locator)  # noqa: SLF001 - Numba has no public way to add one


class _Locator:
    """Tells Numba where a function's entry is, and when it is out of date. Numba names the methods."""

    def __init__(self, function: FunctionType, loader: TextLoader) -> None:
        self._py_file = loader.path  # Numba reads this too, for its warnings
        self._line = function.__code__.co_firstlineno
        self._digest = loader.plugin_digest
        self._folder = _cache_folder(Path(loader.path))

    @classmethod
    def from_function(cls, function: FunctionType, _file: str) -> "_Locator | None":
        loader = getattr(function, "__globals__", {}).get("__loader__")
        return cls(function, loader) if isinstance(loader, TextLoader) else None

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return f"{self._line}-{self._digest}"


def _cache_folder(file: Path) -> Path:
    """Where Numba would keep it, or else a folder that lasts as long as this process."""
    chosen = getattr(config, "CACHE_DIR", "")
    if chosen or file.exists():
        folder = Path(chosen or file.parent / "__pycache__", "satoran_plugins")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return Path(_scratch_folder().name)


@cache
def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="satoran-")

"""What a piece of code imports and where that would come from, found without running it; and how its text is loaded."""

import dis
import importlib.util
import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType

BY_NAME = "?"  # stands for modules whose names are worked out as the code runs

_IMPORTERS = {"import_module", "__import__", "modules", "exec", "exec_module", "run_path", "run_module"}
_STANDARD = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib"))


def imports_in_source(source: str | bytes, package: str = "") -> set[str]:
    """Source that does not compile imports nothing here; loading it reports the fault."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return set(imports_in(compile(source, "<scanned>", "exec", dont_inherit=True), package))
    except (SyntaxError, ValueError):
        return set()


def imports_in(code: CodeType, package: str = "") -> Iterator[str]:
    """Full names, from inside functions too. ``from a import b`` gives ``a`` and ``a.b``, which may be a module."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            base = package.rsplit(".", level.argval - 1)[0] if level.argval else ""
            parts = f"{base}.{step.argval}".strip(".").split(".")
            yield from (".".join(parts[: n + 1]) for n in range(len(parts)))
            yield from (".".join([*parts, name]) for name in wanted.argval or () if name != "*")
    if _IMPORTERS.intersection(code.co_names):
        yield BY_NAME
        yield from (text for text in code.co_consts if isinstance(text, str) and text.isidentifier())
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_in(constant, package)


def locate(name: str, folder: Path | None = None) -> ModuleSpec | None:
    """Where importing a module would find it, or where it is in one folder. No parent package is imported."""
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top) if folder is None else PathFinder.find_spec(top, [str(folder)])
    except (ImportError, ValueError):
        return None
    for part in rest:
        places = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, places) if places else None
    return spec


def is_library(file: str) -> bool:
    """Whether a file belongs to Python or to an installed library, and so is not edited."""
    return bool(re.search("(site|dist)-packages", file)) or file.startswith(_STANDARD)


def names_library(name: str) -> bool:
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("satoran_env", "satoran_strategies"):
        return True
    spec = locate(top)
    places = [] if spec is None else [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    return any(map(is_library, places))


class TextLoader(SourceLoader):
    """Imports a module of a plugin from the text that was read, whatever the disk now holds."""

    def __init__(self, path: str, text: bytes, plugin_digest: str) -> None:
        self.path = path
        self.plugin_digest = plugin_digest  # of all the plugin's modules
        self._text = text

    def get_filename(self, fullname: str) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self._text if path == self.path else Path(path).read_bytes()

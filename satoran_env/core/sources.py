"""Which of this package's source files a module rests on, found by following its imports."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from satoran_env\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PUBLIC_IMPORT = re.compile(r"^from \.([\w.]+) import", re.MULTILINE)


def with_imports(files: Iterable[Path]) -> list[Path]:
    """These files and all that they import from this package, directly or not, and inside functions too."""
    found = list(dict.fromkeys(files))
    for file in found:  # the list grows as imports are found
        found += [imported for imported in imports_of(file) if imported not in found]
    return found


@cache
def imports_of(file: Path) -> list[Path]:
    found = []
    for module, imported in _IMPORT.findall(file.read_text(encoding="utf-8")):
        path = PACKAGE.joinpath(*module.split("."))
        if path.is_dir():
            names = re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", imported))
            modules = [path / f"{name}.py" for name in names]
            found += [module if module.exists() else path / "__init__.py" for module in modules]
        else:
            found.append(path.with_suffix(".py"))
    return list(dict.fromkeys(found))


def public_sources() -> list[Path]:
    """The files that define the public names."""
    modules = _PUBLIC_IMPORT.findall((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    return [PACKAGE.joinpath(*module.split(".")).with_suffix(".py") for module in modules]

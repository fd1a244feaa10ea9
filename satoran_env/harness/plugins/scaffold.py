"""The package that ``satoran plugin new`` writes."""

import importlib.util
import re
from pathlib import Path

from satoran_env.core.errors import InputError
from satoran_env.core.text import write_file
from satoran_env.harness.plugins.kinds import Kind
from satoran_env.harness.plugins.registry import Registry

_PROJECT = """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "{package}"
version = "0.1.0"
description = "A {kind} for satoran."
requires-python = ">=3.11"
dependencies = ["satoran"]

[project.entry-points.satoran]
{name} = "{module}"

[tool.hatch.build.targets.wheel]
# Every module here goes into the wheel, so that the strategy can import those beside it.
include = ["*.py"]
exclude = ["/tests", "/build", "/dist", "/runs", "/venv", "/.*", "/conftest.py"]

[tool.pytest.ini_options]
pythonpath = ["."]
"""


_TEST = """\
from satoran_env import check_strategy

from {module} import {player}


def test_it_behaves_in_a_tournament():
    check_strategy({player})
"""

_README = """\
# {name}

A {kind} for satoran. With satoran and pytest installed, run from this folder:

    pip install -e .
    pytest
    satoran tournament {flag} {name}
"""


def write_package(name: str, folder: Path, registry: Registry, kind: Kind, example: str) -> Path:
    """Write an installable package with one entrant and its test, and return its module.

    ``example`` is that module's text, with places for the entrant's ``name`` and for the ``title`` of its class.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"expected a name of letters, digits and hyphens, such as my-pricer, got {name!r}")
    module = "satoran_" + name.lower().replace("-", "_")
    if registry.has_entrant(name) or importlib.util.find_spec(module):
        raise InputError(f"the name {name!r} is already taken; choose another")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty; choose another folder with --out")
    title = "".join(word.capitalize() for word in re.split("[-_]", name))
    files = {
        "pyproject.toml": _PROJECT,
        f"{module}.py": example,
        f"tests/test_{module}.py": _TEST,
        "README.md": _README,
    }
    words = {"name": name, "module": module, "package": module.replace("_", "-"), "title": title}
    (player,) = re.findall(r"^class (\w+)", example.format(**words), re.MULTILINE)
    words |= {"player": player, "kind": kind.title, "flag": f"--{kind.plural}"}
    for path, template in files.items():
        write_file(folder / path, template.format(**words))
    return folder / f"{module}.py"

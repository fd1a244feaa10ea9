"""The package that ``satoran plugin new`` writes."""

import importlib.util
import re
from pathlib import Path

from satoran_env.core.errors import InputError
from satoran_env.core.text import write_file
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

_STRATEGY = '''\
from typing import Annotated

from satoran_env import Decision, MarketView, Strategy, hookimpl


class {title}(Strategy):
    """Price each tenant so that it requests its share of the forecast capacity."""

    name = "{name}"

    # An annotated attribute is an option: satoran tournament --strategies {name}:overbooking=1.1
    overbooking: Annotated[float, "Total requests, as a multiple of mean capacity."] = 1.0

    def decide(self, view: MarketView) -> Decision:
        market = view.scenario  # the forecast for this contract period
        baseline = market.baseline_request.mean(axis=1)
        wanted = self.overbooking * market.capacity.mean() * baseline / baseline.sum()
        # Prices that cannot be served are moved into the feasible set, and reserves are sized for you.
        return Decision(prices=(baseline - wanted) / market.price_sensitivity)


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return [{title}]
'''

_SIZER = '''\
from typing import Annotated

import numpy as np

from satoran_env import Sizer, SizingView, hookimpl


class {title}(Sizer):
    """Reserve a little more than each tenant's highest sample of the last three days."""

    name = "{name}"

    # An annotated attribute is an option: satoran tournament --sizers {name}:safety=1.2
    safety: Annotated[float, "A factor on that sample."] = 1.1

    def size(self, view: SizingView) -> np.ndarray:
        windows = max(round(3 * 86_400 / view.window_seconds), 1)
        recent = np.nan_to_num(view.samples[:, -windows:])  # a gap's samples are NaN
        return self.safety * recent.max(axis=(1, 2), initial=0.0)


@hookimpl
def satoran_sizers() -> list[type[Sizer]]:
    return [{title}]
'''

_TEST = """\
from satoran_env import check_strategy

from {module} import {title}


def test_it_behaves_in_a_tournament():
    check_strategy({title})
"""

_README = """\
# {name}

A {kind} for satoran. With satoran and pytest installed, run from this folder:

    pip install -e .
    pytest
    satoran tournament {flag} {name}
"""


def write_package(name: str, folder: Path, registry: Registry, *, sizer: bool = False) -> Path:
    """Write an installable package with one strategy or sizer and its test, and return its module."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"expected a name of letters, digits and hyphens, such as my-pricer, got {name!r}")
    module = "satoran_" + name.lower().replace("-", "_")
    if name in registry.strategies or name in registry.sizers or importlib.util.find_spec(module):
        raise InputError(f"the name {name!r} is already taken; choose another")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty; choose another folder with --out")
    title = "".join(word.capitalize() for word in re.split("[-_]", name)) + ("Sizer" if sizer else "Pricing")
    files = {
        "pyproject.toml": _PROJECT,
        f"{module}.py": _SIZER if sizer else _STRATEGY,
        f"tests/test_{module}.py": _TEST,
        "README.md": _README,
    }
    words = {"name": name, "module": module, "package": module.replace("_", "-"), "title": title}
    words |= {"kind": "sizer", "flag": "--sizers"} if sizer else {"kind": "pricing strategy", "flag": "--strategies"}
    for path, template in files.items():
        write_file(folder / path, template.format(**words))
    return folder / f"{module}.py"

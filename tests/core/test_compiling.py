"""The cache of compiled kernels is never stale, and never in the way."""

import ast
import json
import os
import sys
from pathlib import Path

import pytest

from conftest import COMMAND, ROOT, run_process, scores
from satoran_env.core import compiling
from satoran_env.core.sources import imports_of

SCRIPT = """
from satoran_env.core.compiling import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_an_edit_to_a_constant_two_imports_away_changes_a_kernels_name(monkeypatch):
    monkeypatch.setattr("satoran_env.core.sources.PACKAGE", Path.cwd())
    Path("rules").mkdir()
    Path("kernel.py").write_text("from satoran_env.rules import (\n    first as one,  # unused\n    step,\n)\n")
    Path("rules/first.py").touch()
    Path("rules/step.py").write_text("from satoran_env.limits import (\n    TOLERANCE,\n)\n")
    digests = set()
    for tolerance in ("1e-9", "1e-8"):
        Path("limits.py").write_text(f"TOLERANCE = {tolerance}\n")
        digests.add(compiling.source_digest(Path("kernel.py").absolute()))
    assert len(digests) == 2


def test_kernels_import_from_the_package_only_in_the_way_that_the_digest_follows():
    sources = [
        path for path in ROOT.glob("satoran_env/**/*.py") if "satoran_env.core.compiling import" in path.read_text()
    ]
    assert len(sources) > 10
    for path in sources:
        imported = set()
        for node in ast.walk(ast.parse(path.read_text())):
            assert not (isinstance(node, ast.Import) and node.names[0].name.startswith("satoran_env"))
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("satoran_env")):
                home = ROOT.joinpath(*node.module.split("."))
                imported |= {(home / name.name if home.is_dir() else home).with_suffix(".py") for name in node.names}
        assert imported == set(imports_of(path)), path


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced_and_one_that_cannot_be_written_is_done_without(ending, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    Path("script.py").write_text(SCRIPT)

    def run():
        return run_process(sys.executable, "script.py").split()

    assert run() == ["42", "0"]
    (file,) = Path("__pycache__").glob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [["42", "0"], ["42", "1"]]
    file.unlink()
    file.mkdir()  # stops even root from writing there
    assert run() == ["42", "0"]


def test_a_tournament_gives_the_same_rewards_with_no_compiling(cli):
    flags = ["tournament", "--track", "volatile", "--tenants", 2, "--strategies", "clearing", "--episodes", 2, "--json"]
    interpreted = json.loads(run_process(*COMMAND, *flags, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))
    for plain, compiled in zip(scores(interpreted)[0], scores(cli(*flags).json)[0], strict=True):
        assert (plain["strategy"], plain["reward"]) == (compiled["strategy"], pytest.approx(compiled["reward"]))

"""No kernel is left to compile once a clock has started, however the compiling was shared."""

import ast
import os
import sys
from pathlib import Path

import pytest

from conftest import ROOT, run_process

# The real warm-up, with two kernels that compile in a moment in the place of its parts.
PARTS = """
import os, sys
from satoran_env.core.compiling import inner, kernel
from satoran_env.pricing.play import warm_up as warming

@inner
def twice(x):
    return 2 * x

@kernel
def first(x):
    return twice(x)

@kernel
def second(x):
    return twice(x) + 1

warming.__name__ = "parts"  # which the second process runs
warming._cores = lambda: int(os.environ["CORES"])
warming.PARTS = {"first": warming._Part(lambda: first(1), first), "second": warming._Part(lambda: second(1), second)}
if __name__ == "__main__":
    assert "BROKEN" not in os.environ
    warming._call(sys.argv[1:])
"""
SCRIPT = """
import os, sys
sys.path.insert(0, os.getcwd())
from parts import first, second, warming
warming.warm_up()
assert first.signatures and second.signatures
print([sum(own.stats.cache_hits.values()) for own in (first, second)])
"""


@pytest.mark.parametrize(
    ("setting", "from_the_cache"),
    [({"CORES": "2"}, [0, 1]), ({"CORES": "1"}, [0, 0]), ({"CORES": "2", "BROKEN": "1"}, [0, 0])],
    ids=["two cores", "one core", "the second process fails"],
)
def test_a_second_process_compiles_the_last_part_or_else_the_first_does_all(setting, from_the_cache):
    Path("parts.py").write_text(PARTS)
    environment = os.environ | setting | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    assert run_process(sys.executable, "-c", SCRIPT, env=environment).strip() == str(from_the_cache)


def test_the_warm_up_loads_every_kernel_that_a_tournament_can_need():
    kernels = [
        (".".join(path.relative_to(ROOT).with_suffix("").parts), node.name)
        for path in ROOT.glob("satoran_env/**/*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if any(ast.unparse(decorator).endswith("kernel") for decorator in getattr(node, "decorator_list", []))
    ]
    kernels.remove(
        ("satoran_env.pricing.engine.slopes", "_find_slopes")
    )  # only training calls it, and against no clock
    kernels.remove(("satoran_env.market.reserves.solver", "_solve"))  # likewise only planning
    assert len(kernels) > 5
    script = (
        "import sys; from satoran_env.pricing.play.warm_up import warm_up; warm_up()\n"
        f"print([name for module, name in {kernels} if not getattr(sys.modules[module], name).signatures])"
    )
    assert run_process(sys.executable, "-c", script).strip() == "[]"

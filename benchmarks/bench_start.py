"""Start-up: a whole process with a warm cache, and the first run's compilation."""

import os
import sys
import tempfile
from collections.abc import Iterator

from bench_solvers import CASES
from timing import SATORAN, Row, once, run, shown, side_by_side


def start_up() -> Iterator[Row]:
    command = [*SATORAN, "solve", CASES / "paper-8.json"]
    ours, bare = side_by_side(
        lambda: run(command), lambda: run([sys.executable, "-c", "import numba, scipy.special"]), repeats=15
    )
    yield (
        "`satoran solve` / importing numba and scipy.special",
        shown(ours, bare),
        f"{ours / bare:.2f} times the time",
        "2",
    )
    with tempfile.TemporaryDirectory() as cache:
        cold = os.environ | {"NUMBA_CACHE_DIR": cache}
        first = once(lambda: run(command, env=cold))
        rest = once(lambda: run([sys.executable, "-c", "from satoran_env.play.warm_up import *; warm_up()"], env=cold))
    yield "First run only: compiling for `solve` / for the rest", shown(first, rest), "", ""

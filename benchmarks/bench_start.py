"""Start-up: a whole process with a warm cache, and the first run's compilation."""

import os
import sys
import tempfile
from collections.abc import Iterator

from bench_solvers import CASES
from timing import SATORAN, Row, once, run, shown, side_by_side, slower


def start_up() -> Iterator[Row]:
    command = [*SATORAN, "solve", CASES / "paper-8.json"]
    bare = [sys.executable, "-c", "import numba, scipy.special"]
    times = side_by_side(lambda: run(command), lambda: run(bare), repeats=11)
    yield slower("`satoran solve` / importing numba and scipy.special", *times)
    with tempfile.TemporaryDirectory() as cache:
        cold = os.environ | {"NUMBA_CACHE_DIR": cache}
        first = once(lambda: run(command, env=cold))
        rest = once(lambda: run([sys.executable, "-c", "from satoran_env.play.warm_up import *; warm_up()"], env=cold))
    yield "First run only: compiling for `solve` / for the rest", shown(first, rest), ""

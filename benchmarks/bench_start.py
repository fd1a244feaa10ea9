"""Start-up: a whole process with a warm cache, and the first run's compilation."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bench_solvers import CASES
from timing import SATORAN, Row, faster, once, run, shown, side_by_side, slower

_SOLVE = [*SATORAN, "solve", CASES / "paper-8.json"]
_REPEATS = 3


def start_up() -> Iterator[Row]:
    bare = [sys.executable, "-c", "import numba, scipy.special"]
    times = side_by_side(lambda: run(_SOLVE), lambda: run(bare), repeats=11)
    yield slower("`satoran solve` / importing numba and scipy.special", *times)
    solves = [_first_run(_SOLVE) for _ in range(_REPEATS)]
    yield "First run only: `satoran solve`, with its compiling", shown(solves), ""
    pairs = [[_first_run(_compiling(in_worker)) for in_worker in (False, True)] for _ in range(_REPEATS)]
    yield faster("First run only: compiling every kernel, in two processes / in one", *np.transpose(pairs))


def _compiling(in_worker: bool) -> list[str]:
    return [sys.executable, "-c", f"from satoran_env.pricing.play.warm_up import warm_up; warm_up({in_worker=})"]


def _first_run(command: Sequence[Any]) -> float:
    """A command's seconds with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return once(lambda: run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))

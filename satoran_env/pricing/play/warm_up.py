"""Compile and load the kernels before any clock starts, on two cores where there are two.

A second process compiles some of them into the cache. It only saves time: this process then calls every kernel that it
needs, and so compiles any that the other did not deliver.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from satoran_env.core.compiling import can_share, is_ready
from satoran_env.core.progress import no_progress_bars, progress_bar
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.batch import batch_of
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.engine import advance, episodes, simulation
from satoran_env.pricing.solvers import ao, mixture, optimum
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import Worlds

_LONGEST_WAIT = 300  # seconds; a judgement of when the other process must be stuck, at ten times its usual time


@cache
def _worlds() -> Sequence[Worlds]:
    return TrackSource(Paper(tenants=1)).worlds(episode_keys(Purpose.TRAINING, 0, np.arange(1)))


def _market() -> Scenario:
    return _worlds()[0][0].forecast


def _simulate() -> None:
    simulation.Simulator(_market(), batch_of(_market()), 1).settle(_market().price_ceiling)


def _branch() -> None:
    """The gap is too fine for the first bound, so the search goes on to every kernel that it has."""
    optimum.certified_optimum(_market(), gap=1e-12, time_limit=None, node_limit=1)


@dataclass(frozen=True)
class _Part:
    call: Callable[[], object]  # the least work that calls the part's kernels
    last_kernel: Any  # of those that it calls, so that this one being ready shows that all are


# The second process takes the last part that is missing. The optimum takes about as long as all the others together.
PARTS = {
    "market": _Part(lambda: episodes.Episodes(_worlds()), advance.advance),
    "simulation": _Part(_simulate, simulation._simulate),  # noqa: SLF001
    "ao": _Part(lambda: ao.alternating_optimisation(_market()), ao._ascend),  # noqa: SLF001
    "optimum": _Part(_branch, mixture.tighten),
}


@cache
def warm_up(*, in_worker: bool = False) -> None:
    """Make every kernel ready, so that compiling counts against no strategy's time-out or decision time.

    A worker has one core and shares its terminal, so ``in_worker`` starts no process and draws no progress.
    """
    if in_worker:
        with no_progress_bars():
            _call(list(PARTS))
        return
    missing = _missing()
    here = missing[:-1] or missing
    other = _compile_elsewhere(missing[len(here) :])
    if missing:
        with progress_bar("First run: compiling") as progress:
            for name in here:
                progress(len(missing) - len(_missing()), len(missing))
                PARTS[name].call()
            progress(len(missing) - len(_missing()), len(missing))
            _wait_for(other)
    _call(list(PARTS))


@cache
def compile_solvers_ahead() -> None:
    """On a first run, have the other core compile the solvers while this one compiles the market.

    Nothing waits for them. Work that needs one takes it from the cache if it is there by then.
    """
    if not is_ready(PARTS["market"].last_kernel):
        _compile_elsewhere([name for name in _missing() if name in ("ao", "optimum")])


def _missing() -> list[str]:
    return [name for name, part in PARTS.items() if not is_ready(part.last_kernel)]


def _call(names: Sequence[str]) -> None:
    for name in names:
        PARTS[name].call()


def _compile_elsewhere(names: list[str]) -> subprocess.Popen[bytes] | None:
    """Start a process that compiles these parts, if there is a core for it and a cache to receive them."""
    if not names or _cores() < 2 or not sys.executable or not all(can_share(PARTS[name].last_kernel) for name in names):
        return None
    try:
        # -P keeps the working folder off the path, so the process imports just what this one can.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *names],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(folder) for folder in sys.path if folder)},
        )
    except OSError:
        return None
    atexit.register(_end, process)
    return process


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _wait_for(process: subprocess.Popen[bytes] | None) -> None:
    if process is not None:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LONGEST_WAIT)
        _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    """Numba writes each file of its cache in one step, so this can come at any moment."""
    process.kill()
    process.wait()


if __name__ == "__main__":
    _call(sys.argv[1:])

"""Clocks and table cells for the benchmarks."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

Row = tuple[str, str, str, str]  # work, times, result, target

SATORAN = [sys.executable, "-m", "satoran_env.cli"]


def once(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Median seconds of each, after a warm-up. They take turns, so that a busy moment hits all alike."""
    rounds = [[once(work) for work in works] for _ in range(repeats + 1)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def run(command: Sequence[Any], **options: Any) -> str:
    return str(
        subprocess.run([str(part) for part in command], check=True, capture_output=True, text=True, **options).stdout
    )


def in_a_process(script: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a fresh interpreter. Peak memory needs Linux."""
    report = "\nprint(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"
    started = time.perf_counter()
    out = run([sys.executable, "-c", script + (report if sys.platform == "linux" else "\nprint('nan')")])
    return time.perf_counter() - started, float(out.split()[-1]) / 1024


def command_script(*arguments: Any) -> str:
    """A satoran command, as a script for ``in_a_process``."""
    call = f"main({[str(argument) for argument in arguments]!r})"
    return f"from satoran_env.cli import main\ntry:\n    {call}\nexcept SystemExit as stop:\n    assert not stop.code"


def shown(*seconds: float) -> str:
    def one(value: float) -> str:
        factor, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-4 else (1e6, "µs")
        return f"{value * factor:.3g} {unit}"

    return " / ".join(map(one, seconds))

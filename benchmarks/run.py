"""Every speed figure in docs/explanations/performance.md: python benchmarks/run.py [ipopt scaling ...]

Each figure is a ratio of things timed side by side in this one run. It needs the bench, orbits and train extras.
"""

import os
import platform
import sys
from pathlib import Path

import bench_data
import bench_harness
import bench_sizing
import bench_solvers
import bench_start
import bench_strategies

PARTS = {
    "ipopt": bench_solvers.against_ipopt,
    "global": bench_solvers.against_global_solvers,
    "scaling": bench_solvers.scaling,
    "markets": bench_solvers.harder_markets,
    "decisions": bench_strategies.decisions,
    "suite": bench_strategies.suite,
    "environment": bench_harness.environments,
    "simulation": bench_harness.simulation,
    "start": bench_start.start_up,
    "harness": bench_harness.harness,
    "sizing": bench_sizing.contest,
    "link": bench_sizing.link,
    "reserves": bench_sizing.stock_training,
    "data": bench_data.imports,
    "capacity": bench_data.capacity,
    "purchases": bench_data.purchases,
    "backtests": bench_data.backtests,
}


def processor() -> str:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if unknown := set(chosen) - PARTS.keys():
        sys.exit(f"no such part: {', '.join(unknown)}. Choose from: {', '.join(PARTS)}")
    print(f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")
    print("| Work | Times | Result |\n| --- | --- | --- |")
    for part in chosen:
        for row in PARTS[part]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

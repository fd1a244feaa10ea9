"""Choose each hand-built sizer's safety factor for each setting: python benchmarks/tune_sizers.py

Every sizer gets the same grid and the same generated validation traffic, which no tournament plays. Each figure is
the cost over the hindsight percentiles.
"""

import itertools

import numpy as np

from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import make_sizing_source

_SIZERS = ("flat", "hour-of-day", "recent-peak", "seasonal", "tracking")
_FOLLOW_THE_ALLOWANCE = ("tracking",)  # the others' amounts only scale with the factor, so they play once
_GRID = (0.95, 1.0, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 1.8, 2.1)
_EPISODES = 64


def _costs(name: str, periods: list[SlaPeriod]) -> np.ndarray:
    """One for each factor of the grid."""
    sizer = installed().find(SIZER, name)
    costs = np.zeros(len(_GRID))
    size = 0.0
    for period in periods:
        plain = play_sizer(sizer(safety=1.0), period).reserves
        size += costs_of(plain, period).sizes.sum()
        for n, safety in enumerate(_GRID):
            replayed = name in _FOLLOW_THE_ALLOWANCE
            reserves = play_sizer(sizer(safety=safety), period).reserves if replayed else safety * plain
            costs[n] += costs_of(reserves, period).total.sum()
    return costs / size


def main() -> None:
    print(f"| Ahead | Target | Sizer | {' | '.join(map(str, _GRID))} | Best |")
    for every, target in itertools.product(("1h", "1d"), (0.001, 0.01, 0.05)):
        source = make_sizing_source("traffic", None, {"target": target}, every=every)
        periods = source.periods(Purpose.VALIDATION, 0, range(_EPISODES))
        for name in _SIZERS:
            costs = _costs(name, periods)
            cells = " | ".join(f"{cost:.3f}" for cost in costs)
            print(f"| {every} | {target} | {name} | {cells} | {_GRID[costs.argmin()]} |", flush=True)


if __name__ == "__main__":
    main()

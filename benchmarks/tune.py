"""Choose a strategy's defaults on training episodes: python benchmarks/tune.py hedged (or myopic)

It changes one option at a time, and goes round until nothing improves. No market here is `shifted` or a record.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import Registry
from satoran_env.pricing.play.controls import hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.worlds.world import each_world

HERE = Path(__file__).parent
MARKETS = {
    "hedged": [
        "volatile",
        "diverse:tenants=3",
        "diverse",
        "orbit:tenants=4",
        "loyalty:tenants=3",
        "practice:errors=misstated:tenants=3",
        "practice:errors=misstated:tenants=6",
        "records:tenants=4",
    ],
    "myopic": ["loyalty"],
}
LEAST_GAIN = 2e-4  # as a share of the bound; a smaller one is the luck of these episodes
EPISODES = {"hedged": 80, "myopic": 60}
GRIDS: dict[str, dict[str, list[float]]] = {
    "hedged": {
        "caution": [0.8, 0.9, 1.0, 1.1, 1.25],
        "shading": [-0.1, -0.05, 0.0, 0.05, 0.1],
        "distrust": [0.05, 0.15, 0.3, 0.5],
        "samples": [8, 12, 20],
    },
    "myopic": {
        "caution": [0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.0, 6.0],
        "fall": [0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0],
        "rise": [0.2, 0.35, 0.5, 0.75, 1.0],
        "markup": [0.96, 0.98, 0.99, 1.0, 1.01, 1.02, 1.04],
    },
}


def main(name: str) -> None:
    registry = Registry([HERE / "myopic.py", HERE.parent / "plugins" / "practice.py"])
    strategy = registry.find(STRATEGY, name)
    keys = episode_keys(Purpose.TRAINING, 0, np.arange(EPISODES[name]))
    markets = [each_world(make_source(track, None, {}, registry).worlds(keys)) for track in MARKETS[name]]
    bounds = [sum(abs(hindsight_bound(world)) for world in worlds) for worlds in markets]

    @cache
    def score(**options: float) -> float:
        shares = [
            sum(play(strategy(**options), w).reward for w in worlds) / bound
            for worlds, bound in zip(markets, bounds, strict=True)
        ]
        print(options, f"{np.mean(shares):.5f}", np.round(shares, 4), flush=True)
        return float(np.mean(shares))

    best = {option: getattr(strategy, option) for option in GRIDS[name]}
    before = None
    while best != before:
        before = dict(best)
        for option, values in GRIDS[name].items():
            place = values.index(best[option])
            nearby = {value: score(**best | {option: value}) for value in values[max(place - 1, 0) : place + 2]}
            if max(nearby.values()) > nearby[best[option]] + LEAST_GAIN:
                best[option] = max(nearby, key=nearby.__getitem__)
    print("best:", best)


if __name__ == "__main__":
    main(sys.argv[1])

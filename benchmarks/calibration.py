"""How often the reward that is paid lies in the simulated 90% range: python benchmarks/calibration.py

It plays `clearing`, and asks for 200 futures in each period.
"""

import numpy as np

from satoran_env import Decision, MarketView
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import each_world
from satoran_strategies.clearing import Clearing

EPISODES = 400


class Forecasting(Clearing):
    """It notes the range that it expects of each period."""

    def __init__(self) -> None:
        super().__init__()
        self.ranges: list[np.ndarray] = []

    def decide(self, view: MarketView) -> Decision:
        decision = super().decide(view)
        self.ranges.append(np.quantile(view.simulate(decision.prices, view.futures(200)).rewards, [0.05, 0.95]))
        return decision


def coverage(track: str) -> float:
    source = TrackSource(installed().track(track, {}))
    inside = []
    for world in each_world(source.worlds(episode_keys(Purpose.VALIDATION, 0, np.arange(EPISODES)))):
        strategy = Forecasting()
        rewards = play(strategy, world).money["reward"]
        for period, (low, high) in zip(world.forecast.periods, strategy.ranges, strict=True):
            inside.append(low <= rewards[period].sum() <= high)
    return float(np.mean(inside))


if __name__ == "__main__":
    for name in ("volatile", "diverse"):
        print(f"{name}: {coverage(name):.1%}")

"""Choose the hedged strategy's defaults on training episodes of the volatile track: python benchmarks/tune_hedged.py"""

import numpy as np

from satoran_env.play.episode import play
from satoran_env.tracks.source import TrackSource
from satoran_env.tracks.volatile import Volatile
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_strategies.hedged import Hedged

EPISODES = 150
GRID: dict[str, list[float]] = {
    "caution": [0.7, 0.8, 0.9, 1.0, 1.2],
    "shading": [-0.1, 0.0, 0.05, 0.1, 0.2],
    "samples": [128, 512, 1024],
}


def main() -> None:
    batch = TrackSource(Volatile()).worlds(episode_keys(Purpose.TRAINING, 0, np.arange(EPISODES)))[0]
    best: dict[str, float] = {"caution": 1.0, "shading": 0.0, "samples": 256}
    for option, values in GRID.items():
        scores = {}
        for value in values:
            trial = best | {option: value}
            scores[value] = np.mean([play(Hedged(**trial), batch[n]).reward for n in range(EPISODES)])
            print(f"{trial}: {scores[value]:,.0f}", flush=True)
        best[option] = max(scores, key=lambda value: scores[value])
    print("best:", best)


if __name__ == "__main__":
    main()

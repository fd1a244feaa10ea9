"""Scores on validation episodes, which choose the best model and are never trained or reported on."""

from collections.abc import Sequence

import numpy as np

from satoran_env.engine.episodes import Episodes, source_shape
from satoran_env.files.model import Pricer
from satoran_env.play.controls import batch_rewards
from satoran_env.play.entrants import REFERENCE
from satoran_env.play.episode import play
from satoran_env.plugin.registry import installed
from satoran_env.rules import books as at
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_env.worlds.world import Source, Worlds, each_world


def draw(sources: Sequence[Source], purpose: Purpose, episodes: int) -> list[list[Worlds]]:
    """About that many episodes in all, by source. Fewer of a large market, where the AO's cost grows fastest."""
    drawn = []
    for source in sources:
        shape = source_shape(source)
        count = max(min(episodes // len(sources), 20_000 * episodes // (shape.cells * shape.tenants)), 1)
        drawn.append(source.worlds(episode_keys(purpose, 0, np.arange(count))))
    return drawn


class Validation:
    """A score is the mean scaled reward per window, with expected shortfall, so markets in any units count alike."""

    def __init__(self, sources: Sequence[Source], episodes: int) -> None:
        drawn = draw(sources, Purpose.VALIDATION, episodes)
        self._batches = [Episodes(batches) for batches in drawn]
        reference = installed().strategy(REFERENCE)
        self.ao_score = self._mean([np.array([play(reference(), w).reward for w in each_world(b)]) for b in drawn])

    def score(self, pricer: Pricer) -> float:
        return self._mean([batch_rewards(batch, pricer) for batch in self._batches])

    def _mean(self, rewards: list[np.ndarray]) -> float:
        pairs = zip(rewards, self._batches, strict=True)
        return float(np.mean([np.mean(r / batch.constants[:, at.REWARD_SCALE]) / batch.windows for r, batch in pairs]))

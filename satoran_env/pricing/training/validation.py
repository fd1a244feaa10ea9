"""A pricer's scores on validation episodes."""

import math
from collections.abc import Sequence

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.training.validation import Validation, mean_score
from satoran_env.pricing.engine.episodes import Episodes, open_episodes, source_shape
from satoran_env.pricing.models.pricer import Pricer
from satoran_env.pricing.play.controls import batch_rewards
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.pricing.worlds.world import Source, Worlds, each_world

_WORK_PER_EPISODE = 20_000  # tenants squared x windows, as the AO's cost grows; a judgement


def draw(sources: Sequence[Source], purpose: Purpose, episodes: int) -> list[list[Worlds]]:
    """About that many episodes in all, by source. Fewer of a large market, where the AO's cost grows fastest."""
    drawn = []
    for source in sources:
        shape = source_shape(source)
        count = max(min(episodes // len(sources), _WORK_PER_EPISODE * episodes // (shape.cells * shape.tenants)), 1)
        if isinstance(source, RecordSource) and purpose == Purpose.VALIDATION:
            drawn.append([source.spread_over(purpose, count)])
        else:
            drawn.append(source.worlds(episode_keys(purpose, 0, np.arange(count))))
    return drawn


class PricerValidation(Validation):
    """A score is the mean scaled reward per window, with expected shortfall, so markets in any units count alike."""

    reference = "AO"
    reference_phrase = "the AO"
    measure = "scaled reward per window"

    def __init__(self, sources: Sequence[Source], episodes: int, version: int) -> None:
        drawn = draw(sources, Purpose.VALIDATION, episodes)
        ao = installed().find(STRATEGY, "ao")
        self._batches = [open_episodes(batches, version=version) for batches in drawn]
        self.independent = [_independent_runs(*pair) for pair in zip(sources, self._batches, strict=True)]
        rewards = [np.array([play(ao(), world).reward for world in each_world(batches)]) for batches in drawn]
        self.reference_score = mean_score(self._scaled(rewards))

    def scores(self, model: Pricer) -> list[Array]:
        return self._scaled([batch_rewards(batch, model.act) for batch in self._batches])

    def _scaled(self, rewards: list[Array]) -> list[Array]:
        pairs = zip(rewards, self._batches, strict=True)
        return [earned / (batch.constants[:, slots.REWARD_SCALE] * batch.windows) for earned, batch in pairs]


def _independent_runs(source: Source, batch: Episodes) -> int:
    """A record's validation episodes overlap and follow each other, so only long runs of them count as independent."""
    if not isinstance(source, RecordSource):
        return batch.count
    apart = 1 + (len(source.starts[Purpose.VALIDATION]) - 1) // source.length
    return min(math.ceil(math.sqrt(apart)), batch.count)

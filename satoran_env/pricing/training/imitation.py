"""The optional warm start: regress the network on the AO's prices."""

from collections.abc import Sequence

import numpy as np
import torch

from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.engine.episodes import source_shape
from satoran_env.pricing.observation.features import WITH_PAST
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.training.networks import Network
from satoran_env.pricing.training.validation import draw
from satoran_env.pricing.worlds.world import Source, each_world

# These are judgements, which bring the prices to within about 1% of the AO's.
_DECISIONS = 4_000
_UPDATES = 1_500
_BATCH = 128
_LEARNING_RATE = 2e-3


class _Demonstrator(Strategy):
    """The AO, keeping each observation with the action that asks for its prices."""

    name = "demonstrator"

    def __init__(self, past_requests: bool = False) -> None:
        self._past_requests = past_requests
        self.examples: list[tuple[np.ndarray, np.ndarray]] = []

    def decide(self, view: MarketView) -> Decision:
        decision = installed().find(STRATEGY, "ao")().decide(view)
        ceiling = view.price_ceiling
        share = np.divide(decision.prices, ceiling, out=np.ones_like(ceiling), where=ceiling > 0)
        observation = view.observation_with_past if self._past_requests else view.observation_v1
        self.examples.append((observation, 2 * share - 1))
        return decision


def imitate_ao(network: Network, sources: Sequence[Source]) -> None:
    """Fit the network to the AO's actions on training episodes, taking the sources in turn."""
    shape = source_shape(sources[0])
    lessons = []
    for batches in draw(sources, Purpose.TRAINING, _DECISIONS * shape.contract_length // shape.windows):
        demonstrator = _Demonstrator(network.version == WITH_PAST)
        for world in each_world(batches):
            play(demonstrator, world)
        lessons.append(
            [torch.tensor(np.array(part), dtype=torch.float32) for part in zip(*demonstrator.examples, strict=True)]
        )
    optimiser = torch.optim.Adam(network.parameters(), lr=_LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _UPDATES)
    for update in range(_UPDATES):
        observations, actions = lessons[update % len(lessons)]
        rows = torch.randint(len(actions), (_BATCH,))
        optimiser.zero_grad()
        (network(observations[rows]) - actions[rows]).square().mean().backward()
        optimiser.step()
        schedule.step()

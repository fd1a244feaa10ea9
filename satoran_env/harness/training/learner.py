"""What the trainer asks of a learning algorithm, and what the algorithms share."""

import math
from typing import Protocol

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm

from satoran_env.core.model_files import Model
from satoran_env.core.streams import MAX_SEED
from satoran_env.harness.training.checkpoint import Tensors


class Learner(Protocol):
    @property
    def agent(self) -> BaseAlgorithm | None: ...

    @property
    def decisions(self) -> int:
        """How many it has trained on. A decision sets one market's prices for one period, or one reserve."""
        ...

    @property
    def slope_decisions(self) -> int:
        """How many of a run's first decisions follow the reward's slope. It is 0 for most runs."""
        ...

    def learn(self, decisions: int) -> None:
        """Train for one round of at least that many more. Raises FloatingPointError if it diverges."""
        ...

    def model(self) -> Model:
        """Its policy as it stands."""
        ...

    def state(self) -> Tensors:
        """All that it needs to go on after a kill."""
        ...

    def restore(self, state: Tensors, decisions: int) -> None: ...


def start_round(agent: BaseAlgorithm, seed: int) -> None:
    """Seed a round from the run's seed and its own position, so that a resumed run ends with the same weights."""
    rng = np.random.default_rng([seed, agent.num_timesteps])
    agent.set_random_seed(int(rng.integers(2**31)))
    assert agent.env is not None
    agent.env.seed(int(rng.integers(MAX_SEED // 2)))
    agent._last_obs = None  # noqa: SLF001 - the only way to make learn() reset the environment but keep its count


def even_batch(rollout: int, wanted: int) -> int:
    """The divisor of the rollout nearest to the wanted batch size, so that no batch is a remnant."""
    divisors = [size for size in range(2, rollout + 1) if rollout % size == 0]
    return min(divisors, key=lambda size: abs(math.log(size / wanted)))

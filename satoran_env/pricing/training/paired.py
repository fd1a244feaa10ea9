"""Our own learner: Stable-Baselines3's PPO with no critic, on the paired rewards of ``Practice``."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate

from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.checkpoint import Tensors
from satoran_env.harness.training.coach import Start
from satoran_env.harness.training.learner import even_batch, start_round
from satoran_env.pricing.models.pricer import Pricer
from satoran_env.pricing.training.imitation import imitate_ao
from satoran_env.pricing.training.networks import FirstNetwork, Network, SecondNetwork
from satoran_env.pricing.training.policy import TenantPolicy
from satoran_env.pricing.training.practice import Practice
from satoran_env.pricing.training.recipe import PricerRecipe
from satoran_env.pricing.training.slopes import SlopeFollower
from satoran_env.pricing.training.variation import varied
from satoran_env.pricing.worlds.world import Source

# All three are judgements, made with validation scores in view.
_FINE_TUNING_RATE = 0.2  # of the recipe's learning rate, where training starts from trained weights
_LAST_RATE = 0.02  # of the first
_SAMPLE_STEPS = 24  # that are played to find the range and the spread of each feature


class PairedLearner:
    """A ``Learner``. ``layout`` is the place in LAYOUTS of what it observes."""

    def __init__(
        self, recipe: PricerRecipe, sources: Sequence[Source], layout: int, start: Start, stored: Tensors | None
    ) -> None:
        self._recipe = recipe
        self._layout = layout
        self._start = start
        self._practice = Practice(varied(sources), recipe.ppo.n_envs, discount=recipe.ppo.gamma, version=layout)
        self.agent = self._new_agent(_width_in(start.weights or stored) or recipe.ppo.width)
        assert isinstance(self.agent.policy, TenantPolicy)
        self._policy = self.agent.policy
        self._practice.policy = self._policy
        if stored is None:
            self._prepare_network(sources)

    @property
    def decisions(self) -> int:
        return self.agent.num_timesteps

    @property
    def slope_decisions(self) -> int:
        """The recipe's ``slope_steps``, rounded up to whole steps of all markets."""
        markets = self._practice.num_envs
        return math.ceil(self._recipe.ppo.slope_steps / markets) * markets

    def learn(self, decisions: int) -> None:
        narrowing = math.log(self._recipe.ppo.last_exploration) * self.decisions / self._recipe.steps
        self._policy.log_std.fill_(self._recipe.ppo.log_std_init + narrowing)
        start_round(self.agent, self._recipe.seed)
        if self.decisions < self.slope_decisions:
            self._follow_slopes(until=min(self.decisions + decisions, self.slope_decisions))
        else:
            self.agent.learn(decisions, reset_num_timesteps=False)

    def model(self) -> Pricer:
        weights = self._policy.network.export()
        if not all(np.isfinite(values).all() for values in weights.values()):
            raise FloatingPointError
        return Pricer(weights)

    def state(self) -> Tensors:
        policy = checkpoint.prefixed("policy/", checkpoint.module_state(self._policy))
        return policy | checkpoint.prefixed("adam/", checkpoint.optimiser_state(self._policy.optimizer))

    def restore(self, state: Tensors, decisions: int) -> None:
        checkpoint.restore_module(self._policy, checkpoint.under("policy/", state))
        checkpoint.restore_optimiser(self._policy.optimizer, checkpoint.under("adam/", state))
        self.agent.num_timesteps = decisions

    def _follow_slopes(self, until: int) -> None:
        ppo = self._recipe.ppo
        batch_size = even_batch(self._practice.num_envs, ppo.batch_size)
        self._practice.reset()
        follower = SlopeFollower(self._policy, self._practice, batch_size=batch_size, max_grad_norm=ppo.max_grad_norm)
        while self.decisions < until:
            update_learning_rate(self._policy.optimizer, self._learning_rate(0.0))
            follower.step()
            self.agent.num_timesteps += self._practice.num_envs

    def _new_agent(self, width: int) -> PPO:
        ppo = self._recipe.ppo

        def make_network() -> Network:
            if self._layout == 0:
                return FirstNetwork(width, ppo.initial_action or 0)
            return SecondNetwork(width, ppo.initial_action, self._layout)

        agent = PPO(
            TenantPolicy,
            self._practice,
            gamma=0.0,  # a reward of Practice is already a discounted return
            vf_coef=0.0,
            seed=self._recipe.seed % 2**32,
            device="cpu",
            batch_size=even_batch(self._practice.num_envs * ppo.n_steps, ppo.batch_size),
            policy_kwargs={"make_network": make_network}
            | ppo.model_dump(include={"log_std_init", "exact_exploration"}),
            **ppo.model_dump(include={"n_steps", "n_epochs", "learning_rate", "clip_range", "max_grad_norm"}),
        )
        agent.lr_schedule = self._learning_rate  # Stable-Baselines3's own schedules would start again with each round
        return agent

    def _learning_rate(self, _left_of_round: float) -> float:
        rate = self._recipe.ppo.learning_rate
        if self._start.digest:
            rate *= _FINE_TUNING_RATE
        return rate * max(1 - self.decisions / max(self._recipe.steps, 1), _LAST_RATE)

    def _prepare_network(self, sources: Sequence[Source]) -> None:
        network = self._policy.network
        assert isinstance(network, SecondNetwork)
        sample = self._sample_observations()
        if self._start.weights:
            network.adopt(self._start.weights)
            network.widen(sample)
        else:
            network.standardise(sample)
        if self._recipe.warm_start:
            imitate_ao(network, sources)

    def _sample_observations(self) -> np.ndarray:
        seen = [self._practice.reset()]
        while len(seen) < _SAMPLE_STEPS:
            with torch.no_grad():
                actions = self._policy(torch.as_tensor(seen[-1]))[0].numpy()
            seen.append(np.asarray(self._practice.step(actions)[0]))
        return np.concatenate(seen)


def _width_in(tensors: Tensors | None) -> int | None:
    """The width of a checkpoint's or a model's network, which holds over the recipe's."""
    for name, values in (tensors or {}).items():
        if name.endswith("market.bias"):
            return len(values)
    return None

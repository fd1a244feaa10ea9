"""A Stable-Baselines3 policy around one of our networks."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from satoran_env.harness.training.optimiser import RotatedAdam
from satoran_env.pricing.observation.features import shared
from satoran_env.pricing.training.networks import Network

_STATED_ERRORS = [shared.capacity_error, shared.fade_loss, shared.request_error, shared.sensitivity_error]


class TenantPolicy(ActorCriticPolicy):
    """One network and one exploration scale for every tenant, so the weights fit any number of them.

    It has no critic, since ``Practice``'s rewards are advantages already. For the same reason they say nothing of how
    much to explore, so the trainer sets that.

    ``exact_exploration`` is a factor on it where forecasts are exact. There the best price lies at a kink of the
    reward, and an agent that explores widely learns to keep away from it.
    """

    def __init__(
        self, *args: Any, make_network: Callable[[], Network], exact_exploration: float, **kwargs: Any
    ) -> None:
        self._exact_narrowing = math.log(exact_exploration)
        self._make_network = make_network
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = self._make_network()
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)), requires_grad=False)
        optimiser = RotatedAdam if self.network.version else torch.optim.Adam
        self.optimizer = optimiser(self.parameters(), lr=lr_schedule(1))

    def get_distribution(self, obs: Any) -> Distribution:
        means = self.network(obs)
        if not means.isfinite().all():
            raise FloatingPointError("the network's output is not finite")
        self.last_means = means.detach().numpy()
        is_exact = ~obs[:, _STATED_ERRORS].any(dim=1, keepdim=True)
        return self.action_dist.proba_distribution(means, self.log_std + self._exact_narrowing * is_exact)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        return self.predict_values(obs), self.get_distribution(obs).log_prob(actions), None

    def predict_values(self, obs: Any) -> torch.Tensor:
        return torch.zeros(len(obs), 1)

    def mean_actions(self, observations: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return np.asarray(self.network(torch.as_tensor(observations)).numpy())

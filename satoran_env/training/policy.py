"""A Stable-Baselines3 policy whose weights are shared across tenants. Its NumPy twin is files.model.Pricer."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn
from torch.nn.functional import silu

from satoran_env.files.model import INPUT_LIMIT, INPUTS, SHARED_FEATURES, TENANT_FEATURES, Weights, shapes, tenant_rows
from satoran_env.observation.features import own as own_features

_LEAST_SPREAD = 0.01  # features are near 1, so a smaller spread is not worth magnifying
_OUTPUT_GAIN = 0.1  # good actions differ by about this much, so that one optimiser step is a small move


class TenantNetwork(nn.Module):
    """Observations to one mean action per tenant, and a pooled summary for the critic."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(self, width: int, initial_action: float) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(INPUTS))
        self.register_buffer("scale", torch.ones(INPUTS))
        self.embed = nn.Linear(INPUTS, width)
        self.refine, self.own, self.pool, self.mix = (nn.Linear(width, width) for _ in range(4))
        self.act = nn.Linear(width, 1)
        for layer in (self.embed, self.refine, self.own, self.pool, self.mix):
            nn.init.orthogonal_(layer.weight, 1.0)
        nn.init.orthogonal_(self.act.weight, 0.1)
        nn.init.zeros_(self.act.bias)
        self._initial_action = initial_action

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        own = observations[:, SHARED_FEATURES:].unflatten(1, (-1, TENANT_FEATURES))
        shared = observations[:, None, :SHARED_FEATURES].expand(-1, own.shape[1], -1)
        present = (own[..., [own_features.size]] > 0).float()  # only padding has no size
        inputs = ((torch.cat([shared, own], dim=-1) - self.centre) * self.scale).clamp(-INPUT_LIMIT, INPUT_LIMIT)
        tenant = silu(self.refine(silu(self.embed(inputs))))
        pooled = (tenant * present).sum(dim=1, keepdim=True) / present.sum(dim=1, keepdim=True)
        offsets = self.act(silu(self.mix(silu(self.own(tenant) + self.pool(pooled)))))
        return ((self._initial_action + _OUTPUT_GAIN * offsets) * present)[..., 0], pooled[:, 0].detach()

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.forward(observations)[1]

    def standardise(self, observations: np.ndarray) -> None:
        """Fix the input scaling from a sample. A feature that never varies is ignored, as it cannot be learnt."""
        rows = tenant_rows(observations).reshape(-1, INPUTS).astype(np.float64)
        rows = rows[rows[:, SHARED_FEATURES + own_features.size] > 0]
        spread = rows.std(axis=0)
        self.centre.copy_(torch.from_numpy(rows.mean(axis=0)))
        self.scale.copy_(torch.from_numpy((spread > 1e-6) / np.maximum(spread, _LEAST_SPREAD)))

    def export(self) -> Weights:
        state = self.state_dict()
        weights = {name: state[name].numpy().copy() for name in shapes(self.embed.out_features)}
        weights["act.weight"] *= _OUTPUT_GAIN
        weights["act.bias"] = weights["act.bias"] * _OUTPUT_GAIN + self._initial_action
        return weights


class TenantPolicy(ActorCriticPolicy):
    """One network and one exploration scale for every tenant, so the weights fit any number of them."""

    def __init__(self, *args: Any, width: int = 64, initial_action: float = 0.0, **kwargs: Any) -> None:
        self._width, self._initial_action = width, initial_action
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = TenantNetwork(self._width, self._initial_action)
        self.mlp_extractor = self.network  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self._width, 1)
        nn.init.zeros_(self.value_net.weight)
        nn.init.zeros_(self.value_net.bias)
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def mean_actions(self, observations: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return self.network.forward_actor(torch.as_tensor(observations)).clamp(-1, 1).numpy()

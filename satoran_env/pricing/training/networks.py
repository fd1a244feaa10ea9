"""The torch twins of ``models.networks``. They also take markets that are padded with tenants of size zero."""

from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn.functional import silu

from satoran_env.core.mlp import Weights
from satoran_env.pricing.models.networks import BLOCKS, INPUT_LIMIT, first_shapes, second_shapes
from satoran_env.pricing.observation.features import LAYOUTS, per_tenant

# Both are judgements.
_LEAST_SPREAD = 0.01  # features are near 1, so a smaller spread is not worth magnifying
_OUTPUT_GAIN = 0.1  # good actions differ by about this much, so that one optimiser step is a small move


class Network(nn.Module):
    """From observations to one mean action per tenant."""

    centre: torch.Tensor
    scale: torch.Tensor
    act: nn.Linear

    def __init__(self, start: float, version: int) -> None:
        super().__init__()
        self.version = version
        self.register_buffer("centre", torch.zeros(LAYOUTS[self.version].size(1)))
        self.register_buffer("scale", torch.ones(LAYOUTS[self.version].size(1)))
        self._start = start

    def standardise(self, observations: np.ndarray) -> np.ndarray:
        """Fix the input scaling from a sample, whose rows it returns. A feature that never varies is ignored."""
        common, blocks = (part.numpy() for part in self._split(torch.as_tensor(observations)))
        markets, tenants = np.nonzero(blocks[..., per_tenant.size])
        rows = np.column_stack([common[markets], blocks[markets, tenants]]).astype(np.float64)
        spread = rows.std(axis=0)
        self.centre.copy_(torch.from_numpy(rows.mean(axis=0)))
        self.scale.copy_(torch.from_numpy(np.where(spread > 1e-6, 1 / np.maximum(spread, _LEAST_SPREAD), 0.0)))
        return rows

    def export(self) -> Weights:
        """The weights of the NumPy twin, in which the output's gain and start are part of the last layer."""
        state = self.state_dict()
        width = self.act.in_features
        names = second_shapes(width, self.version) if self.version else first_shapes(width)
        weights = {name: state[name].numpy().copy() for name in names}
        weights["act.weight"] *= _OUTPUT_GAIN
        weights["act.bias"] = weights["act.bias"] * _OUTPUT_GAIN + self._start
        return weights

    def adopt(self, weights: Weights) -> None:
        """The inverse of ``export``."""
        unscaled = {"act.weight": weights["act.weight"], "act.bias": weights["act.bias"] - self._start}
        state = weights | {name: values / _OUTPUT_GAIN for name, values in unscaled.items()}
        self.load_state_dict({name: torch.tensor(values) for name, values in state.items()})

    def _split(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shared, each = map(len, LAYOUTS[self.version])
        return observations[:, :shared], observations[:, shared:].unflatten(1, (-1, each))

    def _actions(self, summary: torch.Tensor) -> torch.Tensor:
        return torch.as_tensor(self._start + _OUTPUT_GAIN * self.act(summary)[..., 0])


class FirstNetwork(Network):
    """Model format 1, which reads SatORAN-v0. It is trained only to resume a run that began with it."""

    def __init__(self, width: int, initial_action: float) -> None:
        super().__init__(initial_action, 0)
        self.embed = nn.Linear(len(self.centre), width)
        self.refine = nn.Linear(width, width)
        self.own = nn.Linear(width, width)  # saved checkpoints have this name
        self.pool = nn.Linear(width, width)
        self.mix = nn.Linear(width, width)
        self.act = nn.Linear(width, 1)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        common, blocks = self._split(observations)
        rows = torch.cat([common[:, None].expand(-1, blocks.shape[1], -1), blocks], dim=-1)
        present = (blocks[..., [per_tenant.size]] > 0).float()
        inputs = ((rows - self.centre) * self.scale).clamp(-INPUT_LIMIT, INPUT_LIMIT)
        tenant = silu(self.refine(silu(self.embed(inputs))))
        pooled = (tenant * present).sum(dim=1, keepdim=True) / present.sum(dim=1, keepdim=True)
        return self._actions(silu(self.mix(silu(self.own(tenant) + self.pool(pooled))))) * present[..., 0]


class SecondNetwork(Network):
    """Model format 2. Untrained, it plays ``initial_action``, or with None the clearing action."""

    anchor: torch.Tensor  # the factor on the clearing action, 1 or 0
    low: torch.Tensor  # with high, the range of each feature in training
    high: torch.Tensor

    def __init__(self, width: int, initial_action: float | None, version: int = 1) -> None:
        super().__init__(initial_action or 0.0, version)
        self.register_buffer("anchor", torch.tensor([1.0 if initial_action is None else 0.0]))
        self.register_buffer("low", torch.full_like(self.centre, torch.finfo().max))  # an empty range, to be widened
        self.register_buffer("high", torch.full_like(self.centre, torch.finfo().min))
        self.market = nn.Linear(len(LAYOUTS[1].shared), width)
        self.tenant = nn.Linear(len(LAYOUTS[version].tenant), width)
        self.own = nn.ModuleList(nn.Linear(width, width) for _ in range(BLOCKS))
        self.pool = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(BLOCKS))
        self.out = nn.ModuleList(nn.Linear(width, width) for _ in range(BLOCKS))
        self.act = nn.Linear(width, 1)
        nn.init.orthogonal_(self.act.weight, 0.05)  # small, so that it starts near its anchor
        nn.init.zeros_(self.act.bias)

    def standardise(self, observations: np.ndarray) -> np.ndarray:
        rows = super().standardise(observations)
        self.widen(observations)
        return rows

    def widen(self, observations: np.ndarray) -> None:
        """Count these markets among those that it was trained on."""
        common, blocks = self._split(torch.as_tensor(observations))
        tenants = blocks[blocks[..., per_tenant.size] > 0]
        self.low.copy_(torch.minimum(self.low, torch.cat([common.amin(dim=0), tenants.amin(dim=0)])))
        self.high.copy_(torch.maximum(self.high, torch.cat([common.amax(dim=0), tenants.amax(dim=0)])))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """(markets, tenants) Mean actions. Real tenants are gathered into rows, so that padding costs nothing."""
        common, blocks = self._split(observations)
        markets, places = torch.nonzero(blocks[..., per_tenant.size], as_tuple=True)
        rows = blocks[markets, places]
        split = common.shape[1]
        market = self.market(_squash((common - self.centre[:split]) * self.scale[:split]))
        tenant = self.tenant(_squash((rows - self.centre[split:]) * self.scale[split:]))
        tenant = silu(tenant + market.index_select(0, markets))
        market = silu(market)
        shares = rows[:, [per_tenant.request_share]], rows[:, [per_tenant.sensitivity_share]]
        for own_layer, pool, out in zip(self.own, self.pool, self.out, strict=True):
            means = [torch.zeros_like(market).index_add_(0, markets, share * tenant) for share in shares]
            heard = pool(torch.cat([*means, market], dim=1))
            tenant = tenant + out(silu(own_layer(tenant) + heard.index_select(0, markets)))
        actions = _InRange.apply(self.anchor * rows[:, per_tenant.clearing_action].clamp(max=1) + self._actions(tenant))
        return torch.zeros(blocks.shape[:2]).index_put((markets, places), actions)


def _squash(values: torch.Tensor) -> torch.Tensor:
    """The inverse hyperbolic sine, which torch's own computes several times more slowly."""
    return torch.log(values.abs() + torch.sqrt(values * values + 1)).copysign(values)


class _InRange(torch.autograd.Function):
    """Clamp actions to their range, but pass a gradient that leads back into it. Or one that left would stay out."""

    @staticmethod
    def forward(context: Any, actions: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(actions)
        return actions.clamp(-1, 1)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> torch.Tensor:
        (actions,) = context.saved_tensors
        inside = actions.abs() <= 1
        leads_back = gradient * actions > 0
        return torch.where(inside | leads_back, gradient, 0.0)

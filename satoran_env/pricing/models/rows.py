"""One tenant's row of an observation, and the plain network that prices it. Training and play share these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.errors import InputError
from satoran_env.core.mlp import Activations, Shapes, Weights, mlp_outputs, mlp_shapes
from satoran_env.pricing.models.networks import tenant_rows
from satoran_env.pricing.observation.features import LAYOUTS, WITH_PAST, per_tenant
from satoran_env.pricing.observation.past_requests import Floats

# The most that a residual action moves the clearing action, whose own range is -1 to 1. On validation episodes of
# the tracks with wrong forecasts, about 99% of the shipped pricer's actions lay this near to it.
RESIDUAL_REACH = 0.5


class Mlp(NamedTuple):
    """All of a stock agent's model but its weights: a multilayer perceptron that prices one tenant's row."""

    version: int  # the place in LAYOUTS of what it observes
    widths: tuple[int, ...]  # each layer's outputs; the last is 1
    activations: Activations
    residual_action: bool

    def shapes(self) -> Shapes:
        inputs = LAYOUTS[self.version].size(1)
        return mlp_shapes(inputs, self.widths) | dict.fromkeys(["low", "high"], (inputs,))

    def actions(self, weights: Weights, common: Floats, blocks: Floats) -> Floats:
        """(..., tenants) The market's action."""
        outputs = mlp_outputs(weights, self.activations, tenant_rows(common, blocks))
        return corrected(blocks, outputs) if self.residual_action else outputs


def split_observations(observations: ArrayLike, version: int) -> tuple[Floats, Floats]:
    """The shared features (..., 1, features), and each tenant's own (..., tenants, features)."""
    flat = np.asarray(observations, dtype=np.float32)
    shared, each = map(len, LAYOUTS[version])
    if flat.ndim == 0 or flat.shape[-1] < shared + each or (flat.shape[-1] - shared) % each:
        environment = "SatORAN-v1 inside PastRequests" if version == WITH_PAST else f"SatORAN-v{version}"
        raise InputError(f"this pricer reads observations of {environment}, but got shape {flat.shape}")
    return flat[..., None, :shared], flat[..., shared:].reshape(*flat.shape[:-1], -1, each)


def corrected(blocks: Floats, corrections: np.ndarray) -> np.ndarray:
    """(..., tenants) The clearing action, moved by corrections between -1 and 1."""
    return np.asarray(np.minimum(blocks[..., per_tenant.clearing_action], 1) + RESIDUAL_REACH * corrections.clip(-1, 1))

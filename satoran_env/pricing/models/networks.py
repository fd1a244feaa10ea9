"""Our own networks, of model formats 1 and 2. Their torch twins are in ``training.networks``.

In both, the same weights price every tenant from the shared features and its own, and see the others only through
means. So one model serves any number of tenants, in any order.
"""

import numpy as np

from satoran_env.core.mlp import Shapes, Weights, layer, silu, with_biases
from satoran_env.pricing.observation.features import LAYOUTS, per_tenant
from satoran_env.pricing.observation.past_requests import Floats

# Both were judgements, and are now part of their model formats.
INPUT_LIMIT = 8.0  # format 1 clips its standardised inputs to this, so that an unfamiliar market cannot swamp it
BLOCKS = 3  # in format 2


def first_shapes(width: int) -> Shapes:
    inputs = LAYOUTS[0].size(1)
    layers = {"embed": (width, inputs), **dict.fromkeys(["refine", "pool", "own", "mix"], (width, width))}
    return dict.fromkeys(["centre", "scale"], (inputs,)) | with_biases(layers | {"act": (1, width)})


def first_actions(weights: Weights, common: Floats, blocks: Floats) -> Floats:
    """(..., tenants) Actions, from ``common`` (..., 1, shared features) and ``blocks`` (..., tenants, own features)."""
    inputs = ((tenant_rows(common, blocks) - weights["centre"]) * weights["scale"]).clip(-INPUT_LIMIT, INPUT_LIMIT)
    tenant = silu(layer(weights, "refine", silu(layer(weights, "embed", inputs))))
    joined = silu(layer(weights, "own", tenant) + layer(weights, "pool", tenant.mean(axis=-2, keepdims=True)))
    return layer(weights, "act", silu(layer(weights, "mix", joined)))[..., 0]


def second_shapes(width: int, version: int) -> Shapes:
    shared, each = map(len, LAYOUTS[version])
    layers = {"market": (width, shared), "tenant": (width, each), "act": (1, width)}
    for n in range(BLOCKS):
        layers |= {f"own.{n}": (width, width), f"pool.{n}": (width, 3 * width), f"out.{n}": (width, width)}
    return {"anchor": (1,)} | dict.fromkeys(["centre", "scale", "low", "high"], (shared + each,)) | with_biases(layers)


def second_actions(weights: Weights, common: Floats, blocks: Floats) -> Floats:
    """A correction to the clearing action. In each block, a tenant hears of the market and of two means over all
    tenants: by their shares of the requests, and of the price sensitivity."""
    centre = weights["centre"]
    scale = weights["scale"]
    split = common.shape[-1]
    market = layer(weights, "market", np.arcsinh((common - centre[:split]) * scale[:split]))
    tenant = silu(market + layer(weights, "tenant", np.arcsinh((blocks - centre[split:]) * scale[split:])))
    market = silu(market)
    shares = blocks[..., [per_tenant.request_share, per_tenant.sensitivity_share]].swapaxes(-1, -2)
    for n in range(BLOCKS):
        heard = np.concatenate([(shares @ tenant).reshape(*market.shape[:-1], -1), market], axis=-1)
        mixed = silu(layer(weights, f"own.{n}", tenant) + layer(weights, f"pool.{n}", heard))
        tenant = tenant + layer(weights, f"out.{n}", mixed)
    return (
        weights["anchor"] * np.minimum(blocks[..., per_tenant.clearing_action], 1)
        + layer(weights, "act", tenant)[..., 0]
    )


def tenant_rows(common: Floats, blocks: Floats) -> Floats:
    """(..., tenants, features) For each tenant, the shared features and then its own."""
    return np.concatenate([np.broadcast_to(common, (*blocks.shape[:-1], common.shape[-1])), blocks], axis=-1)

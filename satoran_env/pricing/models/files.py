"""A trained pricer's folder: ``model.json`` and ``model.safetensors``.

Formats 1 and 2 are our own networks, which read SatORAN-v0 and SatORAN-v1. Format 3 is a plain MLP, which reads either.
Format 4 is either kind, and also reads the features of the wrapper PastRequests.
"""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from satoran_env.core.documents import Schema, check_document
from satoran_env.core.errors import InputError
from satoran_env.core.model_files import Layer, ModelFormat, checked_layers, described_layers, read_weights
from satoran_env.pricing.models.networks import first_shapes, second_shapes
from satoran_env.pricing.models.pricer import Pricer, mlp_of
from satoran_env.pricing.models.rows import Mlp
from satoran_env.pricing.observation.features import WITH_PAST

VERSION = 4


class _Description(Schema):
    format: Literal["satoran-pricer"]
    environment: Literal["SatORAN-v0", "SatORAN-v1"]
    training: dict[str, Any] = Field(default={})
    past_requests: bool = False


class _OwnNetwork(_Description):
    version: Literal[1, 2, 4]
    width: int = Field(ge=1, le=4096)


class _PlainNetwork(_Description):
    version: Literal[3, 4]
    layers: list[Layer] = Field(min_length=1)
    residual_action: bool


def _describe(pricer: Pricer) -> dict[str, Any]:
    network: dict[str, Any]
    mlp = mlp_of(pricer)
    if mlp is None:
        version = pricer.version + 1
        network = {"width": pricer.weights["act.weight"].shape[1]}
    else:
        version = 3
        network = {
            "layers": described_layers(pricer.weights, mlp.activations),
            "residual_action": mlp.residual_action,
        }
    if pricer.past_requests:
        version = 4
        network["past_requests"] = True
    return {"version": version, "environment": f"SatORAN-v{pricer.version}"} | network


def load_pricer(folder: str | os.PathLike[str]) -> Pricer:
    """Load a trained model, as a function from observations to actions. It needs no torch and runs no stored code.

    Args:
        folder: One that ``satoran train`` or ``save_pricer`` wrote.

    Returns:
        The pricer. It fits any number of tenants.

    Raises:
        InputError: If a file is missing, damaged, or of a later format.

    Examples:
        >>> import gymnasium, importlib.resources
        >>> pricer = load_pricer(importlib.resources.files("satoran_strategies") / "weights")
        >>> observation, info = gymnasium.make("satoran_env:SatORAN-v1", tenants=3).reset(seed=0)
        >>> pricer(observation).shape
        (3,)
    """
    return PRICERS.load(folder)


def _read(document: dict[str, Any], path: Path) -> Pricer:
    if document.get("version") == 3 or (document.get("version") == 4 and "layers" in document):
        mlp = _described_mlp(check_document(_PlainNetwork, document, path), path)
        expected = mlp.shapes()
    else:
        described = check_document(_OwnNetwork, document, path, VERSION)
        mlp = None
        expected = second_shapes(described.width, WITH_PAST if described.past_requests else 1)
        if described.version == 1:
            expected = first_shapes(described.width)
    return Pricer(read_weights(path.parent, expected), mlp)


def _described_mlp(described: _PlainNetwork, path: Path) -> Mlp:
    version = WITH_PAST if described.past_requests else int(described.environment[-1])
    if described.residual_action and version == 0:
        raise InputError(f"{path}: residual_action needs the clearing action, which SatORAN-v0 does not observe")
    return Mlp(version, *checked_layers(described.layers, path), described.residual_action)


PRICERS = ModelFormat(
    name="satoran-pricer",
    describe=_describe,
    read=_read,
    with_weights=lambda pricer, weights: Pricer(weights, mlp_of(pricer)),
    mix_ups={"satoran-sizer": "this model sizes reserves, and sets no prices. Enter it with --sizers."},
)

"""A trained pricer's folder: ``model.json`` and ``model.safetensors``.

Formats 1 and 2 are our own networks, which read SatORAN-v0 and SatORAN-v1. Format 3 is a plain MLP, which reads either.
Format 4 is either kind, and also reads the features of the wrapper PastRequests.
"""

import json
import os
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from safetensors import SafetensorError
from safetensors import numpy as safetensors

from satoran_env.core.documents import Schema, check_document, read_document
from satoran_env.core.errors import InputError, nearest
from satoran_env.core.mlp import ACTIVATIONS, Activations, Shapes, Weights
from satoran_env.core.text import read_bytes, write_file
from satoran_env.pricing.models.networks import first_shapes, second_shapes
from satoran_env.pricing.models.pricer import Pricer, mlp_of
from satoran_env.pricing.models.rows import Mlp
from satoran_env.pricing.observation.features import WITH_PAST

VERSION = 4
FORMAT = "satoran-pricer"
SIZER_FORMAT = "satoran-sizer"


class _Description(Schema):
    format: Literal["satoran-pricer"]
    environment: Literal["SatORAN-v0", "SatORAN-v1"]
    training: dict[str, Any] = Field(default={})
    past_requests: bool = False


class _OwnNetwork(_Description):
    version: Literal[1, 2, 4]
    width: int = Field(ge=1, le=4096)


class Layer(Schema):
    width: int = Field(ge=1)
    activations: list[str]


class _PlainNetwork(_Description):
    version: Literal[3, 4]
    layers: list[Layer] = Field(min_length=1)
    residual_action: bool


def write_model(pricer: Pricer, folder: Path, training: dict[str, Any]) -> None:
    network: dict[str, Any]
    mlp = mlp_of(pricer)
    if mlp is None:
        version = pricer.version + 1
        network = {"width": pricer.weights["act.weight"].shape[1]}
    else:
        version = 3
        layers = zip(mlp.widths, mlp.activations, strict=True)
        network = {
            "layers": [{"width": width, "activations": names} for width, names in layers],
            "residual_action": mlp.residual_action,
        }
    if pricer.past_requests:
        version = 4
        network["past_requests"] = True
    description = {"format": FORMAT, "version": version, "environment": f"SatORAN-v{pricer.version}"}
    write_model_files(folder, pricer.weights, description | network | {"training": training})


def write_model_files(folder: Path, weights: Weights, description: dict[str, Any]) -> None:
    """Within a run only the weights change, so a kill between the two writes does no harm."""
    write_file(folder / "model.safetensors", safetensors.save(weights))
    write_file(folder / "model.json", json.dumps(description, indent=2) + "\n")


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
    return _load(Path(folder), marks_of(Path(folder)))


def marks_of(folder: Path) -> object:
    """What changes when a model's files do."""
    try:
        marks = [(folder / name).stat() for name in ("model.json", "model.safetensors")]
    except OSError:
        raise InputError(
            f"{folder}: expected a folder that holds model.json and model.safetensors, as satoran train writes"
        ) from None
    return tuple((mark.st_ino, mark.st_mtime_ns, mark.st_size) for mark in marks)


@lru_cache(maxsize=32)
def _load(folder: Path, _marks: object) -> Pricer:
    """Read and check a model. The files' marks are only part of the cache's key, so that a changed model is read."""
    path = folder / "model.json"
    document = read_document(path)
    if isinstance(document, dict) and document.get("format") == SIZER_FORMAT:
        raise InputError(f"{path}: this model sizes reserves, and sets no prices. Enter it with --sizers.")
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a satoran model; expected the format {FORMAT!r}")
    if document.get("version") == 3 or (document.get("version") == 4 and "layers" in document):
        mlp = _described_mlp(check_document(_PlainNetwork, document, path), path)
        expected = mlp.shapes()
    else:
        described = check_document(_OwnNetwork, document, path, VERSION)
        mlp = None
        expected = second_shapes(described.width, WITH_PAST if described.past_requests else 1)
        if described.version == 1:
            expected = first_shapes(described.width)
    return Pricer(read_weights(folder, expected), mlp)


def read_weights(folder: Path, expected: Shapes) -> Weights:
    path = folder / "model.safetensors"
    weights = read_tensors(path)
    if {name: values.shape for name, values in weights.items()} != expected:
        raise InputError(f"{path}: its tensors are not those of the network that model.json describes")
    if not all(values.dtype == np.float32 and np.isfinite(values).all() for values in weights.values()):
        raise InputError(f"{path}: expected finite float32 weights")
    return weights


def _described_mlp(described: _PlainNetwork, path: Path) -> Mlp:
    version = WITH_PAST if described.past_requests else int(described.environment[-1])
    if described.residual_action and version == 0:
        raise InputError(f"{path}: residual_action needs the clearing action, which SatORAN-v0 does not observe")
    return Mlp(version, *checked_layers(described.layers, path), described.residual_action)


def checked_layers(layers: list[Layer], path: Path) -> tuple[tuple[int, ...], Activations]:
    """Their widths and their activations."""
    if layers[-1].width != 1:
        raise InputError(f"{path}: the last layer must have a width of 1, for one tenant's action")
    for layer in layers:
        for name in layer.activations:
            if name not in ACTIVATIONS:
                raise InputError(f"{path}: there is no activation named {name!r:.40}. {nearest(name, ACTIVATIONS)}")
    return tuple(layer.width for layer in layers), tuple(tuple(layer.activations) for layer in layers)


def read_tensors(path: Path) -> dict[str, NDArray[Any]]:
    try:
        return safetensors.load(read_bytes(path))
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{path}: truncated, or not a safetensors file of NumPy arrays ({error})") from None

"""Trained pricers: the folder format, and the network in NumPy.

A model is ``model.json`` and ``model.safetensors``. The same network prices every tenant from the shared features and
its own, and sees the others only through a mean. So one model serves any number of tenants, in any order.
"""

import json
import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from safetensors import SafetensorError
from safetensors import numpy as safetensors

from satoran_env.errors import InputError
from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.files.text import read_bytes, write_file
from satoran_env.observation.features import LAYOUTS

SHARED_FEATURES, TENANT_FEATURES = map(len, LAYOUTS[0])

VERSION = 1
FORMAT = "satoran-pricer"
INPUTS = SHARED_FEATURES + TENANT_FEATURES
INPUT_LIMIT = 8.0  # standardised inputs are clipped to this, so that an unfamiliar market cannot swamp the network

Weights = dict[str, NDArray[np.float32]]


class _Description(Schema):
    format: Literal["satoran-pricer"]
    version: Literal[1]
    environment: Literal["SatORAN-v0"]
    width: int = Field(ge=1, le=4096)
    training: dict[str, Any] = Field(default={})


def shapes(width: int) -> dict[str, tuple[int, ...]]:
    layers = {"embed": (width, INPUTS), "refine": (width, width), "pool": (width, width), "own": (width, width)}
    layers |= {"mix": (width, width), "act": (1, width)}
    found: dict[str, tuple[int, ...]] = {"centre": (INPUTS,), "scale": (INPUTS,)}
    for name, shape in layers.items():
        found |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return found


def tenant_rows(observations: ArrayLike) -> NDArray[np.float32]:
    """(..., tenants, INPUTS) The shared features beside each tenant's own."""
    flat = np.asarray(observations, dtype=np.float32)
    if flat.ndim == 0 or flat.shape[-1] < INPUTS or (flat.shape[-1] - SHARED_FEATURES) % TENANT_FEATURES:
        raise InputError(f"expected an observation of SatORAN-v0, got shape {flat.shape}")
    own = flat[..., SHARED_FEATURES:].reshape(*flat.shape[:-1], -1, TENANT_FEATURES)
    shared = np.broadcast_to(flat[..., None, :SHARED_FEATURES], (*own.shape[:-1], SHARED_FEATURES))
    return np.concatenate([shared, own], axis=-1)


@dataclass(frozen=True)
class Pricer:
    """Call it with an observation, or a batch of them, to get the action."""

    weights: Weights

    def __call__(self, observations: ArrayLike) -> NDArray[np.float32]:
        inputs = (tenant_rows(observations) - self.weights["centre"]) * self.weights["scale"]
        tenant = _silu(self._layer("refine", _silu(self._layer("embed", inputs.clip(-INPUT_LIMIT, INPUT_LIMIT)))))
        joined = _silu(self._layer("own", tenant) + self._layer("pool", tenant.mean(axis=-2, keepdims=True)))
        return self._layer("act", _silu(self._layer("mix", joined)))[..., 0].clip(-1.0, 1.0)

    def _layer(self, name: str, values: NDArray[np.float32]) -> NDArray[np.float32]:
        return values @ self.weights[f"{name}.weight"].T + self.weights[f"{name}.bias"]


def _silu(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(values * (0.5 + 0.5 * np.tanh(0.5 * values)))


def save_pricer(weights: Weights, folder: Path, training: dict[str, Any]) -> None:
    """Within a run only the weights change, so a kill between the two writes leaves a model that loads."""
    description = {"format": FORMAT, "version": VERSION, "environment": "SatORAN-v0", "width": len(weights["own.bias"])}
    write_file(folder / "model.safetensors", safetensors.save(weights))
    write_file(folder / "model.json", json.dumps(description | {"training": training}, indent=2) + "\n")


def load_pricer(folder: str | os.PathLike[str]) -> Pricer:
    """Load a folder written by ``satoran train``, as a function from observations to actions. Needs no torch."""
    folder = Path(folder)
    try:
        marks = [(folder / name).stat() for name in ("model.json", "model.safetensors")]
    except OSError:
        raise InputError(
            f"{folder}: expected a folder that holds model.json and model.safetensors, as satoran train writes"
        ) from None
    return _load(folder, tuple((mark.st_ino, mark.st_mtime_ns, mark.st_size) for mark in marks))


@lru_cache(maxsize=32)
def _load(folder: Path, _marks: object) -> Pricer:
    path = folder / "model.json"
    document = read_document(path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a satoran model; expected the format {FORMAT!r}")
    expected = shapes(check_document(_Description, document, path, VERSION).width)
    path = folder / "model.safetensors"
    weights = read_tensors(path)
    if {name: values.shape for name, values in weights.items()} != expected:
        raise InputError(f"{path}: its tensors are not those of the network that model.json describes")
    if not all(values.dtype == np.float32 and np.isfinite(values).all() for values in weights.values()):
        raise InputError(f"{path}: expected finite float32 weights")
    return Pricer(weights)


def read_tensors(path: Path) -> dict[str, NDArray[Any]]:
    try:
        return safetensors.load(read_bytes(path))
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{path}: truncated, or not a safetensors file of NumPy arrays ({error})") from None

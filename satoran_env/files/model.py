"""A trained pricer's folder: ``model.json`` and ``model.safetensors``. Format n reads SatORAN-v(n - 1)."""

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

from satoran_env.errors import InputError
from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.files.text import read_bytes, write_file
from satoran_env.pricers.networks import Weights, first_shapes, second_shapes
from satoran_env.pricers.pricer import Pricer

VERSION = 2
FORMAT = "satoran-pricer"


class _Description(Schema):
    format: Literal["satoran-pricer"]
    version: Literal[1, 2]
    environment: Literal["SatORAN-v0", "SatORAN-v1"]
    width: int = Field(ge=1, le=4096)
    training: dict[str, Any] = Field(default={})


def save_pricer(weights: Weights, folder: Path, training: dict[str, Any]) -> None:
    """Within a run only the weights change, so a kill between the two writes leaves a model that loads."""
    observed, width = Pricer(weights).version, weights["act.weight"].shape[1]
    description = {"format": FORMAT, "version": observed + 1, "environment": f"SatORAN-v{observed}", "width": width}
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
    described = check_document(_Description, document, path, VERSION)
    expected = (first_shapes, second_shapes)[described.version - 1](described.width)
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

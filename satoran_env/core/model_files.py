"""A trained model's folder, which holds ``model.json`` and ``model.safetensors``. Every kind of model has this form."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from safetensors import SafetensorError
from safetensors import numpy as safetensors

from satoran_env.core.documents import Schema, read_document
from satoran_env.core.errors import InputError, nearest
from satoran_env.core.mlp import ACTIVATIONS, Activations, Shapes, Weights
from satoran_env.core.text import read_bytes, write_file

_DIGEST_KEY = "satoran_digest"


class Model(Protocol):
    weights: Weights

    @property
    def digest(self) -> str: ...


M = TypeVar("M", bound=Model)


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelFormat(Generic[M]):
    """How one kind of model is described, read and copied."""

    name: str  # the ``format`` in its model.json
    describe: Callable[[M], dict[str, Any]]  # the other keys of that file
    read: Callable[[dict[str, Any], Path], M]  # from that file's content and path
    with_weights: Callable[[M, Weights], M]
    mix_ups: dict[str, str]  # by the format of another kind of model, what to tell a user who gave one

    def load(self, folder: str | os.PathLike[str]) -> M:
        return cast(M, _load(self, Path(folder), _marks_of(Path(folder))))

    def write(self, model: M, folder: Path, training: dict[str, Any]) -> None:
        """Within a run only the weights change, so a kill between the two writes does no harm."""
        description = {"format": self.name} | self.describe(model) | {"training": training}
        write_tensors(folder / "model.safetensors", model.weights)
        write_file(folder / "model.json", json.dumps(description, indent=2) + "\n")


def _marks_of(folder: Path) -> object:
    """What changes when a model's files do."""
    try:
        marks = [(folder / name).stat() for name in ("model.json", "model.safetensors")]
    except OSError:
        raise InputError(
            f"{folder}: expected a folder that holds model.json and model.safetensors, as satoran train writes"
        ) from None
    return tuple((mark.st_ino, mark.st_mtime_ns, mark.st_size) for mark in marks)


@lru_cache(maxsize=32)
def _load(wanted: ModelFormat, folder: Path, _marks: object) -> Any:
    """Read and check a model. The files' marks are only part of the cache's key, so that a changed model is read."""
    path = folder / "model.json"
    document = read_document(path)
    found = document.get("format") if isinstance(document, dict) else None
    if found != wanted.name:
        unknown = f"this is not a satoran model; expected the format {wanted.name!r}"
        raise InputError(f"{path}: {wanted.mix_ups.get(str(found), unknown)}")
    return wanted.read(document, path)


def digest_of(weights: Weights, layers: str = "") -> str:
    """Eight hexadecimal digits that identify a model. ``layers`` describes whatever its weights do not show."""
    parts = [name.encode() + weights[name].tobytes() for name in sorted(weights)]
    return hashlib.sha256(b"".join([*parts, layers.encode()])).hexdigest()[:8]


def described_layers(weights: Weights, activations: Activations) -> list[dict[str, Any]]:
    """The inverse of ``checked_layers``."""
    return [{"width": len(weights[f"layer.{n}.bias"]), "activations": names} for n, names in enumerate(activations)]


class Layer(Schema):
    width: int = Field(ge=1)
    activations: list[str]


def read_weights(folder: Path, expected: Shapes) -> Weights:
    path = folder / "model.safetensors"
    weights = read_tensors(path)
    if {name: values.shape for name, values in weights.items()} != expected:
        raise InputError(f"{path}: its tensors are not those of the network that model.json describes")
    if not all(values.dtype == np.float32 and np.isfinite(values).all() for values in weights.values()):
        raise InputError(f"{path}: expected finite float32 weights")
    return weights


def checked_layers(layers: list[Layer], path: Path, most_outputs: int = 1) -> tuple[tuple[int, ...], Activations]:
    """Their widths and their activations."""
    if layers[-1].width > most_outputs:
        raise InputError(f"{path}: the last layer must have a width of 1, for one tenant's action")
    for layer in layers:
        for name in layer.activations:
            if name not in ACTIVATIONS:
                raise InputError(f"{path}: there is no activation named {name!r:.40}. {nearest(name, ACTIVATIONS)}")
    return tuple(layer.width for layer in layers), tuple(tuple(layer.activations) for layer in layers)


def write_tensors(path: Path, tensors: dict[str, NDArray[Any]]) -> None:
    """Their digest goes in the same file's header, so that the two are replaced in one step."""
    in_order = {name: np.asarray(values, order="C") for name, values in tensors.items()}
    write_file(path, safetensors.save(in_order, metadata={_DIGEST_KEY: digest_of(in_order)}))


def read_tensors(path: Path) -> dict[str, NDArray[Any]]:
    """Older files hold no digest, and are taken as they are."""
    content = read_bytes(path)
    try:
        tensors = safetensors.load(content)
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{path}: truncated, or not a safetensors file of NumPy arrays ({error})") from None
    if _stored_digest(content) not in (None, digest_of(tensors)):
        raise InputError(
            f"{path}: the file is damaged, since its numbers do not match the digest that was saved with them. "
            "Copy it again from its source, or train again."
        )
    return tensors


def _stored_digest(content: bytes) -> str | None:
    """A safetensors file starts with the length of its JSON header, in eight bytes."""
    length = int.from_bytes(content[:8], "little")
    metadata: dict[str, str] = json.loads(content[8 : 8 + length]).get("__metadata__") or {}
    return metadata.get(_DIGEST_KEY)

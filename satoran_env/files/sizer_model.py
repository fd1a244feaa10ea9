"""A trained sizer's folder: ``model.json`` and ``model.safetensors``. Format 1 is a plain MLP."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from satoran_env.errors import InputError
from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.files.model import (
    FORMAT,
    SIZER_FORMAT,
    Layer,
    checked_layers,
    marks_of,
    read_weights,
    write_model_files,
)
from satoran_env.models.mlp import mlp_shapes
from satoran_env.models.sizer_model import TERMS, SizerModel
from satoran_env.sizing.observation.layout import FEATURES

VERSION = 1


class _Description(Schema):
    format: Literal["satoran-sizer"]
    version: Literal[1]
    environment: Literal["SatORAN-Reserves-v0"]
    layers: list[Layer] = Field(min_length=1)
    trained_for: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]]
    training: dict[str, Any] = Field(default={})


def write_sizer(model: SizerModel, folder: Path, training: dict[str, Any]) -> None:
    layers = [
        {"width": len(model.weights[f"layer.{n}.bias"]), "activations": names}
        for n, names in enumerate(model.activations)
    ]
    description = {"format": SIZER_FORMAT, "version": VERSION, "environment": "SatORAN-Reserves-v0", "layers": layers}
    write_model_files(folder, model.weights, description | {"trained_for": model.trained_for, "training": training})


def load_sizer(folder: str | os.PathLike[str]) -> SizerModel:
    """Load a trained sizer, as a function from observations to actions. It needs no torch and runs no stored code.

    Args:
        folder: One that ``satoran train`` or ``save_sizer`` wrote.

    Returns:
        The model.

    Raises:
        InputError: If a file is missing, damaged, or of a later format.

    Examples:
        >>> import gymnasium, importlib.resources
        >>> model = load_sizer(importlib.resources.files("satoran_strategies.sizers") / "weights")
        >>> observation, info = gymnasium.make("satoran_env:SatORAN-Reserves-v0").reset(seed=0)
        >>> model(observation).shape
        (1,)
    """
    return _load(Path(folder), marks_of(Path(folder)))


@lru_cache(maxsize=32)
def _load(folder: Path, _marks: object) -> SizerModel:
    path = folder / "model.json"
    document = read_document(path)
    if isinstance(document, dict) and document.get("format") == FORMAT:
        raise InputError(f"{path}: this model sets prices, and sizes no reserves. Enter it with --strategies.")
    if not isinstance(document, dict) or document.get("format") != SIZER_FORMAT:
        raise InputError(f"{path}: this is not a satoran model; expected the format {SIZER_FORMAT!r}")
    described = check_document(_Description, document, path, VERSION)
    if described.trained_for.keys() != TERMS.keys():
        raise InputError(f"{path}: trained_for: expected the keys {', '.join(TERMS)}")
    widths, activations = checked_layers(described.layers, path)
    ranges = {term: (least, most) for term, (least, most) in described.trained_for.items()}
    return SizerModel(read_weights(folder, mlp_shapes(len(FEATURES), widths)), activations, ranges)

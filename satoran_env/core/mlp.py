"""A plain multilayer perceptron in NumPy, from a row of features to one action."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Weights = dict[str, Floats]
Shapes = dict[str, tuple[int, ...]]
Activations = tuple[tuple[str, ...], ...]  # what follows each layer, in order


def silu(values: Floats) -> Floats:
    half = 0.5 * values
    return np.asarray(half + half * np.tanh(half))


ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda values: values,
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "leaky_relu": lambda values: np.maximum(values, 0.01 * values),  # torch's default slope
    "elu": lambda values: np.maximum(values, 0) + np.expm1(np.minimum(values, 0)),
    "silu": silu,
    "clip_2": lambda values: values.clip(-2, 2),  # SAC's limit on its mean under state-dependent exploration
}


def mlp_shapes(inputs: int, widths: Sequence[int]) -> Shapes:
    layers = {f"layer.{n}": (after, before) for n, (before, after) in enumerate(pairwise([inputs, *widths]))}
    return dict.fromkeys(["centre", "scale", "limit"], (inputs,)) | with_biases(layers)


def mlp_outputs(weights: Weights, activations: Activations, rows: Floats) -> Floats:
    """(...,) What the agent would pass to ``step`` for each row of (..., features)."""
    return all_outputs(weights, activations, rows)[..., 0]


def all_outputs(weights: Weights, activations: Activations, rows: Floats) -> Floats:
    """(..., outputs) The same, for a network that may have several."""
    values = ((rows - weights["centre"]) * weights["scale"]).clip(-weights["limit"], weights["limit"])
    for n, names in enumerate(activations):
        values = layer(weights, f"layer.{n}", values)
        for name in names:
            values = ACTIVATIONS[name](values)
    return values.clip(-1, 1)


def with_biases(layers: dict[str, tuple[int, int]]) -> Shapes:
    found: Shapes = {}
    for name, shape in layers.items():
        found |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return found


def layer(weights: Weights, name: str, values: Floats) -> Floats:
    return values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

"""A trained sizer, what it knows of its own limits, and its files. Format 1 is a plain MLP, and 2 is one for a link."""

import math
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from satoran_env.core.arrays import Array
from satoran_env.core.documents import Schema, check_document
from satoran_env.core.errors import InputError
from satoran_env.core.mlp import Activations, Weights, all_outputs, mlp_shapes
from satoran_env.core.model_files import Layer, ModelFormat, checked_layers, described_layers, digest_of, read_weights
from satoran_env.sizing.allowance import usual_counts
from satoran_env.sizing.observation.layout import FEATURES, LEVELS
from satoran_env.sizing.observation.link_layout import LINK_FEATURES
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.view import SizingView, in_longer_windows

Ranges = dict[str, tuple[float, float]]  # the least and the most of each term

TERMS = {
    "window_seconds": "windows of {} s",
    "target": "targets of {}",
    "credit": "credits of {}",
    "ahead": "sizing {} windows at a time",
    "period": "SLA periods of {} windows",
    "samples": "{} samples in a window",
}
_NEWCOMER = "a tenant with under a day of history gets twice its peak, not a learned reserve"
_AGAINST_THE_FORECAST = slice(len(LEVELS))  # features that are all 0 for a tenant that has no forecast yet
_LEEWAY = 1.1  # a judgement, which lets a month or a week be as long as the calendar has it
VERSION = 2
RESERVES, LINK = "SatORAN-Reserves-v0", "SatORAN-Link-v0"
FEATURE_COUNTS = {RESERVES: len(FEATURES), LINK: len(LINK_FEATURES)}


class SizerModel:
    """A trained sizer's network. ``load_sizer`` returns it.

    Attributes:
        weights: Its tensors, by name.
        activations: The names of what follows each layer.
        trained_for: The least and the most ``window_seconds``, ``target``, ``credit``, windows ``ahead``, windows in an
            SLA ``period`` and ``samples`` in a window that it was trained on.
        environment: The one whose observations it reads: SatORAN-Reserves-v0, or SatORAN-Link-v0.
    """

    def __init__(
        self, weights: Weights, activations: Activations, trained_for: Ranges, environment: str = RESERVES
    ) -> None:
        self.environment = environment
        self.weights = weights
        self.activations = activations
        self.trained_for = trained_for

    def __call__(self, observations: ArrayLike) -> Floats:
        """Choose actions.

        Args:
            observations: (..., features) Of its environment, or the same from a view.

        Returns:
            (..., 1) Actions between -1 and 1. A model that our own learner trained on a link gives (..., 2).

        Raises:
            InputError: If the observations have another number of features.
        """
        rows = np.asarray(observations, dtype=np.float32)
        if rows.shape[-1:] != (FEATURE_COUNTS[self.environment],):
            raise InputError(f"this sizer reads observations of {self.environment}, but got shape {rows.shape}")
        return all_outputs(self.weights, self.activations, rows)

    def size(self, view: SizingView) -> Array:
        """Make a sizer's decision. Windows that are shorter than those it was trained on are joined, and sized alike.

        Args:
            view: What a sizer is shown.

        Returns:
            (tenants, ahead) The amounts.

        Raises:
            InputError: If it was trained on a link, and the view has none.
        """
        seen, count = self._as_it_sees(view)
        if self.environment == LINK:
            amounts = seen.shares_for(self(seen.link_observation))
        else:
            amounts = seen.reserves_for(self(seen.observation))
            has_forecast = seen.observation[:, 0, _AGAINST_THE_FORECAST].any(axis=1)
            if np.any((amounts[:, 0] > 0) & ~has_forecast):
                warnings.warn(_NEWCOMER, stacklevel=1)
        return amounts.repeat(count, axis=1)[:, : view.ahead]

    def _as_it_sees(self, view: SizingView) -> tuple[SizingView, int]:
        """The view, and how many of its windows were joined into each."""
        count = self.trained_for["window_seconds"][0] / view.window_seconds
        if count < 2 or not math.isclose(count, round(count)):
            return view, 1
        return in_longer_windows(view, round(count)), round(count)

    def unfamiliar(self, view: SizingView) -> str | None:
        """Say whether a decision lies outside what it was trained for.

        Args:
            view: What a sizer is shown.

        Returns:
            A phrase that names the first term which does, or None.
        """
        view = self._as_it_sees(view)[0]
        found = {
            "window_seconds": [view.window_seconds],
            "target": view.targets.tolist(),
            "credit": [view.credit],
            "ahead": [view.ahead],
            "period": [view.reserves.shape[1] + view.windows_left],
            "samples": usual_counts(view.samples, view.window_seconds).tolist(),
        }
        for term, values in found.items():
            least, most = self.trained_for[term]
            for value in values:
                if not least / _LEEWAY <= value <= most * _LEEWAY:
                    trained = f"{least:g}" if least == most else f"{least:g} to {most:g}"
                    return f"it was trained for {TERMS[term].format(trained)}, and not {value:g}"
        return None

    @cached_property
    def digest(self) -> str:
        """Eight hexadecimal digits that identify the model."""
        return digest_of(self.weights, repr(self.activations))


def spanned(each: Iterable[Ranges]) -> Ranges:
    """The ranges that cover all of these."""
    listed = list(each)
    return {
        term: (min(ranges[term][0] for ranges in listed), max(ranges[term][1] for ranges in listed)) for term in TERMS
    }


class _Description(Schema):
    format: Literal["satoran-sizer"]
    version: Literal[1, 2]
    environment: Literal["SatORAN-Reserves-v0", "SatORAN-Link-v0"]
    layers: list[Layer] = Field(min_length=1)
    trained_for: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]]
    training: dict[str, Any] = Field(default={})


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
    return SIZER_MODELS.load(folder)


def _describe(model: SizerModel) -> dict[str, Any]:
    return {
        "version": VERSION if model.environment == LINK else 1,  # the earliest that holds it
        "environment": model.environment,
        "layers": described_layers(model.weights, model.activations),
        "trained_for": model.trained_for,
    }


def _read(document: dict[str, Any], path: Path) -> SizerModel:
    described = check_document(_Description, document, path, VERSION)
    if described.trained_for.keys() != TERMS.keys():
        raise InputError(f"{path}: trained_for: expected the keys {', '.join(TERMS)}")
    widths, activations = checked_layers(described.layers, path, most_outputs=2 if described.environment == LINK else 1)
    ranges = {term: (least, most) for term, (least, most) in described.trained_for.items()}
    weights = read_weights(path.parent, mlp_shapes(FEATURE_COUNTS[described.environment], widths))
    return SizerModel(weights, activations, ranges, described.environment)


SIZER_MODELS = ModelFormat(
    name="satoran-sizer",
    describe=_describe,
    read=_read,
    with_weights=lambda model, weights: SizerModel(weights, model.activations, model.trained_for, model.environment),
    mix_ups={"satoran-pricer": "this model sets prices, and sizes no reserves. Enter it with --strategies."},
)

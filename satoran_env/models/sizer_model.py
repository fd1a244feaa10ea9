"""A trained sizer, and what it knows of its own limits."""

import hashlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.errors import InputError
from satoran_env.models.mlp import Activations, mlp_outputs
from satoran_env.models.networks import Floats, Weights
from satoran_env.sizing.allowance import usual_counts
from satoran_env.sizing.observation.layout import FEATURES
from satoran_env.sizing.view import SizingView

Ranges = dict[str, tuple[float, float]]  # the least and the most of each term

TERMS = {
    "window_seconds": "windows of {} s",
    "target": "targets of {}",
    "credit": "credits of {}",
    "ahead": "sizing {} windows at a time",
    "period": "SLA periods of {} windows",
    "samples": "{} samples in a window",
}
_LEEWAY = 1.1  # a judgement, which lets a month or a week be as long as the calendar has it


class SizerModel:
    """A trained sizer's network. ``load_sizer`` returns it.

    Attributes:
        weights: Its tensors, by name.
        activations: The names of what follows each layer.
        trained_for: The least and the most ``window_seconds``, ``target``, ``credit``, windows ``ahead``, windows in an
            SLA ``period`` and ``samples`` in a window that it was trained on.
    """

    def __init__(self, weights: Weights, activations: Activations, trained_for: Ranges) -> None:
        self.weights = weights
        self.activations = activations
        self.trained_for = trained_for

    def __call__(self, observations: ArrayLike) -> Floats:
        """Choose actions.

        Args:
            observations: (..., features) Of SatORAN-Reserves-v0, or a view's ``observation``.

        Returns:
            (..., 1) Actions between -1 and 1.

        Raises:
            InputError: If the observations have another number of features.
        """
        rows = np.asarray(observations, dtype=np.float32)
        if rows.shape[-1:] != (len(FEATURES),):
            raise InputError(f"this sizer reads observations of SatORAN-Reserves-v0, but got shape {rows.shape}")
        return mlp_outputs(self.weights, self.activations, rows)[..., None]

    def unfamiliar(self, view: SizingView) -> str | None:
        """Say whether a decision lies outside what it was trained for.

        Args:
            view: What a sizer is shown.

        Returns:
            A phrase that names the first term which does, or None.
        """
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
        parts = [name.encode() + self.weights[name].tobytes() for name in sorted(self.weights)]
        return hashlib.sha256(b"".join([*parts, repr(self.activations).encode()])).hexdigest()[:8]


def spanned(each: Iterable[Ranges]) -> Ranges:
    """The ranges that cover all of these."""
    listed = list(each)
    return {term: (min(own[term][0] for own in listed), max(own[term][1] for own in listed)) for term in TERMS}

import warnings
from pathlib import Path
from typing import Annotated

import numpy as np

import satoran_env
from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats

# The first features compare levels of traffic with the forecast. They are all 0 for a tenant that has no forecast yet.
_AGAINST_THE_FORECAST = slice(10)


class Trained(Sizer):
    """A model of any learning algorithm, played with NumPy alone."""

    name = "trained"

    model: Annotated[Path, "A folder written by satoran train or by save_sizer."]

    _checked_ahead = 0  # the longest decision that was held against what it was trained for

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        self._model = satoran_env.load_sizer(self._folder())

    def _folder(self) -> Path:
        return self.model

    def size(self, view: SizingView) -> Floats:
        if view.ahead > self._checked_ahead:
            self._checked_ahead = view.ahead
            if reason := self._model.unfamiliar(view):
                self._when_unfamiliar(reason)
        return self._reserves(view)

    def _when_unfamiliar(self, reason: str) -> None:
        warnings.warn(f"the model plays on, though {reason}", stacklevel=1)

    def _reserves(self, view: SizingView) -> Floats:
        reserves = view.reserves_for(self._model(view.observation))
        has_forecast = view.observation[:, 0, _AGAINST_THE_FORECAST].any(axis=1)
        if np.any((reserves[:, 0] > 0) & ~has_forecast):
            warnings.warn(
                "a tenant with under a day of history gets twice its peak, not a learned reserve", stacklevel=1
            )
        return reserves

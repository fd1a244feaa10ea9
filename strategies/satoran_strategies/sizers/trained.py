import warnings
from pathlib import Path
from typing import Annotated

import satoran_env
from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats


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
                self._when_unfamiliar(view, reason)
        return self._reserves(view)

    def _when_unfamiliar(self, view: SizingView, reason: str) -> None:
        warnings.warn(f"the model plays on, though {reason}", stacklevel=1)

    def _reserves(self, view: SizingView) -> Floats:
        return self._model.size(view)

import warnings
from importlib import resources
from pathlib import Path
from typing import Annotated

import satoran_env
from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats
from satoran_strategies.sizers.balancing import Balancing
from satoran_strategies.sizers.tracking import Tracking
from satoran_strategies.sizers.trained import Trained

_SHIPPED = Path(str(resources.files("satoran_strategies.sizers")))


class Learned(Trained):
    """A small network, trained on generated traffic alone. It has one set of weights for a link, and one for none.

    Outside what it was trained for, balancing decides on a link, and tracking with none.
    """

    name = "learned"

    model: Annotated[Path | None, "A folder to play in place of the shipped weights."] = None  # type: ignore[assignment]

    _other: Tracking | None = None

    def _folder(self) -> Path:
        return self.model or _SHIPPED / "weights"

    def size(self, view: SizingView) -> Floats:
        if not self._checked_ahead and self.model is None and view.capacity is not None:
            self._model = satoran_env.load_sizer(_SHIPPED / "link_weights")
        return super().size(view)

    def _when_unfamiliar(self, view: SizingView, reason: str) -> None:
        self._other = self._other or (Tracking() if view.capacity is None else Balancing())
        self.stand_in = self._other.name
        warnings.warn(f"learned falls back to {self.stand_in}, since {reason}", stacklevel=1)

    def _reserves(self, view: SizingView) -> Floats:
        return self._other.size(view) if self._other else super()._reserves(view)

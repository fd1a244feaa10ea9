import warnings
from importlib import resources
from pathlib import Path
from typing import Annotated

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats
from satoran_strategies.sizers.tracking import Tracking
from satoran_strategies.sizers.trained import Trained


class Learned(Trained):
    """A small network, trained on generated traffic alone. Outside what it was trained for, tracking stands in."""

    name = "learned"

    model: Annotated[Path | None, "A folder to play in place of the shipped weights."] = None  # type: ignore[assignment]

    _stand_in: Tracking | None = None

    def _folder(self) -> Path:
        return self.model or Path(str(resources.files("satoran_strategies.sizers"))) / "weights"

    def _when_unfamiliar(self, reason: str) -> None:
        warnings.warn(f"learned falls back to tracking, since {reason}", stacklevel=1)
        self._stand_in = self._stand_in or Tracking()

    def _reserves(self, view: SizingView) -> Floats:
        return self._stand_in.size(view) if self._stand_in else super()._reserves(view)

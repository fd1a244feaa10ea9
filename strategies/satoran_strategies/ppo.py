from importlib import resources
from pathlib import Path
from typing import Annotated

from satoran_strategies.trained import Trained


class Ppo(Trained):
    """A network that Stable-Baselines3's PPO trained from random weights. With a model given, it plays that one."""

    name = "ppo"

    model: Annotated[Path | None, "A folder written by satoran train."] = None  # type: ignore[assignment]

    _shipped = "ppo_weights"

    def _weights(self) -> tuple[Path, str]:
        if self.model is None:
            return Path(str(resources.files("satoran_strategies"))) / self._shipped, "the shipped weights"
        return super()._weights()

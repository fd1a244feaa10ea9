from importlib import resources
from pathlib import Path
from typing import Annotated

from satoran_strategies.trained import Trained


class Ppo(Trained):
    """The shipped pricer, which learnt mostly from gradients of the market's rules and then briefly by PPO.

    With a model given, it plays that one.
    """

    name = "ppo"

    model: Annotated[Path | None, "A folder written by satoran train."] = None  # type: ignore[assignment]

    def _weights(self) -> tuple[Path, str]:
        if self.model is None:
            return Path(str(resources.files("satoran_strategies"))) / "weights", "the shipped weights"
        return super()._weights()

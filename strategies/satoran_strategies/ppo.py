from pathlib import Path
from typing import Annotated

import satoran_env
from satoran_env import Decision, MarketView, Strategy

_SHIPPED = Path(__file__).parent / "weights"


class Ppo(Strategy):
    """A pricer trained with PPO, played with NumPy alone. With no model given, it plays the shipped weights."""

    name = "ppo"

    model: Annotated[Path | None, "A folder written by satoran train."] = None

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        self._pricer = satoran_env.load_pricer(self.model or _SHIPPED)
        self._played = f"played the {'weights' if self.model else 'shipped weights'} {self._pricer.digest}"

    def decide(self, view: MarketView) -> Decision:
        observation = view.observation_v1 if self._pricer.version else view.observation
        notes = [self._played]
        if view.window == 0 and self._pricer.unfamiliar(observation):
            notes.append("warning: some markets lie far outside those that this pricer was trained on")
        return Decision(prices=view.prices_for(self._pricer.act(observation)), notes=tuple(notes))

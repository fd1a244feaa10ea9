from pathlib import Path
from typing import Annotated

import satoran_env
from satoran_env import Decision, MarketView, Strategy

_SHIPPED = Path(__file__).parent / "weights"


class Ppo(Strategy):
    """A pricer trained with PPO, played with NumPy alone.

    With no model given, it plays the shipped weights: those trained on the paper track where forecasts are exact, and
    those trained on the volatile track elsewhere.
    """

    name = "ppo"

    model: Annotated[Path | None, "A folder written by satoran train."] = None

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        self._pricer = None if self.model is None else satoran_env.load_pricer(self.model)

    def decide(self, view: MarketView) -> Decision:
        if self._pricer is None:
            track = "paper" if view.scenario.forecast_error.exact else "volatile"
            self._pricer = satoran_env.load_pricer(_SHIPPED / track)
        return Decision(prices=view.prices_for(self._pricer(view.observation)))

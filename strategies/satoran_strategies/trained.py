from pathlib import Path
from typing import Annotated

import satoran_env
from satoran_env import Decision, MarketView, Strategy


class Trained(Strategy):
    """A model of any learning algorithm, played with NumPy alone.

    Every model fits any number of tenants.
    """

    name = "trained"

    model: Annotated[Path, "A folder written by satoran train or by save_pricer."]

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        folder, self._weights_name = self._weights()
        self._pricer = satoran_env.load_pricer(folder)

    def _weights(self) -> tuple[Path, str]:
        """The model's folder, and what the results call its weights."""
        return self.model, "the weights"

    def decide(self, view: MarketView) -> Decision:
        observation = view.observation_v1 if self._pricer.version == 1 else view.observation
        if self._pricer.past_requests:
            observation = view.observation_with_past
        notes = [f"played {self._weights_name} {self._pricer.digest}"]
        if view.window == 0 and self._pricer.unfamiliar(observation):
            notes.append("warning: some markets lie far outside those that this pricer was trained on")
        return Decision(prices=view.prices_for(self._pricer.act(observation)), notes=tuple(notes))

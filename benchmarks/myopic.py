"""The best strategy that we could make for the loyalty track without looking ahead. It is a plugin file."""

from typing import Annotated

import numpy as np

from satoran_env import Decision, MarketView, Strategy, hookimpl
from satoran_strategies.hedged import Hedged


class Myopic(Hedged):
    """Hedged for this period alone, with rules of thumb for the later ones. tune.py chose the defaults on the track."""

    name = "myopic"

    lookahead: int = 0
    caution: float = 2.0
    markup: Annotated[float, "Multiplies the period's best prices."] = 1.0
    rise: Annotated[float, "The share of a rise toward them that is taken."] = 0.75
    fall: Annotated[float, "The share of a fall toward them that is taken."] = 0.75

    def decide(self, view: MarketView) -> Decision:
        wanted = self.markup * np.asarray(super().decide(view).prices)
        if not view.window:
            return Decision(wanted)
        change = wanted - view.prices
        return Decision(view.prices + change * np.where(change > 0, self.rise, self.fall))


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return [Myopic]

from typing import Annotated

from annotated_types import Ge, Le

from satoran_env import Decision, MarketView, Strategy


class Constant(Strategy):
    """A control: one action for all tenants and periods, which is the zero of headroom_closed."""

    name = "constant"

    action: Annotated[float, "Unless given, the best on training episodes replaces this.", Ge(-1), Le(1)] = 0.8

    def decide(self, view: MarketView) -> Decision:
        return Decision(prices=view.prices_for(self.action))

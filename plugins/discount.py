"""A whole plugin in one file: satoran tournament --plugin plugins/discount.py"""

from satoran_env import Decision, MarketView, Strategy, hookimpl


class Discount(Strategy):
    """Price a little under the highest price at which each tenant can still be served."""

    name = "discount"

    rate: float = 0.1  # an option: --strategies discount:rate=0.05

    def decide(self, view: MarketView) -> Decision:
        return Decision(prices=(1 - self.rate) * view.price_ceiling)


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return [Discount]

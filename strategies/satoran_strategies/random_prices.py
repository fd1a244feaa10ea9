from satoran_env import Decision, MarketView, Strategy


class Random(Strategy):
    """A control: uniformly random prices, which shows what the projection alone earns."""

    name = "random"

    def decide(self, view: MarketView) -> Decision:
        return Decision(prices=view.prices_for(view.rng.uniform(-1, 1, view.scenario.tenants)))

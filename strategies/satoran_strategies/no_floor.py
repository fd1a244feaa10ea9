import numpy as np

import satoran_env
from satoran_env import Decision, MarketView, Strategy


class NoFloor(Strategy):
    """The paper's No-Floor: the best plan when tenants have no minimum reserve.

    SLAs still hold. The market's floors remain, so reserves under them count as breaches.
    """

    name = "no-floor"

    def decide(self, view: MarketView) -> Decision:
        relaxed = view.scenario.replace(floor=np.zeros(view.scenario.tenants))
        try:
            plan = satoran_env.certified_optimum(relaxed, node_limit=200)
        except satoran_env.InfeasibleError:
            plan = satoran_env.certified_optimum(relaxed, node_limit=200, allow_breaches=True)
        return Decision(prices=plan.prices, reserves=plan.reserves)

from typing import Annotated

from annotated_types import Ge, Le

import satoran_env
from satoran_env import Decision, MarketView, Strategy


class AlternatingOptimisation(Strategy):
    """The paper's Algorithm 1, run on the forecast. The reference in every tournament.

    Source: Sarker, Karabulut Kurt and Jaafar, "Profit-Driven Pricing and SLA-Aware Reserve Sizing for Multi-Tenant
    Satellite O-RAN Services".
    """

    name = "ao"

    sweeps: Annotated[int, "Most sweeps over the tenants.", Ge(0), Le(100_000)] = 30

    def decide(self, view: MarketView) -> Decision:
        plan = satoran_env.alternating_optimisation(view.scenario, sweeps=self.sweeps, allow_breaches=True)
        return Decision(prices=plan.prices, plan=plan)

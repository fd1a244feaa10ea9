from functools import partial
from typing import Annotated

from annotated_types import Ge, Gt, Lt

import satoran_env
from satoran_env import Decision, MarketView, Strategy


class Optimal(Strategy):
    """The proven best plan for the forecast.

    The paper's "Optimal" benchmark, with no commercial solver.
    """

    name = "optimal"

    gap: Annotated[float, "Stop when no plan can be better by this share.", Gt(0), Lt(1)] = 1e-4
    time_limit: Annotated[float, "Seconds for a whole episode, shared among its decisions.", Ge(0)] = 30.0

    def decide(self, view: MarketView) -> Decision:
        seconds = self.time_limit * view.scenario.windows / view.horizon
        optimise = partial(satoran_env.certified_optimum, view.scenario, gap=self.gap, time_limit=seconds)
        try:
            plan = optimise()
        except satoran_env.InfeasibleError:
            plan = optimise(allow_breaches=True)
        return Decision(prices=plan.prices, plan=plan)

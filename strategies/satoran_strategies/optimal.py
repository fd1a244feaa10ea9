from functools import partial
from typing import Annotated

import numpy as np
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
            plan, may_breach = optimise(), bool(view.scenario.best_effort)
        except satoran_env.InfeasibleError:
            plan, may_breach = optimise(allow_breaches=True), True
        # The market would share a short window's capacity in proportion, which is not what the plan proves. But only a
        # forecast that will come true can have its reserves fixed ahead.
        own_reserves = may_breach and _is_known(view)
        return Decision(plan.prices, plan.reserves if own_reserves else None, plan=plan)


def _is_known(view: MarketView) -> bool:
    return view.scenario.forecast_error.exact and np.array_equal(view.history.capacity, view.history.forecast_capacity)

"""An installable plugin with a track and a strategy.

pip install ./plugins/satoran-storms
satoran tournament --track storms --strategies umbrella,ppo
"""

from typing import Annotated

import numpy as np

from satoran_env import Decision, ForecastError, MarketView, Scenario, Strategy, Track, certified_optimum, hookimpl


class Storms(Track):
    """Steady capacity, but for long rain fades that no forecast foresees."""

    name = "storms"

    depth: Annotated[float, "The share of capacity that a storm takes."] = 0.4

    def draw(self, rng: np.random.Generator) -> Scenario:
        windows = 36
        return Scenario(
            capacity=np.full(windows, 100.0 * self.tenants),
            baseline_request=rng.uniform(250, 310, (self.tenants, 1)).repeat(windows, axis=1),
            price_sensitivity=rng.uniform(0.5, 0.6, self.tenants),
            penalty_weight=np.ones(self.tenants),
            floor=np.full(self.tenants, 30.0),
            share=np.array([0.5, 0.5]),  # values per class, here the same for every tenant
            usage_ratio=np.array([0.65, 0.7]),
            demand_std=np.array([1.0, 1.0]),
            violation_target=np.array([1e-3, 5e-2]),
            severity=np.array([4.0, 1.0]),
            unit_cost=0.8,
            contract_length=4,
            forecast_error=ForecastError(fade_probability=0.03, fade_depth=self.depth, fade_length=12),
        )


class Umbrella(Strategy):
    """Plan as if the last window's weather will hold."""

    name = "umbrella"

    def decide(self, view: MarketView) -> Decision:
        past, market = view.history, view.scenario
        if view.window and past.forecast_capacity[-1] > 0:
            market = market.replace(capacity=market.capacity * past.capacity[-1] / past.forecast_capacity[-1])
        return Decision(prices=certified_optimum(market, node_limit=10, allow_breaches=True).prices)


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return [Umbrella]


@hookimpl
def satoran_tracks() -> list[type[Track]]:
    return [Storms]

import numpy as np
from numpy.typing import NDArray

from satoran_env import Decision, MarketView, Scenario, Strategy
from satoran_strategies._windows import planned_windows


class UniformPrice(Strategy):
    """The paper's Uniform-Price: one price for all, and reserves in proportion to requests.

    The paper does not give the price. This takes the one with the highest expected profit, among those at which every
    request covers its floor. As in the paper, SLA minimums are ignored.
    """

    name = "uniform-price"

    def decide(self, view: MarketView) -> Decision:
        market, planned = view.scenario, planned_windows(view.scenario)
        room = market.baseline_request[:, planned].min(axis=1) - market.floor
        low, high = 0.0, max(float((room / market.price_sensitivity).min()), 0.0)
        for _ in range(4):  # a grid that narrows around its best point
            grid = np.linspace(low, high, 17)
            profits = [
                market.expected_profits(np.full(market.tenants, p), _proportional(market, p))
                .compress(planned, axis=1)
                .sum()
                for p in grid
            ]
            best = int(np.argmax(profits))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return Decision(prices=np.full(market.tenants, grid[best]), reserves=_proportional(market, grid[best]))


def _proportional(market: Scenario, price: float) -> NDArray[np.float64]:
    """The same share of every request, except that a tenant who would fall under its floor is held at it."""
    requests = market.requests(price)
    floors = np.minimum(market.floor[:, None], requests)
    held = np.zeros(requests.shape, dtype=bool)
    while True:
        wanted = (requests * ~held).sum(axis=0)
        room = np.clip(market.capacity - (floors * held).sum(axis=0), 0.0, wanted)
        reserves = np.where(held, floors, requests * np.divide(room, wanted, out=np.ones_like(room), where=wanted > 0))
        if not (reserves < floors).any():
            return reserves
        held |= reserves < floors

import numpy as np
from numpy.typing import NDArray

from satoran_env import Decision, MarketView, Scenario, Strategy


class PricingOnly(Strategy):
    """The paper's Pricing-Only: the best prices when every reserve is held at its minimum.

    A linear programme shares capacity among a grid of prices for each tenant. Minimums are convex in price, so the
    mean of a tenant's mixture fits too. Each tenant in turn then takes its best grid price that still fits.
    """

    name = "pricing-only"

    def decide(self, view: MarketView) -> Decision:
        prices = _best_prices(view.scenario) if view.feasible else view.price_ceiling
        return Decision(prices=prices, reserves=view.scenario.minimum_reserves(prices))


def _best_prices(market: Scenario) -> NDArray[np.float64]:
    from scipy import optimize, sparse  # slow to import, and every command loads this file

    grid = np.linspace(0, 1, 101)[:, None] * market.price_ceiling  # (points, tenants)
    needs = market.minimum_reserves(grid)  # (points, tenants, windows)
    profits = market.expected_profits(grid, needs).sum(axis=-1)
    unit = needs[0].mean() or 1.0
    mixture = optimize.linprog(
        -profits.ravel() / (np.abs(profits).max() or 1.0),
        A_ub=needs.reshape(-1, market.windows).T / unit,
        b_ub=np.maximum(market.capacity, needs[-1].sum(axis=0)) / unit,
        A_eq=sparse.hstack([sparse.identity(market.tenants)] * len(grid)),
        b_eq=np.ones(market.tenants),
    )
    mixed = np.minimum((mixture.x.reshape(grid.shape) * grid).sum(axis=0), market.price_ceiling)
    for way in (0.0, *np.logspace(-7, 0, 8)):  # the programme's tolerance is looser than the market's
        prices = mixed + way * (market.price_ceiling - mixed)
        reserves = market.minimum_reserves(prices)
        if (reserves.sum(axis=0) <= market.capacity * (1 + 1e-10)).all():
            break
    earned = market.expected_profits(prices, reserves).sum(axis=-1)
    for i in range(market.tenants):
        fits = (needs[:, i] <= market.capacity - reserves.sum(axis=0) + reserves[i]).all(axis=1)
        best = int(np.argmax(np.where(fits, profits[:, i], -np.inf)))
        if fits[best] and profits[best, i] > earned[i]:
            prices[i], reserves[i] = grid[best, i], needs[best, i]
    return np.asarray(prices)

"""Tenants who remember, against the rule written out in NumPy."""

import numpy as np
import pytest

from conftest import CASES
from satoran_env import Decision, Loyalty, Strategy, load_scenario, solve

RULE = Loyalty(memory=0.7, breach_aversion=1.5, rise_aversion=0.4)
MARKET = load_scenario(CASES / "paper-2.json").replace(contract_length=3, loyalty=RULE, floor=20)


def test_lost_requests_follow_breaches_and_rises_and_strategies_see_them():
    views = []

    class Erratic(Strategy):
        name = "erratic"

        def decide(self, view):
            views.append(view)
            prices = view.price_ceiling * view.rng.uniform(0.6, 0.95, 2)
            return Decision(prices, view.scenario.requests(prices) * view.rng.uniform(0.6, 1, (2, 1)))

    plan, lost, previous = solve(MARKET, Erratic), np.zeros(2), None
    for view, period in zip(views, MARKET.periods, strict=True):
        prices, baseline = plan.window_prices[:, period.start], MARKET.baseline_request[:, period]
        lost = np.minimum(lost, baseline.min(axis=1) / 2)
        net = MARKET.replace(baseline_request=MARKET.baseline_request - lost[:, None])
        assert view.lost_request == pytest.approx(lost)
        assert view.scenario.baseline_request == pytest.approx(net.baseline_request[:, period])
        assert plan.requests[:, period] == pytest.approx(net.requests(prices)[:, period])
        breach = np.maximum(net.minimum_reserves(prices) - plan.reserves, 0)[:, period].mean(axis=1)
        rise = 0 if previous is None else np.maximum(prices - previous, 0)
        lost, previous = 0.7 * lost + 1.5 * breach + 0.4 * MARKET.price_sensitivity * rise, prices
    assert views[-1].lost_request.min() > 10
    assert views[2].outlook.baseline_request == pytest.approx(MARKET.baseline_request[:, 9:])


def test_steady_prices_and_no_breaches_lose_nothing_and_no_period_claims_a_bound():
    class Steady(Strategy):
        name = "steady"

        def decide(self, view):
            return Decision(0.97 * MARKET.price_ceiling)

    assert solve(MARKET, Steady).profit == solve(MARKET.replace(loyalty=None), Steady).profit
    assert solve(MARKET, "optimal").upper_bound is None

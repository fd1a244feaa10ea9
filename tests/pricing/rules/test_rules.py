"""Reserves, projection and rationing, against SciPy and simulation."""

import numpy as np
import pytest
from hypothesis import given

import markets
from conftest import CASES
from markets import SEEDS, at_prices, quick
from satoran_env import load_scenario, solve


@pytest.mark.parametrize("seed", range(30))
def test_reserves_agree_with_a_general_solver(seed):
    scenario = markets.random_scenario(seed, tenants=5, windows=1)
    prices = scenario.price_ceiling * np.random.default_rng(seed).uniform(0.7, 1, 5)
    if seed % 3 == 0:
        prices[:] = prices.min()  # ties
    if seed % 4 == 0:
        scenario = scenario.replace(unit_cost=np.median(prices) * 1.01)  # most prices under cost
    least, most = markets.minimums(scenario, prices).sum(), markets.requests(scenario, prices).sum()
    scenario = scenario.replace(capacity=[least + (most - least) * [0.05, 0.4, 0.8, 1.2][seed // 3 % 4]])
    plan = at_prices(scenario, prices)
    _, reserves = markets.slsqp(scenario, prices, fixed_prices=True)
    theirs, size = markets.profit(scenario, prices, reserves), prices @ reserves[:, 0]
    assert np.array_equal(plan.prices, prices)
    assert markets.worst_violation(scenario, prices, plan.reserves) < 1e-10
    assert theirs - 1e-8 * size <= plan.profit <= theirs + 1e-5 * size


def test_tied_tenants_share_the_remainder_and_waste_nothing():
    scenario = load_scenario(CASES / "identical-tenants.json")
    plan = at_prices(scenario, np.full(6, 290.0))
    assert np.ptp(plan.reserves, axis=0).max() < 1e-9
    wanted = markets.requests(scenario, plan.prices).sum(axis=0)
    assert plan.reserves.sum(axis=0) == pytest.approx(np.minimum(wanted, scenario.capacity), rel=1e-12)


def test_closed_form_shortfall_agrees_with_simulation():
    s = load_scenario(CASES / "heavy-penalty.json")
    plan = solve(s, "ao")
    mean = (s.usage_ratio * s.share)[:, :, None] * markets.requests(s, plan.prices)[:, None]
    demand = np.random.default_rng(0).normal(mean, s.demand_std[:, :, None], (40_000, *mean.shape))
    unmet = np.maximum(demand - s.share[:, :, None] * plan.reserves[:, None], 0)
    penalties = np.einsum("i,k,nikt->n", s.penalty_weight, s.severity, unmet)
    margin = (plan.prices - s.unit_cost) @ plan.reserves.sum(axis=1)
    assert penalties.mean() > 100 * penalties.std() / 200  # so that the comparison has power
    assert margin - plan.profit == pytest.approx(penalties.mean(), abs=4 * penalties.std() / 200)
    assert s.expected_profits(plan.prices, plan.reserves).sum() == pytest.approx(plan.profit, rel=1e-12)


@quick
@given(SEEDS)
def test_projection_is_feasible_least_and_idempotent(seed):
    scenario = markets.random_scenario(seed)
    asked = scenario.price_limit * np.random.default_rng(seed).uniform(-0.1, 1.1, scenario.tenants)
    plan = at_prices(scenario, asked)
    assert markets.worst_violation(scenario, plan.prices, plan.reserves) < 1e-10
    assert np.array_equal(at_prices(scenario, plan.prices).prices, plan.prices)
    if not np.array_equal(plan.prices, np.clip(asked, 0, scenario.price_ceiling)):
        assert (markets.minimums(scenario, plan.prices).sum(axis=0) / scenario.capacity).max() == pytest.approx(1)


@quick
@given(SEEDS)
def test_projection_leaves_feasible_prices_alone(seed):
    scenario = markets.random_scenario(seed)
    prices = scenario.price_ceiling * np.random.default_rng(seed).uniform(0, 1, scenario.tenants)
    scenario = scenario.replace(capacity=markets.minimums(scenario, prices).sum(axis=0))
    assert np.array_equal(at_prices(scenario, prices).prices, prices)


@quick
@given(SEEDS)
def test_the_ceiling_is_the_highest_price_that_can_be_served(seed):
    scenario = markets.random_scenario(seed)
    spare = markets.requests(scenario, scenario.price_ceiling) - markets.minimums(scenario, scenario.price_ceiling)
    assert spare.min(axis=1) == pytest.approx(0, abs=1e-9)


def test_scarcity_gives_every_tenant_the_same_share_of_its_minimum():
    scenario = load_scenario(CASES / "infeasible-floors.json")
    plan = at_prices(scenario, scenario.price_ceiling, allow_breaches=True)
    least = markets.minimums(scenario, plan.prices)
    assert plan.reserves[:, 10] == pytest.approx(least[:, 10] * scenario.capacity[10] / least[:, 10].sum())
    missing = np.maximum(least - plan.reserves, 0).sum()
    assert plan.breach_penalty == pytest.approx(2 * scenario.price_limit.max() * missing)

"""Heavy tails of demand, against SciPy's distributions, simulation and a general solver."""

import itertools

import gymnasium
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import markets
from conftest import CASES
from markets import at_prices
from satoran_env import InputError, Tail, certified_optimum, load_scenario, solve
from satoran_env.market.tails import exceedance, margin_for
from satoran_env.pricing.solvers.problem import Problem

TAILS = [
    Tail(threshold=1.0, scale=0.55, shape=0.15),
    Tail(threshold=0.4, scale=0.9, shape=0.4),
    Tail(threshold=1.3, scale=0.5, shape=0),
]
KNEE = stats.norm.ppf(0.9)


def quantile(tail, ranks):
    """Written from the definition, with SciPy's own curves, and the body's stretch found from the zero mean."""
    excess = stats.genpareto(tail.shape, scale=tail.scale)
    stretch = (tail.threshold + 0.1 * excess.mean()) / (0.9 * KNEE + stats.norm.pdf(KNEE))
    upper = excess.ppf(np.maximum(10 * ranks - 9, 0))
    return tail.threshold + np.where(ranks > 0.9, upper, stretch * (stats.norm.ppf(ranks) - KNEE))


def heavy(seed, **sizes):
    market = markets.random_scenario(seed, **sizes)
    market = market.replace(
        demand_std=0.5 * market.demand_std, tails=[TAILS[(seed + k) % 3] for k in range(len(market.severity))]
    )
    return market.replace(capacity=market.capacity + market.minimum_reserves(market.price_ceiling).sum(axis=0) / 3)


@pytest.mark.parametrize("tail", TAILS)
def test_closed_forms_agree_with_simulation(tail):
    draws = quantile(tail, np.random.default_rng(0).random(400_000))
    assert draws.mean() == pytest.approx(0, abs=0.01)
    for slack in (-2.0, 0.0, 0.9, 1.5, 4.0):
        chance, loss = exceedance(tail, np.array(slack))
        excess = np.maximum(draws - slack, 0)
        assert chance == pytest.approx((draws > slack).mean(), abs=4 * np.sqrt(chance / len(draws)))
        assert loss == pytest.approx(excess.mean(), abs=4 * excess.std() / np.sqrt(len(draws)))
        assert loss == pytest.approx(
            integrate.quad(lambda z: exceedance(tail, np.array(z))[0], slack, np.inf)[0], rel=1e-5
        )
    for target in (1e-4, 0.05, 0.3):
        assert margin_for(tail, target) == pytest.approx(quantile(tail, np.array(1 - target)), rel=1e-6)


def test_the_kernels_and_sampled_demand_honour_the_tail():
    normal = load_scenario(CASES / "heavy-penalty.json")
    market = normal.replace(tails=[TAILS[0], None])
    plan = solve(market, "ao")
    assert market.expected_profits(plan.prices, plan.reserves).sum() == pytest.approx(plan.profit, rel=1e-11)
    env = gymnasium.make_vec("satoran_env:SatORAN-v0", 4_000, scenario=market, decision_steps=True)
    env.reset(seed=0)
    rewards = env.step(np.tile(2 * plan.prices / market.price_ceiling - 1, (4_000, 1)))[4]["reward"]
    error = 4 * rewards.std() / np.sqrt(len(rewards))
    assert rewards.mean() == pytest.approx(plan.profit, abs=error)
    assert abs(normal.expected_profits(plan.prices, plan.reserves).sum() - plan.profit) > 2 * error  # so it has power


def test_the_minimum_reserve_is_violated_as_often_as_the_target_says():
    market = load_scenario(CASES / "one-class.json").replace(
        tails=TAILS[1], floor=0, sla_buffer=1, violation_target=0.01
    )
    prices = 0.5 * market.price_ceiling
    demand = market.usage_ratio[0, 0] * market.requests(prices)[0, 0]
    demand = demand + market.demand_std[0, 0] * quantile(TAILS[1], np.random.default_rng(0).random(400_000))
    assert (demand > market.minimum_reserves(prices)[0, 0]).mean() == pytest.approx(0.01, rel=0.06)


@pytest.mark.parametrize("seed", range(15))
def test_reserves_agree_with_a_general_solver(seed):
    market = heavy(seed, tenants=4, windows=1)
    prices = market.price_ceiling * np.random.default_rng(seed).uniform(0.7, 1, 4)
    least, most = market.minimum_reserves(prices)[:, 0], market.requests(prices)[:, 0]
    market = market.replace(capacity=[least.sum() + (most - least).sum() * [0.1, 0.5, 0.9][seed % 3]])
    size = prices @ most
    found = optimize.minimize(
        lambda r: -1e3 * market.expected_profits(prices, r[:, None]).sum() / size,
        least,
        method="SLSQP",
        bounds=list(zip(least, most, strict=True)),
        constraints={"type": "ineq", "fun": lambda r: market.capacity[0] - r.sum()},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    theirs = -found.fun * size / 1e3
    assert theirs - 1e-8 * size <= at_prices(market, prices).profit <= theirs + 1e-5 * size


@pytest.mark.parametrize("seed", range(15))
def test_no_plan_is_above_the_bound(seed):
    market = heavy(seed, tenants=1 + seed % 2)
    plan, problem = certified_optimum(market, gap=1e-5), Problem(market)
    grid = itertools.product(np.linspace(0, 1, {1: 1500, 2: 45}[market.tenants]), repeat=market.tenants)
    best = max(problem.value(problem.highest * p).value for p in grid) * problem.quantity * problem.price
    assert plan.gap <= 1e-5
    assert max(best, solve(market, "ao").profit) <= plan.upper_bound


def test_a_tail_with_no_mean_is_refused():
    with pytest.raises(InputError, match=r"tails, 'urllc', shape: expected a number from 0 to 0\.9"):
        load_scenario(CASES / "paper-2.json").replace(tails=Tail(threshold=1, scale=1, shape=1))

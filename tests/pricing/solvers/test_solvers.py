"""The optimisers against SciPy and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markets
from conftest import CASES
from markets import SEEDS, at_prices, quick
from satoran_env import (
    InfeasibleError,
    alternating_optimisation,
    certified_optimum,
    load_scenario,
    solve,
)
from satoran_env.core.compiling import kernel
from satoran_env.pricing.solvers.bound import lagrangian_bound
from satoran_env.pricing.solvers.local import solve_arrow
from satoran_env.pricing.solvers.problem import Problem
from satoran_env.pricing.tracks.volatile import Volatile


@pytest.mark.parametrize("seed", range(10))
def test_ao_iterates_are_feasible_and_never_lose_profit(seed):
    scenario = markets.random_scenario(seed)
    history = alternating_optimisation(scenario).history
    assert np.all(np.diff(history) >= 0)
    for sweeps, profit in enumerate(history):
        iterate = alternating_optimisation(scenario, sweeps=sweeps)
        assert markets.worst_violation(scenario, iterate.prices, iterate.reserves) < 1e-10
        assert markets.profit(scenario, iterate.prices, iterate.reserves) == pytest.approx(profit, rel=1e-9)


@pytest.mark.parametrize("name", ["paper-2", "paper-4", "deep-fades"])
def test_ao_is_algorithm_one(name):
    scenario = load_scenario(CASES / f"{name}.json")

    def value(prices):
        fits = (markets.minimums(scenario, prices).sum(axis=0) <= scenario.capacity).all()
        return (
            at_prices(scenario, prices).profit if fits and (prices <= scenario.price_ceiling + 1e-9).all() else -np.inf
        )

    prices, steps = scenario.price_ceiling, 0.1 * scenario.price_limit
    for _ in range(12):
        start = prices
        for i, sign in itertools.product(range(scenario.tenants), [1, -1]):
            candidate = prices.copy()
            candidate[i] = np.clip(start[i] + sign * steps[i], 0, scenario.price_limit[i])
            prices = candidate if value(candidate) > value(prices) else prices
        steps = steps / 2 if prices is start else steps
    assert alternating_optimisation(scenario, sweeps=12).prices == pytest.approx(prices, rel=1e-9)


@pytest.mark.parametrize(
    "strategy",
    [
        "ao",
        "optimal",
        "no-floor",
        "uniform-price",
        "pricing-only",
        "reserve-only",
        "constant",
        "random",
        "ppo",
        "hedged",
    ],
)
@pytest.mark.parametrize(("quantity", "money"), [(1e6, 1e-2), (1e-3, 1e5)])
def test_rescaling_units_changes_nothing(strategy, quantity, money):
    s, price = load_scenario(CASES / "paper-4.json"), money / quantity
    rescaled = s.replace(
        **{name: getattr(s, name) * quantity for name in ["capacity", "baseline_request", "floor", "demand_std"]},
        price_sensitivity=s.price_sensitivity * quantity / price,
        penalty_weight=s.penalty_weight * price,
        unit_cost=s.unit_cost * price,
    )
    before, after = solve(s, strategy), solve(rescaled, strategy)
    assert after.profit / money == pytest.approx(before.profit, rel=1e-7)
    assert after.prices / price == pytest.approx(before.prices, rel=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_no_point_of_a_dense_price_grid_is_above_the_bound(seed):
    scenario = markets.random_scenario(seed, tenants=1 + seed % 3)
    plan, problem = certified_optimum(scenario, gap=1e-5), Problem(scenario)
    axis = np.linspace(0, 1, {1: 3000, 2: 70, 3: 17}[scenario.tenants])
    best = max(problem.value(problem.highest * p).value for p in itertools.product(axis, repeat=scenario.tenants))
    best *= problem.quantity * problem.price
    assert plan.gap <= 1e-5
    assert best <= plan.upper_bound
    assert best <= certified_optimum(scenario, node_limit=0).upper_bound


@pytest.mark.parametrize("seed", range(100, 115))
def test_no_plan_from_a_general_solver_is_above_the_bound(seed):
    scenario = markets.random_scenario(seed, tenants=3, windows=3)
    plan, found = certified_optimum(scenario), []
    for start in np.random.default_rng(seed).uniform(0.3, 1, (2, 3)) * scenario.price_ceiling:
        prices, reserves = markets.slsqp(scenario, start)
        if markets.worst_violation(scenario, prices, reserves) < 1e-8:
            found.append(markets.profit(scenario, prices, reserves))
    assert plan.profit - 0.05 * abs(plan.profit) < max(found) <= plan.upper_bound + 1e-8 * abs(plan.profit)


@quick
@given(SEEDS, st.booleans())
def test_the_bound_holds_at_any_shadow_prices_however_coarse_its_search(seed, breaches):
    """Against a brute-force grid over price and reserve, with prices high enough to drive some requests to zero."""
    s, rng = markets.random_scenario(seed, tenants=1), np.random.default_rng(seed)
    top = s.price_limit * 1.4 if breaches else s.price_ceiling
    rate = rng.uniform(0, 2) * s.price_limit[0] if breaches else None
    problem = Problem(s.replace(breach_penalty=rate), breaches, top)
    shadow = rng.uniform(0, rng.choice([1, 4]), s.windows) * s.price_limit[0] * (rng.random(s.windows) < 0.7)
    box = np.sort(rng.uniform(0, 1, (2, 1)), axis=0) * problem.highest
    prices = np.linspace(box[0], box[1], 120) * problem.price
    least, asked = s.minimum_reserves(prices), s.requests(prices)
    values = []
    for way in np.linspace(0, 1, 40):
        for reserves in [least + way * (asked - least)] + [way * asked] * breaches:
            reserves = np.minimum(reserves, asked)
            owed = (rate or 0) * np.maximum(least - reserves, 0)
            values.append(s.expected_profits(prices, reserves) - shadow * reserves - owed)
    best = (np.max(values, axis=0).sum(axis=(1, 2)).max() + shadow @ s.capacity) / (problem.quantity * problem.price)
    coarse, fine = (
        lagrangian_bound(
            *problem.arguments, problem.curves, shadow / problem.price, box, box[0].copy(), tolerance, 0.0
        )[0]
        for tolerance in (np.inf, 1e-7)
    )
    assert best <= min(coarse, fine)
    assert fine - best < 0.02 * s.windows


def test_a_time_limit_returns_the_gap_truly_proved():
    scenario = load_scenario(CASES / "local-optima-2.json")
    hurried, proved = certified_optimum(scenario, time_limit=0), certified_optimum(scenario, gap=1e-6)
    assert hurried.gap > 1e-4
    assert hurried.profit <= proved.upper_bound <= hurried.upper_bound
    assert markets.worst_violation(scenario, hurried.prices, hurried.reserves) < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_identical_tenants_with_local_optima_do_not_stall(seed):
    scenario = markets.random_scenario(seed, "identical", tenants=6, windows=10)
    assert certified_optimum(scenario, time_limit=None, node_limit=3000).gap <= 1e-4


def test_a_gap_finer_than_rounding_ends_with_what_was_proved():
    scenario = load_scenario(CASES / "one-tenant.json").replace(capacity=500, floor=200)
    assert 1e-13 < certified_optimum(scenario, gap=1e-13).gap < 1e-9


def test_the_first_bound_is_close_on_hundreds_of_sampled_windows_with_breaches():
    """The hedged strategy's problem, which it solves with no branching."""
    for seed in range(60):
        rng, scenario = (
            np.random.default_rng(seed),
            Volatile(windows=256, contract_length=None).draw(np.random.default_rng(seed)),
        )
        sampled = scenario.replace(
            capacity=scenario.capacity * rng.lognormal(0, 0.15, 256),
            baseline_request=scenario.baseline_request * rng.lognormal(0, 0.05, (8, 256)),
        )
        assert certified_optimum(sampled, node_limit=0, allow_breaches=True).gap < 2e-4


def test_branching_also_tightens_a_long_horizon():
    scenario = markets.random_scenario(0, "fades", tenants=2, windows=200)
    first, last = certified_optimum(scenario, node_limit=0), certified_optimum(scenario, node_limit=1000)
    assert last.gap <= 1e-4 < first.gap
    problem = Problem(scenario)
    grid = itertools.product(np.linspace(0.5, 1, 40), repeat=2)
    assert (
        max(problem.value(problem.highest * p).value for p in grid) * problem.quantity * problem.price
        <= last.upper_bound
    )


@pytest.mark.parametrize("name", ["deep-fades", "paper-4"])
def test_shadow_prices_are_the_value_of_more_capacity(name):
    scenario = load_scenario(CASES / f"{name}.json")
    plan = solve(scenario, "optimal:gap=1e-6")
    for t in [int(plan.shadow_prices.argmax()), int(plan.shadow_prices.argmin())]:
        more = solve(scenario.replace(capacity=scenario.capacity + 0.02 * (np.arange(14) == t)), "optimal:gap=1e-6")
        assert (more.profit - plan.profit) / 0.02 == pytest.approx(plan.shadow_prices[t], rel=0.02, abs=2)


def test_a_tenant_that_no_price_can_serve_is_named():
    scenario = load_scenario(CASES / "paper-2.json")
    with pytest.raises(InfeasibleError, match=r"(?s)'tenant-2', window \d+.*short by.*its floor"):
        solve(scenario.replace(floor=[0, 1000], capacity=scenario.capacity * 100))
    with pytest.raises(InfeasibleError, match="sla_buffer x usage_ratio"):
        solve(scenario.replace(usage_ratio=0.99))


@kernel
def _arrow(long, short, link, long_side, short_side, work):
    return solve_arrow(long, short, link, long_side, short_side, work)


def test_the_newton_system_agrees_with_dense_algebra():
    rng = np.random.default_rng(0)
    long, short, link, sides = rng.normal(size=9), rng.normal(size=6), rng.normal(size=(9, 6)), rng.normal(size=15)
    matrix = np.block([[np.diag(long), link], [link.T, np.diag(short)]])
    expected = np.linalg.solve(matrix, sides)
    assert _arrow(long, short, link, sides[:9], sides[9:], np.empty((6, 6))) == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert sides == pytest.approx(expected)

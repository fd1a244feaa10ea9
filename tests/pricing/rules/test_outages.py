"""A window that no price can serve, or that is best effort, is rationed and has no say in the prices."""

import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given

import markets
from conftest import CASES, by_name
from markets import SEEDS, at_prices, quick
from satoran_env import InfeasibleError, InputError, certified_optimum, load_scenario, run_tournament, solve

PAPER = load_scenario(CASES / "paper-4.json")
WINDOW = 3


def with_outage(scenario, window=WINDOW, left=0.0):
    return scenario.replace(capacity=np.where(np.arange(scenario.windows) == window, left, scenario.capacity))


def steady(scenario):
    """With constant requests, every window gives the same price range."""
    return scenario.replace(baseline_request=scenario.baseline_request[:, :1].repeat(scenario.windows, axis=1))


@pytest.mark.parametrize("left", [0.0, 100.0])
@pytest.mark.parametrize("strategy", ["ao", "reserve-only", "pricing-only", "uniform-price", "constant:action=-1"])
def test_strategies_set_the_prices_that_they_would_without_the_window(strategy, left):
    market = steady(PAPER)
    others = np.arange(market.windows) != WINDOW
    without = market.replace(capacity=market.capacity[others], baseline_request=market.baseline_request[:, others])
    plan = solve(with_outage(market, left=left), strategy, allow_breaches=True)
    assert plan.prices == pytest.approx(solve(without, strategy).prices, rel=1e-7)
    assert plan.reserves[:, WINDOW].sum() == pytest.approx(left)
    assert plan.breach_penalty > 0


def test_the_released_environment_leaves_prices_alone_and_counts_the_breach():
    steps = []
    for market in (steady(PAPER), with_outage(steady(PAPER))):
        env = gymnasium.make("satoran_env:SatORAN-v0", scenario=market)
        env.reset(seed=0)
        steps.append([env.step(np.full(4, 0.5))[4] for _ in range(14)])
    assert np.array_equal(steps[0][0]["prices"], steps[1][0]["prices"])
    costs, lost = [info["cost"] for info in steps[1]], steps[1][WINDOW]
    assert np.flatnonzero(costs).tolist() == [WINDOW]
    assert lost["cost"] == pytest.approx(lost["minimums"].sum() / (PAPER.baseline_request[:, 0].sum() / 2))


def test_a_tenant_that_no_price_can_serve_is_not_served_for_free():
    market = PAPER.replace(floor=[1_000, 50, 50, 50])
    assert market.price_ceiling[0] == market.price_limit[0]
    assert solve(market, "ao", allow_breaches=True).prices[0] > 0


def test_best_effort_and_availability_make_a_market_feasible():
    broken = with_outage(with_outage(PAPER), 9, 50.0)
    for fails in (broken, broken.replace(best_effort=[WINDOW]), broken.replace(availability=0.9)):
        with pytest.raises(InfeasibleError, match="Window 10"):
            solve(fails)
    marked, stated = (
        solve(broken.replace(**terms), "optimal") for terms in ({"best_effort": [9, WINDOW]}, {"availability": 0.85})
    )
    assert (marked.profit, marked.breach_penalty) == (stated.profit, stated.breach_penalty)
    short = markets.minimums(broken, marked.prices) - marked.reserves
    assert np.flatnonzero((short > 1e-7).any(axis=0)).tolist() == [WINDOW, 9]
    assert marked.breach_penalty == pytest.approx(2 * broken.price_limit.max() * np.maximum(short, 0).sum())
    with pytest.raises(InputError, match="best_effort, a window: expected a whole number from 0 to 13"):
        broken.replace(best_effort=[14])


def test_a_best_effort_window_that_could_be_served_does_not_raise_prices():
    tightest = int(PAPER.capacity.argmin())
    market = with_outage(PAPER, tightest, 1.03 * PAPER.floor.sum())
    lifted, spared = (at_prices(m, np.zeros(4)) for m in (market, market.replace(best_effort=[tightest])))
    assert (lifted.breach_penalty, spared.breach_penalty > 0) == (0, True)
    assert (spared.prices < lifted.prices).all()


@quick
@given(SEEDS)
def test_optimal_plays_what_it_proves_and_no_reserves_on_a_grid_do_better(seed):
    """One tenant, so that a grid over its price and each window's reserve is a solver that knows nothing."""
    rng, market = np.random.default_rng(seed), markets.random_scenario(seed, tenants=1)
    spared = rng.random(market.windows) < 0.5
    market = market.replace(
        capacity=market.capacity * np.where(spared, rng.choice([0, 0.2, 1], market.windows), 1),
        best_effort=np.flatnonzero(spared),
        breach_penalty=rng.choice([0, 0.1, 2]) * market.price_limit[0],
    )
    plan, prices = solve(market, "optimal"), np.linspace(0, 1, 150)[:, None] * market.price_limit
    least, most = market.minimum_reserves(prices), np.minimum(market.requests(prices), market.capacity)
    values = []
    for reserves in [np.minimum(least, most), *(way * most for way in np.linspace(0, 1, 30))]:
        short = np.maximum(least - reserves, 0)
        value = market.expected_profits(prices, reserves) - market.breach_penalty * short
        values.append(np.where(spared | (short == 0), value, -np.inf))
    best, size = np.max(values, axis=0).sum(axis=(1, 2)).max(), market.price_limit[0] * market.baseline_request.sum()
    assert best <= plan.upper_bound + 1e-9 * size
    assert plan.upper_bound - (plan.profit - plan.breach_penalty) <= 1e-4 * size


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rate", [0.05, 2.0])
def test_the_gap_closes_whatever_a_breach_costs(seed, rate):
    market = markets.random_scenario(seed, tenants=3, windows=5)
    market = market.replace(
        capacity=market.capacity * [1, 0, 0.3, 1, 1], breach_penalty=rate * market.price_limit.max()
    )
    for marked, soft in itertools.product([(), (1, 2)], [False, True]):
        if marked or soft:
            assert (
                certified_optimum(market.replace(best_effort=marked), allow_breaches=soft, node_limit=2000).gap <= 1e-4
            )


@pytest.mark.parametrize("length", [None, 5])
def test_in_a_known_market_with_an_outage_optimal_wins_and_meets_the_bound(length):
    market = with_outage(with_outage(PAPER), 1, 150.0).replace(contract_length=length)
    table = run_tournament(["optimal,hedged,ppo,reserve-only"], scenario=market, episodes=2, workers=1)
    optimal = table.set_index("strategy").loc["optimal"]
    assert not table.flagged.any()
    assert optimal.reward >= table.reward.max() * (1 - 1e-4)
    assert 1 - 2e-4 <= optimal.share_of_bound <= 1


def test_one_outage_in_a_record_costs_the_ao_no_more_than_it_must(cli):
    rows = []
    for name in ("outage", "outage_control"):
        cli("scenario", "import", "--capacity", CASES / f"{name}.csv", "--episode-length", 0, "--out", f"{name}.toml")
        said = cli("tournament", "--scenario", f"{name}.toml", "--strategies", "optimal", "--episodes", 2, "--json")
        rows.append(by_name(said.json))
        assert rows[-1]["optimal"]["share_of_bound"] > 0.9998
        assert rows[-1]["ao"]["share_of_bound"] > 0.995
    assert rows[0]["ao"]["profit"] >= 0.95 * rows[1]["ao"]["profit"]


@pytest.mark.parametrize("marked", [(), (WINDOW,)])
@pytest.mark.parametrize("windows", [14, 200])
def test_demand_that_vanishes_in_an_outage_does_not_cap_the_prices(marked, windows):
    market = steady(PAPER)
    market = market.replace(
        capacity=np.resize(market.capacity, windows), baseline_request=market.baseline_request[:, [0] * windows]
    )
    quiet = with_outage(market).replace(
        baseline_request=np.where(np.arange(windows) == WINDOW, 60, market.baseline_request), best_effort=marked
    )
    assert quiet.price_ceiling == pytest.approx(market.price_ceiling)
    assert np.flatnonzero(quiet.short_windows).tolist() == [WINDOW]
    others = np.arange(windows) != WINDOW
    without = market.replace(capacity=market.capacity[others], baseline_request=market.baseline_request[:, others])
    for strategy in ("ao", "optimal", "constant:action=1"):
        plan = solve(quiet, strategy, allow_breaches=not marked)
        assert plan.profit == pytest.approx(solve(without, strategy).profit, rel=5e-4)
        assert (plan.gap or 0) <= 1e-4


@quick
@given(SEEDS)
def test_the_kernels_ceilings_are_the_scenarios(seed):
    rng, market = np.random.default_rng(seed), markets.random_scenario(seed)
    market = market.replace(
        capacity=market.capacity * rng.choice([0, 0.3, 1], market.windows),
        baseline_request=market.baseline_request * rng.choice([0.05, 1, 1], market.baseline_request.shape),
        best_effort=np.flatnonzero(rng.random(market.windows) < 0.3),
    )
    assert at_prices(market, np.full(market.tenants, 1e9), allow_breaches=True).prices == pytest.approx(
        market.price_ceiling
    )

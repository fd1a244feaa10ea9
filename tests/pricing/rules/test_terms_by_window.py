"""Terms that vary by window, against the paper's formulas window by window, a simulation and IPOPT."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import markets
from markets import SEEDS, at_prices, quick
from satoran_env import (
    Decision,
    ForecastError,
    InfeasibleError,
    InputError,
    Loyalty,
    Strategy,
    alternating_optimisation,
    certified_optimum,
    observation_features,
    solve,
)
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.market.copies import PROFILES
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.controls import hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.solvers.problem import Problem
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import single_world

BUILT_IN = "ao optimal hedged sampling clearing ppo no-floor uniform-price pricing-only reserve-only random constant"


def by_the_paper(market, prices, reserves):
    """The profit and the worst violation, from the paper's formulas on each window's own plain market."""
    profit, worst = 0.0, 0.0
    for t in range(market.windows):
        plain, here = markets.one_window(market, t)
        assert not reserves[~here, t].any()
        if plain:
            profit += markets.profit(plain, prices[here], reserves[here, t : t + 1])
            worst = max(worst, markets.worst_violation(plain, prices[here], reserves[here, t : t + 1]))
    return profit, worst


def world_of(market, seed=0):
    return single_world(FixedSource(market), episode_keys(Purpose.TRAINING, seed, 0))


@quick
@given(SEEDS)
def test_any_prices_are_settled_as_the_papers_formulas_say(seed):
    market = markets.varying_scenario(seed)
    plan = at_prices(market, market.price_limit * np.random.default_rng(seed).uniform(-0.1, 1.1, market.tenants))
    profit, worst = by_the_paper(market, plan.prices, plan.reserves)
    assert worst < 1e-9
    assert plan.profit == pytest.approx(profit, rel=1e-9)
    assert market.expected_profits(plan.prices, plan.reserves).sum() == pytest.approx(profit, rel=1e-9)
    assert plan.requests == pytest.approx(market.requests(plan.prices), abs=1e-10)


@quick
@given(SEEDS)
def test_the_ceiling_is_the_lowest_of_the_windows_own(seed):
    market = markets.varying_scenario(seed)
    lowest = np.full(market.tenants, np.inf)
    for t in range(market.windows):
        plain, here = markets.one_window(market, t)
        if plain:
            lowest[here] = np.minimum(lowest[here], plain.price_ceiling)
    assert market.price_ceiling == pytest.approx(np.where(np.isinf(lowest), 0, lowest))
    assert at_prices(market, np.full(market.tenants, 1e9)).prices == pytest.approx(market.price_ceiling)


def test_closed_forms_agree_with_a_simulation():
    s = markets.varying_scenario(2, tenants=3, windows=5)  # heavy penalties, and targets of 30% and 50%
    s = s.replace(capacity=s.minimum_reserves(0.9 * s.price_ceiling).sum(axis=0) * 1.01, sla_buffer=1.0)
    plan, here = at_prices(s, 0.9 * s.price_ceiling), s.baseline_request > 0
    asked = np.maximum(s.baseline_request - (s.price_sensitivity * plan.prices)[:, None] * s.sensitivity_profile, 0)
    mean = (s.usage_ratio * s.share)[:, :, None] * (s.usage_profile * asked)[:, None]
    spread = s.demand_std[:, :, None] * (s.spread_profile * here)[:, None]
    demand = np.random.default_rng(0).normal(mean, spread, (40_000, *mean.shape))
    assert s.mean_demand(plan.prices) == pytest.approx(demand.sum(axis=2).mean(axis=0), abs=0.1)
    unmet = np.maximum(demand - s.share[:, :, None] * plan.reserves[:, None], 0)
    penalties = np.einsum("i,k,nikt->n", s.penalty_weight, s.severity, unmet)
    error = penalties.std() / 200
    assert penalties.mean() > 50 * error  # so that the comparison has power
    margin = (plan.prices - s.unit_cost) @ plan.reserves.sum(axis=1)
    assert margin - plan.profit == pytest.approx(penalties.mean(), abs=4 * error)
    s = s.replace(floor=0)
    exceeded = (demand > s.share[:, :, None] * s.minimum_reserves(plan.prices)[:, None]).mean(axis=0)
    assert (exceeded - s.violation_target[:, :, None]).max(axis=1)[here] == pytest.approx(0, abs=0.01)


def ipopt(market, start):
    """A local optimum, from a model that is written out cell by cell."""
    casadi = pytest.importorskip("casadi")
    s, model = market, casadi.Opti()
    shares, reserves = model.variable(s.tenants), model.variable(s.tenants, s.windows)
    profit = 0
    for i, t in np.ndindex(s.tenants, s.windows):
        price, reserve = shares[i] * s.price_limit[i], reserves[i, t]
        if s.baseline_request[i, t] == 0:
            model.subject_to(reserve == 0)
            continue
        request = s.baseline_request[i, t] - s.price_sensitivity[i] * s.sensitivity_profile[i, t] * price
        model.subject_to([reserve <= request, reserve >= s.floor[i] * s.floor_profile[i, t]])
        profit += (price - s.unit_cost) * reserve
        for k, share in enumerate(s.share[i]):
            mean = s.usage_ratio[i, k] * s.usage_profile[i, t] * share * request
            std = s.demand_std[i, k] * s.spread_profile[i, t]
            model.subject_to(share * reserve >= s.sla_buffer * (mean + stats.norm.isf(s.violation_target[i, k]) * std))
            z = (share * reserve - mean) / std
            loss = casadi.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * (1 - casadi.erf(z / np.sqrt(2))) / 2
            profit -= s.penalty_weight[i] * s.severity[k] * std * loss
    model.subject_to([s.capacity >= casadi.sum1(reserves).T, shares >= 0, shares <= 1])
    model.minimize(-profit / s.price_limit.max())
    model.set_initial(shares, start)
    model.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return model.solve().value(profit)


@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_agree_with_ipopt(seed):
    market = markets.varying_scenario(seed, tenants=3, windows=5)
    theirs = max(ipopt(market, start) for start in (0.5, 0.9))
    optimum, ao = certified_optimum(market), alternating_optimisation(market)
    for plan in (optimum, ao):
        profit, worst = by_the_paper(market, plan.prices, plan.reserves)
        assert worst < 1e-9
        assert plan.profit == pytest.approx(profit, rel=1e-9)
    assert optimum.gap <= 1e-4
    assert theirs <= optimum.upper_bound + 1e-6 * abs(theirs)
    assert optimum.profit == pytest.approx(theirs, rel=2e-4)
    assert ao.profit == pytest.approx(theirs, rel=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_price_grid_is_above_the_bound(seed):
    market, breaches = markets.varying_scenario(seed, tenants=2), seed % 2 == 1
    if breaches:
        market = market.replace(capacity=market.capacity * np.linspace(0.1, 1, market.windows))
    plan, problem = certified_optimum(market, gap=1e-5, allow_breaches=breaches), Problem(market, breaches)
    grid = itertools.product(np.linspace(0, 1, 50), repeat=2)
    best = max(problem.value(problem.highest * point).value for point in grid) * problem.quantity * problem.price
    assert plan.gap <= 1e-5
    assert best <= plan.upper_bound


@settings(quick, max_examples=40)
@given(SEEDS)
def test_no_play_is_above_the_bound(seed):
    """With wrong forecasts, short windows, loyalty, and reserves of a strategy's own."""
    rng = np.random.default_rng(seed)
    market = markets.varying_scenario(seed, windows=8)
    market = market.replace(
        capacity=market.capacity * rng.choice([0, 0.5, 1, 1, 2], 8),
        contract_length=int(rng.integers(1, 5)),
        forecast_error=ForecastError(capacity=0.2, request=0.1, price_sensitivity=0.3),
        loyalty=Loyalty(rise_aversion=2) if seed % 2 else None,
        breach_penalty=rng.choice([0, 0.2, 2]) * market.price_limit.max(),
    )
    world = world_of(market, seed)

    class Wild(Strategy):
        def decide(self, view):
            prices = view.scenario.price_limit * rng.uniform(0.2, 1.2, market.tenants)
            return Decision(prices, view.scenario.baseline_request * rng.random() if rng.random() < 0.5 else None)

    strategies = [
        Wild(),
        Wild(),
        Wild(),
        installed().find(STRATEGY, "optimal")(),
        installed().find(STRATEGY, "clearing")(),
    ]
    assert max(play(strategy, world).reward for strategy in strategies) <= hindsight_bound(world)


@pytest.mark.parametrize("strategy", BUILT_IN.split())
def test_profiles_that_undo_a_change_of_the_usual_terms_change_no_play(strategy):
    plain = markets.random_scenario(5, tenants=3, windows=6).replace(contract_length=3)
    plain = plain.replace(forecast_error=ForecastError(capacity=0.1, request=0.03, price_sensitivity=0.1))
    halved = {name: getattr(plain, name) / 2 for name in ["price_sensitivity", "floor", "usage_ratio", "demand_std"]}
    profiled = plain.replace(**halved, **dict.fromkeys(PROFILES, 2.0))
    before, after = (play(installed().find(STRATEGY, strategy)(), world_of(market)) for market in (plain, profiled))
    assert after.prices == pytest.approx(before.prices, rel=1e-4)
    assert after.reward == pytest.approx(before.reward, rel=1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("loyalty", [None, Loyalty()])
@pytest.mark.parametrize("strategy", BUILT_IN.split())
def test_every_strategy_plays_through_absences(strategy, loyalty):
    market = markets.varying_scenario(0, tenants=3, windows=8)
    baseline = market.baseline_request.copy()
    baseline[1, :2] = baseline[:, 4:6] = 0  # one tenant misses a whole period, and later all do
    error = ForecastError(capacity=0.1, request=0.03, price_sensitivity=0.1)
    world = world_of(
        market.replace(baseline_request=baseline, contract_length=2, forecast_error=error, loyalty=loyalty)
    )
    outcome = play(installed().find(STRATEGY, strategy)(), world)
    assert not outcome.reserves[baseline == 0].any()
    assert not outcome.minimums[baseline == 0].any()
    assert -np.inf < outcome.reward <= hindsight_bound(world)


@quick
@given(SEEDS)
def test_observations_stay_in_their_space(seed):
    market = markets.varying_scenario(seed).replace(contract_length=2)
    episodes = Episodes([world_of(market).as_batch()], version=1)
    low, high = np.array([[f.low, f.high] for f in observation_features(market.tenants, version=1)]).T
    for start in range(0, market.windows, 2):
        assert ((low - 1e-6 <= episodes.observations) & (episodes.observations <= high + 1e-6)).all()
        episodes.play_period(start, np.random.default_rng(seed).uniform(-1, 1, (1, market.tenants)))


def test_a_quiet_night_does_not_cap_the_price():
    day = markets.random_scenario(0, tenants=2, windows=2)
    size = np.array([[1, 0.01]])
    shrunk = dict.fromkeys(["sensitivity_profile", "floor_profile", "spread_profile"], size)
    cycle = day.replace(baseline_request=day.baseline_request * size, **shrunk)
    assert cycle.price_ceiling == pytest.approx(day.price_ceiling)


def test_a_first_period_with_no_tenant_does_not_make_breaches_free():
    day = markets.random_scenario(0, tenants=2, windows=4).replace(capacity=1, contract_length=2)
    after_a_night = day.replace(baseline_request=np.c_[np.zeros((2, 2)), day.baseline_request], capacity=1)
    owed = [markets.at_prices(m, day.price_ceiling, allow_breaches=True).breach_penalty for m in (day, after_a_night)]
    assert owed[1] == pytest.approx(owed[0])
    assert owed[0] > 0


def test_a_window_that_cannot_be_served_is_named():
    market = markets.varying_scenario(0, tenants=2, windows=4, absences=False)
    profile = np.ones((2, 4))
    profile[1, 2] = 1_000
    with pytest.raises(InfeasibleError, match=r"'tenant-2', window 3.*must request 1000 .*its floor"):
        solve(market.replace(floor=1, floor_profile=profile))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensitivity_profile": [[1, 0]]}, "sensitivity_profile, window 2: expected a finite number above 0"),
        ({"spread_profile": [[np.nan, 1]]}, "spread_profile, window 1"),
        ({"floor_profile": [[1, -1]]}, "floor_profile, window 2"),
        ({"usage_profile": [[1, 9]]}, "usage_profile, window 2: expected its product with usage_ratio"),
        ({"floor_profile": [1, 1, 1]}, r"floor_profile: expected numbers of shape \(1, 2\)"),
    ],
)
def test_a_bad_profile_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        markets.random_scenario(0, tenants=1, windows=2).replace(**changes)


def test_cutting_the_baseline_requests_cuts_the_profiles():
    rng = np.random.default_rng(0)
    profiles = {name: rng.uniform(0.5, 1, (3, 6)) for name in PROFILES}
    market = markets.random_scenario(0, tenants=3, windows=6).replace(**profiles)
    prices = 0.5 * market.price_limit
    minimums = market.minimum_reserves(prices)

    later = market.replace(capacity=market.capacity[2:5], baseline_request=market.baseline_request[:, 2:5])
    assert later.minimum_reserves(prices) == pytest.approx(minimums[:, 2:5])

    by_tenant = ["baseline_request", "price_sensitivity", "penalty_weight", "floor"]
    by_tenant += ["share", "usage_ratio", "demand_std", "violation_target"]
    fewer = market.replace(tenant_names=(), **{name: getattr(market, name)[1:] for name in by_tenant})
    assert fewer.minimum_reserves(prices[1:]) == pytest.approx(minimums[1:])

    flat = market.replace(baseline_request=np.full((3, 6), 300.0))  # so it cannot show which windows were kept
    with pytest.raises(InputError, match="sensitivity_profile: expected numbers of shape"):
        flat.replace(capacity=flat.capacity[2:5], baseline_request=flat.baseline_request[:, 2:5])

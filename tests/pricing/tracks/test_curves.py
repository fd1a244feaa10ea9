"""Tenants whose true response to price is a hidden curve."""

import itertools
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import markets
from satoran_env import (
    Decision,
    ForecastError,
    InputError,
    Loyalty,
    Response,
    Scenario,
    Strategy,
    Track,
    certified_optimum,
    run_tournament,
    save_scenario,
    solve,
)
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.market.batch import batch_of
from satoran_env.market.model import breach_penalty_of
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.engine.simulation import Simulator
from satoran_env.pricing.engine.slopes import LaterEffects, action_slopes, true_future
from satoran_env.pricing.play.controls import hindsight_plans
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.play.informed import Informed
from satoran_env.pricing.plugin import TRACKS
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import each_world
from satoran_strategies.bayes import Bayes

TRACK_NAMED = {track.name: track for track in TRACKS}


def world_of(market, response):
    class Own(Track):
        name = "own"

        def draw(self, rng):
            return market

        def respond(self, forecast, rng):
            return response

    return each_world(TrackSource(Own()).worlds(episode_keys(Purpose.TRAINING, 0, 0)))[0]


def random_response(market, rng):
    """With flat stretches and cliffs. It may end a request early, and may stop short of the highest price."""
    each = (market.tenants, int(rng.integers(1, 7)))
    widths = rng.choice([0.003, 0.1, 0.3], each) * rng.uniform(0.5, 1.5, each) * market.price_limit[:, None]
    drops = rng.choice([0, 0.05, 0.15, 0.4], each) * market.baseline_request.mean(axis=1, keepdims=True)
    return Response(*(np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1) for steps in (widths, drops)))


def true_requests(market, response, prices):
    """(..., tenants, windows) With NumPy's own interpolation."""
    deterred = np.empty(prices.shape)
    for i, (knots, amounts) in enumerate(zip(response.prices, response.deterred, strict=True)):
        beyond = np.maximum(prices[..., i] - knots[-1], 0) * (amounts[-1] - amounts[-2]) / (knots[-1] - knots[-2])
        deterred[..., i] = np.interp(prices[..., i], knots, amounts) + beyond
    profile = 1 if market.sensitivity_profile is None else market.sensitivity_profile
    return np.maximum(market.baseline_request - deterred[..., None] * profile, 0)


def rewards_of(market, response, prices, reserves):
    """From the paper's equations, for any leading axes."""
    asked = true_requests(market, response, prices)
    total = (prices - market.unit_cost)[..., None] * reserves
    least = np.broadcast_to(market.floor[:, None], asked.shape)
    for k, severity in enumerate(market.severity):
        share, usage, std = (own[:, [k]] for own in (market.share, market.usage_ratio, market.demand_std))
        z = share * (reserves - usage * asked) / std
        total = total - market.penalty_weight[:, None] * severity * std * (stats.norm.pdf(z) - z * stats.norm.sf(z))
        margin = stats.norm.isf(market.violation_target[:, [k]]) * std / share
        least = np.maximum(least, market.sla_buffer * (usage * asked + margin))
    return (total - breach_penalty_of(market) * np.maximum(least - reserves, 0)).sum(axis=(-1, -2))


def fixed(prices, reserves=None):
    class Fixed(Strategy):
        name = "fixed"

        def decide(self, view):
            return Decision(prices, reserves)

    return Fixed()


@pytest.mark.parametrize("track", ["paper", "diverse:error_scale=0"])
def test_a_straight_curve_gives_the_rewards_of_no_curve(track):
    plain = installed().track(track, {"tenants": 3})

    class Straight(type(plain)):
        def respond(self, forecast, rng):
            return Response([0, 100, 300], np.outer(forecast.price_sensitivity, [0, 100, 300]))

    totals = []
    for own in (plain, Straight(**vars(plain))):
        env = gymnasium.make_vec("satoran_env:SatORAN-v1", 8, track=own)
        env.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-1, 1, (60, 8, 3))
        totals.append([env.step(action)[1] for action in actions])
    np.testing.assert_allclose(*totals, rtol=1e-12, atol=1e-12)


@settings(markets.quick)
@given(markets.SEEDS)
def test_a_play_is_paid_for_the_requests_of_the_true_curve(seed):
    rng = np.random.default_rng(seed)
    market = markets.random_scenario(seed)
    if seed % 2:
        market = market.replace(sensitivity_profile=rng.uniform(0.7, 1.1, market.baseline_request.shape))
    response = random_response(market, rng)
    outcome = play(fixed(market.price_ceiling * rng.random(market.tenants)), world_of(market, response))
    prices = outcome.prices[:, 0]
    np.testing.assert_allclose(outcome.requests, true_requests(market, response, prices), rtol=1e-9, atol=1e-9)
    assert outcome.reward == pytest.approx(rewards_of(market, response, prices, outcome.reserves), rel=1e-7)


@settings(markets.quick)
@given(markets.SEEDS)
def test_no_play_beats_the_bound_and_its_own_plan_earns_what_it_says(seed):
    rng = np.random.default_rng(seed)
    market = markets.random_scenario(seed)
    if seed % 3 == 0:
        market = market.replace(capacity=market.capacity * rng.choice([0, 0.5, 1], market.windows))
    response = random_response(market, rng)
    world = world_of(market, response)
    (plan,) = hindsight_plans(world)
    replayed = play(fixed(plan.prices, plan.reserves), world).reward
    assert replayed == pytest.approx(plan.profit - plan.breach_penalty, rel=1e-7)

    # A search with no product code: prices near the plan's and anywhere, with reserves that fill the capacity.
    anywhere = rng.random((1_000, market.tenants)) * market.price_limit
    nearby = plan.prices * (1 + rng.normal(0, 1, anywhere.shape) * 10 ** rng.uniform(-4, -1, (1_000, 1)))
    prices = np.concatenate([anywhere, nearby, np.where(rng.random(anywhere.shape) < 0.5, anywhere, plan.prices)])
    prices = prices.clip(0, market.price_limit)
    asked = true_requests(market, response, prices)
    for reserves in (asked, np.minimum(asked, plan.reserves)):
        fitted = reserves * np.minimum(market.capacity / (reserves.sum(axis=1, keepdims=True) + 1e-300), 1)
        assert rewards_of(market, response, prices, fitted).max() <= plan.upper_bound + 1e-9 * abs(plan.upper_bound)


@pytest.mark.parametrize("seed", range(12))
def test_a_grid_over_prices_comes_within_the_stated_gap(seed):
    rng = np.random.default_rng(seed)
    market = markets.random_scenario(seed, "paper", tenants=2, windows=1)
    response = random_response(market, rng)
    (plan,) = hindsight_plans(world_of(market, response))

    def best_on(grids, parts):
        """Over both prices, and the first tenant's part of the capacity."""
        prices = np.array(list(itertools.product(*grids)))[:, None]
        asked = true_requests(market, response, prices)
        first = np.minimum(asked[..., 0, :], parts[:, None] * market.capacity)
        reserves = np.stack([first, np.minimum(asked[..., 1, :], market.capacity - first)], axis=-2)
        rewards = rewards_of(market, response, prices, reserves)
        row, part = np.unravel_index(rewards.argmax(), rewards.shape)
        return rewards.max(), prices[row, 0], parts[part]

    def zoomed(prices, part, box):
        for width in 0.15 * 0.85 ** np.arange(55):
            around = np.linspace(-width, width, 9)
            grids = (prices[:, None] + np.outer(np.ptp(box, axis=1), around)).clip(box[:, :1], box[:, 1:])
            reward, prices, part = best_on(grids, (part + around).clip(0, 1))
        return reward

    # A grid for each pair of segments, and finer ones around the best few.
    tried = np.linspace(0, market.price_limit, 20_001)
    tops = np.where(true_requests(market, response, tried)[..., 0] > 0, tried, 0).max(axis=0)  # where requests end
    knots = [np.unique(np.minimum([*response.prices[i], tops[i], np.inf], market.price_limit[i])) for i in (0, 1)]
    boxes = np.array(list(itertools.product(*map(itertools.pairwise, knots))))
    coarse = [(*best_on(np.linspace(*box.T, 15).T, np.linspace(0, 1, 21)), box) for box in boxes]
    best = max(zoomed(*start) for _, *start in sorted(coarse, key=lambda own: -own[0])[:4])
    assert plan.gap < 2e-4
    assert plan.upper_bound - 2e-4 * abs(plan.upper_bound) <= best <= plan.upper_bound


def test_simulated_and_training_slopes_follow_the_curve():
    (world,) = markets.worlds_of("curved:tenants=3:windows=4", 1)
    actions = np.array([[0.43, 0.57, 0.71]])
    episodes = Episodes([world.as_batch()])

    def reward(own):
        with episodes.trial():
            return episodes.play_period(0, own)[0]

    differences = np.array([reward(actions + step) - reward(actions - step) for step in 1e-6 * np.eye(3)]) / 2e-6
    no_later = LaterEffects(np.zeros((1, 3)), np.zeros(1))
    slopes = action_slopes(episodes, slice(0, 4), actions, true_future(episodes, slice(0, 4)), no_later)
    np.testing.assert_allclose(slopes[0], differences, rtol=1e-4)
    ceilings = world.forecast.price_ceiling
    simulator = Simulator(world.forecast, batch_of(world.truth), 1, world.curves)
    simulation = simulator.settle((actions[0] + 1) / 2 * ceilings).simulation
    assert simulation.reward == pytest.approx(reward(actions), rel=1e-12)
    np.testing.assert_allclose(simulation.gradient * ceilings / 2, differences, rtol=1e-4)


def test_episodes_with_different_knots_are_the_same_alone_and_in_a_batch():
    class Uneven(TRACK_NAMED["volatile"]):
        def respond(self, forecast, rng):
            return random_response(forecast, rng)

    batch = gymnasium.make_vec("satoran_env:SatORAN-v0", 6, track=Uneven(tenants=2))
    batch.reset(seed=0)
    together = batch.step(np.full((6, 2), 0.5))[1]
    single = gymnasium.make("satoran_env:SatORAN-v0", track=Uneven(tenants=2))
    for seed in range(6):
        single.reset(seed=seed)
        assert single.step(np.full(2, 0.5, np.float32))[1] == together[seed]


def test_the_first_view_shows_nothing_of_the_curve():
    market = markets.random_scenario(0, "paper", tenants=2)
    curves = [random_response(market, np.random.default_rng(seed)) for seed in (1, 2)]
    first, second = (markets.views_of(world_of(market, own))[0] for own in curves)
    np.testing.assert_array_equal(first.observation_with_past, second.observation_with_past)
    assert first.simulate(first.price_ceiling).reward == second.simulate(first.price_ceiling).reward


@pytest.mark.parametrize(
    ("prices", "deterred", "words"),
    [
        ([[0, 1, 2]], [[0, 2, 1]], "tenant 0 at knot 2: the curve falls"),
        ([[0, 1, 2], [0, 1, 1]], [0, 1, 2], "tenant 1 at knot 2: the prices must rise"),
        ([[1, 2]], [[0, 1]], "first price must be 0"),
        ([[0, 2]], [[1, 2]], "deters nothing"),
        ([[0, 2]], [[0, np.nan]], "finite"),
        ([[0, 1, 2]], [[0, 1]], "one shape"),
        ([[0]], [[0]], "from 2 to"),
        ([[0, 1], [0, 1, 2]], [0, 1], "same number of knots"),
        ("cheap", "dear", "real numbers"),
    ],
)
def test_a_misshapen_curve_is_refused(prices, deterred, words):
    with pytest.raises(InputError, match=words):
        Response(prices, deterred)


def test_a_response_that_does_not_fit_its_market_is_refused():
    market = markets.random_scenario(0, tenants=3, windows=4)
    with pytest.raises(InputError, match=r"respond\(\) failed.*each of the 3 tenants"):
        world_of(market, Response([[0, 1]] * 2, [0, 1]))
    with pytest.raises(InputError, match="expected a Response"):
        world_of(market, ([0, 1], [0, 1]))
    with pytest.raises(InputError, match="cannot go with loyalty"):
        world_of(market.replace(contract_length=2, loyalty=Loyalty(memory=0.5)), Response([0, 1], [0, 1]))


@pytest.mark.parametrize("name", ["requests", "minimum_reserves", "price_ceiling"])
def test_a_scenario_whose_overrides_would_be_ignored_is_refused(name, tmp_path):
    market = markets.random_scenario(0)
    own = type("Own", (Scenario,), {name: lambda self, prices: 0})(**market._fields())
    uses = [
        lambda: solve(own),
        lambda: certified_optimum(own),
        lambda: save_scenario(own, tmp_path / "own.toml"),
        lambda: gymnasium.make("satoran_env:SatORAN-v1", scenario=own),
        lambda: run_tournament(["ao"], scenario=own),
        lambda: world_of(own, Response([0, 1], [0, 1])),
    ]
    for use in uses:
        with pytest.raises(InputError, match=f"Own overrides {name}.*respond"):
            use()
    harmless = type("Named", (Scenario,), {"describe": lambda self: "mine"})(**market._fields())
    assert solve(harmless).profit == solve(market).profit


@pytest.mark.parametrize("thompson", [False, True])
def test_bayes_finds_a_cliff_and_prices_just_under_it(thompson):
    market = Scenario(
        capacity=np.full(40, 500.0), baseline_request=np.full((1, 40), 200.0), price_sensitivity=1, penalty_weight=1,
        floor=0, share=1, usage_ratio=0.5, demand_std=1, violation_target=0.01, severity=[1], unit_cost=0,
        contract_length=1, forecast_error=ForecastError(request=0.01),
    )  # fmt: skip
    world = world_of(market, Response([0, 80, 84, 200], [0, 80, 154, 200]))
    assert 74 <= np.median(play(Bayes(thompson=thompson), world).prices[0, -10:]) <= 80.5


@pytest.mark.parametrize(
    ("baseline", "more"),
    [
        ([60, 60, 300, 300], {}),
        ([5, 300, 300, 300], {"best_effort": [0], "floor": 20}),
        ([400] * 4, {"sensitivity_profile": 2.0}),
        ([0, 300, 0, 300], {}),
        ([0, 0, 300, 300], {}),
    ],
)
def test_bayes_is_near_the_optimum_where_requests_grow_vanish_or_have_a_profile(baseline, more):
    terms = {"floor": 0, "share": 1, "usage_ratio": 0.5, "demand_std": 1, "violation_target": 0.01, "severity": [1]}
    market = Scenario(
        capacity=np.full(4, 500.0), baseline_request=[baseline], price_sensitivity=1, penalty_weight=1, unit_cost=0,
        contract_length=2, breach_penalty=1, **terms | more,
    )  # fmt: skip
    assert solve(market, "bayes").profit >= 0.93 * solve(market, "optimal").profit


def test_a_file_cannot_hold_curves_and_says_so(cli):
    assert "straight line" in cli(*["scenario", "new", "--track", "curved", "--out", "market.toml"]).err


def test_informed_knows_the_curve_and_nearly_reaches_the_bound_where_nothing_else_is_hidden():
    track = "curved:tenants=3:windows=16:error_scale=0"
    for world in markets.worlds_of(track, 3):
        informed = Informed(futures=1)
        informed.brief(markets.source_named(track), world)
        bound = sum(plan.upper_bound for plan in hindsight_plans(world))
        assert 0.99 * bound <= play(informed, world).reward <= bound


def test_bayes_beats_hedged_on_the_track_and_an_episode_can_be_replayed(cli):
    cli(
        *[
            "tournament",
            "--track",
            "curved:tenants=2",
            "--strategies",
            "bayes",
            "--reference",
            "hedged",
            "--episodes",
            "30",
            "--out",
            "run",
        ]
    )
    rows = {row["strategy"]: row for row in json.loads(Path("run/leaderboard.json").read_text())["leaderboard"]}
    assert rows["bayes"]["verdict"] == "better"
    assert rows["bayes"]["share_of_bound"] < 1
    cli(*["episode", "run", "--strategy", "bayes"])


def test_the_history_has_each_past_window_s_reward():
    (world,) = markets.worlds_of("volatile:tenants=2", 1)
    history = markets.views_of(world)[-1].history
    truth = world.truth
    for t in (0, 7, 8, 39):
        prices = history.prices[:, t]
        reserves = np.repeat(history.reserves[:, [t]], truth.windows, axis=1)
        breach = np.maximum(truth.minimum_reserves(prices) - reserves, 0)[:, t].sum()
        expected = truth.expected_profits(prices, reserves)[:, t].sum() - breach_penalty_of(world.forecast) * breach
        assert history.rewards[t] == pytest.approx(expected, rel=1e-9)
    assert history.rewards.shape == (40,)
    assert markets.views_of(world)[0].history.rewards.shape == (0,)

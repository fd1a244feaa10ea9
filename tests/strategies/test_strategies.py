"""Each built-in strategy is what its definition says."""

import itertools

import numpy as np
import pytest

import markets
from conftest import CASES
from satoran_env import Decision, Strategy, certified_optimum, load_scenario, solve
from satoran_env.market.scenario import period_of
from satoran_env.play.controls import best_constant, hindsight_bound
from satoran_env.play.episode import play
from satoran_env.plugin.registry import installed
from satoran_env.tracks.paper import Paper
from satoran_env.tracks.source import TrackSource
from satoran_env.tracks.volatile import Volatile
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_env.worlds.truth import FixedSource
from satoran_env.worlds.world import single_world
from satoran_strategies import hedged

PAPER = load_scenario(CASES / "paper-2.json")
BUILT_IN = [name for name, item in installed().strategies.items() if installed().sources[item] == "built in"]


def worlds(track, count):
    return [single_world(TrackSource(track), episode_keys(Purpose.TRAINING, 7, n)) for n in range(count)]


def test_the_paper_baselines_and_controls_are_all_there():
    wanted = "ao optimal hedged ppo no-floor uniform-price pricing-only reserve-only random constant"
    assert sorted(BUILT_IN) == sorted(wanted.split())


def test_no_floor_is_the_optimum_without_floors_and_answers_for_them():
    scenario = load_scenario(CASES / "paper-8.json")
    plan, relaxed = solve(scenario, "no-floor"), scenario.replace(floor=0)
    assert markets.worst_violation(relaxed, plan.prices, plan.reserves) < 1e-9
    assert plan.profit > solve(scenario, "optimal").upper_bound
    assert plan.breach_penalty > 0


def test_uniform_price_shares_by_request_above_the_floor():
    plan = solve(PAPER, "uniform-price")
    assert plan.prices[0] == plan.prices[1]
    requests = markets.requests(PAPER, plan.prices)
    free = (plan.reserves > PAPER.floor[:, None] + 1e-9).all(axis=0)
    assert free.any()
    assert (plan.reserves / requests)[0, free] == pytest.approx((plan.reserves / requests)[1, free])
    assert (plan.reserves >= PAPER.floor[:, None] - 1e-9).all()
    assert plan.reserves.sum(axis=0) == pytest.approx(np.minimum(requests.sum(axis=0), PAPER.capacity))


def test_pricing_only_holds_minimums_at_the_best_prices_for_them():
    plan = solve(PAPER, "pricing-only")
    assert plan.reserves == pytest.approx(markets.minimums(PAPER, plan.prices))
    grid = np.array(list(itertools.product(np.linspace(0.7, 1, 200), repeat=2))) * PAPER.price_ceiling
    least = PAPER.minimum_reserves(grid)
    fits = (least.sum(axis=1) <= PAPER.capacity).all(axis=1)
    assert plan.profit >= PAPER.expected_profits(grid, least).sum(axis=(1, 2))[fits].max() * (1 - 1e-3)


def test_pricing_only_does_not_breach_by_its_programmes_tolerance():
    for episode in (135, 318):  # here the programme's prices are a hair over the ceiling
        world = single_world(TrackSource(Paper()), episode_keys(Purpose.TOURNAMENT, 1, episode))
        assert play(installed().strategy("pricing-only")(), world).breach_penalty == 0


def test_reserve_only_charges_the_monopoly_price_when_capacity_is_slack():
    scenario = load_scenario(CASES / "slack-capacity.json")
    choke = scenario.baseline_request.mean() / scenario.price_sensitivity.mean()
    assert solve(scenario, "reserve-only").prices == pytest.approx((choke + scenario.unit_cost) / 2)


def test_constant_is_the_best_single_action():
    best = max(solve(PAPER, f"constant:action={action}").profit for action in np.linspace(-1, 1, 101))
    assert solve(PAPER, "constant").profit >= best * (1 - 1e-6)
    assert -1 < best_constant(FixedSource(PAPER)) < 1


@pytest.mark.parametrize("source", [Volatile(tenants=3, windows=20), Volatile(tenants=2, windows=12, error_scale=4)])
def test_nobody_exceeds_the_hindsight_bound_not_even_an_oracle(source):
    for world in worlds(source, 6):

        class Oracle(Strategy):
            name = "oracle"

            def decide(self, view, truth=world.truth):
                period = period_of(truth, slice(view.window, view.window + view.scenario.windows))
                plan = certified_optimum(
                    period.replace(breach_penalty=view.scenario.breach_penalty), allow_breaches=True
                )
                return Decision(plan.prices, plan.reserves)

        bound = hindsight_bound(world)
        rewards = [play(installed().strategy(name)(), world).reward for name in BUILT_IN]
        oracle = play(Oracle(), world).reward
        assert max(*rewards, oracle) <= bound
        if source.error_scale == 1:
            assert oracle > 0.999 * bound


def test_hedged_learns_the_true_sensitivity():
    seen = []

    class Watched(hedged.Hedged):
        def decide(self, view):
            seen.append(hedged._requests(view, np.zeros(1, int), np.zeros((view.scenario.tenants, 1)))[:2])
            return super().decide(view)

    errors, doubts, priors = [], [], []
    for world in worlds(Volatile(), 12):
        play(Watched(samples=16), world)
        truth, prior = world.truth.price_sensitivity, world.forecast.price_sensitivity
        errors += list((seen[-1][0] - truth) / prior)
        doubts += list(seen[-1][1])
        priors += list((prior - truth) / prior)
    assert np.std(errors) < 0.35 * np.std(priors)
    assert np.std(errors) == pytest.approx(np.mean(doubts), rel=0.3)


def test_hedged_samples_capacity_as_the_track_draws_it():
    views = []

    class Spy(Strategy):
        name = "spy"

        def decide(self, view):
            views.append(view)
            return Decision(view.price_ceiling)

    source, rng = Volatile(tenants=1, windows=16), np.random.default_rng(0)
    ranks = []  # of the true capacity among the samples; uniform if the beliefs are calibrated
    for world in worlds(source, 600):
        play(Spy(), world)
        samples = hedged._capacity(views[-1], np.zeros(200, int), rng.random(200), rng.normal(size=200))
        ranks.append((samples < world.truth.capacity[8]).mean())
    assert np.quantile(ranks, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.05)


def test_the_shipped_pricers_are_good():
    def total(name, episodes, **options):
        return sum(play(installed().strategy(name)(**options), world).reward for world in episodes)

    for tenants in (2, 8, 32):
        episodes = worlds(Paper(tenants=tenants), 20)
        assert total("ppo", episodes) > 0.999 * sum(map(hindsight_bound, episodes))
    episodes = worlds(Volatile(), 20)
    assert total("ppo", episodes) > 1.01 * max(total("ao", episodes), total("constant", episodes, action=0.6))

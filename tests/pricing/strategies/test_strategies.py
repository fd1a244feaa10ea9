"""Each built-in strategy is what its definition says."""

import itertools
import re

import numpy as np
import pytest

import markets
from conftest import CASES
from satoran_env import Decision, Strategy, certified_optimum, load_scenario, solve
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.market.scenario import period_of
from satoran_env.pricing.play.controls import best_constant, hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.tracks.diverse import Diverse
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import single_world

PAPER = load_scenario(CASES / "paper-2.json")
BUILT_IN = [name for name, item in installed().table(STRATEGY).items() if installed().sources[item] == "built in"]
BUILT_IN.remove("trained")  # it needs a model


def worlds(track, count):
    return [single_world(TrackSource(track), episode_keys(Purpose.TRAINING, 7, n)) for n in range(count)]


def test_the_paper_baselines_and_controls_are_all_there():
    wanted = "ao optimal hedged sampling clearing ppo no-floor uniform-price pricing-only reserve-only random constant"
    assert sorted(BUILT_IN) == sorted([*wanted.split(), "bayes", "learned"])
    assert installed().sources[installed().find(STRATEGY, "trained")] == "built in"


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
        assert play(installed().find(STRATEGY, "pricing-only")(), world).breach_penalty == 0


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
        rewards = [play(installed().find(STRATEGY, name)(), world).reward for name in BUILT_IN]
        oracle = play(Oracle(), world).reward
        assert max(*rewards, oracle) <= bound
        if source.error_scale == 1:
            assert oracle > 0.999 * bound


def test_the_shipped_pricer_is_good_on_very_different_markets():
    def total(name, episodes, **options):
        return sum(play(installed().find(STRATEGY, name)(**options), world).reward for world in episodes)

    for track in [Paper(), Volatile(error_scale=0), *(Diverse(tenants=n, error_scale=0) for n in (2, 32))]:
        episodes = worlds(track, 12)
        assert total("ppo", episodes) > 0.997 * sum(map(hindsight_bound, episodes))
    episodes = worlds(Volatile(), 20)
    assert total("ppo", episodes) > 1.01 * max(total("ao", episodes), total("constant", episodes, action=0.6))


def test_a_pricer_says_which_weights_played_and_warns_once_of_a_strange_market(recwarn):
    plan = solve(PAPER, "ppo")
    assert (len(plan.notes), len(recwarn)) == (1, 0)
    assert re.fullmatch("played the shipped weights [0-9a-f]{8}", plan.notes[0])
    ample = PAPER.replace(capacity=100 * PAPER.capacity)  # as on a quiet night, which it was trained on
    assert solve(ample, "ppo").profit > 0.99 * solve(ample, "optimal").profit
    assert not recwarn
    solve(PAPER.replace(unit_cost=2_000, contract_length=2), "ppo")
    assert [str(warning.message) for warning in recwarn] == [
        "some markets lie far outside those that this pricer was trained on"
    ]

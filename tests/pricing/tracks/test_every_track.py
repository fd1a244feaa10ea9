"""What must hold on any track: the bound, the checkers, and the same play however it is run."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from conftest import ROOT
from satoran_env import Decision, Strategy, certified_optimum, observation_features
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed, registry_with
from satoran_env.market.copies import unchecked
from satoran_env.market.scenario import period_of
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.controls import batch_rewards, best_constant, compulsory_windows, hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.worlds.world import each_world

NEW = ["diverse", "shifted", "orbit", "loyalty"]
PLUGINS = [ROOT / "plugins" / "practice.py", ROOT / "plugins" / "drifting.py"]
PRACTICE = ["practice:errors=misstated:loyal=true", "records", "drifting"]
ALL = [*NEW, "diverse:error_scale=0", "loyalty:error_scale=5", *PRACTICE]


def drawn(track, count, seed=3, **options):
    source = make_source(track, None, options, registry_with(PLUGINS))
    return source.worlds(episode_keys(Purpose.TRAINING, seed, np.arange(count)))


def adversaries(world):
    """All know the true future, and size their own reserves."""

    def truth_at(view):
        truth = period_of(world.truth, slice(view.window, view.window + view.scenario.windows))
        net = np.maximum(truth.baseline_request - view.lost_request[:, None], 1e-9)
        return unchecked(truth, baseline_request=net, breach_penalty=view.scenario.breach_penalty)

    class Oracle(Strategy):
        name = "oracle"

        def decide(self, view):
            plan = certified_optimum(truth_at(view), allow_breaches=not compulsory_windows(world).any(), node_limit=20)
            return Decision(plan.prices, plan.reserves)

    class Wild(Strategy):
        name = "wild"

        def decide(self, view):
            prices = view.scenario.price_limit * view.rng.uniform(0.3, 1.2, view.scenario.tenants)
            return Decision(prices, truth_at(view).requests(prices) * view.rng.uniform(0.5, 1.5))

    return [Oracle(), Wild()]


@pytest.mark.parametrize("tenants", [1, 3])
@pytest.mark.parametrize("track", ALL)
def test_no_play_is_above_the_bound(track, tenants):
    bounds, oracles = [], []
    for world in each_world(drawn(track, 6, tenants=tenants, windows=22)):
        honest = [installed().find(STRATEGY, name)() for name in ("hedged", "ppo", "optimal", "random")]
        outcomes = [play(strategy, world) for strategy in [*adversaries(world), *honest]]
        bounds.append(hindsight_bound(world))
        oracles.append(outcomes[0].reward)
        for outcome in outcomes:
            excused = not (outcome.reserves < outcome.minimums * (1 - 1e-9))[:, compulsory_windows(world)].any()
            assert outcome.reward <= bounds[-1] or not excused
    if "loyal" not in track:  # where nobody remembers, it is reached
        assert sum(bounds) - sum(oracles) < 0.01 * np.abs(bounds).sum()


def test_the_loyalty_bound_covers_prices_beyond_the_forecasts_range():
    """A tenant that hardly responds to price pays the most when much is lost and the price is at its limit."""
    from dataclasses import replace

    from satoran_env import Loyalty

    world = drawn("loyalty", 1, tenants=1, windows=8)[0][0]
    forecast = world.forecast.replace(loyalty=Loyalty(memory=0, breach_aversion=0, rise_aversion=1), capacity=1e4)
    world = replace(
        world, forecast=forecast, truth=forecast.replace(price_sensitivity=0.1 * forecast.price_sensitivity)
    )

    class Dearest(Strategy):
        name = "dearest"

        def decide(self, view):
            return Decision(view.scenario.price_limit, np.full((1, 4), 1e4))

    forgetful = replace(world, forecast=forecast.replace(loyalty=None))
    assert 0.999 * hindsight_bound(forgetful) < play(Dearest(), world).reward <= hindsight_bound(world)
    assert hindsight_bound(world) > 1.5 * hindsight_bound(forgetful)


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("track", NEW)
def test_both_checkers_pass(track, version):
    sb3_check_env = pytest.importorskip("stable_baselines3.common.env_checker").check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(f"satoran_env:SatORAN-v{version}", track=track, tenants=3).unwrapped)
        sb3_check_env(gymnasium.make(f"satoran_env:SatORAN-v{version}", track=track, tenants=3))


@pytest.mark.parametrize("track", ALL)
def test_single_batched_and_tournament_play_agree_and_features_keep_their_ranges(track):
    market = {"track": track, "tenants": 3, "shortfall": "expected", "plugins": PLUGINS}
    batch, singles = (gymnasium.make_vec("satoran_env:SatORAN-v1", 4, mode, **market) for mode in (None, "sync"))
    seen, money, ended = [batch.reset(seed=np.full(4, 3) + np.arange(4))[0]], np.zeros(4), False
    assert np.array_equal(seen[0], singles.reset(seed=3)[0])
    action = np.tile([0.2, 0.6, 0.95], (4, 1))
    while not np.all(ended):
        (observations, _, ended, _, info), theirs = batch.step(action), singles.step(action)
        assert observations == pytest.approx(theirs[0], abs=1e-6)
        assert info["reward"] == pytest.approx(theirs[4]["reward"], rel=1e-9)
        assert np.array_equal(info["cost"] > 0, info["breach"] > 0)
        seen.append(observations)
        money += info["reward"]
    views = []

    class Same(Strategy):
        name = "same"

        def decide(self, view):
            views.append(view)
            return Decision(view.prices_for(action[0]))

    assert play(Same(), drawn(track, 1, tenants=3)[0][0]).reward == pytest.approx(money[0], rel=1e-9)
    for view in views:
        assert view.observation_v1 == pytest.approx(seen[view.window][0], abs=1e-6)
    low, high = np.array([(feature.low, feature.high) for feature in observation_features(3, version=1)]).T
    assert (np.min(seen, axis=(0, 1)) >= low - 1e-6).all()
    assert (np.max(seen, axis=(0, 1)) <= high + 1e-6).all()


@pytest.mark.parametrize("track", NEW)
def test_there_is_room_above_the_best_constant_action(track):
    batches, action = drawn(track, 40, seed=1), best_constant(make_source(track, None, {}))
    earned = batch_rewards(Episodes(batches), lambda seen: np.full((len(seen), 8), action)).sum()
    assert earned < 0.96 * sum(map(hindsight_bound, each_world(batches)))


def test_diverse_states_each_episodes_errors_truly_and_shifted_does_not():
    ratios = {}
    for track in ("diverse", "shifted"):
        (batch,) = drawn(track, 1500, tenants=4)
        error = batch.forecast.forecast_error
        requests = np.log(batch.truth.baseline_request / batch.forecast.baseline_request)
        ratios[track] = np.mean((requests / np.reshape(error.request, (-1, 1, 1))) ** 2)
    assert ratios["diverse"] == pytest.approx(1, abs=0.05)
    assert ratios["shifted"] > 3
    assert len({world.forecast.forecast_error for world in each_world(drawn("diverse", 5))}) == 5
    assert drawn("diverse:error_scale=0", 5)[0].exact

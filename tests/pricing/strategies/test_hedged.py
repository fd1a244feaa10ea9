"""The classical rival's parts, against the market itself."""

import dataclasses

import numpy as np
import pytest

from conftest import ROOT
from markets import varying_scenario, views_of, worlds_of
from satoran_env import ForecastError, Loyalty
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import registry_with
from satoran_env.pricing.play.controls import hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import single_world
from satoran_strategies.hedged import Hedged
from satoran_strategies.hedged.capacity_mixture import capacity_beliefs
from satoran_strategies.hedged.forecasts import forecasts_ahead
from satoran_strategies.hedged.profit import ProfitModel
from satoran_strategies.hedged.requests import request_beliefs
from satoran_strategies.hedged.search import expected_reward


def model_for(view, later=0, distrust=0.0):
    forecasts = forecasts_ahead(view, later)
    capacity = capacity_beliefs(view, forecasts.capacity, distrust, 12)
    return ProfitModel(view, forecasts, capacity, request_beliefs(view, forecasts.baseline, distrust), 1.0)


def varying_world(seed, **changes):
    error = ForecastError(capacity=0.1, request=0.02, price_sensitivity=0.05)
    market = varying_scenario(seed, tenants=3, windows=12).replace(forecast_error=error, **changes)
    return single_world(FixedSource(market), episode_keys(Purpose.TRAINING, seed, 0))


def test_it_learns_the_true_sensitivity_and_knows_how_well():
    errors, doubts, priors = [], [], []
    for world in worlds_of("volatile", 20):
        view, truth, prior = views_of(world)[-1], world.truth.price_sensitivity, world.forecast.price_sensitivity
        beliefs = request_beliefs(view, view.scenario.baseline_request, 0.0)
        errors += list((beliefs.sensitivity - truth) / prior)
        doubts += list(beliefs.doubt)
        priors += list((prior - truth) / prior)
    assert np.std(errors) < 0.35 * np.std(priors)
    assert np.std(errors) == pytest.approx(np.mean(doubts), rel=0.3)


def test_its_beliefs_about_capacity_are_calibrated():
    ranks = []  # of the true capacity among the beliefs; uniform if they are right
    for world in worlds_of("volatile:tenants=1:windows=16", 500):
        view = views_of(world)[1]
        supply = capacity_beliefs(view, view.scenario.capacity, 0.0, 32)
        ranks.append(supply.chances[0] @ (supply.levels[0] < world.truth.capacity[8]))
    assert np.quantile(ranks, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.05)


def test_it_corrects_an_error_model_that_is_wrong():
    world = worlds_of("volatile:tenants=3", 1)[0]
    forecast = world.forecast.replace(forecast_error=ForecastError())
    wrong = dataclasses.replace(world, forecast=forecast, truth=forecast.replace(capacity=0.7 * forecast.capacity))
    view = views_of(wrong)[3]
    supply = capacity_beliefs(view, view.scenario.capacity, Hedged.distrust, 8)
    assert (supply.levels * supply.chances).sum(axis=1) == pytest.approx(0.7 * view.scenario.capacity, rel=0.07)
    assert (
        play(Hedged(), wrong).money["reward"][16:].sum()
        > 1.1 * play(Hedged(distrust=0), wrong).money["reward"][16:].sum()
    )


@pytest.mark.parametrize("track", ["volatile", "diverse:tenants=4", "orbit:tenants=3", None])
def test_its_expected_reward_agrees_with_the_markets_simulation(track):
    for world in worlds_of(track, 3) if track else [varying_world(seed) for seed in (0, 1, 5)]:
        view = views_of(world)[0]
        model, simulation = model_for(view), view.simulate(0.88 * view.price_ceiling, view.futures(3000))
        believed = expected_reward(view, model, (model.sensitivity * simulation.prices)[None], False)[0]
        assert believed == pytest.approx(simulation.reward, rel=0.06)


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("later", [0, 3])
def test_its_slopes_agree_with_finite_differences(later, varying):
    world = varying_world(0, contract_length=2, loyalty=Loyalty()) if varying else worlds_of("loyalty:tenants=3", 1)[0]
    view = views_of(world)[2]
    model = model_for(view, later, 0.3)
    deterred = model.sensitivity * view.prices * np.random.default_rng(0).uniform(0.98, 1.02, (later + 1, 3))
    steps = 1e-4 * np.eye(deterred.size).reshape(-1, *deterred.shape)
    rewards = [
        [expected_reward(view, model, deterred + sign * step, later > 0)[0] for step in steps] for sign in (1, -1)
    ]
    slopes = expected_reward(view, model, deterred, later > 0)[1].ravel()
    assert slopes == pytest.approx(np.subtract(*rewards) / 2e-4, rel=1e-4, abs=1e-2)


def test_looking_ahead_beats_the_tuned_myopic_strategy():
    episodes, myopic = worlds_of("loyalty", 12), registry_with([ROOT / "benchmarks/myopic.py"]).find(STRATEGY, "myopic")
    lead = sum(play(Hedged(), world).reward - play(myopic(), world).reward for world in episodes)
    assert lead > 0.005 * sum(map(hindsight_bound, episodes))

"""The wrapper that remembers prices and requests, and what ``info`` says of a whole step."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import markets
from satoran_env import (
    Decision,
    DecisionSteps,
    InputError,
    PastRequests,
    Response,
    Strategy,
    Track,
    observation_features,
)
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.worlds.world import single_world

V1 = "satoran_env:SatORAN-v1"


def named(observation, tenants, name):
    features = observation_features(tenants, version=1, past_requests=True)
    return observation[[feature.name == name for feature in features]]


@pytest.mark.parametrize("track", ["curved:tenants=3:windows=280", "loyalty:tenants=3", "orbit:tenants=3"])
def test_the_wrapper_a_batch_and_a_strategy_see_the_same(track):
    actions = np.random.default_rng(0).uniform(-0.5, 1, (70, 3))
    seen = []

    class Spy(Strategy):
        name = "spy"

        def decide(self, view):
            seen.append(view)
            return Decision(view.prices_for(actions[len(seen) - 1]))

    play(Spy(), single_world(markets.source_named(track), episode_keys(Purpose.TRAINING, 5, 0)))
    inside = PastRequests(gymnasium.make(V1, track=track, decision_steps=True))
    outside = DecisionSteps(PastRequests(gymnasium.make(V1, track=track)))
    batch = gymnasium.make_vec(V1, 1, track=track, decision_steps=True, past_requests=True)
    observations = [env.reset(seed=5)[0] for env in (inside, outside, batch)]
    for view, action in zip(seen, actions, strict=False):
        for observation in observations:
            np.testing.assert_allclose(observation.ravel(), view.observation_with_past, atol=1e-5)
        observations = [inside.step(action)[0], outside.step(action)[0], batch.step(action[None])[0]]


def test_the_features_show_what_was_requested_at_a_price():
    market = markets.random_scenario(0, "paper", tenants=1, windows=8)
    market = market.replace(capacity=np.full(8, 1e4), baseline_request=np.full((1, 8), 200.0), contract_length=2)
    market = market.replace(price_sensitivity=1, floor=0, unit_cost=0)

    class Cliff(Track):
        name = "cliff"

        def draw(self, rng):
            return market

        def respond(self, forecast, rng):
            return Response([0, 90, 91, 200], [0, 90, 151, 260])

    env = PastRequests(gymnasium.make(V1, track=Cliff, decision_steps=True))
    env.reset(seed=0)
    ceiling = market.price_ceiling
    for price in (80, 120):
        observation = env.step(2 * price / ceiling - 1)[0]
    assert named(observation, 1, "surprise_at_0.4") == pytest.approx(0, abs=1e-4)
    assert named(observation, 1, "surprise_at_0.6") == pytest.approx(-60 / 200 / 1.1, abs=1e-4)
    assert named(observation, 1, "tries_at_0.6") == pytest.approx(0.5, abs=1e-4)
    assert named(observation, 1, "tries_at_0.8") == 0
    best = named(observation, 1, "best_correction") + named(observation, 1, "clearing_action")
    assert (best + 1) / 2 * ceiling == pytest.approx(80, abs=0.01)
    assert named(observation, 1, "next_price") == pytest.approx(0.2, abs=1e-4)
    assert named(env.reset()[0], 1, "tries_at_0.6") == 0


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapper_passes_the_checker_and_refuses_what_it_cannot_wrap():
    check_env(PastRequests(gymnasium.make(V1, track="curved", tenants=2)), skip_render_check=True)
    for env in (gymnasium.make("satoran_env:SatORAN-v0"), gymnasium.make_vec(V1, 2), gymnasium.make("CartPole-v1")):
        with pytest.raises(InputError, match="wraps one SatORAN-v1"):
            PastRequests(env)
    with pytest.raises(InputError, match="SatORAN-v1"):
        gymnasium.make_vec("satoran_env:SatORAN-v0", 2, past_requests=True)
    with pytest.raises(InputError, match="use the wrapper"):
        gymnasium.make(V1, past_requests=True)


def test_breaches_cover_the_whole_step_for_each_tenant():
    market = {"track": "volatile:error_scale=3", "tenants": 3}
    action = np.full(3, -1, np.float32)
    by_window = gymnasium.make(V1, **market)
    by_window.reset(seed=1)
    windows = [by_window.step(action)[4] for _ in range(8)]
    expected = sum(np.maximum(info["minimums"] - info["reserves"], 0) for info in windows)
    assert expected.sum() > windows[-1]["breach"]
    for env in (gymnasium.make(V1, **market, decision_steps=True), DecisionSteps(gymnasium.make(V1, **market))):
        env.reset(seed=1)
        info = env.step(action)[4]
        np.testing.assert_allclose(info["breaches"], expected)
        assert info["breaches"].sum() == pytest.approx(info["breach"])
    for per_tenant in (False, True):
        batch = gymnasium.make_vec(V1, 1, **market, decision_steps=True, per_tenant=per_tenant)
        batch.reset(seed=1)
        np.testing.assert_allclose(batch.step(action.reshape(batch.num_envs, -1))[4]["breaches"].ravel(), expected)

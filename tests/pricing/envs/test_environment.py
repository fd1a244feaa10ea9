import dataclasses
import gc
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from conftest import CASES
from satoran_env import Decision, DecisionSteps, InputError, Strategy, load_scenario, solve
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.copies import unchecked
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.worlds.world import single_world

ID = "satoran_env:SatORAN-v0"
MARKETS = [
    {"track": "paper"},
    {"track": "volatile", "tenants": 3, "windows": 11},
    {"scenario": CASES / "three-classes.json"},
]


def episode(env, actions, **reset):
    steps, ended = [(env.reset(**reset)[0], 0.0, {})], False
    while not ended:
        observation, reward, ended, truncated, info = env.step(actions())
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def flat(steps):
    return np.concatenate([np.append(observation, reward) for observation, reward, _ in steps])


@pytest.mark.parametrize("market", MARKETS)
def test_both_checkers_pass_without_warnings(market):
    sb3_check_env = pytest.importorskip("stable_baselines3.common.env_checker").check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, **market).unwrapped)
        sb3_check_env(gymnasium.make(ID, **market))


@pytest.mark.parametrize("market", MARKETS)
def test_a_seed_fixes_the_episodes_that_follow_it(market):
    def run(env, seed):
        action = np.full(env.action_space.shape, 0.7)
        return [flat(episode(env, lambda: action, seed=None if n else seed)) for n in range(6)]

    used = gymnasium.make(ID, **market)
    run(used, 9)
    assert np.array_equal(run(used, 3), run(gymnasium.make(ID, **market), 3))
    if "track" in market:
        assert len({series.tobytes() for series in run(used, 3) + run(used, 4)}) == 12


@pytest.mark.parametrize(
    "market", [*MARKETS, {"track": "volatile", "error_scale": 5}, {"scenario": CASES / "infeasible-sla.json"}]
)
def test_every_observation_is_a_new_array_inside_its_space(market):
    env = gymnasium.make(ID, **market)
    env.action_space.seed(0)
    seen = [step[0] for seed in range(3) for step in episode(env, env.action_space.sample, seed=seed)]
    assert all(observation in env.observation_space and observation.base is None for observation in seen)


@pytest.mark.parametrize("name", ["paper-8", "heavy-penalty", "bits-per-second"])
def test_the_aos_expected_return_is_its_planned_profit(name):
    scenario = load_scenario(CASES / f"{name}.json")
    plan = solve(scenario, "ao")
    action = 2 * plan.prices / scenario.price_ceiling - 1
    steps = episode(gymnasium.make(ID, scenario=scenario, shortfall="expected"), lambda: action, seed=0)[1:]
    assert sum(reward * info["reward_scale"] for _, reward, info in steps) == pytest.approx(plan.profit, rel=1e-9)
    assert 0.3 < np.mean([reward for _, reward, _ in steps]) < 1.5
    env = gymnasium.make(ID, scenario=scenario)
    env.reset(seed=0)
    returns = [sum(info["reward"] for *_, info in episode(env, lambda: action)[1:]) for _ in range(400)]
    assert np.mean(returns) == pytest.approx(plan.profit, rel=1e-7, abs=4 * np.std(returns) / 20)


def test_info_accounts_for_the_reward_and_the_projection():
    env = gymnasium.make(ID, track="volatile")
    infos = [info for *_, info in episode(env, lambda: np.full(8, -1.0), seed=1)[1:]]
    for info in infos:
        costs = info["reserve_cost"] + info["shortfall_penalty"] + info["breach_penalty"]
        assert info["reward"] == pytest.approx(info["prices"] @ info["reserves"] - costs)
        assert info["breach"] == pytest.approx(np.maximum(info["minimums"] - info["reserves"], 0).sum(), abs=1e-6)
        assert info["price_change"] == pytest.approx(info["prices"])  # zero was asked for
        assert info["reserves"].sum() <= info["capacity"] * (1 + 1e-12)
    assert sum(info["breach"] for info in infos) > 0


def test_prices_change_only_when_a_period_starts():
    env = gymnasium.make(ID, contract_length=5)
    env.action_space.seed(0)
    prices = np.array([info["prices"] for *_, info in episode(env, env.action_space.sample, seed=0)[1:]])
    assert list(np.flatnonzero(np.diff(prices, axis=0).any(axis=1)) + 1) == [5, 10]


def test_a_decision_step_sums_its_windows():
    action = np.full(8, 0.6)
    windows = episode(gymnasium.make(ID, track="volatile", windows=20), lambda: action, seed=0)
    periods = episode(DecisionSteps(gymnasium.make(ID, track="volatile", windows=20)), lambda: action, seed=0)
    for period, (start, stop) in zip(periods[1:], [(1, 9), (9, 17), (17, 21)], strict=True):
        assert period[1] == pytest.approx(sum(step[1] for step in windows[start:stop]))
        assert period[2]["revenue"] == pytest.approx(sum(step[2]["revenue"] for step in windows[start:stop]))
        assert np.array_equal(period[0], windows[stop - 1][0])


@pytest.mark.parametrize(
    "bad", [np.zeros(7), np.zeros((8, 1)), 0.5, np.full(8, np.nan), np.full(8, np.inf), "high", None]
)
@pytest.mark.parametrize("window", [0, 3])
def test_a_bad_action_is_refused_and_changes_nothing(bad, window):
    envs, good = [gymnasium.make(ID).unwrapped for _ in range(2)], np.full(8, 0.8)
    for env in envs:
        env.reset(seed=0)
        for _ in range(window):
            env.step(good)
    with pytest.raises(InputError, match="action: expected"):
        envs[0].step(bad)
    assert np.array_equal(*(np.append(*env.step(good)[:2]) for env in envs))


def test_stepping_past_the_end_is_refused():
    env = gymnasium.make(ID, windows=1)
    episode(env, env.action_space.sample)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"track": "papr"}, "Did you mean 'paper'"),
        ({"tenant": 3}, "Did you mean 'tenants'"),
        ({"tenants": 10**9}, "less than or equal to 10000"),
        ({"tenants": 10_000, "windows": 10**6}, "tenants x windows x classes"),
        ({"capacity_scale": 0.01}, "capacity_scale=0.01: the capacity cannot cover"),
        ({"scenario": CASES / "paper-2.json", "tenants": 3}, "not both"),
        ({"shortfall": "mean"}, "'sampled' or 'expected'"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(ID, **arguments)


def test_rendering_shows_the_last_window():
    text, picture = (gymnasium.make(ID, render_mode=mode) for mode in ("ansi", "rgb_array"))
    info = episode(text, text.action_space.sample, seed=0)[-1][2]
    assert "Window 14 of 14" in text.render()
    assert f"{info['prices'][7]:.5g}" in text.render()
    picture.reset(seed=0)
    before = picture.render()
    picture.step(picture.action_space.sample())
    assert before.shape == (480, 640, 3)
    assert (picture.render() != before).mean() > 0.005


def test_actions_cannot_shift_the_world():
    def world(action):
        infos = [i for *_, i in episode(gymnasium.make(ID, track="volatile"), lambda: np.full(8, action), seed=5)[1:]]
        return [info["capacity"] for info in infos]

    assert world(-1) == world(0.9)


def reachable_arrays(root):
    seen, waiting = {}, [root]
    for item in waiting:
        if id(item) not in seen and not isinstance(item, type):
            seen[id(item)] = item
            if isinstance(item, np.ndarray):
                waiting += [] if item.base is None else [item.base]
            elif dataclasses.is_dataclass(item) or isinstance(item, dict | tuple | list):
                waiting += gc.get_referents(item)
    return [item for item in seen.values() if isinstance(item, np.ndarray)]


@pytest.mark.parametrize("cut", [0, 8, 16])
def test_changing_the_true_future_changes_neither_an_observation_nor_a_view(cut):
    world = single_world(TrackSource(Volatile(tenants=3)), episode_keys(Purpose.TRAINING, 0, 0))
    later = 1 - 0.3 * (np.arange(48) >= cut)
    truth = unchecked(
        world.truth, capacity=world.truth.capacity * later, baseline_request=world.truth.baseline_request * later
    )
    if cut == 0:
        truth = unchecked(truth, price_sensitivity=truth.price_sensitivity * 1.2)

    def seen(world):
        views = []

        class Spy(Strategy):
            name = "spy"

            def decide(self, view):
                views.append(np.concatenate([*(a.ravel() for a in reachable_arrays(view)), view.rng.random(1)]))
                assert not any(a.flags.writeable for a in (view.prices, view.scenario.capacity, view.history.requests))
                return Decision(0.8 * view.price_ceiling)

        play(Spy(), world)
        episodes = Episodes([world.as_batch()])
        observations = [episodes.observations.copy()]
        for t in range(cut + 1):
            episodes.settle(t, t + 1, np.full((1, 3), 0.6))
            observations.append(episodes.observations.copy())
        return views[: cut // 8 + 2], observations

    for original, changed in zip(seen(world), seen(dataclasses.replace(world, truth=truth)), strict=True):
        assert all(map(np.array_equal, original[:-1], changed[:-1]))
        assert not np.array_equal(original[-1], changed[-1])  # once it has happened, it shows


@pytest.mark.parametrize("market", [*MARKETS, {"track": "paper", "capacity_scale": 0.7}])
def test_the_batched_environment_matches_single_ones_step_for_step(market):
    native, looped = (gymnasium.make_vec(ID, 5, mode, **market) for mode in (None, "sync"))
    assert type(native).__name__ == "SatoranVectorEnv"
    assert np.array_equal(native.reset(seed=11)[0], looped.reset(seed=11)[0])
    native.action_space.seed(0)
    for _ in range(50):
        actions = native.action_space.sample()
        (*ours, our_info), (*theirs, their_info) = native.step(actions), looped.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert our_info.keys() == their_info.keys()
        assert all(np.array_equal(our_info[key], their_info[key]) for key in our_info)


def test_one_bad_action_leaves_the_whole_batch_as_it_was():
    envs = [gymnasium.make_vec(ID, 3) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    with pytest.raises(InputError, match="NaN"):
        envs[0].step(np.array([[0.1] * 8, [0.1] * 8, [np.nan] * 8]))
    assert np.array_equal(*(env.step(np.ones((3, 8)))[0] for env in envs))


def test_the_step_that_resets_a_batch_ignores_its_action():
    env = gymnasium.make_vec(ID, 2, tenants=1, windows=1)
    env.reset(seed=0)
    assert env.step(np.ones((2, 1)))[2].all()
    assert not env.step(np.full((2, 1), np.nan))[2].any()


@pytest.mark.parametrize("decision_steps", [False, True])
def test_the_stable_baselines_adapter_matches_its_dummy_vec_env(decision_steps):
    pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    from satoran_env import make_sb3_env

    wrap = DecisionSteps if decision_steps else lambda env: env
    ours = make_sb3_env(3, decision_steps=decision_steps, **MARKETS[1])
    theirs = DummyVecEnv([lambda: Monitor(wrap(gymnasium.make(ID, **MARKETS[1])))] * 3)
    theirs._seeds = ours.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (25, 3, 3)):
        (*mine, my_infos), (*dummy, dummy_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.allclose, mine, dummy))
        for a, b in zip([*my_infos, *ours.reset_infos], [*dummy_infos, *theirs.reset_infos], strict=True):
            assert a.keys() == b.keys()
            for info in (a, b):
                if "episode" in info:
                    info["episode"] = [info["episode"][key] for key in "rl"]
            assert all(np.allclose(a[key], b[key], atol=1e-5) for key in a)


def test_the_adapter_logs_returns_and_asks_for_a_reset_first():
    pytest.importorskip("stable_baselines3")
    from stable_baselines3 import PPO

    from satoran_env import make_sb3_env

    env = make_sb3_env(2, tenants=2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros((2, 2)))
    model = PPO("MlpPolicy", env, n_steps=32, n_epochs=1).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [14] * 4


def test_decision_steps_work_in_a_batch_and_over_an_observation_wrapper():
    batch, action = gymnasium.make_vec(ID, 2, decision_steps=True, **MARKETS[1]), np.full(3, 0.3)
    single = DecisionSteps(gymnasium.wrappers.NormalizeObservation(gymnasium.make(ID, **MARKETS[1])))
    batch.reset(seed=np.array([9, 4]))
    steps = episode(single, lambda: action, seed=4)[1:]
    assert len(steps) == 2
    for _, reward, info in steps:
        _, rewards, _, _, infos = batch.step(np.tile(action, (2, 1)))
        assert (rewards[1], infos["cost"][1]) == pytest.approx((reward, info["cost"]))


def test_agents_with_different_seeds_share_no_episode():
    pytest.importorskip("stable_baselines3")
    from stable_baselines3 import PPO

    from satoran_env import make_sb3_env

    def episodes(seed):
        env = PPO("MlpPolicy", make_sb3_env(64, tenants=2), seed=seed).env
        return {row.tobytes() for _ in range(4) for row in env.reset()}

    first = episodes(0)
    assert len(first) == 256
    assert first == episodes(0)
    assert not first & episodes(1)


def test_a_reset_warns_of_the_options_that_it_ignores():
    for env in (gymnasium.make(ID), gymnasium.make_vec(ID, 2)):
        with pytest.warns(UserWarning, match="ignores tenants. Give a track's options when"):
            env.reset(options={"tenants": 3})
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            env.reset(options={})


def test_a_reset_and_a_step_give_info_of_one_form():
    """Minari's DataCollector, for one, stacks them."""
    env = gymnasium.make(ID, tenants=2, windows=5)
    for seed in (0, None, None):
        at_reset = env.reset(seed=seed)[1]
        at_step = env.step(np.full(2, 0.5))[-1]
        assert {key: np.shape(values) for key, values in at_reset.items()} == {
            key: np.shape(values) for key, values in at_step.items()
        }
        assert (at_reset["reward"], at_reset["reserves"].sum()) == (0, 0)
        assert (at_reset["prices"] >= at_step["prices"]).all()


def test_decision_steps_are_the_same_in_sync_mode():
    native, looped = (gymnasium.make_vec(ID, 2, mode, decision_steps=True, **MARKETS[1]) for mode in (None, "sync"))
    assert np.array_equal(native.reset(seed=3)[0], looped.reset(seed=3)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (7, 2, 3)):
        (*ours, our_info), (*theirs, their_info) = native.step(actions), looped.step(actions)
        assert all(map(np.allclose, ours, theirs))
        assert all(np.allclose(our_info[key], their_info[key]) for key in their_info)

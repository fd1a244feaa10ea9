"""SatORAN-Reserves-v0."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from planning.logs import random_traffic
from satoran_env import InputError
from satoran_env.core.streams import Purpose
from satoran_env.sizing.observation.layout import FEATURES
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.observation.tape_player import TapePlayer
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import make_sizing_source
from sizing.periods import generated, record, recounted_cost, spy

ID = "satoran_env:SatORAN-Reserves-v0"
USAGE = random_traffic(np.random.default_rng(0), 1, days=28)


def policy(observations):
    return np.tanh(0.02 * observations.sum(axis=-1) - observations[..., -2])


def played(tape):
    player = TapePlayer(tape)
    observations, rewards, reserves = [], [], []
    while not player.ended:
        observations.append(player.observe())
        rewards.append(player.step(policy(observations[-1])))
        reserves.append(player.reserves)
    return (np.stack(own, axis=1) for own in (observations, rewards, reserves))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"every": "1d", "sla_period": "day", "target": 0.05, "credit": 0}])
def test_it_passes_both_checkers(options):
    check_env(gymnasium.make(ID, **options).unwrapped)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gymnasium.make(ID, **options))


@pytest.mark.parametrize(("every", "sla_period"), [(1, "week"), (5, "week"), (24, "month"), (48, "week"), (1, "day")])
def test_training_and_play_see_the_same_and_cost_the_same(every, sla_period):
    (period,) = generated(1, every, sla_period, tenants=4, weeks=5)
    samples = period.samples.copy()
    samples[0, : period.start + 5] = np.nan  # one that joins
    samples[1, period.start - 30 : period.start + 10] = np.nan
    samples[2, period.start + 7, 0] *= 1e4
    period = dataclasses.replace(period, samples=samples)
    tape = Tape.of(period)
    observations, rewards, reserves = played(tape)
    sizer, views = spy(lambda view: view.reserves_for(policy(view.observation)))
    sized = play_sizer(sizer(), period)
    assert np.abs(observations).max() <= 10
    assert np.concatenate([view.observation for view in views], axis=1) == pytest.approx(observations, abs=2e-3)
    assert sized.reserves == pytest.approx(reserves, rel=1e-3)
    assert -rewards.sum(axis=1) * tape.scales == pytest.approx(costs_of(reserves, period).total)


def test_observations_have_no_unit():
    (period,) = generated(1, tenants=3)
    larger = dataclasses.replace(period, samples=1e6 * period.samples)
    assert next(played(Tape.of(larger))) == pytest.approx(next(played(Tape.of(period))), abs=5e-3)


def test_an_episode_on_a_record_is_a_recount_of_its_second_week():
    env = gymnasium.make(ID, scenario=record(USAGE, train_share=0.5), credit=2)
    env.reset(seed=0)
    steps = [env.step([-0.2]) for _ in range(168)]
    assert [step[2] for step in steps] == [False] * 167 + [True]
    week = USAGE.loc["2026-03-09":"2026-03-15"]
    reserves = week.resample("1h").max() * 0 + np.array([[step[4]["reserve"]] for step in steps])
    assert sum(step[1] * step[4]["reward_scale"] for step in steps) == pytest.approx(
        -recounted_cost(week, reserves, 0.01, 2)
    )
    missed = week > reserves.reindex(week.index).ffill()
    assert sum(step[4]["cost"] for step in steps) == missed.to_numpy().sum() > 5
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.0])


@pytest.mark.parametrize("target", [0.01, 0.05])
def test_the_zero_action_is_missed_about_as_often_as_the_target_allows(target):
    tape = Tape.joined([Tape.of(period) for period in generated(12, target=target)])
    shares = (tape.samples > tape.outlook.references[..., None]).sum(axis=(1, 2)) / tape.stakes.samples
    assert 0.7 * target < shares.mean() < 1.6 * target


@pytest.mark.parametrize("window", ["20min", "6h", "1d"])
def test_other_windows_and_months_of_unequal_length(window):
    usage = random_traffic(np.random.default_rng(1), 2, days=150)
    scenario = record(usage, window=window, contract_length="2d", train_share=0.7)
    source = make_sizing_source(None, scenario, {}, sla_period="month")
    tapes = [Tape.of(period) for period in source.periods(Purpose.TRAINING, 0, [0, 1])]
    assert tapes[0].windows < tapes[1].windows
    apart = np.concatenate([list(played(tape))[1].sum(axis=1) for tape in tapes])
    assert list(played(Tape.joined(tapes)))[1].sum(axis=1) == pytest.approx(apart)


def test_a_batch_mixes_settings_and_repeats_with_a_seed():
    env = gymnasium.make_vec(ID, 5, target=[0.001, 0.05], sla_period=["day", "week"])
    first, _ = env.reset(seed=3)
    assert np.exp(first[:, list(FEATURES).index("target")]) == pytest.approx([0.1, 0.1, 0.1, 5, 5])
    ended = [env.step(np.zeros((5, 1)))[2] for _ in range(25)]
    assert ended[23].tolist() == [True, True, False, True, False]
    assert not ended[24].any()
    assert np.array_equal(env.reset(seed=3)[0], first)
    assert not np.array_equal(env.reset(seed=4)[0], first)


def test_a_row_takes_the_seed_plus_its_position_only_in_a_sync_batch():
    options = {"sla_period": "day", "weeks": 1}
    singles = np.array([gymnasium.make(ID, **options).reset(seed=seed)[0] for seed in (5, 6, 7)])
    in_sync = gymnasium.make_vec(ID, 3, vectorization_mode="sync", **options)
    assert np.array_equal(in_sync.reset(seed=5)[0], singles)
    together = gymnasium.make_vec(ID, 3, **options)
    rows = together.reset(seed=5)[0]
    assert np.array_equal(together.reset(seed=[5, 6, 7])[0], rows)
    assert not (rows == singles).all(axis=1).any()
    assert not (rows == together.reset(seed=[5, 6, 8])[0]).all(axis=1).any()


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize("name", [ID, "satoran_env:SatORAN-v0", "satoran_env:SatORAN-v1"])
def test_stable_baselines_makes_an_environment_from_its_name(name):
    sb3 = pytest.importorskip("stable_baselines3")
    batch = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env(name, 2, seed=0)
    for env in (name, batch):
        agent = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1)
        assert agent.learn(16).num_timesteps == 16


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"render_mode": "rgb_array"}, "does not render"),
        ({"track": "paper"}, "no samples"),
        ({"target": [0.01, 0.05]}, "needs a batch"),
        ({"scenario": record(USAGE.iloc[: 14 * 72])}, "no whole week to train on"),
        ({"weeks": 0}, "weeks"),
    ],
)
def test_bad_arguments_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        gymnasium.make(ID, **options)


@pytest.mark.parametrize("action", [[np.nan], [0.0, 0.0], "much"])
def test_a_bad_action_is_refused(action):
    env = gymnasium.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)

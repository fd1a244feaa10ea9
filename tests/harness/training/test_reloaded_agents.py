"""Agents that were saved and loaded again, how to evaluate them, and those that read past requests."""

import json
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from satoran_env import (
    InputError,
    load_pricer,
    make_sb3_env,
    observation_features,
    run_tournament,
    save_pricer,
    save_sizer,
)


def rows(**more):
    market = {"track": "volatile", "tenants": 2} | more
    return make_sb3_env(8, per_tenant=True, version=1, decision_steps=True, **market)


def periods():
    return make_sb3_env(8, track="traffic", sla_period="day", weeks=1)


def small(algorithm, env):
    settings = {PPO: {"n_steps": 8, "batch_size": 64}, A2C: {}}.get(algorithm, {"buffer_size": 512, "batch_size": 16})
    return algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **settings).learn(256)


@pytest.mark.parametrize(("make", "save"), [(rows, save_pricer), (periods, save_sizer)])
@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_reloaded_agent_needs_its_own_normaliser(algorithm, make, save, tmp_path):
    agent = small(algorithm, VecNormalize(make()))
    save(agent, tmp_path / "first")
    agent.save(tmp_path / "agent.zip")
    agent.get_vec_normalize_env().save(tmp_path / "scaling.pkl")
    used = VecNormalize(make())
    used.reset()
    frozen = VecNormalize(make())
    frozen.reset()
    frozen.training = False
    wrong = [VecNormalize(make()), VecNormalize(make(), training=False), used, frozen]
    for env in [*wrong, make()] if algorithm is PPO else wrong:
        with pytest.raises(InputError, match=r"VecNormalize.*VecNormalize\.load"):
            save(algorithm.load(tmp_path / "agent.zip", env=env), tmp_path / "wrong")
    assert not (tmp_path / "wrong").exists()
    if algorithm is SAC and make is rows:  # it has learnt too little for its play to tell
        with pytest.warns(UserWarning, match="If it was trained in one"):
            save(algorithm.load(tmp_path / "agent.zip", env=make()), tmp_path / "doubtful")
    save(
        algorithm.load(tmp_path / "agent.zip", env=VecNormalize.load(tmp_path / "scaling.pkl", make())), tmp_path / "b"
    )
    assert (tmp_path / "b/model.safetensors").read_bytes() == (tmp_path / "first/model.safetensors").read_bytes()


@pytest.mark.parametrize(("make", "save"), [(rows, save_pricer), (periods, save_sizer)])
@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.filterwarnings("ignore:this reloaded agent")
def test_an_agent_that_never_had_one_is_saved_without_one(algorithm, make, save, tmp_path):
    small(algorithm, make()).save(tmp_path / "agent.zip")
    save(algorithm.load(tmp_path / "agent.zip", env=make()), tmp_path / "model")
    assert (tmp_path / "model/model.json").exists()
    with pytest.raises(InputError, match="not the one that it was trained in"):
        save(algorithm.load(tmp_path / "agent.zip", env=VecNormalize(make())), tmp_path / "wrong")


@pytest.mark.parametrize(
    ("algorithm", "make", "save"),
    [(PPO, periods, save_sizer), (A2C, rows, save_pricer), (SAC, rows, save_pricer), (TD3, periods, save_sizer)],
)
def test_norm_obs_may_be_off_only_if_it_was_off_in_training(algorithm, make, save):
    scaled = small(algorithm, VecNormalize(make()))
    scaled.save("scaled.zip")
    scaled.get_vec_normalize_env().norm_obs = False
    for agent in (scaled, algorithm.load("scaled.zip", env=VecNormalize(make(), norm_obs=False))):
        with pytest.raises(InputError, match="norm_obs turned off"):
            save(agent, "wrong")
    unscaled = small(algorithm, VecNormalize(make(), norm_obs=False))
    unscaled.save("unscaled.zip")
    save(unscaled, "first")
    save(algorithm.load("unscaled.zip", env=VecNormalize(make(), norm_obs=False)), "again")
    assert Path("again/model.safetensors").read_bytes() == Path("first/model.safetensors").read_bytes()


@pytest.mark.filterwarnings("error:this agent")
def test_statistics_that_were_frozen_in_training_or_handed_on_are_kept():
    env = VecNormalize(periods())
    env.reset()
    env.step(np.zeros((8, 1)))
    env.training = False
    frozen = small(PPO, env)
    save_sizer(frozen, "frozen")
    env.reset()
    with pytest.warns(UserWarning, match="may not be the one"):
        save_sizer(frozen, "frozen")

    agent = small(PPO, VecNormalize(periods()))
    save_sizer(agent, "first")
    for_evaluation = VecNormalize(periods(), training=False)
    for_evaluation.obs_rms = agent.get_vec_normalize_env().obs_rms
    agent.set_env(for_evaluation)
    save_sizer(agent, "again")
    assert Path("again/model.safetensors").read_bytes() == Path("first/model.safetensors").read_bytes()


def test_an_off_policy_agent_that_lost_its_normaliser_is_found_by_playing(tmp_path):
    agent = small(SAC, VecNormalize(rows(residual_action=True)))
    names = [feature.name for feature in observation_features(1, version=1)]
    with torch.no_grad():  # as a long training does, make it lean on a feature that scaling moves from 1 to 0
        agent.actor.latent_pi[0].weight[:, names.index("repricing")] = 5
        agent.actor.mu.weight[:] = -0.1
    agent.save(tmp_path / "agent.zip")
    with pytest.raises(InputError, match="plays far better on scaled"):
        save_pricer(SAC.load(tmp_path / "agent.zip", env=rows(residual_action=True)), tmp_path / "model")


def test_as_many_episodes_as_rows_evaluate_every_market_once():
    env = rows(track=["paper", "volatile"], tenants=[2, 3])
    agent = PPO("MlpPolicy", env, seed=0)

    def lengths(episodes):
        return evaluate_policy(agent, env, n_eval_episodes=episodes, return_episode_rewards=True)[1]

    assert set(lengths(10)) == {6}  # the default meets only the last track
    assert np.bincount(lengths(env.num_envs))[[1, 6]].tolist() == [10, 10]


@pytest.mark.parametrize("flags", ["", "--algorithm sb3-ppo", "--warm-start"])
def test_a_run_with_past_requests_resumes_and_its_model_plays(cli, flags, monkeypatch):
    monkeypatch.setattr("satoran_env.pricing.training.imitation._DECISIONS", 20)
    monkeypatch.setattr("satoran_env.pricing.training.imitation._UPDATES", 5)
    table = "[sb3]\nn_envs = 8" if "sb3" in flags else "[ppo]\nn_envs = 16\nslope_steps = 32"
    Path("short.toml").write_text(f'track = "curved:windows=16"\ntenants = 2\nvalidation_episodes = 2\n{table}\n')
    command = f"train short.toml --out run {flags}".split()
    cli(*command, "--past-requests", "--steps", "64")
    cli(*command, "--past-requests", "--steps", "128")
    assert "different past_requests" in cli(*command, "--steps", "256", status=2).text
    assert [json.loads(Path("run", name).read_text())["version"] for name in ("model.json", "run.json")] == [4, 4]
    pricer = load_pricer("run")
    assert (pricer.version, pricer.past_requests) == (1, True)
    table = run_tournament(["trained:model=run"], track="curved:windows=16", tenants=3, episodes=2, workers=1)
    assert not table["failures"].any()

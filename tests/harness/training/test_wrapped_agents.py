"""Which wrappers an agent may have when it is saved."""

import threading
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

pytest.importorskip("stable_baselines3")

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from satoran_env import InputError, load_sizer, make_sb3_env, save_pricer, save_sizer

DAYS = {"sla_period": "day", "weeks": 1}


def single():
    return gymnasium.make("satoran_env:SatORAN-Reserves-v0", **DAYS)


def periods():
    return make_sb3_env(2, track="traffic", **DAYS)


def tenant_rows():
    return make_sb3_env(2, track="volatile", tenants=2, per_tenant=True, version=1)


class ChargeMisses(gymnasium.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward - info["cost"], terminated, truncated, info


class DoubleRewards(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, 2 * rewards, dones, infos


class CapActions(DoubleRewards):
    def step_async(self, actions):
        self.venv.step_async(np.minimum(actions, 0.5))


class AlsoShiftActions(gymnasium.RewardWrapper):
    def step(self, action):
        return self.env.step(action + 0.01)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.TransformReward(single(), np.tanh),
        lambda: wrappers.NormalizeReward(wrappers.ClipReward(single(), -1, 0)),
        lambda: ChargeMisses(single()),
        lambda: DoubleRewards(make_vec_env(single, 2, monitor_dir="logs", wrapper_class=ChargeMisses)),
        lambda: DoubleRewards(periods()),
    ],
)
def test_a_sizer_whose_wrappers_change_only_rewards_is_saved(make):
    agent = PPO("MlpPolicy", make(), n_steps=8, batch_size=8, seed=0).learn(16)
    save_sizer(agent, "model")
    observations = periods().reset()
    assert load_sizer("model")(observations) == pytest.approx(
        agent.predict(observations, deterministic=True)[0], abs=1e-5
    )


def test_a_pricer_whose_wrapper_changes_only_rewards_is_saved():
    save_pricer(PPO("MlpPolicy", DoubleRewards(VecNormalize(tenant_rows()))), "model")
    assert Path("model/model.json").exists()


def test_saving_does_not_move_the_agents_environment():
    env = ChargeMisses(single())
    observation, _ = env.reset(seed=0)
    save_sizer(PPO("MlpPolicy", env), "model")
    assert env.steps == 0
    assert np.array_equal(env.unwrapped.fleet.observe()[0], observation)


@pytest.mark.parametrize(
    ("make", "save", "name"),
    [
        (lambda: CapActions(periods()), save_sizer, "CapActions"),
        (lambda: CapActions(tenant_rows()), save_pricer, "CapActions"),
        (lambda: ChargeMisses(AlsoShiftActions(single())), save_sizer, "AlsoShiftActions"),
        (lambda: wrappers.StickyAction(single(), 0.1), save_sizer, "StickyAction"),
        (lambda: wrappers.TransformObservation(single(), partial(np.minimum, 1), None), save_sizer, "TransformObs"),
    ],
)
def test_a_wrapper_that_changes_more_is_refused(make, save, name):
    with pytest.raises(InputError, match=f"wrapper {name}.* changes more than rewards"):
        save(PPO("MlpPolicy", make()), "model")
    assert not Path("model").exists()


def test_a_wrapper_that_cannot_be_tried_is_refused_with_the_way_round():
    env = ChargeMisses(single())
    env.lock = threading.Lock()
    agent = PPO("MlpPolicy", env)
    with pytest.raises(InputError, match="set_env"):
        save_sizer(agent, "model")
    agent.set_env(single())
    save_sizer(agent, "model")
    assert Path("model/model.json").exists()

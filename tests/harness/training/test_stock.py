"""Stock agents: saving one as a model, and training one with satoran train."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import gymnasium
import numpy as np
import pytest

sb3 = pytest.importorskip("stable_baselines3")

import torch  # noqa: E402
from stable_baselines3.common.torch_layers import FlattenExtractor  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize  # noqa: E402

from conftest import ROOT  # noqa: E402
from satoran_env import InputError, load_pricer, make_sb3_env, save_pricer  # noqa: E402
from satoran_env.harness.training.recipe import StockSettings  # noqa: E402

RELEASED = ROOT / "tests" / "released" / "v3"
MARKET = {"track": "volatile:windows=16", "tenants": 3, "decision_steps": True, "shortfall": "expected"}
TINY = "validation_episodes = 4\ncheckpoint_steps = 64\n[sb3]\nn_envs = 8\nwidth = 8\nbatch_size = 32\n"


def small_env(**arguments):
    return make_sb3_env(2, **{"per_tenant": True, "version": 1} | MARKET | arguments)


def small_agent(env, kind=sb3.PPO, policy=None, **arguments):
    """Its weights are shaken, since an untrained actor gives nearly the same action everywhere."""
    arguments |= {"n_steps": 32} if kind in (sb3.PPO, sb3.A2C) else {"buffer_size": 600}
    agent = kind("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [16, 8]} | (policy or {}), **arguments)
    with torch.no_grad():
        for weights in agent.policy.parameters():
            weights += 0.2 * torch.randn_like(weights)
    return agent


@pytest.mark.parametrize(
    ("kind", "policy", "arguments", "env_arguments"),
    [
        (sb3.PPO, {}, {}, {"residual_action": True}),
        (sb3.PPO, {"activation_fn": torch.nn.ELU, "squash_output": True}, {"use_sde": True}, {}),
        (sb3.A2C, {"net_arch": []}, {}, {"version": 0}),
        (sb3.SAC, {"activation_fn": torch.nn.SiLU}, {}, {"residual_action": True}),
        (sb3.SAC, {}, {"use_sde": True}, {}),
        (sb3.TD3, {"activation_fn": torch.nn.LeakyReLU}, {}, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:this market lies far outside", "ignore:The environment is already wrapped")
def test_a_saved_agent_sets_the_same_prices_in_a_market_of_another_size(kind, policy, arguments, env_arguments):
    normaliser = VecNormalize(VecMonitor(small_env(**env_arguments)), clip_obs=2.0)
    agent = small_agent(normaliser, kind, policy, **arguments).learn(90)
    save_pricer(agent, "model")
    assert {path.name for path in Path("model").glob("[!.]*")} == {"model.json", "model.safetensors"}

    rows = small_env(tenants=5, **env_arguments)
    whole = gymnasium.make_vec(
        "satoran_env:SatORAN-v1", 2, **MARKET | {"tenants": 5, "version": load_pricer("model").version}
    )
    observations, _ = whole.reset(seed=rows.seed(1))
    seen = rows.reset()
    for _ in range(2):
        actions, _ = agent.predict(normaliser.normalize_obs(seen), deterministic=True)
        seen, _, _, infos = rows.step(actions)
        observations, *_, info = whole.step(load_pricer("model")(observations))
        assert actions.std() > 0.01
        assert info["prices"].ravel() == pytest.approx([own["prices"] for own in infos], rel=1e-4)


class Doubled(FlattenExtractor):
    def forward(self, observations):
        return 2 * observations


def diverged():
    agent = small_agent(small_env())
    agent.policy.action_net.bias.data.fill_(np.nan)
    return agent


def without_its_environment():
    small_agent(small_env()).save("agent.zip")
    return sb3.PPO.load("agent.zip")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: small_agent(small_env(per_tenant=False)), "fits only one number of tenants"),
        (lambda: small_agent(VecFrameStack(small_env(), 2)), "wrapper VecFrameStack"),
        (lambda: small_agent(VecNormalize(VecNormalize(small_env()))), "one VecNormalize"),
        (lambda: small_agent(small_env(), policy={"activation_fn": torch.nn.Softsign}), "Softsign layer"),
        (lambda: small_agent(small_env(), policy={"features_extractor_class": Doubled}), "extractor Doubled"),
        (lambda: small_agent(small_env(), policy={"activation_fn": lambda: torch.nn.LeakyReLU(0.5)}), "would differ"),
        (diverged, "diverged"),
        (without_its_environment, "has no environment"),
        (lambda: torch.nn.Linear(86, 1), "expected a Stable-Baselines3 agent"),
    ],
)
def test_what_cannot_be_written_is_refused_and_nothing_is_left(make, words):
    with pytest.raises(InputError, match=words):
        save_pricer(make(), "model")
    assert not Path("model").exists()


def test_saving_never_replaces_the_model_of_a_training_run():
    shutil.copytree(RELEASED / "stock-training", "run")
    with pytest.raises(InputError, match="holds a run of satoran train"):
        save_pricer(small_agent(small_env()), "run")


@pytest.mark.parametrize(
    ("algorithm", "more"), [("sb3-ppo", ""), ("sb3-sac", "buffer_size = 300"), ("sb3-td3", "gradient_steps = 3")]
)
def test_a_stock_run_resumes_to_the_same_state(cli, algorithm, more):
    Path("tiny.toml").write_text(TINY + more)
    arguments = ["train", "tiny.toml", "--algorithm", algorithm, "--track", "loyalty:windows=12:tenants=3"]
    cli(*arguments, "--steps", 128, "--out", "resumed")
    halfway = state("resumed")
    said = cli(*arguments, "--steps", 256, "--out", "resumed")
    cli(*arguments, "--steps", 256, "--out", "whole")
    assert said.err.startswith("128 of 256 decisions")
    assert "trained:model=resumed" in said.out
    assert state("resumed") == state("whole")
    assert any(values != halfway[name] for name, values in state("whole").items() if name.startswith("policy/"))
    assert algorithm[4:].upper() in Path("whole/learning-curve.svg").read_text(encoding="utf-8")


def state(folder):
    from safetensors.numpy import load_file

    tensors = load_file(f"{folder}/checkpoint.safetensors")
    curve = json.loads(tensors.pop("progress").tobytes())["curve"]
    return {name: values.tobytes() for name, values in tensors.items()} | {"curve": curve}


@pytest.mark.parametrize(
    ("recipe", "flags", "words"),
    [
        ("", ["--algorithm", "sac"], "sb3-sac"),
        ("[sb3]\nwidth = 8", [], "[sb3] is for a stock algorithm"),
        ("[ppo]\nwidth = 8", ["--algorithm", "sb3-ppo"], "which reads the table [sb3]"),
        ("", ["--algorithm", "sb3-td3", "--start", "shipped"], "start is for our own learner"),
        ("[sb3]\nn_epochs = 2", ["--algorithm", "sb3-sac"], "means nothing to sb3-sac"),
        ("", ["--start", RELEASED / "stock-training"], "cannot start a run of our own learner"),
    ],
)
def test_a_key_that_the_algorithm_would_ignore_is_refused(cli, recipe, flags, words):
    Path("recipe.toml").write_text(f"steps = 0\n{recipe}")
    assert words in cli("train", "recipe.toml", *flags, status=2).text


def test_a_released_stock_run_resumes_and_keeps_its_algorithm(cli):
    shutil.copytree(RELEASED / "stock-training", "run")
    arguments = ["train", RELEASED / "stock-training.toml", "--steps", 192, "--out", "run"]
    assert "different algorithm" in cli(*arguments, "--algorithm", "sb3-td3", status=2).err
    assert cli(*arguments).err.startswith("128 of 192 decisions")


def test_the_documented_defaults_are_the_real_ones():
    shown = re.search(
        r"# stock.toml\n(.*?)```", (ROOT / "docs/reference/training.md").read_text(encoding="utf-8"), re.S
    )[1]
    assert tomllib.loads(shown)["sb3"] == StockSettings().model_dump()

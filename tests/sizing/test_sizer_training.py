"""Training, saving and playing a sizer."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from conftest import RELEASED, by_name
from planning.logs import random_traffic
from satoran_env import InputError, load_sizer, save_scenario
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.model import SIZER_MODELS
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.observation.tape_player import tape_costs
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of
from sizing.periods import generated, record

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")

from satoran_env import make_sb3_env, save_pricer, save_sizer  # noqa: E402
from satoran_env.harness.training import checkpoint  # noqa: E402
from satoran_env.sizing.training.through_time import SizerNetwork, period_costs  # noqa: E402

SHIPPED = installed().find(SIZER, "learned")()._folder()
SMALL = """
track = "traffic:weeks=1"
sla_period = "day"
steps = 3_000
checkpoint_steps = 1_000
validation_episodes = 2
"""
TABLES = {
    None: "[gradient]\nbatch_size = 16",
    "sb3-ppo": "[sb3]\nn_envs = 8\nn_steps = 32\nbatch_size = 64\nn_epochs = 1",
}


def shipped_network(folder=SHIPPED):
    weights = load_sizer(folder).weights
    widths = [len(weights[f"layer.{n}.bias"]) for n in range(len(load_sizer(folder).activations))]
    network = SizerNetwork([len(weights["scale"]), *widths])
    checkpoint.restore_module(network, {name: values.copy() for name, values in weights.items()})
    return network


@pytest.mark.parametrize("every", [1, 24])
def test_the_learners_cost_is_the_contests(every):
    (period,) = generated(1, every)
    tape = Tape.of(period)
    played = costs_of(play_sizer(installed().find(SIZER, "learned")(), period).reserves, period).total
    assert period_costs(shipped_network(), tape).detach().numpy() * tape.scales == pytest.approx(played, rel=1e-3)


@pytest.mark.parametrize("shift", [-0.15, 0.15])
def test_its_gradient_is_near_a_finite_difference_over_many_periods(shift):
    tape = Tape.joined([Tape.of(period) for period in generated(40, tenants=16, weeks=1)])
    network = shipped_network()
    bias = network.layer[-1].bias

    def moved(step):
        bias.data += step
        return period_costs(network, tape).mean()

    moved(shift).backward()
    with torch.no_grad():
        difference = (moved(0.03) - moved(-0.06)) / 0.06
    assert float(bias.grad) == pytest.approx(float(difference), rel=0.25)


def test_a_short_run_beats_the_zero_action(cli):
    Path("r.toml").write_text("steps = 200_000\nvalidation_episodes = 4\n[gradient]\nbatch_size = 32")
    said = cli("train", "r.toml", "--track", "traffic", "--out", "m").text
    assert "--sizers trained:model=m" in said
    tape = Tape.joined([Tape.of(period) for period in generated(24)[4:]])
    assert tape_costs(tape, load_sizer("m")).sum() < 0.95 * tape_costs(tape, lambda rows: 0 * rows[:, :1]).sum()
    assert Path("m/learning-curve.svg").exists()


@pytest.mark.parametrize(("track", "term", "value"), [("traffic", "credit", 2), ("link", "capacity", "1.2x")])
@pytest.mark.parametrize("algorithm", TABLES)
def test_a_killed_run_resumes_to_the_same_weights(cli, monkeypatch, algorithm, track, term, value):
    Path("r.toml").write_text(SMALL.replace("traffic", track) + TABLES[algorithm])
    flags = ["train", "r.toml", *(["--algorithm", algorithm] if algorithm else [])]
    cli(*flags, "--out", "whole")
    write = type(SIZER_MODELS).write

    def die_midway(models, model, folder, training):
        if checkpoint.progress_in(checkpoint.read_checkpoint(folder)).steps:
            raise KeyboardInterrupt
        write(models, model, folder, training)

    with monkeypatch.context() as patch:
        patch.setattr(type(SIZER_MODELS), "write", die_midway)
        cli(*flags, "--out", "cut", status=130)
    cli(*flags, "--out", "cut")
    whole, cut = (checkpoint.under("policy/", checkpoint.read_checkpoint(Path(own))) for own in ("whole", "cut"))
    assert all(np.array_equal(whole[name], cut[name]) for name in whole)
    assert f"different {term}" in cli(*flags, f"--{term}", value, "--out", "cut", status=2).text


def test_fine_tuning_on_a_record_starts_from_the_shipped_weights_and_never_sees_its_later_part(cli):
    usage = random_traffic(np.random.default_rng(0), 2, days=20)
    for name, factor in {"a": 1, "b": 7}.items():
        usage.loc["2026-03-15":] *= factor
        save_scenario(record(usage), "s.toml")
        cli("train", "--scenario", "s.toml", "--sizer", "--sla-period", "day", "--steps", 12_000, "--out", name)
    assert json.loads(Path("a/model.json").read_text())["training"]["start"] == load_sizer(SHIPPED).digest
    a, b = (checkpoint.read_checkpoint(Path(own)) for own in "ab")
    assert np.array_equal(a["policy/layer.1.weight"], b["policy/layer.1.weight"])
    assert not np.array_equal(a["policy/layer.1.weight"], a["start/layer.1.weight"])
    assert "four whole weeks" in cli("train", "--scenario", "s.toml", "--sizer", status=2).text


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--track", "traffic", "--warm-start"], "is for a pricer"),
        (["--track", "paper", "--every", "1h"], "is for a sizer"),
        (["--track", "paper", "--sizer"], "no samples"),
        (["--track", "traffic", "--start", RELEASED / "training"], "sets prices"),
        (["--track", "link", "--start", SHIPPED], "this model is for SatORAN-Reserves-v0"),
        (["--track", "traffic", "--start", SHIPPED.with_name("link_weights")], "this model is for SatORAN-Link-v0"),
    ],
)
def test_a_run_of_the_wrong_kind_is_refused(cli, flags, said):
    assert said in cli("train", *flags, "--out", "m", status=2).text


@pytest.mark.parametrize("kind", ["batched", "single"])
def test_a_users_agent_is_saved_with_no_pickle_and_enters(cli, kind):
    if kind == "batched":
        env = sb3.common.vec_env.VecNormalize(make_sb3_env(4, track="traffic", every="1d"))
        agent = sb3.PPO("MlpPolicy", env, n_steps=16, batch_size=32, seed=0)
    else:
        agent = sb3.SAC("MlpPolicy", gymnasium.make("satoran_env:SatORAN-Reserves-v0", every="1d"), seed=0)
    save_sizer(agent.learn(110), "m")
    assert {path.name for path in Path("m").glob("[!.]*")} == {"model.json", "model.safetensors"}
    flags = ["tournament", "--track", "traffic", "--episodes", 2, "--every", "1d", "--sizers", "trained:model=m"]
    assert by_name(cli(*flags, "--json").json)["trained:model=m"]["failures"] == 0
    assert "trained for credits of 0.5, and not 5" in cli(*flags, "--credit", 5).text
    assert "Enter it with --sizers" in cli("tournament", "--strategies", "trained:model=m", status=2).text
    with pytest.raises(InputError, match="save_sizer"):
        save_pricer(agent, "other")


def test_an_agent_whose_environment_was_changed_is_refused():
    env = gymnasium.wrappers.NormalizeObservation(gymnasium.make("satoran_env:SatORAN-Reserves-v0"))
    with pytest.raises(InputError, match="NormalizeObservation"):
        save_sizer(sb3.PPO("MlpPolicy", env), "m")
    with pytest.raises(InputError, match="not SatORAN-Reserves-v0"):
        save_sizer(sb3.PPO("MlpPolicy", make_sb3_env(2, per_tenant=True)), "m")
    assert not Path("m").exists()


def test_a_model_or_a_checkpoint_that_ends_in_zeros_is_refused(cli):
    Path("r.toml").write_text(SMALL + TABLES[None])
    cli("train", "r.toml", "--steps", 1_000, "--out", "m")
    for path in Path("m").glob("*.safetensors"):
        path.write_bytes(path.read_bytes()[:-4096] + bytes(4096))
    with pytest.raises(InputError, match=r"model\.safetensors: the file is damaged"):
        load_sizer("m")
    assert "checkpoint.safetensors: the file is damaged" in cli("train", "r.toml", "--out", "m", status=2).text

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from safetensors.numpy import load_file

import satoran_strategies
from conftest import CASES, COMMAND, ROOT, by_name, run_process, until
from satoran_env import load_pricer
from satoran_env.pricing.models.files import PRICERS

pytest.importorskip("stable_baselines3")

SHIPPED = Path(satoran_strategies.__file__).parent / "weights"
SMALL = "validation_episodes = 32\ncheckpoint_steps = 2048\n[ppo]\nn_envs = 256\nbatch_size = 128\nwidth = 32\n"


def curve(folder):
    return json.loads(load_file(f"{folder}/checkpoint.safetensors")["progress"].tobytes())["curve"]


def observations(count, **market):
    return gymnasium.make_vec("satoran_env:SatORAN-v1", count, **market).reset(seed=0)[0]


def test_a_short_training_measurably_learns_and_its_model_plays(cli):
    Path("small.toml").write_text(SMALL)
    said = cli("train", "small.toml", "--track", "volatile:windows=24", "--steps", 24_000, "--seed", 1, "--out", "new")
    cli("train", "small.toml", "--track", "volatile:windows=24", "--steps", 0, "--seed", 1, "--out", "old")
    assert "AO" in said.err
    assert "tournament --track volatile:windows=24 --strategies ppo:model=new" in said.out
    field = "ppo:model=new,ppo:model=old"
    summary = cli(
        "tournament", "--track", "volatile:windows=24", "--strategies", field, "--episodes", 40, "--json"
    ).json
    assert summary["head_to_head"]["ppo:model=new"]["ppo:model=old"]["verdict"] == "better"
    assert by_name(summary)["ppo:model=new"]["headroom_closed"] > 0.1

    record, model = (json.loads(Path("new", name).read_text()) for name in ("run.json", "model.json"))
    assert (record["recipe"]["seed"], record["recipe"]["ppo"]["width"]) == (1, 32)
    assert {"torch", "stable-baselines3", "satoran"} <= record["versions"].keys()
    assert model["training"]["score"] == max(score for _, score in curve("new"))
    assert b"validation/score" in next(Path("new/tensorboard").glob("events*")).read_bytes()
    assert "decisions trained on" in Path("new/learning-curve.svg").read_text(encoding="utf-8")
    assert (
        "different seed" in cli("train", "small.toml", "--track", "volatile:windows=24", "--out", "new", status=2).err
    )


def test_a_killed_run_resumes_to_the_same_weights(cli):
    Path("small.toml").write_text(SMALL)
    arguments = ["train", "small.toml", "--tenants", "3", "--steps", "20000", "--out"]
    with subprocess.Popen([*COMMAND, *arguments, "killed"], stderr=subprocess.DEVNULL) as run:
        try:
            until(lambda: Path("killed/checkpoint.safetensors").exists() and len(curve("killed")) > 2)
        finally:
            run.kill()
    assert curve("killed")[-1][0] < 20_000
    cli(*arguments, "killed"), cli(*arguments, "whole")
    assert curve("killed") == curve("whole")
    assert Path("killed/model.safetensors").read_bytes() == Path("whole/model.safetensors").read_bytes()


def test_the_warm_start_imitates_the_ao_on_scenario_files_of_different_sizes(cli):
    from satoran_env import load_scenario, solve

    Path("small.toml").write_text(SMALL)
    files = [CASES / "paper-2.json", CASES / "deep-fades.json"]
    markets = ["--scenario", files[0], "--scenario", files[1]]
    cli("train", "small.toml", *markets, "--warm-start", "--steps", 0, "--out", "warm")
    for scenario in map(load_scenario, files):
        assert solve(scenario, "ppo:model=warm").prices == pytest.approx(solve(scenario, "ao").prices, rel=0.01)
    cli("train", "small.toml", *markets, "--warm-start", "--steps", 6_000, "--out", "warm")
    assert max(score for _, score in curve("warm")) > curve("warm")[0][1]


def test_numpy_and_torch_give_the_same_actions_in_a_fresh_process():
    import torch

    from satoran_env.pricing.models.pricer import Pricer
    from satoran_env.pricing.training.networks import SecondNetwork

    torch.manual_seed(0)
    network, seen = SecondNetwork(16, None), observations(50, track="volatile", tenants=5)
    torch.nn.init.normal_(network.act.weight, std=1)
    network.standardise(seen)
    PRICERS.write(Pricer(network.export()), Path("model"), {})
    np.save("seen.npy", seen)
    script = (
        "import sys, numpy, satoran_env; numpy.save('a', satoran_env.load_pricer('model')(numpy.load('seen.npy')));"
        "print('torch' in sys.modules)"
    )
    assert run_process(sys.executable, "-c", script).strip() == "False"
    padded = torch.nn.functional.pad(torch.tensor(seen), (0, 68))  # as beside a larger market in training
    expected = network(padded)[:, :5].clamp(-1, 1).detach().numpy()
    assert expected.std() > 0.02
    assert np.load("a.npy") == pytest.approx(expected, abs=1e-5)


def test_training_never_replaces_a_model_that_it_cannot_resume(cli):
    shutil.copytree(SHIPPED, "model")
    assert "would replace it" in cli("train", "--steps", 0, "--out", "model", status=2).err


def test_without_the_extra_training_says_how_to_install_it_and_the_rest_works():
    Path("sitecustomize.py").write_text("import sys\nsys.modules.update(torch=None, stable_baselines3=None)")
    bare = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path.cwd()), *sys.path])}
    done = subprocess.run([*COMMAND, "train"], env=bare, capture_output=True, text=True)
    assert (done.returncode, 'pip install ".[train]"' in done.stderr) == (2, True)
    summary = run_process(*COMMAND, "tournament", "--strategies", "ppo", "--episodes", 2, "--json", env=bare)
    assert by_name(json.loads(summary))["ppo"]["failures"] == 0


def test_a_record_starts_from_the_shipped_weights_and_keeps_them_without_a_real_gain(cli):
    record, flags = ROOT / "tests/released/v1/scenario.toml", ["--steps", 2048, "--out"]
    assert "Kept the starting weights" in cli("train", "--scenario", record, *flags, "kept").out
    assert load_pricer("kept").digest == load_pricer(SHIPPED).digest
    assert len({score for _, score in curve("kept")}) == 2  # so it did train
    cli("train", "--scenario", record, "--start", "fresh", *flags, "fresh")
    assert curve("fresh")[0] != curve("kept")[0]
    assert "different start" in cli("train", "--scenario", record, "--start", "shipped", *flags, "fresh", status=2).err
    assert "Drop one" in cli("train", "--start", "shipped", "--warm-start", status=2).err


def test_starting_weights_give_way_to_a_real_gain(cli):
    Path("poor.toml").write_text(SMALL + "initial_action = 0.95")
    Path("more.toml").write_text(SMALL.replace("width = 32", "learning_rate = 0.01"))
    market = ["--track", "volatile:windows=16:tenants=2"]
    cli("train", "poor.toml", *market, "--steps", 0, "--out", "poor")
    assert (
        "Best validation" in cli("train", "more.toml", *market, "--start", "poor", "--steps", 8192, "--out", "more").out
    )
    assert curve("more")[0] == curve("poor")[0]
    assert json.loads(Path("more/model.json").read_text())["training"]["start"] == load_pricer("poor").digest


def test_diverged_training_says_so_and_keeps_a_model_that_loads(cli, monkeypatch):
    from satoran_env.harness.training import optimiser

    monkeypatch.setattr(optimiser, "_direction", lambda gradient, state: gradient * np.inf)
    Path("small.toml").write_text(SMALL)
    assert "training diverged" in cli("train", "small.toml", "--steps", 2048, "--out", "m", status=2).err
    assert np.isfinite(load_pricer("m")(observations(2))).all()


def test_slopes_learn_at_once_resume_alike_and_give_way_to_ppo(cli):
    Path("slopes.toml").write_text(SMALL + "initial_action = 0.95\nlearning_rate = 0.01\nslope_steps = 4000")
    arguments = ["train", "slopes.toml", "--track", "volatile:windows=16:tenants=2", "--steps", 4352, "--out"]
    cli(*arguments, "whole")
    (_, untrained), _, (_, after_slopes), (last_steps, _) = curve("whole")
    assert after_slopes > untrained + 0.02
    assert json.loads(Path("whole/model.json").read_text())["training"]["steps"] == last_steps == 4352

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stable_baselines3.PPO.learn", lambda *_, **__: sys.exit(9))
        cli(*arguments, "stopped", status=9)
    cli(*arguments, "stopped")
    assert curve("stopped") == curve("whole")

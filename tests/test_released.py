"""Files saved by releases. Every later version must open them whole, with the same meaning."""

import json
import shutil
from pathlib import Path

import pytest

from conftest import ROOT
from satoran_env import load_scenario, solve
from satoran_env.market.scenario import ForecastError, Replay

V1 = ROOT / "tests" / "released" / "v1"


def test_a_scenario_keeps_every_key():
    scenario = load_scenario(V1 / "scenario.toml")
    assert (scenario.name, scenario.tenant_names, scenario.class_names) == (
        "kept",
        ("nörth", "south"),
        ("urllc", "embb"),
    )
    assert (scenario.contract_length, scenario.breach_penalty, scenario.window_seconds) == (2, 900, 60)
    assert (scenario.capacity_unit, scenario.currency, scenario.gaps, scenario.notes) == (
        "Mbit/s",
        "EUR",
        (9,),
        ("A note.",),
    )
    assert scenario.replay == Replay(episode_length=2, train_share=0.6)
    assert scenario.forecast_error == ForecastError(
        capacity=0.1,
        capacity_correlation=0.3,
        fade_probability=0.02,
        fade_depth=0.4,
        fade_length=3,
        request=0.05,
        request_correlation=0.6,
        price_sensitivity=0.08,
    )
    assert solve(scenario, "optimal").profit == pytest.approx(
        json.loads((V1 / "expected.json").read_text())["profit"], rel=1e-4
    )


def test_a_model_sets_the_same_prices():
    plan = solve(load_scenario(V1 / "scenario.toml"), {"strategy": "ppo", "model": V1 / "training"})
    assert plan.prices == pytest.approx(json.loads((V1 / "expected.json").read_text())["prices"], rel=1e-5)


def test_a_training_run_resumes(cli):
    shutil.copytree(V1, "v1")
    said = cli("train", "v1/training.toml", "--steps", 768, "--out", "v1/training")
    assert said.err.startswith("512 of 768 decisions")


def test_a_tournament_folder_gives_the_same_standings(cli):
    shutil.copytree(V1 / "tournament", "run")
    cli("report", "run")
    saved, now = (json.loads(Path(folder, "leaderboard.json").read_text()) for folder in (V1 / "tournament", "run"))
    for before, after in zip(saved["leaderboard"], now["leaderboard"], strict=True):
        assert before.keys() <= after.keys()
        for key in ("strategy", "reward", "share_of_bound", "breach_rate", "failures", "failure_causes"):
            assert after[key] == pytest.approx(before[key])

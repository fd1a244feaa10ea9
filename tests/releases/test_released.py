"""Files saved by releases. Every later version must open them whole, with the same meaning."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from conftest import ROOT
from satoran_env import Loyalty, Tail, load_scenario, replay_episode, run_tournament, solve
from satoran_env.market.conditions import ForecastError
from satoran_env.records.record import Replay

V1, V2 = (ROOT / "tests" / "released" / version for version in ("v1", "v2"))

pytestmark = pytest.mark.filterwarnings("ignore:solve takes every number as known")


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


def test_a_scenario_of_the_second_version_keeps_every_key():
    scenario = load_scenario(V2 / "scenario.toml")
    assert (scenario.best_effort, scenario.availability, scenario.going_price) == ((20,), 0.9, 330)
    assert scenario.tails == (Tail(threshold=1, scale=0.55, shape=0.15), None)
    assert scenario.loyalty == Loyalty(memory=0.7, breach_aversion=1.5, rise_aversion=0.25)
    assert scenario.start_times == ("2026-03-01T00:00:00Z", "2026-03-01T01:00:00Z")
    assert scenario.slice_ids[0] == (("262", "07", 2, "00000A"), ("262", "07", None, None))
    assert np.flatnonzero(np.isfinite(scenario.demand_samples).all(axis=(0, 2))).tolist() == list(range(14, 24))
    expected = json.loads((V2 / "expected.json").read_text())["profit"]
    assert solve(scenario, "reserve-only").profit == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("saved", [V1, V2])
def test_a_model_sets_the_same_prices(saved):
    plan = solve(load_scenario(saved / "scenario.toml"), {"strategy": "ppo", "model": saved / "training"})
    assert plan.prices == pytest.approx(json.loads((saved / "expected.json").read_text())["prices"], rel=1e-5)


@pytest.mark.parametrize("track", ["paper", "volatile"])
def test_the_first_tracks_keep_their_episodes_observations_and_scores(track):
    saved = json.loads((V1 / "episodes.json").read_text())[track]
    env = gymnasium.make("satoran_env:SatORAN-v0", track=track, tenants=3)
    assert env.reset(seed=4)[0] == pytest.approx(saved["first"], abs=1e-6)
    steps = [env.step(np.array([0.3, 0.7, 0.95])) for _ in saved["rewards"]]
    assert [step[1] for step in steps] == pytest.approx(saved["rewards"], rel=1e-9)
    assert steps[-1][0] == pytest.approx(saved["last"], abs=1e-6)
    field = ["reserve-only", "uniform-price"]
    table = run_tournament(field, track=track, tenants=3, episodes=3, workers=1, per_episode=True)
    for name, rows in table.groupby("strategy"):
        scores, before = (
            rows[["reward", "breach_rate", "violation_rate", "bound"]].to_numpy(float),
            saved["scores"][name],
        )
        assert scores[:, :3] == pytest.approx(np.array(before)[:, :3], rel=1e-9)
        assert scores[:, 3] == pytest.approx(np.array(before)[:, 3], rel=1e-4)  # a bound is proved to that


@pytest.mark.parametrize(
    "run", ["v1/training", "v1/track-training", "v1/plugin-training", "v2/training", "v3/slope-training"]
)
def test_a_training_run_resumes(cli, run):
    shutil.copytree(V1.parent, ".", dirs_exist_ok=True)
    said = cli("train", f"{run}.toml", "--steps", 768, "--out", run)
    assert said.err.startswith("512 of 768 decisions")


@pytest.mark.parametrize("release", [V1, V2])
def test_a_tournament_folder_gives_the_same_standings(cli, release):
    shutil.copytree(release / "tournament", "run")
    cli("report", "run")
    saved, now = (
        json.loads(Path(folder, "leaderboard.json").read_text()) for folder in (release / "tournament", "run")
    )
    for before, after in zip(saved["leaderboard"], now["leaderboard"], strict=True):
        assert before.keys() <= after.keys()
        for key in ("strategy", "reward", "share_of_bound", "breach_rate", "failures", "failure_causes"):
            assert after[key] == pytest.approx(before[key])


def test_a_stored_episode_replays_from_its_folder_alone():
    shutil.copytree(V2 / "tournament", "run")
    replay = replay_episode("run", "reserve-only", 2)
    assert replay["replayed_reward"] == pytest.approx(replay["reward"], rel=1e-9)

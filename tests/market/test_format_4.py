"""Files of format 4, and a sizer's model of format 1. Every later version must open them whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import RELEASED, by_name
from satoran_env import load_scenario, replay_episode
from satoran_env.market.scenario import network_of, record_of

pytestmark = pytest.mark.filterwarnings("ignore:.*changed since the run")


@pytest.fixture(autouse=True)
def _beside_the_files(_in_a_scratch_folder):
    shutil.copytree(RELEASED.parent / "v4", ".", dirs_exist_ok=True)


def test_a_scenario_keeps_its_holes_gaps_dates_and_direction():
    scenario = load_scenario("scenario.toml")
    record = record_of(scenario)
    usage = pd.read_csv("usage.csv", index_col=0)
    np.testing.assert_array_equal(record.samples.reshape(2, -1), usage.to_numpy().T)
    assert record.capacity_measured.tolist() == [True] * 278 + [False] * 10
    assert (record.dates[0].end, record.dates[1].end) == ("2026-06-01T22:00:00Z", None)
    assert network_of(scenario).uplink


def test_a_tournament_reports_the_same_and_its_model_plays_the_same(cli):
    saved = by_name(json.loads(Path("tournament/leaderboard.json").read_text()))
    cli("report", "tournament")
    now = by_name(json.loads(Path("tournament/leaderboard.json").read_text()))
    for name, row in saved.items():
        keys = ("reward", "saving", "reserved", "exceeded", "kept")
        assert [now[name][key] for key in keys] == pytest.approx([row[key] for key in keys])
    flags = ["--scenario", "scenario.toml", "--sla-period", "day", "--sizers", "trained:model=training", "--json"]
    played = by_name(cli("tournament", *flags).json)["trained:model=training"]
    assert played["reward"] == pytest.approx(saved["trained:model=training"]["reward"], rel=1e-4)
    replay = replay_episode("tournament", "recent-peak", 1)
    assert replay["replayed_reward"] == pytest.approx(replay["reward"])


def test_a_training_run_resumes(cli):
    said = cli("train", "training.toml", "--steps", 3_000, "--out", "training")
    assert said.err.startswith("2,")
    assert "3,000 of 3,000 decisions" in said.err


@pytest.mark.parametrize("run", ["own", "stock"])
def test_a_pricer_of_format_4_plays_the_same_and_its_run_resumes(cli, run):
    entrant = f"trained:model=past-requests/{run}"
    flags = ["--track", "curved:windows=16", "--tenants", 3, "--episodes", 2, "--workers", 1, "--json"]
    played = by_name(cli("tournament", "--strategies", entrant, *flags).json)[entrant]
    assert played["reward"] == pytest.approx(json.loads(Path("past-requests/rewards.json").read_text())[run], rel=1e-5)
    said = cli("train", f"past-requests/{run}.toml", "--steps", 256, "--out", f"past-requests/{run}")
    assert not said.err.startswith("0 of")
    assert "256 of 256 decisions" in said.err

"""What release c9d854b offered and answered, which later ones must keep. Its imports are in tests/released/c9d854b."""

import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import satoran_env
from conftest import ROOT
from satoran_env import load_scenario, replay_episode, run_tournament, save_scenario
from satoran_env.cli import app
from satoran_env.files.documents import read_document

SAVED = ROOT / "tests" / "released" / "c9d854b"

pytestmark = pytest.mark.filterwarnings("ignore:.*changed since the run")


@pytest.fixture(autouse=True)
def _among_the_saved_files(_in_a_scratch_folder):
    shutil.copytree(SAVED, ".", dirs_exist_ok=True)


def saved(name):
    return json.loads((SAVED / name).read_text())


def assert_same(before, now, place=()):
    """Every saved value, wherever it stands. Keys may have been added."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_same(value, now[key], (*place, key))
    elif isinstance(before, list):
        for old, new in zip(before, now, strict=True):
            assert_same(old, new, place)
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=1e-6, abs=1e-6), place
    else:
        assert now == before, place


def test_every_name_argument_and_attribute_is_still_there():
    for name, offered in saved("interface.json")["names"].items():
        public = getattr(satoran_env, name)
        if "arguments" in offered:
            assert set(offered["arguments"]) <= set(inspect.signature(public).parameters), name
        present = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        assert set(offered.get("attributes", ())) <= present, name


def test_every_flag_is_still_there():
    for path, flags in saved("interface.json")["flags"].items():
        command = typer.main.get_command(app)
        for word in path.split():
            command = command.commands[word]
        assert set(flags) <= {flag for own in command.params for flag in [*own.opts, *own.secondary_opts]}, path


@pytest.mark.parametrize("name", ["beam.toml", "six-hours.toml"])
def test_a_record_is_saved_as_it_was(name):
    save_scenario(load_scenario(name), "again.toml")
    assert read_document(Path("again.toml")) == read_document(Path(name))


def test_the_same_logs_give_the_same_market(cli):
    flags = "--capacity link.csv --demand usage.csv --contracts contracts.csv --window 1h --contract-length 12h"
    cli("scenario", "import", *flags.split(), "--out", "again.toml")
    before, now = load_scenario("beam.toml"), load_scenario("again.toml")
    assert (now.start_times, now.gaps, now.replay) == (before.start_times, before.gaps, before.replay)
    for name in ("capacity", "baseline_request", "price_sensitivity", "demand_samples", "floor_profile"):
        np.testing.assert_allclose(getattr(now, name), getattr(before, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("answer", "command"),
    [
        ("check.json", "scenario check beam.toml"),
        ("plan-kept.json", "plan beam.toml --keep-prices"),
        ("plan-ao.json", "plan beam.toml --strategy ao"),
        ("backtest-kept.json", "backtest beam.toml --keep-prices"),
    ],
)
def test_a_command_gives_the_same_answer(cli, answer, command):
    assert_same(saved(answer), cli(*command.split(), "--json").json)


@pytest.mark.parametrize(("command", "flags"), [("plan", "--strategy ao"), ("backtest", "--keep-prices")])
def test_rows_keep_their_columns_and_values(cli, command, flags):
    cli(command, "beam.toml", *flags.split(), "--csv", "now.csv")
    before = pd.read_csv(f"{command}.csv")
    pd.testing.assert_frame_equal(pd.read_csv("now.csv").iloc[:, : before.shape[1]], before, atol=1e-6)


def test_a_tournament_on_the_records_has_the_same_scores():
    table = run_tournament(["hedged", "ppo", "clearing"], scenario=["beam.toml", "six-hours.toml"], workers=1)
    now = table.set_index(["setting", "strategy"])
    for setting in saved("tournament/leaderboard.json")["settings"]:
        for row in setting["leaderboard"]:
            for key in ("reward", "breach_rate", "violation_rate", "sla_gap"):
                place = (setting["name"], row["strategy"])
                assert now.loc[place, key] == pytest.approx(row[key], rel=1e-5), place


def test_a_stored_episode_of_a_record_replays():
    replay = replay_episode("tournament", "clearing", 1, setting="beam")
    assert replay["replayed_reward"] == pytest.approx(replay["reward"], rel=1e-9)


@pytest.mark.filterwarnings("ignore:the suite's episodes were changed")
def test_the_suites_first_episodes_have_the_same_rewards():
    table = run_tournament(["clearing", "ppo"], suite="standard", episodes=2, workers=1, per_episode=True)
    rewards = table.groupby(["setting", "strategy"])["reward"].mean()
    for setting, by_strategy in saved("suite-rewards.json").items():
        assert dict(rewards[setting]) == pytest.approx(by_strategy, rel=1e-5), setting


def test_training_on_a_record_resumes(cli):
    assert cli("train", "training.toml", "--steps", 768, "--out", "training").err.startswith("512 of 768 decisions")

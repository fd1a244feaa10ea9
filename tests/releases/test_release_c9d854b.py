"""What release c9d854b offered and answered, which later ones must keep. Its imports are in tests/released/c9d854b."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import ROOT, assert_same
from satoran_env import load_scenario, replay_episode, run_tournament, save_scenario
from satoran_env.core.documents import read_document

SAVED = ROOT / "tests" / "released" / "c9d854b"

pytestmark = pytest.mark.filterwarnings("ignore:.*changed since the run")
RELEASED_PPO = "learned:label=ppo"  # which has the weights that ppo had


@pytest.fixture(autouse=True)
def _among_the_saved_files(_in_a_scratch_folder):
    shutil.copytree(SAVED, ".", dirs_exist_ok=True)


def saved(name):
    return json.loads((SAVED / name).read_text())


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


def without(document, *keys):
    """Without these keys, wherever they stand."""
    if isinstance(document, list):
        return [without(own, *keys) for own in document]
    if isinstance(document, dict):
        return {key: without(own, *keys) for key, own in document.items() if not key.endswith(keys)}
    return document


def keys_of(document):
    if isinstance(document, list):
        return set().union(*map(keys_of, document))
    return set(document).union(*map(keys_of, document.values())) if isinstance(document, dict) else set()


def test_the_check_gives_the_same_answer_but_for_its_corrected_intervals(cli):
    now = cli("scenario", "check", "beam.toml", "--json").json
    assert_same(without(saved("check.json"), "interval"), now)
    assert keys_of(saved("check.json")) <= keys_of(now)


@pytest.mark.parametrize(
    ("answer", "command"),
    [
        ("plan-kept.json", "plan beam.toml --keep-prices"),
        ("plan-ao.json", "plan beam.toml --strategy ao"),
        ("backtest-kept.json", "backtest beam.toml --keep-prices"),
    ],
)
def test_a_plan_keeps_its_keys_and_its_windows(cli, answer, command):
    """Its margins and its firm capacity have since been corrected, so its amounts are only near the saved ones."""
    before, now = saved(answer), cli(*command.split(), "--json").json
    assert keys_of(before) <= keys_of(now)
    for key in {"strategy", "times", "going_prices", "tenant_methods", "period_starts", "period_times"} & set(before):
        assert now[key] == before[key]
    for key in {"prices", "minimums", "firm_capacity"} & set(before):
        assert np.array(now[key]) == pytest.approx(np.array(before[key]), rel=0.15)


@pytest.mark.parametrize(("command", "flags"), [("plan", "--strategy ao"), ("backtest", "--keep-prices")])
def test_rows_keep_their_columns_and_what_was_measured(cli, command, flags):
    cli(command, "beam.toml", *flags.split(), "--csv", "now.csv")
    before, now = pd.read_csv(f"{command}.csv"), pd.read_csv("now.csv")
    assert now.columns[: before.shape[1]].tolist() == before.columns.tolist()
    same = before.columns.intersection(["window", "tenant", "time", "capacity", "peak_traffic", "flat_reserve"])
    pd.testing.assert_frame_equal(now[same], before[same], atol=1e-6)


def test_a_tournament_on_the_records_has_the_same_scores():
    table = run_tournament(["hedged", RELEASED_PPO, "clearing"], scenario=["beam.toml", "six-hours.toml"], workers=1)
    now = table.set_index(["setting", "strategy"])
    for setting in saved("tournament/leaderboard.json")["settings"]:
        for row in setting["leaderboard"]:
            for key in ("reward", "breach_rate", "violation_rate", "sla_gap"):
                place = (setting["name"], row["strategy"])
                assert now.loc[place, key] == pytest.approx(row[key], rel=1e-5), place


@pytest.mark.parametrize(("name", "tolerance"), [("clearing", 1e-9), ("ppo", 1e-7)])  # a network is in float32
def test_a_stored_episode_of_a_record_replays(name, tolerance):
    replay = replay_episode("tournament", name, 1, setting="beam")
    assert replay["replayed_reward"] == pytest.approx(replay["reward"], rel=tolerance)


@pytest.mark.filterwarnings("ignore:the suite's episodes were changed")
def test_the_suites_first_episodes_have_the_same_rewards():
    table = run_tournament(["clearing", RELEASED_PPO], suite="standard", episodes=2, workers=1, per_episode=True)
    rewards = table.groupby(["setting", "strategy"])["reward"].mean()
    for setting, by_strategy in saved("suite-rewards.json").items():
        assert dict(rewards[setting]) == pytest.approx(by_strategy, rel=1e-5), setting


def test_training_on_a_record_resumes(cli):
    assert cli("train", "training.toml", "--steps", 768, "--out", "training").err.startswith("512 of 768 decisions")

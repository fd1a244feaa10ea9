"""What release 93c3c93 offered and answered, which later ones must keep."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from conftest import ROOT, assert_same, by_name, run_process
from satoran_env import replay_episode, run_tournament

SAVED = ROOT / "tests" / "released" / "93c3c93"

pytestmark = pytest.mark.filterwarnings("ignore:.*changed since the run")


@pytest.fixture(autouse=True)
def _among_the_saved_files(_in_a_scratch_folder):
    shutil.copytree(SAVED, ".", dirs_exist_ok=True)


def saved(name):
    return json.loads((SAVED / name).read_text())


def test_a_users_program_gives_the_same_answers():
    assert_same(saved("program.json"), json.loads(run_process(sys.executable, "program.py")), rel=1e-4)


def test_a_sizing_run_reports_the_same_and_replays(cli):
    cli("report", "tournament")
    assert_same(saved("tournament/leaderboard.json"), json.loads(Path("tournament/leaderboard.json").read_text()))
    for sizer in by_name(saved("tournament/leaderboard.json")):
        replay = replay_episode("tournament", sizer, 2)
        assert replay["replayed_reward"] == pytest.approx(replay["reward"], rel=1e-4)


@pytest.mark.filterwarnings("ignore:the suite's episodes were changed")
def test_the_sizing_suites_first_episodes_have_the_same_rewards():
    sizers = ["learned", "seasonal"]
    table = run_tournament(sizers=sizers, suite="sizing", episodes=1, workers=1, per_episode=True)
    rewards = table.set_index(["setting", "strategy"])["reward"]
    for setting, by_sizer in saved("suite-rewards.json").items():
        del by_sizer["tracking"]  # it was slow to follow a shift in level, which has been corrected
        assert dict(rewards[setting]) == pytest.approx(by_sizer, rel=1e-4), setting


def test_a_stock_sizers_training_resumes(cli):
    said = cli("train", "stock.toml", "--steps", 768, "--out", "stock")
    assert said.err.startswith("512 of 768 decisions")
    assert "768 of 768 decisions" in said.err

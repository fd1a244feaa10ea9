"""Version 1 of the suite link, and a stored run on a link. Neither may change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from conftest import RELEASED, assert_same
from satoran_env import replay_episode
from satoran_env.contests.choice import SIZING
from satoran_env.harness.plugins.registry import installed

SAVED = RELEASED.parent / "v5"


def first_episodes():
    for setting in SIZING.suites["link"].make_settings(SIZING.rules, installed()):
        (period,) = setting.episodes(setting.seed_offset, [0])
        sums = [
            np.nansum(period.samples),
            period.link.rates[0].sum(),
            period.link.floors.sum(),
            period.link.priorities.sum(),
        ]
        yield [setting.name, setting.planned_episodes, period.tenants, *map(float, sums)]


def test_the_suite_keeps_its_traffic_and_its_links():
    assert_same(json.loads((SAVED / "suite-link.json").read_text()), list(first_episodes()))


@pytest.mark.filterwarnings("ignore:.*changed since the run")
def test_a_stored_run_on_a_link_reports_and_replays_the_same(cli):
    shutil.copytree(SAVED / "tournament", "o")
    saved = json.loads(Path("o/leaderboard.json").read_text())
    cli("report", "o")
    assert_same(saved["leaderboard"], json.loads(Path("o/leaderboard.json").read_text())["leaderboard"])
    replay = replay_episode("o", "flat", 0)
    assert replay["replayed_reward"] == pytest.approx(replay["reward"])
    assert replay["reward"] < 0

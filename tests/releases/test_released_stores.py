"""Run folders of every format version open whole, report and resume."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from conftest import RELEASED, by_name
from satoran_env import replay_episode
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.standings.leaderboard import summarise
from satoran_env.harness.suites import is_standard
from satoran_env.pricing.contest import PRICING

pytestmark = pytest.mark.filterwarnings("ignore:.*changed since the run")


def assert_kept(saved, now, place=()):
    """Every saved value, wherever it stands. An interval may since have been cut at the bound."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_kept(value, now[key], (*place, key))
    elif isinstance(saved, list):
        for before, after in zip(saved, now, strict=True):
            assert_kept(before, after, place)
    elif not (place[-1] in ("share_of_bound_interval", "headroom_closed_interval") and saved and saved > 1 == now):
        assert now == pytest.approx(saved), place


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_folder_gives_every_value_that_it_gave(version):
    folder = Path(shutil.copytree(RELEASED.parent / version / "tournament", "run"))
    assert_kept(json.loads((folder / "leaderboard.json").read_text()), summarise(load_results(folder, PRICING)))


def test_the_third_version_keeps_its_yardstick_digests_and_breaches():
    folder = Path(shutil.copytree(RELEASED.parent / "v3" / "tournament", "run"))
    results = load_results(folder, PRICING)
    summary = summarise(results)
    assert [setting["yardstick"]["kind"] for setting in summary["settings"]] == ["estimate", "bound", "unavailable"]
    assert summary["timeout"] == 45
    assert all(entrant["code_digest"] for entrant in summary["entrants"])
    replay = replay_episode(folder, "random", 0, setting="risky")
    assert replay["replayed_reward"] == pytest.approx(replay["reward"], rel=1e-9)
    stored = next(entrant for entrant in results.settings[0].entrants if entrant.label == "random").trace["breaches"]
    assert any(stored)
    assert stored == pytest.approx(list(map(sum, zip(*replay["breaches"], strict=True))), rel=1e-4)


def test_the_second_version_resumes_and_becomes_the_latest(cli):
    shutil.copytree(RELEASED.parent / "v2", ".", dirs_exist_ok=True)
    saved = by_name(json.loads(Path("tournament/leaderboard.json").read_text()))
    assert {own["code_digest"] for own in summarise(load_results(Path("tournament"), PRICING))["entrants"]} == {None}
    resumed = cli("tournament", "tournament.toml", "--out", "tournament", "--workers", 1, "--json").json
    assert {name: row["reward"] for name, row in by_name(resumed).items()} == pytest.approx(
        {name: row["reward"] for name, row in saved.items()}
    )
    with closing(sqlite3.connect("tournament/results.sqlite")) as store:
        assert store.execute("PRAGMA user_version").fetchone() == (5,)


def test_a_released_suite_under_another_seed_now_counts_as_standard():
    stored = {"name": "standard", "version": 1, "standard": False}
    assert is_standard(PRICING.suites, stored, [400, 40, 100, 60, 150, 80, 150, 80, 150, 70, 150, 50, 60, 40])
    assert not is_standard(PRICING.suites, stored, [100] * 14)

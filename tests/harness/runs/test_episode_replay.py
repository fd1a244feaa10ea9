"""Opening a stored episode, and finding out why it failed."""

import csv
import json
import re
import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import markets
from conftest import CASES, COMMAND, RELEASED, by_name, write_plugin
from satoran_env import Decision, InputError, Strategy, load_scenario, run_tournament, save_scenario
from satoran_env.cli import main
from satoran_env.contests.replays import replay_episode
from satoran_env.harness.runs.loading import load_results
from satoran_env.pricing.contest import PRICING

BODIES = {
    "sloppy": "return Decision(view.price_ceiling * np.random.uniform(0.5, 1))",
    "shaky": "secret = 6 * 7\nif view.rng.random() < 0.2:\n    helper()",
    "curious": "secret = 6 * 7; breakpoint()",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    write_plugin(folder / "plugin.py", "def helper(): raise KeyError('deep')", **BODIES)
    market = ["--track", "volatile:windows=16", "--tenants", "3", "--episodes", "70", "--workers", "1"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for arguments in (
            ["tournament", *market, "--plugin", "plugin.py", "--strategies", ",".join(BODIES), "--out", "o"],
            ["report", "o", "--strategies", "sloppy", "--worst"],
        ):
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            assert not stop.value.code
    return folder


@pytest.fixture
def run(home):
    shutil.copytree(home, ".", dirs_exist_ok=True)
    with Path("o/episodes.csv").open(encoding="utf-8-sig") as file:
        episodes = list(csv.DictReader(file))
    return lambda name, column: np.array([float(row[column]) for row in episodes if row["strategy"] == name])


def test_the_worst_episode_replays_to_its_stored_reward_beside_the_reference_and_the_bound(cli, run):
    command = ["episode", "o", "--strategy", "sloppy", "--plugin", "plugin.py"]
    said = cli(*command, "--json", "--csv", "e.csv", "--plot", "e.svg")
    replay, worst = said.json, np.argmin(run("sloppy", "reward") / run("sloppy", "bound"))
    assert (replay["episode"], replay["changes"]) == (worst, [])
    assert replay["reward"] == replay["replayed_reward"] == run("sloppy", "reward")[worst]
    assert sum(replay["money"]["reward"]) == pytest.approx(replay["reward"])
    assert replay["money"]["revenue"] == pytest.approx(np.multiply(replay["prices"], replay["reserves"]).sum(axis=0))
    assert replay["reference"]["reward"] == run("ao", "reward")[worst]
    assert replay["hindsight"]["reward"] == pytest.approx(run("ao", "bound")[worst], rel=2e-3)
    with Path("e.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["reserve"]) for row in csv.DictReader(file)] == np.ravel(replay["reserves"], "F").tolist()
    assert "hindsight" in Path("e.svg").read_text(encoding="utf-8")
    shown = cli(*command).out
    assert max(map(len, shown.splitlines())) <= 80
    assert all(words in shown for words in ("Breach penalty", "It lost most in window", "The projection moved"))
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert f"satoran episode o --strategy sloppy --episode {worst} --plugin plugin.py" in page
    kept = {entrant.label: entrant.worst for entrant in load_results(Path("o"), PRICING).settings[0].entrants}
    assert kept["sloppy"][1]["reserves"] == pytest.approx(np.sum(replay["reserves"], axis=0), rel=1e-4)
    for name in ("ao", "constant", "random", "curious"):
        assert kept[name][0] == np.argmin(run(name, "reward") / run(name, "bound"))


def test_a_failure_keeps_its_traceback_and_the_printed_command_repeats_it(cli, run):
    Path("o/report.html").unlink()  # or it would be drawn again
    market = ["--track", "volatile:windows=16", "--tenants", 3, "--episodes", 70]
    said = cli("tournament", *market, "--plugin", "plugin.py", "--strategies", "shaky", "--out", "o", "--json")
    failure = by_name(said.json)["shaky"]["first_failure"]
    assert failure["episode"] == np.flatnonzero(run("shaky", "utilisation") == 0)[0]
    assert all(words in failure["traceback"] for words in ("in decide", "in helper", "KeyError: 'deep'"))
    command = shlex.split(next(line for line in said.err.splitlines() if "satoran episode" in line).split(": ")[1])
    assert "KeyError: 'deep'" in cli(*command[1:], status=1).err
    with pytest.raises(KeyError, match="deep"):
        replay_episode("o", "shaky", plugins=["plugin.py"])


@pytest.mark.parametrize(
    ("name", "flags", "typed"), [("curious", [], "p secret\nc\nc\n"), ("shaky", ["--pdb"], "up\np secret\n")]
)
def test_the_debugger_stops_in_the_strategy(run, name, flags, typed):
    row = by_name(json.loads(Path("o/leaderboard.json").read_text()))["curious"]
    assert (row["failures"], "breakpoint() is skipped" in row["notes"][0]) == (0, True)
    command = [*COMMAND, "episode", "o", "--strategy", name, "--plugin", "plugin.py", *flags]
    assert "(Pdb) 42" in subprocess.run(command, input=typed, capture_output=True, text=True, timeout=200).stdout


def test_changed_code_is_said_and_no_code_is_loaded_unasked(cli, run):
    write_plugin(preamble="open('ran', 'w').close()", sloppy="pass")
    assert "--plugin (the run used plugin.py)" in cli("episode", "o", "--strategy", "sloppy", status=2).err
    assert cli("episode", "o", "--strategy", "random", "--episode", 3, "--json").json["changes"] == []
    assert not Path("ran").exists()
    said = cli("episode", "o", "--strategy", "sloppy", "--episode", 3, "--plugin", "plugin.py", "--json")
    assert said.json["reward"] == run("sloppy", "reward")[3] != said.json["replayed_reward"]
    assert "the code or files of sloppy have changed" in said.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--strategy", "randm"], "Did you mean 'random'?"),
        (["--strategy", "ao", "--episode", 70], "from 0 to 69"),
        (["--strategy", "ao", "--episode", "best"], "episode (or worst)"),
        (["--strategy", "ao", "--setting", "paper"], "1: volatile windows=16 tenants=3"),
        (["--strategy", "ao", "--csv", "o/episodes.csv"], "would be lost"),
        (["--strategy", "ao", "--plot", "e.jpg"], "to end in .svg"),
    ],
)
def test_mistakes_are_refused_by_name(cli, run, flags, words):
    assert words in cli("episode", "o", *flags, status=2).err


def test_python_replays_its_own_classes_with_no_scenario_file(capsys):
    class Free(Strategy):
        name = "free"
        price: float = 5.0

        def decide(self, view):
            return Decision(np.full(view.scenario.tenants, self.price))

    files = [shutil.copy(CASES / f"paper-{tenants}.json", ".") for tenants in (2, 4)]
    table = run_tournament([Free(price=1)], scenario=files, episodes=1, workers=1, out="o", per_episode=True)
    for file in files:
        Path(file).unlink()
    with pytest.raises(InputError, match="setting: expected"):
        replay_episode("o", Free(price=1), 0)
    replay = replay_episode("o", Free(price=1), 0, setting=2)
    prices, scenario = np.array(replay["prices"]), load_scenario(CASES / "paper-4.json")
    assert replay["reward"] == table[table.strategy == "free:price=1.0"].reward.iloc[1]
    assert replay["reward"] == pytest.approx(markets.profit(scenario, prices[:, 0], np.array(replay["reserves"])))
    assert prices - replay["price_changes"] == pytest.approx(1)
    assert replay["changes"] == []
    PRICING.replays.print(replay)
    assert f"in 14 of 14 windows; most for {scenario.tenant_names[prices[:, 0].argmax()]}" in capsys.readouterr().out


def test_a_released_folder_is_read_untouched_and_resumes_with_nothing_lost(cli):
    shutil.copytree(RELEASED / "tournament", "o")
    store, saved = Path("o/results.sqlite"), json.loads(Path("o/leaderboard.json").read_text())
    before = store.read_bytes()
    replay = cli("episode", "o", "--strategy", "constant", "--episode", 2, "--json").json
    assert replay["replayed_reward"] == pytest.approx(replay["reward"])
    assert store.read_bytes() == before
    market = ["--track", "paper:windows=3", "--tenants", 2, "--episodes", 6, "--workers", 1]
    resumed = cli("tournament", *market, "--strategies", "ao", "--out", "o", "--json").json
    assert by_name(resumed)["ao"]["reward"] == pytest.approx(by_name(saved)["ao"]["reward"])
    kept = stored_rows(RELEASED / "tournament" / "results.sqlite")
    assert len(kept) == 36
    assert kept < stored_rows(store)


def stored_rows(path):
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as store:
        return set(store.execute("SELECT * FROM results"))


def test_a_replay_names_the_tenant_that_breached_though_the_totals_look_safe(cli):
    market = load_scenario(CASES / "paper-2.json").replace(tenant_names=("north", "south"), breach_penalty=1000)
    save_scenario(market, "market.json")
    body = "prices = 0.97 * view.price_ceiling\nreserves = view.scenario.minimum_reserves(prices)\n"
    body += "reserves[1, [2, 3, 4, 8]] -= 0.25\nreserves[0] += 0.5\nreturn Decision(prices, reserves)"
    asked = ["--plugin", write_plugin(skimps=body)]
    cli(
        "tournament",
        "--scenario",
        "market.json",
        *asked,
        "--strategies",
        "skimps",
        "--episodes",
        1,
        "--workers",
        1,
        "--out",
        "o",
    )
    command = ["episode", "o", "--strategy", "skimps", *asked]
    replay = cli(*command, "--json", "--plot", "e.svg", "--csv", "e.csv").json
    assert (np.sum(replay["reserves"], axis=0) > np.sum(replay["minimums"], axis=0)).all()
    expected = 0.25 * np.outer([0, 1], np.isin(np.arange(14), [2, 3, 4, 8]))
    assert np.array(replay["breaches"]) == pytest.approx(expected)
    said = cli(*command).text
    assert re.search(r"south 3-5, 9 [\d.]+% 1,000 ", said)
    assert "north" not in said
    drawn = Path("e.svg").read_text(encoding="utf-8")
    assert ("south" in drawn, "north" in drawn, "breach penalty: 1k" in drawn) == (True, False, True)
    with Path("e.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["breach"]) for row in csv.DictReader(file)] == pytest.approx(expected.T.ravel())
    assert load_results(Path("o"), PRICING).settings[0].entrants[0].trace["breaches"] == pytest.approx(expected[1])

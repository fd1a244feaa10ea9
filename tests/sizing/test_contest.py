"""Sizers in the one harness."""

import json
import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from conftest import COMMAND, ROOT, by_name, scores, until
from planning.logs import random_traffic
from satoran_env import InputError, replay_episode, run_tournament, save_scenario
from satoran_env.contests.choice import SIZING
from satoran_env.harness.entrants import make_entrant
from satoran_env.harness.plugins.registry import Registry
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of
from sizing.periods import generated, record, write_sizers

QUICK = ["tournament", "--track", "traffic", "--tenants", 2, "--every", "1d", "--json"]


def test_a_thousand_times_too_much_costs_that_much_and_nothing_breaks_every_sla(cli):
    plugin = write_sizers(
        peak="", huge="return 1100 * np.nanmax(view.samples[:, -24:], axis=(1, 2))", nil="return [0, 0]"
    )
    rows = by_name(cli(*QUICK, "--plugin", plugin, "--sizers", "peak,huge,nil", "--episodes", 6).json)
    assert rows["huge"]["reserved"] == pytest.approx(1000 * rows["peak"]["reserved"])
    assert (rows["huge"]["kept"], rows["huge"]["exceeded"], rows["huge"]["verdict"]) == (1, 0, "worse")
    assert (rows["nil"]["kept"], rows["nil"]["exceeded"], rows["nil"]["reserved"]) == (0, 1, 0)
    assert rows["peak"]["saving"] == pytest.approx(1 - rows["peak"]["reward"] / rows["flat"]["reward"])


def test_broken_sizers_cost_the_others_nothing(cli):
    broken = {"raises": "1 / 0", "exits": "os._exit(3)", "hangs": "time.sleep(60)", "negative": "return [-1, 1]"}
    flags = [*QUICK, "--plugin", write_sizers(peak="", **broken), "--episodes", 2]
    rows = by_name(cli(*flags, "--sizers", ",".join(["peak", *broken]), "--timeout", 2, "--out", "all").json)
    assert [rows[name]["failures"] for name in ["peak", *broken]] == [0, 2, 2, 2, 2]
    assert rows["peak"]["reward"] == by_name(cli(*flags, "--sizers", "peak").json)["peak"]["reward"]
    assert all(rows[name]["reward"] < rows["peak"]["reward"] for name in broken)
    assert "ZeroDivisionError" in cli("episode", "all", "--strategy", "raises", "--plugin", "sizers.py", status=1).text


@pytest.mark.skipif(sys.platform == "win32", reason="kills a process")
def test_a_killed_tournament_resumes_to_the_same_result(cli):
    gate = "open('calls', 'a').write('x')\n"
    gate += "while os.path.exists('hold') and os.path.getsize('calls') > 70: time.sleep(0.02)"
    flags = [*QUICK, "--plugin", write_sizers(gated=gate), "--sizers", "gated", "--episodes", 40]
    Path("hold").touch()

    def stored():
        with closing(sqlite3.connect("o/results.sqlite", timeout=30)) as store:
            return store.execute("SELECT count(*) FROM results").fetchone()[0]

    with subprocess.Popen([*COMMAND, *map(str, flags), "--out", "o", "--workers", "2"]) as run:
        try:
            until(lambda: Path("calls").exists() and Path("calls").stat().st_size > 70 and stored() > 5)
        finally:
            run.kill()
    Path("hold").unlink()
    assert 5 < stored() < 80
    assert scores(cli(*flags, "--out", "o").json) == scores(cli(*flags, "--out", "whole").json)


def test_a_cluster_gives_the_same_scores(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "local_directory": tmp_path}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    flags = [*QUICK, "--plugin", write_sizers(peak=""), "--sizers", "peak", "--episodes", 3]
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local, **quiet) as cluster:
        remote = cli(*flags, "--cluster", cluster.scheduler_address, "--out", "remote").json
    assert scores(remote) == scores(cli(*flags).json)


def test_runs_merge_replay_and_report(cli):
    for out, sizers in {"a": "tracking", "b": "recent-peak", "both": "tracking,recent-peak"}.items():
        whole = cli(*QUICK, "--sizers", sizers, "--episodes", 4, "--out", out).json
    cli("report", "a", "b", "--out", "merged")
    assert scores(json.loads(Path("merged/leaderboard.json").read_text()))[0] == scores(whole)[0]
    assert "Capacity against misses" in Path("merged/report.html").read_text(encoding="utf-8")
    replay = replay_episode("a", "tracking", 2)
    assert replay["replayed_reward"] == pytest.approx(replay["reward"])
    cli("episode", "a", "--strategy", "tracking", "--plot", "week.png", "--csv", "week.csv")
    assert len(pd.read_csv("week.csv")) == 2 * 168
    cli(*QUICK, "--sizers", "tracking", "--episodes", 4, "--credit", 5, "--out", "dearer")
    cli("report", "a", "dearer", "--out", "mixed", status=2)


def test_a_short_record_gives_no_verdict(cli):
    save_scenario(record(random_traffic(np.random.default_rng(0), 2, days=35)), "s.toml")
    flags = ["tournament", "--scenario", "s.toml", "--sizers", "recent-peak:safety=3", "--every", "1d"]
    assert "too few periods" in cli(*flags).text
    assert by_name(cli(*flags, "--sla-period", "day", "--json").json)["recent-peak:safety=3"]["verdict"] == "worse"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"strategies": ["ao"], "sizers": ["flat"]}, "sizers"),
        ({"strategies": ["ao"], "track": "traffic"}, "different contests"),
        ({"strategies": ["ao"], "every": "1h"}, "every"),
        ({"sizers": ["flat"], "track": "paper"}, "no samples"),
        ({"sizers": ["hedged"]}, "hedged"),
        ({"sizers": ["flat"], "every": "90min"}, "whole number"),
        ({"sizers": ["flat"], "sla_period": "year"}, "day, week or month"),
        ({"sizers": ["flat"], "credit": -1}, "credit"),
    ],
)
def test_what_does_not_fit_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        run_tournament(episodes=1, **options)


def test_version_1_of_the_suite_keeps_its_traffic():
    suite = SIZING.suites["sizing"]
    settings = suite.make_settings(SIZING.rules, Registry())
    assert (suite.version, [own.planned_episodes for own in settings]) == (1, [12, 12, 12, 24, 24, 24])
    sums = [np.nansum(own.episodes(own.seed_offset, [0])[0].samples) for own in settings]
    assert sums == pytest.approx(json.loads((ROOT / "tests/released/v4/suite-traffic.json").read_text()))


def test_a_scaffolded_sizer_passes_its_check_and_a_careless_one_does_not(cli):
    cli("plugin", "new", "my-sizer", "--sizer")
    module = next(path for path in Path("my-sizer").rglob("*.py") if "satoran_sizers" in path.read_text())
    cli("plugin", "check", "my-sizer", "--plugin", module)
    careless = write_sizers(careless="return np.random.default_rng().uniform(1, 2, len(view.targets))")
    cli("plugin", "check", "careless", "--plugin", careless, status=1)


def test_the_chronos_plugin_covers_most_samples():
    pytest.importorskip("chronos")
    plugin = shutil.copy(ROOT / "plugins" / "chronos_sizer.py", ".")
    (period,) = generated(1, every=24, tenants=2)
    period.samples[1, : period.start] = np.nan
    costs = costs_of(play_sizer(make_entrant("chronos", SIZER, Registry([plugin])).create(), period).reserves, period)
    assert costs.misses[0] < 0.05 * costs.stakes.samples[0]
    assert costs.reserved[0] < 3 * costs.stakes.sizes[0]


@pytest.mark.parametrize(("target", "warnings"), [(0.001, 1), (0.01, 0)])
def test_the_chronos_plugin_pins_its_model_and_warns_of_a_target_that_it_cannot_reach(monkeypatch, target, warnings):
    torch = pytest.importorskip("torch")
    chronos = Mock()
    load = chronos.Chronos2Pipeline.from_pretrained
    load.return_value.predict_quantiles.return_value = torch.ones(1, 1, 24, 1), None
    monkeypatch.setitem(sys.modules, "chronos", chronos)
    plugin = runpy.run_path(str(ROOT / "plugins" / "chronos_sizer.py"))
    (period,) = generated(1, every=24, tenants=1, target=target)
    notes = play_sizer(plugin["Chronos"](), period).notes
    assert sum("sized as if it were 1%" in note for note in notes) == warnings
    assert len(load.call_args.kwargs["revision"]) == 40
    play_sizer(plugin["Chronos"](model="a-folder"), period)
    assert load.call_args.kwargs["revision"] is None


@pytest.mark.parametrize("command", ["tournament", "train"])
def test_more_traffic_than_memory_could_hold_is_refused(cli, command):
    if command == "train":
        pytest.importorskip("stable_baselines3")
    said = cli(command, "--track", "traffic:weeks=520", "--tenants", 10_000, "--out", "run", status=2).text
    assert "10,000 tenants with 520 weeks of history" in said
    assert "at most 228 tenants" in said

"""Results that others can check: what a run records, and several runs as one field."""

import json
import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import satoran_env
from conftest import CASES, RELEASED, by_name, scores, write_plugin
from satoran_env import InputError, run_tournament
from satoran_env.harness.report.notes import replay_command
from satoran_env.harness.report.sweep_plots import option_figure, swept_options
from satoran_env.harness.report.tables import write_leaderboards
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.runs.merging import merge_runs
from satoran_env.harness.standings.leaderboard import summarise
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.tracks.paper import Paper

MARKET = {"track": "paper:windows=3", "tenants": 2, "episodes": 6, "workers": 1}  # that of the first released run
SEEDS = [f"constant:action=0.9{n}:pool=seeds" for n in (1, 2)]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Runs a and b, whose plugins are two versions of one, and a run of all their entrants."""
    folder = tmp_path_factory.mktemp("merging")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_plugin("old.py", mine="return Decision(0.97 * view.price_ceiling)")
        write_plugin("new.py", mine="return Decision(0.98 * view.price_ceiling)")
        run_tournament(["mine", "mine:label=twin", "optimal", SEEDS[0]], plugins=["old.py"], out="a", **MARKET)
        run_tournament(["mine", SEEDS[1]], plugins=["new.py"], out="b", timeout=20, **MARKET)
        mine = ["constant:action=0.94:label=mine", "constant:action=0.94:label=twin"]
        run_tournament([*mine, "constant:action=0.96:label=mine (b)", "optimal", *SEEDS], out="whole", **MARKET)
    return folder


@pytest.fixture
def runs(home):
    shutil.copytree(home, ".", dirs_exist_ok=True)


def summary_of(*folders):
    return summarise(merged(*folders))


def merged(*folders):
    return merge_runs([load_results(Path(folder), PRICING) for folder in folders])


def test_results_record_the_version_the_time_out_and_each_entrants_code(runs):
    a, b = summary_of("a"), summary_of("b")
    assert (a["versions"]["satoran"], a["timeout"], b["timeout"]) == (satoran_env.__version__, 60, 20)
    first, second = ({own["label"]: own["code_digest"] for own in run["entrants"]} for run in (a, b))
    assert all(re.fullmatch("[0-9a-f]{24}", digest) for digest in [*first.values(), a["rules_digest"]])
    assert first["ao"] == second["ao"] != first["optimal"]  # whatever the time-out
    assert first["twin"] == first["mine"] != second["mine"]


def test_the_published_table_gives_the_options_that_a_label_hides(runs):
    summary = summary_of("whole")
    write_leaderboards(summary, PRICING.presentation, Path("whole"))
    digest = next(own["code_digest"] for own in summary["entrants"] if own["label"] == "twin")
    assert f"| twin | {digest} | constant:action=0.94 |" in Path("whole/leaderboard.md").read_text(encoding="utf-8")


def test_merged_runs_have_the_standings_of_one_run_of_the_joint_field(cli, runs):
    before = Path("a/results.sqlite").read_bytes()
    said = cli("report", "a", "b")
    merged, whole = json.loads(Path("a+b/leaderboard.json").read_text()), summary_of("whole")
    for found, expected in zip(merged["leaderboard"], whole["leaderboard"], strict=True):
        for key in ("strategy", "rank", "reward", "reward_interval", "verdict", "p_value", "wins", "members"):
            assert found[key] == pytest.approx(expected[key])
    assert merged["head_to_head"]["mine (b)"]["mine"]["p_value"] == pytest.approx(
        whole["head_to_head"]["mine (b)"]["mine"]["p_value"]
    )
    assert [(run["folder"], run["timeout"]) for run in merged["runs"]] == [("a", 60), ("b", 20)]
    assert (merged["timeout"], merged["runs"][1]["entrants"][0]) == (None, "mine (b)")
    assert "mine played differently in b" in said.err
    assert "different time-outs: 60 s in a, 20 s in b" in said.err
    assert "merged from 2 runs" in Path("a+b/report.html").read_text(encoding="utf-8")
    assert Path("a/results.sqlite").read_bytes() == before
    assert not Path("a/report.html").exists()
    assert "holds a run, whose own tables" in cli("report", "a", "b", "--out", "b", status=2).err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_merged_entrant_is_replayed_from_its_own_run(cli, runs):
    results = merged("a", "b")
    command = replay_command(results, {"setting": results.settings[0].name, "strategy": "mine (b)", "episode": 4})
    replay = cli(*shlex.split(command)[1:], "--json").json
    stored = next(own for own in results.settings[0].entrants if own.label == "mine (b)")
    assert (replay["replayed_reward"], replay["changes"]) == (stored.scores["reward"][4], [])
    assert scores(summary_of("a", "b", "b", "a")) == scores(summary_of("a", "b"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_released_run_merges_with_a_new_one(runs):
    saved = by_name(json.loads((RELEASED / "tournament" / "leaderboard.json").read_text()))
    rows = by_name(summary_of("b", RELEASED / "tournament"))
    assert rows.keys() == {*saved, "mine", "seeds"}
    assert {name: rows[name]["reward"] for name in saved} == pytest.approx({n: r["reward"] for n, r in saved.items()})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("json_set(manifest, '$.seed', 7)", "their seeds are 0 and 7"),
        ("json_set(manifest, '$.settings[0].episodes', 5)", "they have 6 and 5 episodes of paper windows=3 tenants=2"),
        (
            "json_set(manifest, '$.settings[0].name', 'orbit', '$.settings[0].market', 'other')",
            "only a played paper windows=3 tenants=2; b played orbit",
        ),
    ],
)
def test_runs_on_other_episodes_are_refused_with_the_reason(cli, runs, change, words):
    with closing(sqlite3.connect("b/results.sqlite")) as store, store:
        store.execute(f"UPDATE run SET manifest = {change}")
    assert words in cli("report", "a", "b", status=2).err
    assert not Path("a+b").exists()


def test_a_track_or_a_scenario_that_changed_under_its_name_is_refused():
    class Mine(Paper):
        name = "mine"

    class Edited(Paper):
        name = "mine"
        capacity_scale: float = 1.01

    market = satoran_env.load_scenario(CASES / "paper-2.json")
    for folder, asked in {
        "track": {"track": Mine},
        "edited-track": {"track": Edited},
        "file": {"scenario": market},
        "edited-file": {"scenario": market.replace(breach_penalty=1e5)},  # which changes no control's reward
    }.items():
        run_tournament(["ao"], episodes=1, workers=1, out=folder, **asked)
    with pytest.raises(InputError, match="mine gave them different bounds, controls"):
        summary_of("track", "edited-track")
    with pytest.raises(InputError, match="the scenario paper-2 was changed between them"):
        summary_of("file", "edited-file")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_merged_sweeps_keep_their_own_curves(runs):
    """Two versions of one strategy were swept alike, and another of its options was swept too."""
    sweeps = {
        "a": {"mine": {"share": 1}, "twin": {"share": 2}, "optimal": {"cut": 1}},
        "b": {"mine": {"share": 1}, "constant:action=0.92": {"share": 3}},
    }
    for folder, values in sweeps.items():
        with closing(sqlite3.connect(f"{folder}/results.sqlite")) as store, store:
            manifest = json.loads(store.execute("SELECT manifest FROM run").fetchone()[0])
            for entrant in manifest["settings"][0]["entrants"]:
                if entrant["label"] in values:
                    entrant |= {"pool": None, "swept": {"of": "mine", "values": values[entrant["label"]]}}
            store.execute("UPDATE run SET manifest = ?", [json.dumps(manifest)])
    results = merged("a", "b")
    summary = summarise(results)
    leads = {name: row["difference_from_reference"] for name, row in by_name(summary).items()}
    drawn = {
        swept: list(option_figure(results, summary, *swept, False).axes[0].lines[0].get_ydata())
        for swept in swept_options(results, summary)
    }
    assert drawn == {
        ("mine", "share"): [leads["mine"], leads["twin"]],
        ("mine", "cut"): [leads["optimal"]],
        ("mine (b)", "share"): [leads["mine (b)"], leads["constant:action=0.92"]],
    }

"""What a paper needs: a chosen reference, swept options, head-to-head tables and the suite."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from conftest import CASES, by_name, write_plugin
from markets import shrink_the_suite
from satoran_env import load_scenario, run_tournament, solve
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.contest import PRICING


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def tick_places(path):
    """Where each label of an SVG's horizontal axis stands."""
    ticks = [group for group in ElementTree.parse(path).iter() if group.get("id", "").startswith("xtick")]
    return {text.text: float(text.get("x")) for tick in ticks for text in tick.iter() if text.tag.endswith("text")}


def test_thirty_wins_in_thirty_are_better_among_twenty_entrants(cli):
    field = ["ppo", *(f"constant:action={action:.2f}" for action in np.linspace(0.5, 0.9, 16))]
    market = ["--track", "volatile", "--episodes", 30, "--workers", 1]
    summary = cli("tournament", *market, "--strategies", ",".join(field), "--json").json
    row = by_name(summary)["ppo"]
    assert len(summary["leaderboard"]) == 20
    assert row["wins"] >= 27  # whichever weights are shipped
    assert (row["verdict"], summary["head_to_head"]["ppo"]["ao"]["verdict"]) == ("better", "better")
    assert row["p_value"] < 0.001


def test_a_chosen_reference_gives_the_verdicts_and_the_ao_keeps_its_keys():
    asked = {"track": "volatile:windows=16", "tenants": 2, "episodes": 12, "reference": "optimal", "out": "o"}
    board = run_tournament(["ao"], workers=1, **asked).set_index("strategy")
    rewards = run_tournament(["ao"], per_episode=True, **asked).pivot(index="episode", columns="strategy").reward
    pairs = run_tournament(["ao"], head_to_head=True, **asked).set_index(["strategy", "against"])
    assert (board.verdict["optimal"], board.verdict["random"]) == ("reference", "worse")
    for name, row in board.iterrows():
        assert row.difference_from_ao == pytest.approx((rewards[name] - rewards["ao"]).mean())
        assert row.difference_from_reference == pytest.approx((rewards[name] - rewards["optimal"]).mean())
        assert (row.failure_causes, row.failure_cause) == ({}, "")
    lead, cell = rewards["constant"] - rewards["optimal"], pairs.loc["constant", "optimal"]
    assert (board.wins["constant"], board.losses["constant"]) == ((lead > 0).sum(), (lead < 0).sum())
    assert (cell.wins, cell.losses, len(pairs)) == ((lead > 0).sum(), (lead < 0).sum(), 12)
    assert cell.difference_low < cell.difference == pytest.approx(lead.mean())


def test_a_recipe_sweeps_a_strategys_option_and_the_report_is_made_for_a_column(cli):
    case, actions = CASES / "paper-2.json", [0.9, 0.8, 1.0, 0.85]
    recipe = f"scenarios = [{json.dumps(str(case))}]\nepisodes = 2\nworkers = 1\nstrategies = ['optimal']\n"
    Path("r.toml").write_text(f"{recipe}[sweep]\nconstant.action = {actions}")
    summary = cli("tournament", "r.toml", "--json").json
    options = {entrant["label"]: entrant["options"] for entrant in summary["entrants"]}
    assert (options["constant:action=0.8"], options["optimal"]["gap"]) == ({"action": 0.8}, 1e-4)
    for name in (f"constant:action={action}" for action in actions):
        assert by_name(summary)[name]["reward"] == pytest.approx(solve(load_scenario(case), name).profit)
    chosen = [f"constant:action={action}" for action in actions]
    cli("report", "runs/r", "--column-width", "--strategies", ",".join(chosen))
    at = tick_places("runs/r/plots/option-1.svg")
    assert (at["1"] - at["0.9"]) == pytest.approx(2 * (at["0.85"] - at["0.8"]), rel=1e-3)
    assert {ElementTree.parse(plot).getroot().get("width") for plot in Path("runs/r/plots").glob("*.svg")} == {"252pt"}
    assert {row["against"] for row in read_csv("runs/r/head_to_head.csv")} == {*chosen, "ao"}
    assert "optimal" not in Path("runs/r/head_to_head.tex").read_text(encoding="utf-8")
    assert len(json.loads(Path("runs/r/leaderboard.json").read_text())["leaderboard"]) == 8
    assert "Did you mean 'optimal'?" in cli("report", "runs/r", "--strategies", "optiml", status=2).err


def test_the_standard_suite_never_changes():
    settings = PRICING.suites["standard"].make_settings(PRICING.rules, installed())
    assert PRICING.suites["standard"].version == 1
    assert {setting.source.name for setting in settings} == {
        "paper",
        "volatile",
        "diverse",
        "shifted",
        "orbit",
        "loyalty",
    }
    assert [(setting.source.track.tenants, setting.planned_episodes) for setting in settings] == [
        *[(4, 400), (32, 40), (2, 100), (8, 60), (4, 150), (16, 80), (2, 150)],
        *[(8, 80), (3, 150), (12, 70), (4, 150), (16, 50), (2, 60), (8, 40)],
    ]
    assert [setting.seed_offset for setting in settings] == list(range(1_000_000, 15_000_000, 1_000_000))


def test_the_suite_under_a_fresh_seed_is_standard_and_its_rows_count_failures(cli, monkeypatch):
    shrink_the_suite(monkeypatch, ("paper", 2, 3), ("paper", 3, 2))
    plugin = write_plugin(picky="assert view.scenario.tenants == 2")
    command = ["tournament", "--suite", "standard", "--plugin", plugin, "--strategies", "picky", "--workers", 1]
    said = cli(*command, "--seed", 2**63 - 1, "--out", "o", "--json")
    assert said.json["suite_played"]["standard"]
    assert "not the standard score" not in said.err
    assert [row["failures"] for row in said.json["suite"] if row["strategy"] == "picky"] == [2]
    assert {(row["standard"], row["seed"]) for row in read_csv("o/suite.csv")} == {("True", str(2**63 - 1))}
    assert f"The standard suite, version 1, seed {2**63 - 1}\n" in Path("o/leaderboard.md").read_text(encoding="utf-8")


def test_the_suite_scores_resumes_reports_and_says_when_it_is_altered(cli, monkeypatch):
    # Tuning the constant is most of a short suite's work, and is tested elsewhere.
    monkeypatch.setattr("satoran_env.pricing.play.controls.best_constant", lambda source: 0.7)
    plugin = write_plugin(mine="open('calls', 'a').write('x')")
    command = ["tournament", "--suite", "standard", "--plugin", plugin, "--strategies", "mine", "--episodes", 2]
    command += ["--workers", 1]
    summary = cli(*command, "--reference", "mine", "--json").json
    rows, calls = {row["strategy"]: row for row in summary["suite"]}, Path("calls").read_text()
    assert [row["score"] for row in rows.values()] == sorted((row["score"] for row in rows.values()), reverse=True)
    for name, row in rows.items():
        closed = [np.clip(by_name(setting)[name]["headroom_closed"], -1, 1) for setting in summary["settings"]]
        assert row["score_interval"][0] <= row["score"] == pytest.approx(np.mean(closed))
        assert row["tracks"]["orbit"] == pytest.approx(np.mean(closed[10:12]))
        shares = [by_name(setting)[name]["share_of_bound"] for setting in summary["settings"]]
        assert (row["share_of_bound"], row["failures"]) == (pytest.approx(np.mean(shares)), 0)
        assert row["difference_from_reference"] == pytest.approx(row["score"] - rows["mine"]["score"])
    assert not summary["suite_played"]["standard"]
    shown = cli(*command).out
    assert "This is not the standard score" in shown
    assert re.search(r"Strategy +paper +volatile +diverse +exact +shifted +orbit +loyalty", shown)
    assert re.search(r"Strategy +Score +Interval +Of bound +Fails +Lead", shown)
    assert max(map(len, shown.splitlines())) <= 80
    with pytest.warns(UserWarning, match="not the standard score"):
        table = run_tournament(["mine"], plugins=[plugin], suite="standard", episodes=2, out="runs/suite-standard")
    assert dict(zip(table.strategy, table.score, strict=True)) == {name: row["score"] for name, row in rows.items()}
    assert Path("calls").read_text() == calls
    cli("report", "runs/suite-standard")
    assert "loyalty" in Path("runs/suite-standard/plots/suite.svg").read_text(encoding="utf-8")
    assert cli("episode", "runs/suite-standard", "--strategy", "ao", "--json").json["changes"] == []

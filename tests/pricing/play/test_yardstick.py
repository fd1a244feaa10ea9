"""informed in a tournament: set apart from the strategies, and honest about where it is no ceiling."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from conftest import CASES, by_name, write_plugin
from markets import shrink_the_suite
from satoran_env import InputError, Replay, load_scenario, replay_episode, run_tournament, solve
from satoran_env.harness.lineup import make_lineup
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.standings.leaderboard import summarise
from satoran_env.pricing.contest import PRICING

QUICK = "informed:futures=32:label=informed"
SMALL = ["--track", "volatile:windows=12", "--tenants", 2, "--workers", 1]
# It knows the episodes of seed 0 by their forecasts, and plays the best plan for their true future.
LOOK_UP = """
from satoran_env.pricing.play.controls import hindsight_plans
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.settings import make_settings
from satoran_env.pricing.contest import PRICING
(SETTING,) = make_settings(PRICING.rules, "volatile:windows=12", [], 2, {}, installed())
KNOWN = {world.forecast.price_sensitivity[0]: world for world in SETTING.episodes(0, range(40))}
"""
CHEAT = """
if view.window == 0:
    world = KNOWN.get(view.scenario.price_sensitivity[0])
    self.plans = world and hindsight_plans(world)
if self.plans:
    plan = self.plans.pop(0)
    return Decision(plan.prices, plan.reserves)
"""


def test_it_enters_only_a_tournament_and_only_on_request(cli):
    assert not any(entrant.is_yardstick for entrant in make_lineup(PRICING, None, installed()))
    case = CASES / "paper-2.json"
    for command in (["solve", case, "--strategy"], ["plan", case, "--strategy"], ["plugin", "check"]):
        assert "informed is an oracle for tournaments" in cli(*command, "informed:futures=8", status=2).err
    with pytest.raises(InputError, match="informed is an oracle for tournaments"):
        solve(load_scenario(case), "informed")
    assert "cannot be in a pool" in cli("tournament", "--strategies", "informed:pool=all", status=2).err
    assert "already taken" in cli("plugin", "new", "informed", status=2).err
    listing = cli("strategies", "--json").json
    assert [item["name"] for item in listing["yardsticks"]] == ["informed"]
    assert "informed" not in [item["name"] for item in listing["strategies"]]


def test_it_has_no_rank_changes_no_verdict_and_exposes_a_cheat(cli):
    plugin = write_plugin(preamble=LOOK_UP, cheat=CHEAT)
    command = ["tournament", *SMALL, "--plugin", plugin, "--strategies", f"{QUICK},cheat,clearing", "--episodes", 40]
    said = cli(*command, "--out", "o", "--json")
    *strategies, yardstick = said.json["leaderboard"]
    assert [row["rank"] for row in said.json["leaderboard"]] == [1, 2, 3, 4, 5, None]
    assert (yardstick["strategy"], yardstick["yardstick"], yardstick["failures"]) == ("informed", "estimate", 0)
    assert strategies[0]["reward"] > yardstick["reward"] > strategies[1]["reward"]
    assert [lead["strategy"] for lead in said.json["above_yardstick"]] == ["cheat"]
    assert "warning: cheat clearly beats informed in volatile" in said.err

    results = load_results(Path("o"), PRICING)
    (setting,) = results.settings
    without = summarise(replace(results, settings=[replace(setting, entrants=setting.entrants[:-1])]))
    assert without["leaderboard"] == strategies
    for name, cells in without["head_to_head"].items():
        assert cells == {other: said.json["head_to_head"][name][other] for other in cells}

    cli("report", "o")
    for name in ("leaderboard.md", "leaderboard.tex", "report.html", "plots/leaderboard.svg", "plots/profiles.svg"):
        assert "informed (estimate)" in Path("o", name).read_text(encoding="utf-8")
    assert "cheat clearly beats informed" in Path("o/report.html").read_text(encoding="utf-8")
    replay = cli("episode", "o", "--strategy", "informed", "--json").json
    assert (replay["replayed_reward"], replay["changes"], replay["yardstick"]) == (replay["reward"], [], "estimate")

    fresh = cli(*command, "--seed", 987654321, "--reference", "informed", "--json").json
    assert fresh["above_yardstick"] == []
    assert [by_name(fresh)[name]["verdict"] for name in ("cheat", "informed")] == ["worse", "reference"]


def test_the_bound_stands_in_where_it_is_no_ceiling(cli, monkeypatch):
    shrink_the_suite(monkeypatch, ("volatile:windows=8", 2, 3), ("loyalty:windows=8", 2, 3))
    command = ["tournament", "--suite", "standard", "--strategies", QUICK, "--workers", 1, "--out", "o"]
    summary = cli(*command, "--json").json
    assert [setting["yardstick"]["kind"] for setting in summary["settings"]] == ["estimate", "bound"]
    played, stand_in = (by_name(setting)["informed"] for setting in summary["settings"])
    assert (stand_in["reward"], stand_in["profit"]) == (summary["settings"][1]["bound"], None)
    assert played["profit"] > 0
    assert by_name(summary)["informed"]["profit"] is None  # one setting's would stand beside the others' means of two
    row = summary["suite"][-1]
    assert (row["strategy"], row["yardstick"]) == ("informed", "estimate")
    assert row["score"] == pytest.approx((played["headroom_closed"] + 1) / 2)
    cli("report", "o", "--worst")
    for text in (cli(*command).text, Path("o/report.html").read_text(encoding="utf-8")):
        assert (
            "The bound stands in for informed in loyalty windows=8 tenants=2, where it is no upper limit: under" in text
        )
    assert "for informed, its distance is zero" in Path("o/report.html").read_text(encoding="utf-8")
    score_table, track_table, *others = Path("o/leaderboard.md").read_text(encoding="utf-8").split("\n## ")
    for table in (score_table, track_table):
        assert "informed counts as 100% in 1 of the 2 settings" in table
    assert "informed (bound)" in "".join(others)
    said = cli("episode", "o", "--strategy", "informed", "--setting", 2)
    assert "the bound stood in for it" in said.text
    assert "warning" not in said.err


def test_where_it_is_not_available_it_says_why_and_has_no_row(cli):
    fixed = load_scenario(CASES / "paper-2.json")
    record = fixed.replace(name="logged", replay=Replay(episode_length=2))
    why = "informed is not available in logged: a measured record has no known error process"
    with pytest.warns(UserWarning, match=why):
        table = run_tournament(["informed"], scenario=[record, fixed], episodes=2, workers=1, out="o")
    (row,) = table[table.yardstick != ""].itertuples()
    assert (row.strategy, row.setting) == ("informed", "paper-2")
    assert table["rank"].dtype == "Int64"
    assert row.reward == pytest.approx(solve(fixed, "optimal").profit, rel=1e-4)
    cli("report", "o")
    assert "informed" not in by_name(json.loads(Path("o/leaderboard.json").read_text()))
    assert why in Path("o/report.html").read_text(encoding="utf-8")
    assert replay_episode("o", "informed")["setting"] == "paper-2"
    assert why in cli("episode", "o", "--strategy", "informed", "--setting", "logged", status=2).err
    with pytest.raises(InputError, match="cannot be the reference, since it is not available in logged"):
        run_tournament(["ao"], scenario=record, reference="informed")


def test_it_runs_a_plugins_track_with_the_modules_beside_it(cli):
    Path("study").mkdir()
    Path("study/weather.py").write_text("def kept(rng): return rng.uniform(0.7, 1, 8)")
    track = (
        "from satoran_env.pricing.tracks.volatile import Volatile\nclass Rain(Volatile):\n    name = 'rain'\n"
        "    def realise_batch(self, forecast, rng):\n        import weather\n"
        "        return {'capacity': forecast['capacity'] * weather.kept(rng)}\n"
        "@hookimpl\ndef satoran_tracks(): return [Rain]"
    )
    plugin = ["--plugin", write_plugin("study/rain.py", track)]
    market = ["--track", "rain:windows=8", "--tenants", 2, "--episodes", 6, "--workers", 1, "--out", "o"]
    rows = by_name(cli("tournament", *plugin, *market, "--strategies", QUICK, "--json").json)
    assert (rows["informed"]["failures"], rows["informed"]["wins"]) == (0, 6)
    replay = cli("episode", "o", "--strategy", "informed", *plugin, "--json").json
    assert replay["replayed_reward"] == replay["reward"]


def test_a_plugin_with_one_of_our_names_is_never_taken_for_ours(cli):
    plugin = write_plugin(informed="pass", clearing="pass")
    command = ["tournament", *SMALL, "--episodes", 2, "--strategies", "informed,clearing", "--json"]
    theirs = by_name(cli(*command, "--plugin", plugin, "--out", "theirs").json)
    assert theirs["informed"]["reward"] == theirs["clearing"]["reward"]
    assert theirs["informed"]["rank"] and not theirs["informed"]["yardstick"]
    cli("solve", CASES / "paper-2.json", "--plugin", plugin, "--strategy", "informed")
    cli(*command, "--out", "ours")
    for name in ("informed", "clearing"):
        assert "is not loaded" in cli("episode", "theirs", "--strategy", name, status=2).err
        for folder in ("theirs", "ours"):
            replay = replay_episode(folder, name, 0, plugins=[plugin])
            assert replay["replayed_reward"] == replay["reward"]

"""Records in different units, of different lengths, in one tournament."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import by_name
from satoran_env import InputError, import_scenario, replay_episode, run_tournament, save_scenario
from satoran_env.sizing.report.by_setting import boards_by_setting

pytestmark = pytest.mark.filterwarnings("ignore")

IN_MONEY = ("reward", "difference", "members", "decision_seconds")


def record(name, days, tenants, unit=1.0):
    rng = np.random.default_rng(days)
    times = pd.date_range("2026-03-02", periods=(7 + days) * 24, freq="1h", name="time")
    cycle = 1.2 + np.sin(2 * np.pi * (times.hour.to_numpy()[:, None] / 24 + rng.random(tenants)))
    usage = pd.DataFrame(unit * 50 * cycle * rng.lognormal(0, 0.25, cycle.shape), times).add_prefix("cell ")
    terms = {"window": "1h", "contract_length": "1d", "target": "5%", "train_share": 6.5 / (7 + days)}
    return import_scenario(name=name, demand=usage, demand_unit="Mbit/s", capacity=500 * unit, **terms)


def play(cli, out, *flags, unit=1.0):
    for name, days, tenants, scale in [("north", 12, 3, 1.0), ("south_&_co", 9, 2, 1.0), ("east", 1, 4, unit)]:
        save_scenario(record(name, days, tenants, scale), f"{name[:4]}.json")
    files = [word for name in ("nort", "sout", "east") for word in ("--scenario", f"{name}.json")]
    sizers = "hour-of-day,flat:safety=3:label=a:pool=wide,flat:safety=3.02:label=b:pool=wide"
    done = cli("tournament", *files, "--sizers", sizers, "--sla-period", "day", "--every", "1d", "--out", out, *flags)
    return done, json.loads(Path(out, "leaderboard.json").read_text())


def is_measured(key, value):
    return isinstance(value, float) or (key.endswith("interval") and value is not None)


def unit_free(row):
    kept = {key: value for key, value in row.items() if not key.startswith(IN_MONEY) and not isinstance(value, dict)}
    near = {key: pytest.approx(value, rel=1e-3, abs=1e-6) for key, value in kept.items() if is_measured(key, value)}
    return kept | near


@pytest.mark.parametrize("link", [[], ["--capacity", "0.8x"]])
def test_a_records_unit_changes_no_headline_rank_share_or_verdict(cli, link):
    plain, before = play(cli, "a", *link)
    scaled, after = play(cli, "b", *link, unit=10_000)
    assert scaled.out.partition("\n\n")[0] == plain.out.partition("\n\n")[0]
    for old, new in zip(before["leaderboard"], after["leaderboard"], strict=True):
        assert {key: new[key] for key in unit_free(old)} == unit_free(old)
        for other, cell in before["head_to_head"][old["strategy"]].items():
            assert after["head_to_head"][old["strategy"]][other]["verdict"] == cell["verdict"]
    assert Path("a/by_setting.md").read_text() == Path("b/by_setting.md").read_text()
    assert by_name(after)["flat"]["reward"] < 100 * by_name(before)["flat"]["reward"]


def test_shares_are_means_of_the_records_own_and_a_reward_is_still_a_mean_of_episodes(cli):
    _, summary = play(cli, "o")
    for name, row in by_name(summary).items():
        each = [by_name(setting)[name] for setting in summary["settings"]]
        for key in ("saving", "kept", "kept_by_size", "exceeded", "reserved", "unserved"):
            assert row[key] == pytest.approx(np.mean([part[key] for part in each]))
        assert row["reward"] == pytest.approx(np.average([part["reward"] for part in each], weights=[12, 9, 1]))
    wide = by_name(summary)["wide"]
    assert (wide["wins"], wide["losses"], wide["verdict"]) == (0, 22, "worse")


def test_a_report_has_a_papers_table_and_the_plots_of_service(cli):
    _, summary = play(cli, "o", "--capacity", "0.8x")
    cli("report", "o")
    table = Path("o/by_setting.md").read_text()
    assert r"| Sizer | north | south\_&amp;\_co | east | Mean |" in table
    assert "wide pools 2 entrants" in table
    row = by_name(summary["settings"][0])["hour-of-day"]
    margin = row["saving_interval"][1] - row["saving"]
    assert f"| hour-of-day | {100 * row['saving']:.0f} ± {100 * margin:.0f} |" in table
    latex = Path("o/by_setting.tex").read_text()
    assert r"south\_\&\_co" in latex
    assert "table*" not in latex
    assert r"\resizebox{\ifdim\width>\textwidth" in Path("o/leaderboard.tex").read_text()
    assert "south_&amp;_co: cell 1" in Path("o/plots/tenants.svg").read_text()
    assert "SLAs kept (%)" in Path("o/plots/kept.svg").read_text()
    assert "north" in Path("o/plots/settings.svg").read_text()

    assert "cut finer" not in table
    row["saving_interval"] = [-20.0, 20.0]
    assert "cut finer" in boards_by_setting(summary)[0].caption


@pytest.mark.parametrize(("term", "values"), [("credit", [0.1, 5.0]), ("capacity", ["0.7x", "1x"])])
def test_a_term_is_swept_on_a_record_as_if_each_value_were_played_alone(cli, term, values):
    usual = {"sizers": ["hour-of-day"], "scenario": record("north", 5, 3), "sla_period": "day", "every": "1d"}
    swept = run_tournament(**usual, sweep={term: values}, out="o")
    assert swept.setting.unique().tolist() == [f"north {term}={value}" for value in values]
    alone = run_tournament(**usual, **{term: values[1]})
    assert swept[swept[term] == values[1]].reward.tolist() == alone.reward.tolist()
    assert swept[swept[term] == values[0]].reward.tolist() != alone.reward.tolist()
    replay = replay_episode("o", "flat", 0, setting=2)
    assert replay["replayed_reward"] == replay["reward"]
    cli("report", "o")
    assert term in Path("o/plots/sweep-1.svg").read_text()
    with pytest.raises(InputError, match="both set and swept"):
        run_tournament(**usual, sweep={term: values}, **{term: values[0]})


def test_a_record_on_which_flat_costs_nothing_counts_as_one_with_no_saving(cli):
    save_scenario(record("short", 5, 3, unit=4.0), "short.json")
    save_scenario(record("ample", 6, 2, unit=0.01), "ample.json")
    terms = ["--sizers", "hour-of-day", "--sla-period", "day", "--every", "1d", "--capacity", "900Mbit/s"]
    summary = cli("tournament", "--scenario", "short.json", "--scenario", "ample.json", *terms, "--json").json
    short, ample = (by_name(setting)["hour-of-day"] for setting in summary["settings"])
    assert (ample["saving"], ample["reward"]) == (None, 0)
    row = by_name(summary)["hour-of-day"]
    assert row["saving"] == pytest.approx(row["lead"]) == pytest.approx(short["saving"] / 2)
    assert "Where flat costs nothing" in Path("runs/short-link/by_setting.md").read_text()

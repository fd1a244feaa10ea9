"""What was logged is what tenants use at their going prices. The checks use only pandas and the raw files."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import ROOT, SHARED, by_name, needs_shared
from satoran_env import load_scenario, run_tournament, save_scenario, solve
from satoran_env.planning.report.solution_plot import plan_figure

INPUTS = ROOT / "tests" / "inputs"


def run_import(cli, *flags, out="s.toml"):
    said = cli("scenario", "import", *flags, "--out", out, "--force")
    return load_scenario(out), said.text


def write_demand(days=6):
    """A bursty tenant, one that sleeps at night, and a steady one, every ten minutes. Some hours are missing."""
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-02", periods=144 * days, freq="10min", name="time")
    daytime = np.maximum(np.sin((times.hour.to_numpy() - 6) / 24 * 2 * np.pi), 0).round(6)
    columns = [20 * (1 + rng.pareto(2.5, len(times))), 300 * daytime * rng.gamma(20, 0.05, len(times)), 0 * daytime + 7]
    demand = pd.DataFrame(np.transpose(columns).round(3), times, ["bursty", "office", "steady"]).drop(times[60:78])
    demand.to_csv("d.csv")
    return demand


def check_against_the_raw_samples(cli, scenario, raw, window):
    windows = raw.index.floor(window)
    means = raw.groupby(windows).mean()
    assert (
        pytest.approx(means.fillna(0).to_numpy(), rel=1e-8, abs=1e-9) == scenario.mean_demand(scenario.going_prices).T
    )
    assert (scenario.price_ceiling >= 1.1 * scenario.going_prices).all()
    assert (
        scenario.minimum_reserves(1.1 * scenario.going_prices) <= scenario.requests(1.1 * scenario.going_prices)
    ).all()
    checked = cli("scenario", "check", "s.toml", "--json").json
    assert (checked["servable_windows"], checked["best_effort_windows"]) == (len(means), 0)

    minimums = pd.DataFrame(scenario.minimum_reserves(scenario.going_prices).T, means.index, means.columns)
    later = raw[windows >= means.index[int(0.6 * len(means))]]
    above = later.to_numpy() > minimums.loc[later.index.floor(window)].to_numpy()
    above = above[later.notna().to_numpy()]
    for row in checked["backtest"]:
        assert (row["samples"], row["exceeded"]) == (above.size, pytest.approx(above.mean()))
    return above.mean()


def test_traffic_keeps_its_size_and_every_tenant_can_be_served(cli):
    raw = write_demand()
    scenario, _ = run_import(cli, "--capacity", "9Gbit/s", "--demand", "d.csv", "--window", "1h", "--tail", "normal")
    said = " ".join(scenario.notes)
    assert check_against_the_raw_samples(cli, scenario, raw, "1h") > 0.001
    assert "requests 25% more than its minimum reserve" in said
    assert "tenants declare each window's request" in said
    asleep = scenario.baseline_request == 0
    assert asleep.sum(axis=1).tolist() == [0, (raw["office"].resample("1h").max() == 0).sum(), 0]
    assert not solve(scenario.replace(replay=None)).reserves[asleep].any()


def test_a_tournament_counts_the_raw_samples_above_each_reserve(cli):
    raw = write_demand().loc["2026-03-03":]
    raw.to_csv("d.csv")
    flags = ["--capacity", "9Gbit/s", "--demand", "d.csv", "--window", "1h", "--tail", "normal"]
    scenario = run_import(cli, *flags, "--contract-length", "4h")[0]
    Path("today.py").write_text(
        "from satoran_env import *\nclass Today(Strategy):\n    name = 'today'\n    def decide(self, view):\n"
        "        return Decision(view.scenario.going_prices, [[40.0] * 4, [290.0] * 4, [6.9] * 4])\n"
        "@hookimpl\ndef satoran_strategies():\n    return [Today]\n"
    )
    said = cli(
        "tournament", "--scenario", "s.toml", "--plugin", "today.py", "--strategies", "today", "--workers", 1, "--json"
    )
    later = raw.iloc[6 * 72 :]
    reserves = np.minimum([40, 290, 6.9], scenario.requests(330.0).T[72:]).repeat(6, axis=0)
    row = by_name(said.json)["today"]
    assert row["violation_rate"] == pytest.approx((later > reserves).to_numpy().mean())
    assert row["sla_gap"] == pytest.approx(row["violation_rate"] - 0.001)


def public_record(name):
    """Its flags, its samples and its window."""
    path = SHARED / "data" / name
    if name == "abilene_tm.txt":
        sums = np.loadtxt(path).reshape(-1, 12, 12).sum(axis=2)
        times = pd.date_range("1970-01-01", periods=len(sums), freq="5min")
        return "--demand-group 12 --demand-step 5min", pd.DataFrame(sums, times), "30min"
    if name.startswith("milan"):
        table = pd.read_csv(path).pivot(index="time_interval", columns="square_id", values="internet_total")
        return "", table.set_index(pd.to_datetime(table.index, unit="ms")), "20min"
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    return (
        ("--demand-columns down", table[["down"]], "12min") if "down" in table else ("", table.dropna(how="all"), "1h")
    )


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        *("abilene_tm.txt", "abilene_two_weeks.csv", "barcelona_ElBorn.csv"),
        *("lte_cells_hourly.csv", "milan_2013-11-01_internet.csv"),
    ],
)
def test_public_traffic_keeps_its_size_and_can_be_served(cli, name):
    flags, raw, window = public_record(name)
    flags = ["--demand", SHARED / "data" / name, *flags.split(), "--window", window, "--contract-length", 2]
    scenario = run_import(cli, "--capacity", "1e15", *flags)[0]
    assert check_against_the_raw_samples(cli, scenario, raw, window) < 0.005


def test_an_overloaded_link_is_called_so_first(cli):
    said = run_import(cli, "--capacity", INPUTS / "fixed_50.csv", "--demand", INPUTS / "flat_100.csv")[1]
    checked = cli("scenario", "check", "s.toml")
    for text in (said.split(" 120 ", 2)[2], checked.text):  # after a row for the tenant and one for the link
        assert text.startswith("At today's prices, traffic exceeds capacity in 120 of 120 windows (100%).")
        assert "On average it is 2 times the capacity" in text
    assert checked.text.index("assumes other prices") < checked.text.index("can be served")
    assert "other prices" not in said
    assert cli("scenario", "check", "s.toml", "--json").json["overloaded_share"] == 1


def test_the_plot_of_an_import_shows_todays_traffic_and_says_that_it_assumes_other_prices(cli):
    inputs = ROOT / "tests" / "inputs"
    flags = ["--capacity", inputs / "fixed_50.csv", "--demand", inputs / "flat_100.csv", "--episode-length", 0]
    cli("scenario", "import", *flags, "--out", "s.toml")
    scenario = load_scenario("s.toml")
    volume = plan_figure(scenario, solve(scenario)).axes[0]
    assert volume.get_ylim()[1] >= 100  # twice the capacity, which the plan's own prices would hide
    assert "if tenants respond as assumed" in volume.get_title()


def test_the_minimum_at_the_going_price_is_above_the_traffic(cli):
    scenario = run_import(cli, "--capacity", INPUTS / "fixed_120.csv", "--demand", INPUTS / "flat_100.csv")[0]
    assert scenario.minimum_reserves(scenario.going_prices).min() > 101


EDITS = {
    "price_sensitivity": lambda document: document["tenants"][0].update(price_sensitivity=0.37),
    "going_price": lambda document: document.update(going_price=200.0),
    "its own price": lambda document: document["tenants"][0].update(going_price=200.0),
    "floor": lambda document: document["tenants"][0].update(floor=90.0),
    "target": lambda document: document["tenants"][0]["classes"]["urllc"].update(violation_target=1e-9),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_takes_effect_and_leaves_the_traffic(cli, edit):
    before = run_import(cli, "--capacity", "120Mbit/s", "--demand", INPUTS / "daily_demand.csv", out="s.json")[0]
    document = json.loads(Path("s.json").read_text())
    EDITS[edit](document)
    Path("s.json").write_text(json.dumps(document))
    after = load_scenario("s.json")
    traffic = pd.read_csv(INPUTS / "daily_demand.csv")["north_mbps"].to_numpy()
    assert after.mean_demand(after.going_prices)[0] == pytest.approx(traffic)
    assert after.going_prices[0] == (200 if edit in ("going_price", "its own price") else 330)
    assert after.requests(250.0) != pytest.approx(before.requests(250.0))
    assert (after.price_ceiling > after.going_prices).all()


def test_changes_in_python_leave_the_traffic_or_warn(cli):
    write_demand()
    scenario = run_import(cli, "--demand", "d.csv", "--window", "1h")[0]
    traffic = scenario.mean_demand(330.0)
    changes = [{"price_sensitivity": 0.1}, {"going_price": 9.0}, {"going_prices": [1, 2, 3]}, {"floor": 50}]
    for changed in (scenario.replace(**change) for change in changes):
        save_scenario(changed, "changed.toml")
        for own in (changed, load_scenario("changed.toml")):
            assert own.mean_demand(own.going_prices) == pytest.approx(traffic, abs=1e-9)
            assert own.baseline_request == pytest.approx(changed.baseline_request)
    assert (changed.minimum_reserves(330.0) >= 50).all()
    first = {"capacity": scenario.capacity[:99], "baseline_request": scenario.baseline_request[:, :99]}
    assert scenario.replace(**first, best_effort=()).mean_demand(330.0) == pytest.approx(traffic[:, :99])
    with pytest.warns(UserWarning, match="no longer holds its measured traffic"):
        doubled = scenario.replace(baseline_request=2 * scenario.baseline_request)
    save_scenario(doubled, "doubled.toml")
    assert load_scenario("doubled.toml").requests(0.0) == pytest.approx(2 * scenario.requests(0.0))
    assert run_tournament(["ao"], scenario=doubled, workers=1)["failures"].sum() == 0


@pytest.mark.parametrize(
    ("flags", "capacity", "traffic"),
    [
        ("--capacity 0.35Gbit/s --demand-unit kbit/s", 350, 0.007),
        ("--capacity 40 --unit MB/s --demand-unit Mbit/s", 320, 7),
        ("--capacity 350Mbps", 350, 7),
        ("--capacity 350Mbps --load 0.5 --demand-columns steady", 350, 175),
    ],
)
def test_a_capacity_may_be_a_rate(cli, flags, capacity, traffic):
    write_demand(2)
    scenario, said = run_import(cli, "--demand", "d.csv", *flags.split())
    assert (set(scenario.capacity), scenario.capacity_unit) == ({capacity}, "Mbit/s")
    assert scenario.mean_demand(330.0)[-1] == pytest.approx(traffic)
    assert ("warning" in said) == (flags == "--capacity 350Mbps")


@pytest.mark.parametrize(
    ("flags", "contract", "episode"),
    [
        ("--contract-length 1d", 24, 48),
        ("--episode-length 2d", 24, 48),
        ("--contract-length 3d", 72, 72),
        ("--contract-length 14d", 336, 336),
        ("--contract-length 5 --episode-length 1d", 5, 24),
    ],
)
def test_lengths_may_be_durations_and_one_sets_the_other(cli, flags, contract, episode):
    scenario = run_import(cli, "--demand", INPUTS / "daily_demand.csv", *flags.split())[0]
    assert (scenario.contract_length, scenario.replay.episode_length) == (contract, episode)
    assert cli("scenario", "check", "s.toml", "--json").json["windows"] == 504


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--contract-length 90min", "is 1.5 windows of 3600 s"),
        ("--contract-length 2.5", "a whole number of windows, or a duration"),
        ("--contract-length 0", "expected a whole number from 1"),
        ("--contract-length 30d", "the whole record only 504"),
        ("--episode-length 5d", "validation part has no 120 windows"),
        ("--capacity 0Mbit/s", "a rate above 0"),
        ("--capacity 1,200Mbit/s", "no commas"),
        ("--capacity 5GB", "is an amount"),
        ("--capacity 5Gbit/s --quantile 0.5", "no effect on a constant --capacity"),
        ("--capacity 5Gbit/s --capacity 6Gbit/s", "cannot be joined"),
        ("--capacity bare.csv", "the capacity's unit is not stated"),
    ],
)
def test_what_cannot_be_meant_is_refused(cli, flags, words):
    Path("bare.csv").write_text((INPUTS / "fixed_120.csv").read_text().replace("_mbps", ""))
    command = ["scenario", "import", "--demand", INPUTS / "daily_demand.csv", *flags.split(), "--out", "s.toml"]
    assert words in cli(*command, status=2).text


def test_demand_from_other_days_is_laid_by_the_clock_and_does_not_leak(cli):
    """Each sample's whole part is its hour, and its decimals are its day."""
    hours = pd.date_range("2026-01-05 07:00", periods=24 * 8, freq="h", name="time")
    pd.DataFrame({"a_mbps": 1 + hours.hour + hours.day / 100}, hours).drop(hours[30]).to_csv("d.csv")
    times = pd.date_range("2026-06-01 15:00", periods=500, freq="h", name="time").delete([3, 4, 5, 200])
    pd.DataFrame({"mbps": 99}, times).to_csv("c.csv")
    scenario, said = run_import(cli, "--capacity", "c.csv", "--demand", "d.csv")
    (traffic,), split = scenario.mean_demand(330.0).round(2), int(0.6 * len(times))
    assert (traffic.astype(int) - 1 == times.hour).all()
    assert not set(traffic[:split]) & set(traffic[split:])
    assert re.search("daily cycle in step.*is repeated", said)


def test_demand_from_other_days_loses_no_window_where_the_clock_is_half_a_window_off_utc(cli):
    hours = pd.date_range("2026-01-05", periods=48, freq="h", tz="UTC", name="time")
    pd.DataFrame({"mbps": 500}, hours + pd.Timedelta(days=14)).to_csv("c.csv")
    pd.DataFrame({"a_mbps": 10 + np.arange(48)}, hours).to_csv("d.csv")
    flags = ["--capacity", "c.csv", "--demand", "d.csv", "--timezone", "Asia/Kolkata", "--episode-length", 0]
    cli("scenario", "import", *flags, "--out", "s.toml")
    assert load_scenario("s.toml").mean_demand(330.0)[0] == pytest.approx(10 + np.arange(48))

"""An import lowers only its own assumptions, and its SLAs are tested on samples that they were not fitted on."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from satoran_env import load_scenario, solve
from satoran_env.records.misses import MissCount

WINDOWS = 600


def write_record(noise, later=1.0):
    """Two tenants with six samples a minute, under capacity with a deep fade and an outage."""
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=6 * WINDOWS, freq="10s", name="time")
    scale = np.where(np.arange(6 * WINDOWS) < 0.6 * 6 * WINDOWS, 1.0, later)[:, None]
    demand = np.maximum([100, 40] * (1 + 0.02 * scale * noise(rng, (6 * WINDOWS, 2))), 0)
    pd.DataFrame(demand, times, ["north", "south"]).to_csv("demand.csv")
    capacity = rng.uniform(150, 300, WINDOWS)
    capacity[[20, 50, 500]] = 52, 5, 0
    pd.DataFrame({"mbps": capacity}, times[::6]).to_csv("capacity.csv")
    return demand


def bursty(rng, shape):
    return rng.pareto(4, shape) * 3


def run_import(cli, *flags, out="s.toml"):
    said = cli(
        "scenario", "import", "--capacity", "capacity.csv", "--demand", "demand.csv", *flags, "--out", out, "--force"
    )
    return load_scenario(out), said.text


def test_only_assumptions_are_lowered_and_what_cannot_be_served_is_counted(cli):
    demand = write_record(bursty)
    relaxed, _ = run_import(cli, "--demand-unit", "Mbit/s", "--tail", "normal", "--relax")
    said = cli("scenario", "check", "s.toml").text
    whole, _ = run_import(cli, "--demand-unit", "Mbit/s", "--tail", "normal", "--no-relax")
    for scenario in (relaxed, whole):
        assert (
            pytest.approx(demand.reshape(WINDOWS, 6, 2).mean(axis=1)) == scenario.mean_demand(scenario.going_prices).T
        )
        assert solve(scenario.replace(replay=None)).breach_penalty > 0
    assert (relaxed.best_effort, whole.best_effort) == ((50, 500), (20, 50, 500))
    assert "At the highest prices, 598 of 600 windows can be served" in said


def test_the_summary_points_to_the_capacity_command_and_gives_no_rival_figure(cli):
    demand = write_record(bursty).reshape(WINDOWS, 6, 2).mean(axis=1).sum(axis=1)
    _, said = run_import(cli, "--demand-unit", "Mbit/s")
    assert "satoran capacity says" in said
    assert " needs " not in said.partition("- ")[0]
    overloaded = (demand > pd.read_csv("capacity.csv")["mbps"]).mean()
    assert cli("scenario", "check", "s.toml", "--json").json["overloaded_share"] == overloaded > 0


def test_for_a_market_with_no_traffic_the_quoted_capacity_reaches_its_availability(cli):
    cli("scenario", "new", "--track", "orbit", "--out", "m.toml")
    scenario = load_scenario("m.toml")
    factor = float(re.findall(r"95%[^;]*? needs ([\d.]+) times", cli("scenario", "check", "m.toml").text)[0])
    served = [1 - scenario.replace(capacity=f * factor * scenario.capacity).short_windows.mean() for f in (0.99, 1.01)]
    assert served[0] < 0.95 <= served[1]


def test_the_spread_follows_the_mean_as_it_does_in_the_log(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=6 * WINDOWS, freq="10s", name="time")
    level = np.repeat(rng.uniform(20, 200, WINDOWS), 6)[:, None]
    spreads = [2, 0.3, 0.03] * level ** np.array([0, 0.5, 1])
    pd.DataFrame(level + spreads * rng.normal(size=spreads.shape), times, list("abc")).to_csv("d.csv")
    cli("scenario", "import", "--demand", "d.csv", "--out", "s.toml")
    scenario = load_scenario("s.toml")
    fitted = scenario.demand_std.sum(axis=1, keepdims=True) * scenario.spread_profile
    assert fitted == pytest.approx(spreads[::6].T, rel=0.15)


def test_a_load_with_no_unit_is_lowered_and_a_given_one_is_kept(cli):
    write_record(lambda rng, shape: 6 * rng.normal(size=shape))
    (lowered, said), (kept, _) = run_import(cli), run_import(cli, "--load", 1)
    assert "lowered from 1 so that the SLA margins fit" in said
    assert lowered.short_windows.mean() < 0.06 < kept.short_windows.mean()
    assert lowered.demand_std / lowered.price_sensitivity[:, None] == pytest.approx(
        kept.demand_std / kept.price_sensitivity[:, None], rel=1e-5
    )


def test_the_back_test_counts_later_samples_and_a_fitted_tail_holds_where_the_normal_one_fails(cli):
    samples = write_record(bursty).reshape(WINDOWS, 6, 2)
    rows = {}
    for tail in ("normal", "fitted"):
        scenario = run_import(cli, "--tail", tail, "--demand-unit", "Mbit/s")[0]
        minimums = scenario.minimum_reserves(scenario.going_prices).T[:, None]
        said = cli("scenario", "check", "s.toml", "--json")
        rows[tail] = said.json["backtest"][0]
        assert said.json["feasible"]
        assert (rows[tail]["class"], rows[tail]["target"], rows[tail]["samples"]) == ("urllc", 0.001, 240 * 12)
        assert rows[tail]["exceeded"] == pytest.approx((samples > minimums)[360:].mean())
    assert rows["normal"]["margin"] == pytest.approx(stats.norm.isf(1e-3))
    assert rows["fitted"]["exceeded"] <= 0.001 < rows["normal"]["exceeded"]
    assert "too short to support" in said.text


def test_nothing_is_fitted_on_the_later_part(cli):
    write_record(bursty)
    calm = run_import(cli)[0]
    write_record(bursty, later=5)
    stormy, said = run_import(cli)
    assert calm.tails == stormy.tails != ()
    assert np.array_equal(calm.demand_std, stormy.demand_std)
    assert np.array_equal(calm.floor, stormy.floor)
    assert "so it is missed" in said


def test_a_tail_that_cannot_be_fitted_is_refused(cli):
    Path("d.csv").write_text("time,a\n" + "".join(f"{10 * n},{50 + n % 7}\n" for n in range(90)))
    command = ["scenario", "import", "--demand", "d.csv", "--out", "s.toml", "--force"]
    assert "Assumed a normal tail" in cli(*command).text
    assert "needs 200 samples" in cli(*command, "--tail", "fitted", status=2).text
    assert "several samples" in cli(*command, "--tail", "fitted", "--window", "10s", status=2).text
    assert "expected normal or fitted" in cli(*command, "--tail", "heavy", status=2).text


def test_the_interval_covers_a_rate_whose_violations_come_in_runs():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        stormy = np.repeat(rng.random(100) < 0.1, 4)
        low, high = MissCount(rng.random((400, 12)) * np.where(stormy, 1.0, 0.5)[:, None], np.array(0.8)).interval
        covered.append(low <= 0.02 <= high)
    assert np.mean(covered) > 0.88
    assert MissCount(np.zeros((50, 20)), np.ones(50)).interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))

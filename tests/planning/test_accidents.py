"""Glitches, outages, short capacity and correlated misses must not give a wrong plan, policy or interval."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import import_log, planned, random_traffic, raw
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from satoran_env import backtest, import_scenario, load_scenario, plan, save_scenario
from satoran_env.planning.outset import Outset
from satoran_env.records.misses import MissCount
from satoran_env.records.service import fitted

HOURLY = {"window": "1h", "contract_length": "1d", "capacity": "5Gbit/s"}
quietly = pytest.mark.filterwarnings("ignore::UserWarning")


def test_one_burst_is_named_and_leaves_the_plan_near_the_one_without_it(cli):
    rows, said = planned(cli, "burst.csv")
    log = raw("burst.csv")
    assert "400 for 'alder_mbps' in the window at 2026-03-11T07:00:00Z" in said
    log[log["alder_mbps"] < 400].to_csv("without.csv")
    without = planned(cli, "without.csv")[0]
    for series in ("minimum", "reserve"):
        assert rows[series].to_numpy() == pytest.approx(without[series].to_numpy(), rel=0.1)


@quietly
@pytest.mark.parametrize("seed", range(10))
def test_one_sample_of_any_size_moves_no_other_tenant_and_its_own_by_under_twice(seed):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, 2, days=rng.integers(7, 22), step=rng.choice(["20min", "1h"]))
    usage.loc[usage.index.hour < 5, "t0_mbps"] *= rng.choice([1.0, 0.01])  # nights that are near zero
    contracts = pd.DataFrame({"tenant": usage.columns, "violation_target": 0.01})

    def decided(table):
        return plan(import_scenario(demand=table, contracts=contracts, **HOURLY), keep_prices=True)

    before = decided(usage)
    for size in [0.0, *usage["t0_mbps"].max() * np.array([0.3, 1.0, 1.4, 3.0, 40.0, 1e4])]:
        changed = usage.copy()
        changed.iloc[-rng.integers(1, 100), 0] = size
        after = decided(changed)
        assert after.minimums[1] == pytest.approx(before.minimums[1], rel=1e-6)
        assert (np.abs(np.log(after.minimums[0] / before.minimums[0])) <= np.log(2)).all()
        assert after.maximums[0].max() < 3 * before.maximums[0].max()


@quietly
def test_a_back_test_counts_the_burst_and_a_peak_that_recurs_is_planned_for():
    usage = random_traffic(np.random.default_rng(0), 1, days=20, step="1h")
    usage.iloc[-30] = 90_000.0
    usage.loc[usage.index.hour == 3] = 900.0  # a nightly backup
    record = import_scenario(demand=usage, **HOURLY)
    result = backtest(record, keep_prices=True)
    assert result.samples.max() == 90_000 > 10 * result.minimums.max()
    assert plan(record, keep_prices=True).minimums[0, 3] > 900


def test_one_old_outage_is_named_and_does_not_zero_the_guarantees(cli):
    rows, said = planned(cli, "usage21.csv --capacity link_outage.csv")
    link = raw("link_outage.csv").squeeze()
    assert rows["firm_capacity"].to_numpy() == pytest.approx(link[link > 0].quantile(0.05), rel=0.03)
    assert (rows["reserve"] >= rows["minimum"] * (1 - 1e-9)).all().all()
    assert (
        "1 outage, in 4.0% of its log. The longest began in the window at 2026-03-06T02:00:00Z and lasted 20 hours"
        in said
    )
    low, high = cli("plan", "s.toml", "--keep-prices", "--json").json["availability_interval"]
    assert low < 0.9 < 0.95 < high  # one outage says little of the next


def correlated(rng, correlation, windows):
    """Standard normal scores."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal(windows + 100))[100:]


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.parametrize("windows", [72, 300, 1_000])
@pytest.mark.parametrize(("share", "samples"), [(0.01, 12), (0.05, 1), (0.2, 4)])
def test_intervals_cover_the_true_share_when_misses_come_in_runs(correlation, windows, share, samples):
    rng = np.random.default_rng(1)
    intervals = []
    for _ in range(150):
        scores = 0.9 * correlated(rng, correlation, windows)[:, None]
        scores = scores + np.sqrt(1 - 0.9**2) * rng.standard_normal((windows, samples))
        intervals.append(MissCount(np.exp(scores), np.exp(-ndtri(share))).interval)
    low, high = np.transpose(intervals)
    assert np.mean((low <= share) & (share <= high)) >= 0.9
    if windows == 1_000 and not correlation:
        assert np.median(high) < 2 * share  # and they still say something


@quietly
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_firm_capacity_aims_at_the_availability_and_its_interval_covers_the_truth(correlation):
    hours = pd.date_range("2026-03-02", periods=24 * 14, freq="h")
    usage = pd.Series(10.0, hours, name="a_mbps")
    reached = []
    covered = []
    for seed in range(30):
        scores = correlated(np.random.default_rng(seed), correlation, len(hours))
        link = pd.Series(200 + 20 * scores, hours, name="capacity_mbps")
        firm = Outset.of(import_scenario(demand=usage, **HOURLY | {"capacity": link})).past.firm_capacity(24, 0.9)
        reached.append(ndtr((200 - firm.amounts) / 20).mean())
        covered.append(firm.interval[0] <= reached[-1] <= firm.interval[1])
    assert np.mean(reached) == pytest.approx(0.9, abs=0.03)
    assert np.mean(covered) >= 0.9


def test_contracted_floors_are_served_first_and_named_if_they_are_cut(cli):
    rows, said = planned(cli, "steady.csv --contracts floor_contracts.csv --capacity 150Mbit/s")
    assert rows["reserve"].to_numpy() == pytest.approx(np.tile([60, 90], (24, 1)))
    assert "floors are cut" not in said
    rows, said = planned(cli, "steady.csv --contracts floor_contracts.csv --capacity 50Mbit/s")
    assert rows["reserve"].to_numpy() == pytest.approx(np.tile([50, 0], (24, 1)))
    named = "floors are cut in 24 windows: 'new_mbps' (from 60 to as low as 50)"
    assert named in said
    assert "'new_mbps' (from 60 to as low as 50)" in cli("backtest", "s.toml", "--keep-prices").text


@pytest.mark.parametrize(
    ("capacity", "served"),
    [
        (15, [0, 0, 15]),  # part of the floor
        (73, [12, 30, 31]),  # the floor, and a tenth of what each asks beyond it
        (900, [120, 300, 40]),
    ],
)
def test_floors_come_first_and_the_rest_is_cut_in_proportion(capacity, served):
    minimums, floors = np.array([[120.0, 300, 40], [0, 0, 30]])[..., None]
    assert fitted(minimums, floors, np.array([capacity]))[:, 0] == pytest.approx(served)


@quietly
def test_a_short_link_cuts_in_proportion_and_points_to_fill_which_spares_a_steady_tenant(cli):
    rng = np.random.default_rng(0)
    times = pd.date_range("2026-03-02", periods=288 * 30, freq="5min")
    columns = {"steady_mbps": rng.normal(100, 5, len(times)), "bursty_mbps": 20 * (1 + rng.pareto(1.5, len(times)))}
    record = import_scenario(demand=pd.DataFrame(columns, times), **HOURLY | {"capacity": "330Mbit/s"})
    decided = plan(record, keep_prices=True)
    assert decided.reserves == pytest.approx(330 * decided.minimums / decided.minimums.sum(axis=0))
    assert decided.expected_exceeded[0] > 0.9
    save_scenario(record, "s.json")
    for command in ("plan", "backtest"):
        assert "can starve a steady tenant" in cli(command, "s.json", "--keep-prices").text
    steady, bursty = (row["exceeded"] for row in backtest(record, fill=True).tenants)
    assert max(steady, bursty) < 0.05


def test_minimums_are_not_said_to_fit_when_some_windows_are_short_at_any_price(cli):
    usage = random_traffic(np.random.default_rng(0), 2, days=14, step="1h")
    usage.to_csv("d.csv")
    link = np.where(usage.index.hour == 4, 1.0, 1.3 * usage.sum(axis=1).mean())
    pd.DataFrame({"capacity_mbps": link}, usage.index).to_csv("link.csv")
    import_log(cli, "d.csv --capacity link.csv")
    notes = " ".join(cli("plan", "s.toml", "--json").json["notes"])
    assert "in some windows no prices make the minimums fit" in notes
    assert "so that minimums" not in notes


def policies():
    return pd.json_normalize(json.loads(Path("a1.json").read_text())).rename(columns=lambda key: key.split(".")[-1])


def test_a_tenant_gets_one_policy_unless_its_slices_are_named(cli):
    rows, _ = planned(cli, "steady.csv", "--a1", "a1.json")
    written = policies().pivot(index="window", columns="tenant")  # which refuses a second one
    assert written["guaDlThptPerSlice"].to_numpy() == pytest.approx(1_000 * rows["reserve"].to_numpy(), abs=1)
    assert written["maxDlThptPerSlice"].min().gt(1_000 * raw("steady.csv").max()).all()

    text = Path("s.toml").read_text()
    Path("s.toml").write_text(text.replace("[tenants.classes.urllc]\n", "[tenants.classes.urllc]\nsst = 2\n", 1))
    cli("plan", "s.toml", "--keep-prices", "--a1", "a1.json")
    first = policies().query("window == 1")
    assert first["class"].tolist() == ["urllc", "embb", "all"]
    assert first["maxDlThptPerSlice"].tolist()[:2] == [written["maxDlThptPerSlice"].loc[1, first["tenant"].iloc[0]]] * 2


def test_an_uplink_record_gets_uplink_objectives(cli):
    planned(cli, "uplink.csv", "--a1", "a1.json")
    assert [key for key in policies() if "Thpt" in key] == ["guaUlThptPerSlice", "maxUlThptPerSlice"]
    assert load_scenario("s.toml").replace(floor=1)._network.uplink

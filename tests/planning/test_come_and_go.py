"""Tenants that join, leave, sleep or send nothing, and capacity logs that are short."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import import_log, planned, random_traffic, raw

from satoran_env import InputError, backtest, import_scenario, load_scenario, plan, run_tournament, save_scenario

quietly = pytest.mark.filterwarnings("ignore::UserWarning")

HOURLY = {"window": "1h", "contract_length": "1d", "capacity": "5Gbit/s"}


def without_cedar(cli, name):
    raw(name).drop(columns="cedar_mbps").to_csv("two.csv")
    return planned(cli, "two.csv")[0]["minimum"]


def test_a_tenant_that_left_is_named_and_its_contract_can_be_ended(cli):
    rows, said = planned(cli, "tenant_left.csv")
    assert rows.index[0] == pd.Timestamp("2026-03-16T00:00Z")
    assert "'cedar_mbps' (for 6 days) is silent" in said
    assert "an end in the --contracts table" in said
    alone = without_cedar(cli, "tenant_left.csv")
    pd.testing.assert_frame_equal(rows["minimum"][alone.columns], alone, rtol=1e-6)

    Path("c.csv").write_text("tenant,end\ncedar,2026-03-09\n")
    rows, said = planned(cli, "tenant_left.csv --contracts c.csv")
    assert "silent" not in said
    assert not rows["reserve"]["cedar_mbps"].any()


@pytest.mark.parametrize("name", ["tenant_joined.csv", "tenant_sleeps.csv"])
def test_one_tenants_gaps_cost_the_others_nothing(cli, name):
    minimums = planned(cli, name)[0]["minimum"]
    alder = minimums["alder_mbps"]
    assert (alder.min(), alder.max()) == pytest.approx((60, 230), abs=15)
    assert alder.iloc[20] == pytest.approx(215, rel=0.1)
    counted = cli("backtest", "s.toml", "--keep-prices", "--json", "--csv", "b.csv", "--plot", "b.png").json
    later = raw(name).iloc[int(0.6 * len(raw(name))) :]
    assert [row["samples"] for row in counted["tenants"]] == later.count().tolist()
    alone = without_cedar(cli, name)
    pd.testing.assert_frame_equal(minimums[alone.columns], alone, rtol=1e-6)


@pytest.mark.parametrize("name", ["joined_yesterday.csv", "joined_just_now.csv"])
def test_a_new_tenant_is_named_and_gets_a_cautious_reserve(cli, name):
    rows, said = planned(cli, f"{name} --contracts contracts.csv")
    assert rows["minimum"]["new_mbps"].between(35, 80).all()
    assert rows["minimum"]["new_mbps"].min() > raw(name)["new_mbps"].max()
    assert "tenant 'new_mbps' is new" in said


@pytest.mark.parametrize("flags", [["--keep-prices"], ["--strategy", "hedged"], ["--strategy", "ao"]])
def test_a_contracted_tenant_with_no_traffic_keeps_its_floor(cli, flags):
    import_log(cli, "idle_tenant.csv --contracts idle_contracts.csv")
    assert cli("plan", "s.toml", *flags, "--json").json["minimums"][2] == [40] * 24
    tested = cli("backtest", "s.toml", *flags, "--json").json["tenants"][2]
    assert (tested["tenant"], tested["mean_minimum"], tested["samples"]) == ("cedar_mbps", 40, 0)


def test_a_short_capacity_log_costs_the_demand_nothing(cli):
    rows, said = planned(cli, "usage21.csv --capacity link_ends_early.csv")
    assert rows.index[0] == pd.Timestamp("2026-03-23T00:00Z")
    assert "the capacity's log is 7 days old" in said
    link = raw("link_ends_early.csv").iloc[:, 0]
    assert rows["firm_capacity"].stack().between(link.min() * 0.9, link.median()).all()
    cli("backtest", "s.toml", "--keep-prices", "--csv", "b.csv")
    capacity = pd.read_csv("b.csv", parse_dates=["time"]).groupby("time")["capacity"].first().tz_localize(None)
    assert capacity.dropna().to_dict() == link[capacity.index[0] :].to_dict()
    pd.testing.assert_frame_equal(rows["minimum"], planned(cli, "usage21.csv")[0]["minimum"], rtol=1e-6)


@quietly
@pytest.mark.parametrize("days_apart", [-400, -20, 9, 30])
def test_a_plan_starts_after_the_newest_demand_whenever_the_capacity_was_logged(days_apart):
    usage = random_traffic(np.random.default_rng(0), 2, 10)
    hours = pd.date_range(usage.index[0] + pd.Timedelta(days=days_apart), periods=72, freq="h")
    link = pd.Series(np.where(hours.hour < 12, 900.0, 600.0), hours, name="capacity_mbps")
    decided = plan(import_scenario(demand=usage, **HOURLY | {"capacity": link}), keep_prices=True)
    assert decided.forecast.start_times == ("2026-03-12T00:00:00Z",)
    assert decided.firm_capacity == pytest.approx(link.iloc[:24])
    alone = plan(import_scenario(demand=usage, **HOURLY), keep_prices=True)
    assert decided.minimums == pytest.approx(alone.minimums)


@quietly
@pytest.mark.parametrize("seed", range(12))
def test_adding_blanking_or_removing_one_tenant_leaves_the_others_minimums(seed):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, 4, days=rng.integers(3, 16), step=rng.choice(["20min", "1h"]))
    usage.iloc[rng.integers(len(usage), size=20), 0] = np.nan  # the others have gaps of their own
    usage.iloc[: rng.integers(len(usage) // 2), 1] = 0.0

    def minimums(table):
        return plan(import_scenario(demand=table, **HOURLY), keep_prices=True).minimums[:3]

    expected = minimums(usage.iloc[:, :3])
    first, last = np.sort(rng.integers(1, len(usage) - 1, size=2))
    for rows in [slice(0), slice(first), slice(last, None), slice(first, last), usage.index.hour < 8]:
        changed = usage.copy()
        changed.iloc[rows, 3] = rng.choice([0.0, np.nan])
        np.testing.assert_allclose(minimums(changed), expected, rtol=1e-6)
    earlier = usage.iloc[:, 3:].shift(-2, freq="D")  # its log starts before anyone else's
    np.testing.assert_allclose(
        minimums(pd.concat([usage.iloc[:, :3], earlier], axis=1, sort=True)), expected, rtol=1e-6
    )


@quietly
def test_a_contract_holds_from_its_start_to_the_end_of_its_last_local_day():
    usage = random_traffic(np.random.default_rng(0), 2, 10).tz_localize("Asia/Tokyo")
    contracts = pd.DataFrame(
        {
            "tenant": ["t0", "t1", "newcomer"],
            "floor": [None, 5, 70],
            "start": [None, "2020-01-01", "2026-03-12 06:00"],
            "end": ["2026-03-10", "9999-12-31", None],
        }
    )
    save_scenario(import_scenario(demand=usage, contracts=contracts, **HOURLY), "s.toml")
    record = load_scenario("s.toml")
    left, stays, newcomer = plan(record, keep_prices=True).minimums
    assert (left.any(), stays.all(), newcomer.tolist()) == (False, True, [0] * 6 + [70] * 18)
    tested = backtest(record, keep_prices=True)
    assert (tested.minimums[0] > 0).tolist() == [True] * 72 + [False] * 24
    assert tested.tenants[0]["samples"] == len(usage.loc["2026-03-08":"2026-03-10"])


@pytest.mark.parametrize(
    ("row", "words"),
    [("soon,", "start: expected a date"), ("2026-03-09,2026-03-01", "before it starts")],
)
def test_dates_that_cannot_be_right_are_refused(row, words):
    Path("c.csv").write_text(f"tenant,start,end\nt0,{row}\n")
    with pytest.raises(InputError, match=words):
        import_scenario(demand=random_traffic(np.random.default_rng(0), 1, 4), contracts="c.csv", **HOURLY)


def test_a_tournament_plays_a_record_with_a_joiner_a_sleeper_and_a_short_capacity_log():
    usage = random_traffic(np.random.default_rng(0), 3, 30)
    usage.iloc[: 20 * 72, 1] = np.nan
    usage.loc[usage.index.hour < 6, "t2_mbps"] = np.nan
    link = pd.Series(700.0, usage.index[: 24 * 72], name="capacity_mbps")
    record = import_scenario(demand=usage, **HOURLY | {"capacity": link})
    table = run_tournament(["hedged", "ppo"], scenario=record, per_episode=True)
    assert table.groupby("strategy").size().unique().tolist() == [4]  # the last 40% of 24 days, two at a time
    assert np.isfinite(table["reward"]).all()
    assert (table["reward"] <= table["bound"] * (1 + 1e-6)).all()


@pytest.mark.parametrize(
    ("arguments", "zone", "peak"),
    [
        ("peak_at_eight.csv", "Asia/Kolkata", ["20:00"]),
        ("six_hour_rows.csv --window 6h", "Europe/Berlin", ["18:00"]),
    ],
)
def test_windows_follow_the_local_clock(cli, arguments, zone, peak):
    minimums = planned(cli, f"{arguments} --timezone {zone}")[0]["minimum"].iloc[:, 0].tz_convert(zone)
    assert minimums.index[0].strftime("%H:%M") == "00:00"
    assert minimums.index[minimums > 2 * minimums.min()].strftime("%H:%M").tolist() == peak


def test_long_windows_keep_their_local_times_when_the_clocks_change(cli):
    times = pd.date_range("2026-03-15", "2026-03-28 23:00", freq="h")
    pd.DataFrame({"a_mbps": np.where(times.hour >= 18, 90, 10)}, times).to_csv("d.csv")
    rows, _ = planned(cli, "d.csv --window 6h --timezone Europe/Berlin", "--a1", "a1.json")
    assert rows.index.tz_convert("Europe/Berlin").hour.tolist() == [0, 6, 12, 18]
    assert pd.read_json("a1.json").groupby("window")["window_seconds"].first().tolist() == [18_000, *[21_600] * 3]
    assert (rows["minimum"].iloc[:, 0] > 90).tolist() == [False, False, False, True]


def test_rows_that_only_utc_keeps_whole_are_not_split():
    usage = random_traffic(np.random.default_rng(0), 1, 4, step="1h").tz_localize("UTC")
    record = import_scenario(demand=usage, timezone="Asia/Kolkata", **HOURLY)
    assert record.start_times == ("2026-03-02T00:00:00Z",)

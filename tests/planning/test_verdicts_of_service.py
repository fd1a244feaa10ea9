"""An SLA holds only if the link carried the traffic, and only once its period is settled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import SHARED, needs_shared
from planning.logs import random_traffic
from planning.recount import recounted
from satoran_env import backtest, capacity, plan, save_scenario
from sizing.periods import record, spy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
USAGE = random_traffic(np.random.default_rng(3), 2, days=35, step="15min").set_axis(
    ["north_mbps", "south_mbps"], axis=1
)
AMPLE = spy(lambda view: 1.01 * USAGE.max().to_numpy())[0]
LAST_WEEK = "2026-03-30"


def link_of(step, down=lambda times: False, rate=2000.0):
    times = pd.date_range("2026-03-02", "2026-04-05 23:59", freq=step)
    return pd.DataFrame({"download_mbps": np.where(down(times), 0.0, np.full(len(times), rate))}, times)


def last_week(usage=USAGE, link="2Gbit/s", **options):
    scenario = record(usage, capacity=link, train_share=0.8)
    return backtest(scenario, **{"keep_prices": True, "sizer": AMPLE} | options)


def said(result, *keys):
    return [tuple(row[key] for key in keys) for row in result.statement]


def reserves_of(result, scenario, usage):
    hours = usage.index.floor("1h").unique()[result.windows]
    return pd.DataFrame(result.reserves.T, hours, list(scenario.tenant_names))


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("logged", ["as usual", "zeros", "blanks", "no rows"])
def test_a_day_of_outage_breaks_the_week_whatever_the_traffic_log_shows(logged, pool):
    usage = USAGE.copy()
    if logged != "as usual":
        usage.loc["2026-04-05 00:00":"2026-04-05 22:59"] = 0.0 if logged == "zeros" else np.nan
    usage = usage.dropna() if logged == "no rows" else usage
    link = link_of("15min", lambda times: (times >= "2026-04-05") & (times < "2026-04-05 23:00"))
    result = last_week(usage, link, pool=pool)
    assert said(result, "verdict", "held", "samples", "misses", "link_misses") == [("broken", False, 672, 92, 92)] * 2
    assert {row["verdict"] for row in capacity(record(usage, capacity=link)).tenants} == {"broken"}


@pytest.mark.parametrize(
    ("step", "link_step", "share"), [("15min", "10min", 1 / 4), ("5min", "10min", 1 / 6), ("1h", "1min", 1)]
)
def test_ten_minutes_of_outage_in_each_hour_are_not_hidden_by_the_windows_figure(step, link_step, share):
    usage = USAGE.resample(step).mean().ffill()
    link = link_of(link_step, lambda times: (times.minute >= 30) & (times.minute < 40))
    scenario = record(usage, capacity=link, train_share=0.8)
    assert scenario.capacity.min() == 2000
    for pool in (False, True):
        assert backtest(scenario, keep_prices=True, pool=pool, sizer=AMPLE).total["exceeded"] == pytest.approx(
            share, abs=1e-3
        )
        assert (plan(scenario, keep_prices=True, pool=pool).expected_exceeded > 0.95 * share).all()
    needed = capacity(scenario)
    assert [row["exceeded"] for row in needed.tenants] == pytest.approx([share] * 2, abs=1e-3)
    assert not needed.separate_fits
    assert not needed.pooled_fits


@pytest.mark.parametrize(
    ("seed", "step", "link_step"), [(0, "20min", "5min"), (1, "10min", "15min"), (2, "15min", "15min")]
)
def test_verdicts_on_a_fading_link_with_floors_are_a_recount(seed, step, link_step):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, 3, days=14, step=step)
    link = link_of(link_step, rate=1.3 * usage.max().sum()).loc[:"2026-03-15"]
    link *= np.where(rng.random(link.shape) < 0.03, rng.uniform(-0.1, 0.8, link.shape).clip(0), 1)
    link = link.round(2).mask(rng.random(link.shape) < 0.05)
    link.loc["2026-03-13 02:00":"2026-03-13 09:59"] = np.nan
    floors = {"t0_mbps": round(usage.t0_mbps.mean()), "t1_mbps": 0, "t2_mbps": 3}
    scenario = record(usage, 0.03, {"floor": list(floors.values())}, capacity=link, train_share=0.4)
    result = backtest(scenario, keep_prices=True, sla_period="day")
    expected = recounted(
        usage, step, link.download_mbps, link_step, reserves_of(result, scenario, usage), 0.03, 1, floors
    )
    assert {(row["period"], row["tenant"]): (row["misses"], row["verdict"]) for row in result.statement} == expected
    assert min(result.verdicts.values()) > 0
    assert result.total["not_judged"] >= 3 * len(usage.loc["2026-03-13 02:00":"2026-03-13 09:59"])


@needs_shared
@pytest.mark.parametrize(("period", "days", "target"), [("day", 1, 0.05), ("week", 7, 0.05), ("day", 1, 0.01)])
def test_and_so_they_are_on_the_oman_link(period, days, target):
    path = SHARED / "data" / "starlink_oman_speedtest.csv"
    link = pd.read_csv(path, index_col=0, parse_dates=True).download_mbps
    usage = pd.read_csv(SHARED / "data" / "abilene_two_weeks.csv", index_col=0).iloc[:, :4]
    usage = (usage * 70 / usage.sum(axis=1).mean()).round(3).set_axis([f"t{n}_mbps" for n in range(4)], axis=1)
    usage.index = pd.date_range("2026-03-09", periods=len(usage), freq="5min")
    scenario = record(usage, target, capacity=path, column="download_mbps", train_share=0.5)
    result = backtest(scenario, keep_prices=True, sla_period=period)
    expected = recounted(usage, "5min", link, "15min", reserves_of(result, scenario, usage), target, days)
    assert {(row["period"], row["tenant"]): (row["misses"], row["verdict"]) for row in result.statement} == expected
    assert result.total["link_misses"] > 0


def test_a_running_week_is_broken_once_its_whole_allowance_is_spent_and_is_otherwise_open(cli):
    usage = USAGE.loc[:"2026-04-01"].copy()
    usage.iloc[-7:, 0] = usage.iloc[-6:, 1] = 1500  # a week allows 6.72
    result = last_week(usage)
    assert said(result, "misses", "verdict", "held", "whole")[-2:] == [
        (7, "broken", False, False),
        (6, "open", False, False),
    ]

    save_scenario(record(usage, train_share=0.65), "s.toml")
    first_line = cli("backtest", "s.toml", "--keep-prices", "--sizer", "flat:safety=1.5").text
    assert first_line.startswith(
        "The SLA held in 2 of 3 tenant-weeks. It was broken for 'north_mbps'. 3 more are open. "
        "So far, an open one is over its target for 'south_mbps'."
    )


@pytest.mark.parametrize(("hours", "verdict"), [(16, "held"), (17, "open")])
def test_a_week_holds_only_if_nine_tenths_of_it_were_judged(hours, verdict):
    lost = slice("2026-04-01 00:00", f"2026-04-01 {hours - 1}:59")
    usage, link = USAGE.copy(), link_of("15min")
    usage.loc[lost] = link.loc[lost] = np.nan
    assert said(last_week(usage), "verdict")[-2:] == said(last_week(link=link), "verdict") == [(verdict,)] * 2


def test_a_tenant_whose_log_has_stopped_is_open_and_one_whose_contract_has_ended_is_judged_until_then():
    usage = USAGE.copy()
    usage.loc[LAST_WEEK:, "south_mbps"] = np.nan
    result = last_week(usage)
    assert result.unlogged == [{"tenant": "south_mbps", "period": LAST_WEEK}]
    assert result.verdicts == {"held": 1, "broken": 0, "open": 1}

    leaving = record(USAGE, terms={"end": [None, "2026-04-01"]}, train_share=0.8)
    rows = said(backtest(leaving, keep_prices=True, sizer=AMPLE), "verdict", "allowance")
    assert rows == [("held", pytest.approx(6.72)), ("held", pytest.approx(2.88))]


@pytest.mark.parametrize(("left_out", "verdict"), [([], "held"), ([80], "open"), (range(2, 168), "open")])
def test_a_week_whose_plans_leave_out_some_hours_never_holds(cli, left_out, verdict):
    save_scenario(record(USAGE.loc[:"2026-03-29"], contract_length="7d"), "s.toml")
    Path("issued").mkdir()
    cli("plan", "s.toml", "--keep-prices", "--sizer", "flat:safety=2", "--csv", "plan.csv")
    rows = pd.read_csv("plan.csv")
    rows[~(rows.window - 1).isin(left_out)].to_csv("issued/plan.csv", index=False)
    assert said(backtest(record(USAGE), issued="issued"), "verdict", "whole") == [(verdict, not left_out)] * 2


def test_an_hour_that_is_logged_every_second_counts_as_one_hour():
    usage = USAGE.loc[:"2026-03-15"].copy()
    usage.iloc[-200:-193, 0] = 1500  # one miss too many
    seconds = pd.date_range("2026-03-15 23:00", periods=3600, freq="1s")
    dense = pd.concat([usage.iloc[:-4], usage.reindex(seconds, method="ffill")])
    scenarios = [record(log, train_share=0.5) for log in (usage, dense)]
    plain, fine = (capacity(scenario) for scenario in scenarios)
    assert (fine.separate, fine.pooled) == pytest.approx((plain.separate, plain.pooled))
    plain, fine = (plan(scenario, keep_prices=True).minimums for scenario in scenarios)
    assert fine == pytest.approx(plain, rel=1e-3)
    result = backtest(scenarios[1], keep_prices=True, sizer=AMPLE)
    assert said(result, "verdict", "exceeded")[0] == ("broken", pytest.approx(7 / 672))


@pytest.mark.parametrize("days", [3, 30])
def test_capacity_sizes_a_tenant_whose_log_has_stopped_from_its_last_traffic(days):
    usage = random_traffic(np.random.default_rng(4), 2, days=60)
    percentile = usage.t1_mbps.quantile(0.99)
    usage.iloc[-72 * days :, 1] = np.nan
    with pytest.warns(UserWarning, match="no longer logged.*'t1_mbps'"):
        row = capacity(record(usage)).tenants[1]
    assert row["reserve"] == pytest.approx(percentile, rel=0.05)
    assert (row["held"], row["verdict"]) == (False, "open")

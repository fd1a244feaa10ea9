"""Statements by SLA period, issued plans, and plans that start later."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from planning.pools import not_served
from satoran_env import InputError, backtest, load_scenario, plan, save_scenario
from sizing.periods import record, spy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USAGE = random_traffic(np.random.default_rng(5), 2, days=70).set_axis(["=north_mbps", "süd_mbps"], axis=1)


@pytest.mark.parametrize(("period", "rule"), [("week", "W"), ("month", "M"), ("day", "D")])
def test_a_statement_is_a_recount_by_the_local_calendar(period, rule):
    usage = USAGE.tz_localize("UTC").tz_convert("Europe/Berlin")
    amounts = usage.quantile(0.99).to_numpy()
    scenario = record(usage, timezone="Europe/Berlin", train_share=0.2)
    result = backtest(scenario, keep_prices=True, sizer=spy(lambda view: amounts)[0], sla_period=period)
    tested = usage.iloc[3 * result.windows[0] :].tz_localize(None)
    periods = (tested > amounts).groupby(tested.index.to_period(rule))

    def held(name, missed):
        whole = (name.end_time - name.start_time) / pd.Timedelta("20min")
        is_over = name.end_time < tested.index[-1] + pd.Timedelta("20min")
        return is_over and len(missed) >= 0.9 * whole and missed.mean() <= 0.01

    expected = [
        (str(name.start_time.date()), tenant, len(missed), missed[tenant].sum(), held(name, missed[tenant]))
        for name, missed in periods
        for tenant in missed
    ]
    assert [
        tuple(row[key] for key in ("period", "tenant", "samples", "misses", "held")) for row in result.statement
    ] == expected
    assert {row["held"] for row in result.statement} == {True, False}
    assert [row["whole"] for row in result.statement[:3:2]] == [False, True]


@pytest.fixture
def issued(cli):
    """Daily plans for 20 and 21 March, of which the first was written at 14:00, and the log that came."""
    Path("issued").mkdir()
    for day, end in {20: "2026-03-19 13:59", 21: "2026-03-20 23:59"}.items():
        save_scenario(record(USAGE.loc[:end]), "s.toml")
        cli(
            "plan",
            "s.toml",
            "--sizer",
            "flat:safety=0.8",
            "--keep-prices",
            "--start",
            f"2026-03-{day}",
            "--csv",
            f"issued/{day}.csv",
        )
    save_scenario(record(USAGE.loc[:"2026-03-23"]), "s.toml")
    return Path("issued")


def written(*paths):
    rows = pd.concat(pd.read_csv(path, parse_dates=["time"]) for path in paths).drop_duplicates(
        ["time", "tenant"], keep="last"
    )
    reserves = rows.pivot(index="time", columns="tenant").reserve.tz_localize(None)
    return reserves.set_axis(USAGE.columns, axis=1).reindex(USAGE.loc["2026-03-20":"2026-03-21"].index).ffill()


def test_issued_plans_are_judged_as_they_were_written_and_a_later_one_replaces_an_earlier(cli, issued):
    save_scenario(record(USAGE.loc[:"2026-03-21 17:59"]), "evening.toml")
    cli("plan", "evening.toml", "--every", "6h", "--sizer", "flat:safety=0.1", "--csv", "issued/0.csv")
    USAGE.to_csv("issued/usage.csv")
    done = cli(
        "backtest", "s.toml", "--issued", issued, "--sla-period", "day", "--plot", "b.png", "--csv", "b.csv", "--json"
    )
    reserves = written("issued/20.csv", "issued/21.csv", "issued/0.csv")
    misses = (USAGE.loc[reserves.index] > reserves).resample("1D").sum()
    assert [row["misses"] for row in done.json["statement"]] == misses.to_numpy().ravel().tolist()
    with pytest.warns(UserWarning, match="skipped: usage.csv"):
        backtest(load_scenario("s.toml"), issued=issued)
    assert cli("backtest", "s.toml", "--issued", issued).text.startswith("The SLA held in 0 of 2 tenant-weeks")


def test_a_pools_plan_is_judged_as_a_pool(cli):
    Path("issued").mkdir()
    room = round(1.2 * USAGE.mean().sum())
    save_scenario(record(USAGE.loc[:"2026-03-19"], capacity=f"{room}Mbit/s", contract_length="2d"), "s.toml")
    cli("plan", "s.toml", "--pool", "--csv", "issued/p.csv")
    result = backtest(record(USAGE, capacity=f"{room}Mbit/s"), issued="issued")
    guarantees = written("issued/p.csv")
    missed = not_served(USAGE.loc[guarantees.index], guarantees.to_numpy(), room).sum()
    assert result.misses.sum(axis=1).tolist() == missed.tolist() != [0, 0]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text.replace("T05:00:00Z", " 05:00"), "saved again"),
        (lambda text: text.replace("T05:00:00Z", "T05:30:00Z"), "no window of this record"),
        (lambda text: text.replace(",", ";").replace(".", ",", 7), "decimal point"),
        (lambda text: text.replace(",time", ",when"), "lacks the column time"),
        (lambda text: text + text.splitlines()[1], "two rows"),
        (lambda text: "Week 12\n" + text, "first line must be"),
        (lambda text: text[:-40], "cells"),
        (lambda text: text.replace("03-20T", "03-21T"), "start at the same time"),
    ],
)
def test_a_changed_file_is_refused_with_the_reason(issued, change, said):
    path = issued / "20.csv"
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=said):
        backtest(load_scenario("s.toml"), issued=issued)


def test_plans_with_decimal_commas_and_a_sep_line_are_judged_the_same(issued):
    scenario = load_scenario("s.toml")
    before = backtest(scenario, issued=issued).reserves
    for path in issued.iterdir():
        text = path.read_text(encoding="utf-8-sig")
        path.write_text("sep=;\n" + text.replace(",", ";").replace(".", ","), encoding="cp1252")
    assert np.array_equal(backtest(scenario, issued=issued).reserves, before)


def test_other_encodings_and_copies_change_nothing_and_other_windows_are_refused(issued):
    scenario = load_scenario("s.toml")
    before = backtest(scenario, issued=issued).statement
    shutil.copy(issued / "21.csv", issued / "21 (copy).CSV")
    path = issued / "20.csv"
    path.write_text(path.read_text(encoding="utf-8-sig").replace(",", "\t"), encoding="utf-16")
    assert backtest(scenario, issued=issued).statement == before
    with pytest.raises(InputError, match="not as long"):
        backtest(record(USAGE, window="20min"), issued=issued)
    with pytest.raises(InputError, match="Import the logs of the time"):
        backtest(record(USAGE.loc[:"2026-03-15"]), issued=issued)
    with pytest.raises(InputError, match="--sizer has no part"):
        backtest(scenario, issued=issued, sizer="flat")
    with pytest.warns(UserWarning, match="no reserve for 'new_mbps'"):
        backtest(record(USAGE.assign(new_mbps=USAGE.iloc[::-1, 0].to_numpy())), issued=issued)


def test_logs_that_end_at_two_plan_tomorrow_by_the_local_clock():
    afternoon = record(USAGE.loc[:"2026-04-14 13:59"], timezone="Asia/Kolkata")
    decided = plan(afternoon, keep_prices=True, start="2026-04-15")
    assert decided.forecast.start_times == ("2026-04-14T18:30:00Z",)
    at_midnight = plan(record(USAGE.loc[:"2026-04-14"], timezone="Asia/Kolkata"), keep_prices=True)
    assert decided.minimums == pytest.approx(at_midnight.minimums, rel=0.06)
    assert plan(afternoon, "ao", start="2026-04-14T18:30Z").prices == pytest.approx(
        plan(afternoon, "ao", start="2026-04-15").prices
    )
    for start, said in {
        "2026-04-14": "is before",
        "2062-04-15": "too long after",
        "2026-04-15T00:10": "no window starts",
        "soon": "expected times",
    }.items():
        with pytest.raises(InputError, match=said):
            plan(afternoon, start=start)


@pytest.mark.parametrize("safety", [0.85, 1.0])
def test_the_expected_misses_are_near_those_that_then_come(safety):
    usage = random_traffic(np.random.default_rng(1), 6, days=42, step="5min")
    options = {"contract_length": "7d", "target": 0.05}
    decided = plan(record(usage.iloc[: 35 * 288], **options), keep_prices=True, sizer=f"seasonal:safety={safety}")
    came = (usage.iloc[35 * 288 :] > decided.reserves.repeat(12, axis=1).T).mean()
    assert decided.expected_exceeded == pytest.approx(came.to_numpy(), rel=0.3)

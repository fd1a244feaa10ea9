"""A link that is divided hour by hour, from logs that are not always on time or whole."""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import ROOT
from planning.logs import random_traffic
from satoran_env import InputError, backtest, import_scenario, load_scenario, plan, run_tournament, save_scenario
from sizing.periods import record, spy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
USAGE = random_traffic(np.random.default_rng(3), 3, days=21)
SHORT = f"{1.15 * USAGE.sum(axis=1).quantile(0.9):.0f}Mbit/s"
MONDAY = pd.Timestamp("2026-03-16")
HOUR = pd.Timedelta("1h")


def until(moment, usage=USAGE):
    return usage[usage.index < moment]


def fading_link():
    times = pd.date_range(USAGE.index[0], USAGE.index[-1] + pd.Timedelta("10min"), freq="10min")
    rates = float(SHORT.removesuffix("Mbit/s")) * np.random.default_rng(0).beta(20, 1, len(times))
    return pd.DataFrame({"download_mbps": rates.round(1)}, times)


def test_a_filled_backtest_keeps_the_slas_and_has_the_misses_of_a_tournament_on_the_same_link():
    scenario = record(USAGE, terms={"floor": [5, 0, 0]}, capacity=fading_link(), train_share=2 / 3)
    result = backtest(scenario, fill=True, every="1h")
    row = run_tournament(sizers=["learned"], scenario=scenario, capacity="measured", workers=1).set_index("strategy")
    assert result.reserves.sum(axis=0) == pytest.approx(result.firm_capacity)
    assert result.flat_reserves.sum(axis=0) == pytest.approx(result.firm_capacity)
    assert result.total["reserve_exceeded"] == pytest.approx(row.exceeded["learned"])
    assert result.total["reserve_exceeded"] > 0
    assert result.verdicts["held"] / 3 == pytest.approx(row.kept["learned"])


def test_a_short_link_cuts_in_proportion_to_the_sizers_amounts():
    sizer, _ = spy(lambda view: np.array([300.0, 100, 100]))
    assert plan(record(USAGE, capacity="250Mbit/s"), sizer=sizer, every="1h").reserves[:, 0] == pytest.approx(
        [150, 50, 50]
    )


def test_the_misses_left_count_floors_and_cuts():
    usage = until(MONDAY + 48 * HOUR)
    sizer, _ = spy(lambda view: np.array([0.0, 1e4, 1e4]))
    scenario = record(usage, terms={"floor": [400, 0, 0]}, capacity="440Mbit/s")
    missed = (usage[MONDAY:] > [400, 20, 20]).sum().to_numpy()
    assert missed[0] == 0
    assert missed[1:].any()
    assert plan(scenario, sizer=sizer, every="1h").allowance_left == pytest.approx(0.01 * 504 - missed)


def test_the_misses_left_go_by_the_plans_that_were_issued_even_if_they_were_changed(cli):
    save_scenario(record(until(MONDAY)), "s.toml")
    cli("plan", "s.toml", "--sizer", "flat", "--issued", "issued", "--csv", "issued/monday.csv")
    changed = pd.read_csv("issued/monday.csv").assign(reserve=60.0)
    changed.to_csv("issued/monday.csv", index=False)
    later = record(until(MONDAY + 24 * HOUR))
    missed = (USAGE.loc["2026-03-16"] > 60).sum().to_numpy()
    assert plan(later, sizer="flat", issued="issued").allowance_left == pytest.approx(0.01 * 504 - missed)
    assert [row["misses"] for row in backtest(later, issued="issued").statement] == missed.tolist()


def run_the_cron_line(cli, now, log):
    """The manual's line, at this time. Its dates are filled in here."""
    line = re.search(
        r"^2 \* \* \* \* cd \S+ && (.*)$", (ROOT / "docs/how-to/plan.md").read_text(encoding="utf-8"), re.M
    )[1]
    line = re.sub(r"\$\(date -u \+(.*?)\)", lambda found: now.strftime(found[1].replace("\\", "")), line)
    Path("usage.csv").write_text(log)
    return " ".join(" ".join(cli(*shlex.split(command)[1:]).text for command in line.split(" && ")).split())


def set_up_the_job():
    fading_link().to_csv("link.csv")
    pd.DataFrame({"tenant": USAGE.columns, "violation_target": 0.01, "cells": "4097 4098"}).to_csv(
        "contracts.csv", index=False
    )


def judged(**options):
    day = {"window": "1h", "contract_length": "1d", "train_share": 14.001 / 15}
    usage = until(MONDAY + 24 * HOUR)
    return backtest(import_scenario(demand=usage, capacity="link.csv", contracts="contracts.csv", **day), **options)


def test_a_day_of_hourly_plans_equals_the_backtest(cli):
    set_up_the_job()
    for now in pd.date_range(MONDAY, periods=24, freq="1h"):
        run_the_cron_line(cli, now, until(now + pd.Timedelta("2min")).to_csv())  # the hour's first row is there already
    issued, tested = judged(issued="issued"), judged(fill=True, every="1h")
    assert issued.fill
    assert issued.reserves == pytest.approx(tested.reserves, rel=1e-4)
    assert np.array_equal(issued.reserve_misses, tested.reserve_misses)
    assert issued.statement == tested.statement


def test_a_day_with_a_late_log_and_a_missed_run(cli):
    warnings.simplefilter("always")
    set_up_the_job()
    said = {}
    for hour in sorted(set(range(24)) - {9}):
        now = MONDAY + hour * HOUR
        said[hour] = run_the_cron_line(cli, now, until(min(now, MONDAY + 4 * HOUR) if hour < 7 else now).to_csv())
        assert json.loads(Path("policies.json").read_text())[0]["time"] == now.strftime("%FT%TZ")
    assert [hour for hour, text in said.items() if "before this plan starts" in text] == [5, 6]
    assert [hour for hour, text in said.items() if "no plan was issued for" in text] == list(range(10, 24))
    result = judged(issued="issued")
    assert len(result.windows) == 23
    assert result.verdicts["held"] == 0


def test_a_plan_for_a_time_that_has_passed_says_so():
    with pytest.warns(UserWarning, match="that time has passed"):
        plan(record(USAGE), every="1h")


def test_a_late_log_does_not_carry_a_broken_week_into_the_next():
    sizer, _ = spy(lambda view: np.zeros(3))
    left = plan(record(until(MONDAY - HOUR)), sizer=sizer, every="1h", start="2026-03-16").allowance_left
    assert (left > 5).all()


@pytest.mark.parametrize("sizer", ["learned", "tracking", "seasonal"])
def test_an_unfinished_window_lowers_no_reserve(sizer):
    whole = until(MONDAY + 10 * HOUR)
    begun = until(MONDAY + 10.3 * HOUR).copy()
    begun.iloc[-1] *= 0.2
    without, with_it = (
        plan(record(usage), sizer=sizer, every="1h", start="2026-03-16T11:00") for usage in (whole, begun)
    )
    assert (with_it.reserves >= without.reserves * (1 - 1e-6)).all()


@pytest.mark.parametrize("kept", [5, 15, 22, -5, -4])
def test_a_row_that_is_still_being_written_is_left_out(cli, kept):
    usage = until(MONDAY) + 100
    *rows, last = usage.to_csv(float_format="%.2f").splitlines()
    Path("cut.csv").write_text("\n".join([*rows, last[:kept]]))
    Path("whole.csv").write_text("\n".join([*rows, last]))
    usual = {"capacity": "1Gbit/s", "window": "1h"}
    with pytest.warns(UserWarning, match="seems to be unfinished"):
        cut = import_scenario(demand="cut.csv", **usual)
    assert np.isfinite(cut.demand_samples).sum() == usage.size - 3
    assert np.isfinite(import_scenario(demand="whole.csv", **usual).demand_samples).sum() == usage.size


def test_a_plan_is_written_whole_or_not_at_all(cli):
    save_scenario(record(USAGE), "s.toml")
    Path("blocked").write_text("a file, where a folder should be")
    for files in (["plan.csv", "blocked/p.json"], ["blocked/plan.csv", "p.json"]):
        cli("plan", "s.toml", "--keep-prices", "--csv", files[0], "--a1", files[1], status=2)
    assert sorted(path.name for path in Path().iterdir() if not path.is_dir()) == ["blocked", "s.toml"]


@pytest.mark.parametrize("options", [{"pool": True}, {"credit": 2}, {"strategy": "ao"}])
def test_what_has_no_part_in_a_filled_link_is_refused(options):
    with pytest.raises(InputError, match="has no part"):
        plan(record(USAGE), fill=True, **options)


def policies(cli, usage, *flags):
    usage.to_csv("usage.csv")
    cli(
        "scenario",
        "import",
        "--demand",
        "usage.csv",
        "--capacity",
        SHORT,
        "--window",
        "1h",
        "--contract-length",
        "1d",
        *flags,
        "--out",
        "s.toml",
        "--force",
    )
    cli("plan", "s.toml", "--fill", "--every", "1h", "--a1", "p.json")
    return {entry["tenant"]: entry for entry in json.loads(Path("p.json").read_text())}


def test_a_tenants_policy_does_not_depend_on_the_order_of_the_columns(cli):
    assert policies(cli, USAGE, "--target", "2%") == policies(cli, USAGE.iloc[:, ::-1], "--target", "2%")
    assert load_scenario("s.toml").violation_target[:, 0].tolist() == [0.02] * 3


def test_the_table_names_each_tenants_slice_and_cells(cli):
    Path("c.csv").write_text(
        "tenant,mcc,mnc,sst,sd,cells\nt0,262,07,2,1,4097;0x1002\nt1,262,07,1,00a1ff,eci=257\nt2,,,,,\n"
    )
    found = {name: entry["policy"] for name, entry in policies(cli, USAGE, "--contracts", "c.csv").items()}
    assert found["t0_mbps"]["scope"]["sliceId"] == {"sst": 2, "sd": "000001", "plmnId": {"mcc": "262", "mnc": "07"}}
    cells = {
        name: [cell["cId"] for cell in policy.get("sliceSlaResources", {}).get("cellIdList", [])]
        for name, policy in found.items()
    }
    assert cells == {"t0_mbps": [{"ncI": 4097}, {"ncI": 4098}], "t1_mbps": [{"ecI": 257}], "t2_mbps": []}
    assert "version = 5" in Path("s.toml").read_text()


@pytest.mark.parametrize(
    ("column", "values"), [("cells", [3, 12, 1]), ("cells", ["north ridge", "", ""]), ("sd", [1.5, 2, 3])]
)
def test_an_old_table_whose_column_means_something_else_imports_with_a_warning(column, values):
    with pytest.warns(UserWarning, match=f"the column {column} is not used"):
        assert record(USAGE, terms={column: values}).slice_ids == ()


def test_a_link_that_is_still_down_serves_nothing():
    link = fading_link()
    link.iloc[-30:] = 0.0
    with pytest.warns(UserWarning, match="still down"):
        result = plan(record(USAGE, capacity=link), fill=True, every="1h", sizer="flat")
    assert result.expected_exceeded.tolist() == [1, 1, 1]

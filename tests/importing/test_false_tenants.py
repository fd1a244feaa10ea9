"""Columns and labels that are no tenants, and refusals that name the right flag."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from importing import imported, refusal, rows
from satoran_env import InputError, import_scenario, load_scenario
from satoran_env.harness.report.tables import write_csv

HOURS = pd.date_range("2026-01-07", periods=48, freq="h")
VALUES = [50 + n * 7 % 23 for n in range(48)]
SAMPLES = [{"timestamp": int(time.timestamp()), "rx_mbps": value} for time, value in zip(HOURS, VALUES, strict=True)]


def hourly(header, form):
    return {"d.csv": rows(header, form, VALUES, HOURS)}


def means(found):
    return dict(zip(found.demand.names, found.demand.means.mean(axis=1).tolist(), strict=True))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("graph_export.csv --demand-columns Inbound,Outbound", [40.28, 8.55]),
        ("graph_with_peaks.csv", [40.00, 8.83]),
        ("bar_in_stamp.csv --window 10s", [52]),
        ("kpi_user_count.csv --demand-columns 'DL Volume (GB)' --tenant-column 'Cell Name'", [9.19, 10.3, 9.7, 9.82]),
        ("kpi_comma_name.csv --demand-columns 'Payload GB, down' --tenant-column cell", [9.45, 9.58, 10.76, 10.02]),
        ("kpi_comma_name.csv --demand-columns 4 --tenant-column site", [19.03, 20.77]),
        ("chinese_gbk.csv --demand-columns download_mbps --demand-time-column 日期,时间 --encoding gbk", [22.83]),
    ],
)
def test_exports_give_their_true_means(cli, arguments, expected):
    assert list(means(imported(cli, f"--demand logs/{arguments}")).values()) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("graph_export.csv", "--demand-columns"),
        ("graph_with_peaks.csv --demand-columns 2,3,5", "--demand-columns, from: Inbound, 3 (Peak), 5 (Peak)"),
        ("envelope.json", "Save the samples"),
        ("chinese_gbk.csv --demand-columns download_mbps --demand-time-column 日期,时间", "give --encoding"),
    ],
)
def test_a_refusal_names_what_settles_it(cli, arguments, words):
    assert words in refusal(cli, f"--demand logs/{arguments}")


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("wan,wan.1", "{v},{v}"),
        ("Inbound,col2", "{v},{v}"),
        ("north,", "{v},1{v}"),
        ("wan_kbps,wan_mbps", "{v}123,{v}.1"),
    ],
)
def test_a_column_that_may_be_a_copy_is_asked_about(cli, names, form):
    assert "--demand-columns" in refusal(cli, "--demand d.csv", hourly(f"time,{names}", "{t}," + form))


def test_equal_columns_with_unrelated_names_get_a_warning(cli):
    found = imported(cli, "--demand d.csv", hourly("time,north,south", "{t},{v},{v}"))
    assert found.demand.names == ["north", "south"]
    assert "have the same values" in found.said


@pytest.mark.parametrize("flag", ["--demand", "--capacity"])
@pytest.mark.parametrize(
    "document",
    [
        {"code": 200, "data": [{"samples": SAMPLES}]},
        {"rev": 2, "samples": SAMPLES[:1]},
        [{"name": name, "mtu": 1500, "samples": SAMPLES} for name in "ab"],
        [{"name": name, "time": f"2026-01-09 10:0{n}", "mtu": 9, "samples": SAMPLES} for n, name in enumerate("ab")],
        [{"target": name, "step": 60, "datapoints": [[5, 1767744000], [6, 1767744060]]} for name in "ab"],
    ],
)
def test_an_envelope_is_refused(cli, flag, document):
    assert "Save the samples" in refusal(cli, f"{flag} d.json", {"d.json": json.dumps(document)})


def test_a_version_in_each_sample_is_no_tenant(cli):
    text = "\n".join(json.dumps({"schema": 2, "toolversion": "3.1", **sample}) for sample in SAMPLES)
    assert imported(cli, "--demand d.json", {"d.json": text}).demand.names == ["rx_mbps"]


def test_stamps_that_cannot_be_read_are_no_tenants(cli):
    flags = "--demand-step 5s --demand-columns recv --demand-unit B/s --window 5s"
    found = imported(cli, f"--demand logs/yearless_stamps.csv {flags}")
    assert found.demand.means.shape == (1, 40)
    assert means(found) == pytest.approx({"recv": 15.83}, abs=0.005)


def test_unreadable_stamps_do_not_hide_the_tenants(cli):
    files = hourly("at,who,mbps", "{t:%d-%m %H:%M},a,{v}\n{t:%d-%m %H:%M},b,{v}")
    assert imported(cli, "--demand d.csv --demand-step 1h", files).demand.means.tolist() == [VALUES, VALUES]


def test_a_new_label_in_each_untimed_row_is_asked_about(cli):
    assert "--tenant-column none" in refusal(cli, "--demand d.csv", hourly("slot,mbps", "{t:%dd%Hh},{v}"))
    assert imported(cli, "--demand d.csv --tenant-column none").demand.means.tolist() == [VALUES]


def test_a_constant_flag_names_no_tenant(cli):
    assert imported(cli, "--demand logs/constant_flag.csv").demand.names == ["wan_mbps"]


@pytest.mark.parametrize(
    ("names", "cells", "tenant"),
    [("alarm", "no", "mbps"), ("is_roaming", "F", "mbps"), ("alarm,host", "FALSE,edge", "edge")],
)
def test_a_flag_in_any_spelling_names_no_tenant(cli, names, cells, tenant):
    assert imported(cli, "--demand d.csv", hourly(f"time,mbps,{names}", "{t},{v}," + cells)).demand.names == [tenant]


@pytest.mark.parametrize("mark", ["|", " | ", ";"])
def test_a_mark_inside_the_time_is_no_delimiter(cli, mark):
    files = hourly("time,mbps", "{t:%Y-%m-%d}" + mark + "{t:%H:%M:%S},{v}")
    assert imported(cli, "--capacity d.csv", files).capacity.budget.tolist() == VALUES


def test_several_names_may_hold_commas(cli):
    files = hourly('time,"a, b",a,"c,d,e"', "{t},{v},1,2")
    assert imported(cli, "--demand d.csv --demand-columns 'c,d,e,a, b,a'", files).demand.names == ["c,d,e", "a, b", "a"]


def test_a_tenants_own_parts_add_up_and_other_series_do_not(cli):
    form = "{t},hill,p,{v}\n{t},hill,q,1\n{t},vale,r,2\n{t},vale,s,3"
    found = imported(cli, "--demand d.csv --tenant-column site", hourly("time,site,radio,mbps", form))
    assert found.demand.means.tolist() == [[value + 1 for value in VALUES], [5] * 48]
    shared = hourly("time,site,source,mbps", form.replace(",r,", ",p,").replace(",s,", ",q,"))
    assert "--tenant-column 'source' instead" in refusal(cli, "--demand d.csv --tenant-column site", shared)


def test_more_columns_than_tenants_are_refused_unless_some_are_chosen(cli):
    files = {"d.csv": rows("time," + ",".join(f"t{n}" for n in range(10_001)), "{t}" + ",{v}" * 10_001)}
    assert "limited to 10,000" in refusal(cli, "--demand d.csv", files)
    assert imported(cli, "--demand d.csv --demand-columns t7,t10000").demand.names == ["t7", "t10000"]


@pytest.mark.parametrize("written", ["al\x07der", "\u200balder\u202e", "\x1b[31malder\x1b[0m", "al\x9fder\ufeff"])
@pytest.mark.parametrize("place", ["header", "rows", "contracts"])
def test_invisible_characters_are_no_part_of_a_name(cli, written, place):
    name = "alder" if place == "contracts" else written
    files = hourly(f"time,{name}", "{t},{v}")
    if place == "rows":
        files = {"d.csv": hourly("time,tenant,mbps", "{t},alder,{v}")["d.csv"].replace("alder", name, 2)}
    files["c.csv"] = f"tenant,price\n{written if place == 'contracts' else 'alder'},7\n"
    imported(cli, "--demand d.csv --contracts c.csv", files)
    scenario = load_scenario("s.toml")
    assert (scenario.tenant_names, scenario.going_prices.tolist()) == (("alder",), [7])


def test_invisible_characters_reach_no_csv_file():
    write_csv(Path("out.csv"), [{"a\x07": "\u200b=1\x1b[2J", "b": "x\r\ny\u202e", "c": ["z\u2066"]}])
    lines = Path("out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert list(csv.reader(lines)) == [["a", "b", "c"], ["'=1", "x y", '["z"]']]


def test_a_contract_for_no_tenant_gets_a_warning(cli):
    Path("d.csv").write_text(hourly("time,alder", "{t},{v}")["d.csv"])
    Path("c.csv").write_text("tenant,price\nalder,7\nwest,3\n")
    said = cli("scenario", "import", "--demand", "d.csv", "--contracts", "c.csv", "--out", "s.toml")
    assert "'west'" in said.err


def test_numbered_columns_are_tenants_however_unlike_in_size():
    times = pd.date_range("2026-03-02", periods=48, freq="1h")
    usage = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (48, 3)) * [1e3, 1, 1e-4], times)
    options = {"demand_unit": "Mbit/s", "capacity": "10Gbit/s"}
    assert import_scenario(demand=usage.add_prefix("host"), **options).tenants == 3
    with pytest.raises(InputError, match="too unlike in size"):
        import_scenario(demand=usage.set_axis(["alder", "birch", "cedar"], axis=1), **options)

"""Measured tables, however they were saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import SHARED, needs_shared
from importing import measured_capacity, measured_demand
from satoran_env import InputError, load_scenario
from satoran_env.importing.tables.reading import Reading

TIMES = pd.date_range("2026-03-14 10:00", periods=24, freq="15s")
VALUES = np.random.default_rng(0).uniform(100, 2400, 24).round(2)
BUDGET = np.quantile(VALUES.reshape(6, 4), 0.25, axis=1)
FIRST = TIMES[0].timestamp() // 60


def table(time=str, value=str, header="time,download_mbps", rows=range(24), sep=","):
    return "\n".join([header.replace(",", sep), *(f"{time(TIMES[n])}{sep}{value(VALUES[n])}" for n in rows)]) + "\n"


def read(content, reading=None, **options):
    Path("log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return measured_capacity(Path("log.csv"), Reading(**reading or {}), **options)


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16 with tabs": table(sep="\t").encode("utf-16"),
    "UTF-16 unmarked": table().encode("utf-16-be"),
    "Windows code page": ("Messung Köln\n" + table()).encode("cp1252"),
    "CRLF": table().replace("\n", "\r\n"),
    "CR": table().replace("\n", "\r"),
    "semicolons, decimal commas": table(value=european, sep=";"),
    "quoted thousands": table(value=lambda v: f'"{v:,.2f}"'),
    "spaced thousands": table(value=lambda v: european(v).replace(".", "\u202f"), sep=";"),
    "separator line": "sep=;\n" + table(sep=";"),
    "spaces": table(sep="   "),
    "title and blank rows": "Export 2026-03-14\nSite:,Roof 2\n\n" + table().replace("\n", "\n,\n", 5),
    "header case and spaces": table(header="  TIME , Download MBPS "),
    "units row": table(header="time,download\n,Mbit/s"),
    "repeated header and a total": table(rows=range(9)) + table(rows=range(9, 24)) + "Total,99999\n",
    "unsorted and repeated": table(rows=[*np.random.default_rng(0).permutation(24), 3, 3, 17]),
    "epoch seconds": table(time=lambda t: int(t.timestamp())),
    "epoch milliseconds": table(time=lambda t: int(t.timestamp() * 1000)),
    "spreadsheet days": table(time=lambda t: t.timestamp() / 86400 + 25569),
    "compact": table(time=lambda t: f"{t:%Y%m%d%H%M%S}"),
    "mixed offsets": table(
        time=lambda t: t.tz_localize("UTC").tz_convert(["Asia/Muscat", "UTC"][t.second % 2]).isoformat()
    ),
    "named zone": table(time=lambda t: f"{t + pd.Timedelta('1h')} CET"),
    "day first": table(time=lambda t: f"{t:%d.%m.%Y %H:%M:%S}"),
    "month first, 12 hours": table(time=lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    "month names": table(time=lambda t: f"{t:%d %b %Y %H:%M:%S}"),
    "date and time apart": table(time=lambda t: f"{t:%Y-%m-%d,%H:%M:%S}", header="date,time,download_mbps"),
    "date, start and end": table(time=lambda t: f"{t:%Y-%m-%d,%H:%M:%SZ},23:00:00", header="date,start,end,mbps"),
    "Unix date": table(time=lambda t: f"{t:%a %b %d %H:%M:%S} UTC {t:%Y}"),
    "a failed first sample": table(time=lambda t: int(t.timestamp())).replace("\n", "\n1773482400,timeout\n", 1),
    "an orbit column": table(value=lambda v: f"7,{v}", header="time,orbit,mbps"),
    "bits per second": table(value=lambda v: round(v * 1e6), header="time,bits_per_second"),
    "megabytes": table(value=lambda v: v / 8, header="time,Rate (MB/s)"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(how):
    found = read(SAVED[how])
    assert found.budget == pytest.approx(BUDGET)
    assert (list(found.windows - FIRST), found.unit) == ([0, 1, 2, 3, 4, 5], "Mbit/s")


def test_a_workbook_reads_the_same_and_asks_which_sheet():
    frame = pd.DataFrame({"time": TIMES, "download_mbps": VALUES})
    with pd.ExcelWriter("log.xlsx") as book:
        frame.to_excel(book, sheet_name="a", startrow=2, startcol=1, index=False)
        frame[:4].to_excel(book, sheet_name="b")
    with pytest.raises(InputError, match="--sheet, from: a, b"):
        measured_capacity(Path("log.xlsx"), Reading())
    assert measured_capacity(Path("log.xlsx"), Reading(sheet="a")).budget == pytest.approx(BUDGET)


@pytest.mark.parametrize(
    ("content", "words", "remedy", "budget"),
    [
        ("t,v\n01/02/2026 10:00,5\n01/02/2026 10:01,6\n", "--date-order", {"date_order": "dmy"}, [5, 6]),
        ("t;v\n0;1,234\n60;2,500\n", "--decimal", {"decimal": ","}, [1.234, 2.5]),
        ("t\tv\n0\t1.001\n60\t1.004\n120\t998", "--decimal", {"decimal": ","}, [1001, 1004, 998]),
        ("t,v\n25-12-31 23:59,5\n26-01-01 00:00,6\n", "--date-order", {"date_order": "ymd"}, [5, 6]),
        ("t;v\n0;1.234\n60;2.500\n", "--decimal", {"decimal": ","}, [1234, 2500]),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(content, words, remedy, budget):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        read(content)
    assert read(content, remedy).budget == pytest.approx(budget)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,down_mbps,up_mbps\n0,1,2\n60,1,2\n", "Choose with --column, from: down_mbps, up_mbps"),
        ("sent,seen,v\n2026-01-01,2026-01-02,1\n", "Choose with --time-column, from: sent, seen"),
        (table() + "2026-03-14 11:00:00,12,5\n", "line 26: it has 3 fields"),
        (table() + "2026-03-14 11:00:00,1.2 volts\n", "line 26, column 'download_mbps'"),
        (table() + "2026-03-14 11:00:00,#12\n", "line 26.*is not a plain number"),
        (table() + "2026-13-45 11:00:00,1\n", "line 26: the time"),
        (table() + '2026-03-14 11:00:00,"1\n2026-03-14 11:01:00,2\n', "quotation mark"),
        ("time,v\n1.38326E+12,1\n1.38327E+12,2\n", "rounded by a spreadsheet"),
        (table(time=lambda t: f"{t} IST"), "give --timezone"),
        ("12,5\n13,75\n", "one number or two"),
        (table(value=lambda v: f"1,{int(v) % 900 + 100}"), "its header has 2 fields, and its rows have 3"),
        ("Time  Down (Mbps)  Up (Mbps)\n0  200  20\n60  210  21\n", "from: Down .Mbps., Up .Mbps."),
        ("date,slot,mbps\n2026-01-01,0,5\n2026-01-01,1,6\n2026-01-01,2,7\n", "no time of day"),
        ("0.0,941000000\n1.0,938000000\n2.0,943000000\n", "epoch times or measurements"),
        ("time,mbps\n23:59,5\n24:00,6\n24:01,7\n", "is not a time of day"),
        ("time,v\n", "no rows of numbers"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize("day", ["2026-10-24 23:00", "2026-03-28 23:00"])
def test_daylight_saving_neither_merges_nor_splits_windows(day):
    moments = pd.date_range(day, periods=24, freq="10min", tz="UTC")
    content = "time,v\n" + "".join(
        f"{t.tz_convert('Europe/Berlin'):%Y-%m-%d %H:%M},{n + 1}\n" for n, t in enumerate(moments)
    )
    found = read(content, {"timezone": "Europe/Berlin"})
    assert list(found.budget) == list(range(1, 25))
    assert list(found.windows) == [t.timestamp() // 600 for t in moments]
    if "-10-" in day:
        with pytest.raises(InputError, match=r"goes back an hour.*--timezone"):
            read(content)


def test_the_offsets_that_times_were_written_with_are_kept():
    moments = pd.date_range("2026-03-28 22:00", periods=6, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    Path("log.csv").write_text("time,v\n" + "".join(f"{moment.isoformat()},5\n" for moment in moments))
    reading = Reading()
    measured_capacity(Path("log.csv"), reading)
    assert reading.offsets == {moments[n].timestamp(): hours * 3600 for n, hours in [(0, 1), (2, 1), (3, 2), (5, 2)]}


def test_equal_samples_under_coarse_times_are_not_copies():
    rows = [f"2026-01-01 10:0{minute},{value}" for minute in (0, 1) for value in [0] * 40 + list(range(240, 260))]
    assert list(read("\n".join(["time,mbps", *rows])).budget) == [0, 0]


def test_elapsed_units_and_spreadsheet_days_in_a_zone():
    assert list(read("Time (msec),mbps\n0,5\n30000,5\n60000,9\n").budget) == [5, 9]
    assert read(SAVED["spreadsheet days"], {"timezone": "Asia/Tokyo"}).windows[0] == FIRST - 9 * 60


def test_demand_in_mixed_units_and_for_many_numbered_tenants():
    Path("d.csv").write_text("time,A (Gbit/s),B (Mbit/s)\n0,1,500\n60,2,400\n")
    found = measured_demand(Path("d.csv"), Reading(), None)
    assert (found.means.tolist(), found.absolute) == ([[1000, 2000], [500, 400]], True)
    Path("d.csv").write_text(
        "time,cell_id,load\n" + "".join(f"{t},{n},{n % 7 + 1}\n" for t in (0, 60) for n in range(200))
    )
    assert measured_demand(Path("d.csv"), Reading(), None).means.shape == (200, 2)


def test_gaps_blanks_and_impossible_values_are_counted_and_a_zero_is_an_outage(cli):
    values = [200, "", 210, -7.38e13, 0, "n/a", 190, 7.38e13, 205, 220]
    Path("log.csv").write_text("time,mbps\n" + "".join(f"{60 * n},{value}\n" for n, value in enumerate(values)))
    said = cli("scenario", "import", "--capacity", "log.csv", "--scale", 10, "--out", "s.toml").text
    scenario = load_scenario("s.toml")
    assert list(scenario.capacity) == [2000, 2100, 0, 1900, 2050, 2200]
    assert scenario.gaps == (1, 2, 3, 4)
    assert "6 samples used; left out: 2 blank, 2 impossible (such as -7.38e+13)" in said
    assert "4 windows missing" in said
    assert "Capacity is short at any price in 1, and zero in 1 of those: 3." in cli("scenario", "check", "s.toml").text
    assert any(note.startswith("Assumed price_sensitivity") for note in scenario.notes)
    plan = cli("solve", "s.toml", "--strategy", "optimal", "--json").json
    assert plan["breach_penalty"] > 0
    assert 2 < plan["shadow_prices"][2] / scenario.price_limit.max() < 3.1  # one unit sold, and its breach spared


def test_a_deep_fade_is_served_by_lower_floors_or_else_is_best_effort(cli):
    Path("log.csv").write_text("capacity\n200\n40,5\n210\n")
    command = ["scenario", "import", "--capacity", "log.csv", "--out", "s.json", "--force"]
    assert "lowered from 40%" in cli(*command).text
    assert list(load_scenario("s.json").capacity) == [200, 40.5, 210]
    assert cli("solve", "s.json", "--json").json["breach_penalty"] == 0
    cli(*command, "--no-relax")
    assert load_scenario("s.json").best_effort == (1,)
    assert cli("solve", "s.json", "--json").json["breach_penalty"] > 0


def iperf_run(start, rates, protocol="TCP", sender=False):
    intervals = [
        {"sum": {"start": 30.0 * n, "bits_per_second": r * 1e6, "omitted": r < 0, "sender": sender}}
        for n, r in enumerate(rates)
    ]
    return {"start": {"timestamp": {"timesecs": start}, "test_start": {"protocol": protocol}}, "intervals": intervals}


def test_iperf_logs_in_every_layout():
    runs = [
        iperf_run(1_800_000_000, [-1, 10, 20, 40]),
        {"start": {}, "intervals": [], "error": "busy"},
        iperf_run(1_800_000_600, [7]),
    ]
    events = [e for run in runs[::2] for e in [("start", run["start"]), *(("interval", i) for i in run["intervals"])]]
    stream = "\n".join(json.dumps({"event": event, "data": data}) for event, data in events)
    for content in (json.dumps(runs), "\n".join(map(json.dumps, runs)).encode("utf-16"), stream):
        found = read(content)
        assert (list(found.budget), list(found.windows - 30_000_000)) == ([10, 25, 7], [0, 1, 10])
    with pytest.raises(InputError, match="what arrived"):
        read(json.dumps(iperf_run(1_800_000_000, [5], "UDP", sender=True)))
    with pytest.raises(InputError, match="iperf3 --json"):
        read('{"capacity": [1]}')


DEMAND = pd.DataFrame({"Télé": VALUES, "beta": VALUES[::-1] / 2}, index=TIMES.rename("time"))
LONG = DEMAND.reset_index().melt("time", var_name="tenant", value_name="load")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (DEMAND.to_csv(), {}),
        (DEMAND.to_csv(sep=";", decimal=","), {}),
        (DEMAND.to_csv(header=False), {}),
        (DEMAND.to_csv(index=False), {"demand_step": 15}),
        (DEMAND.reset_index(drop=True).to_csv(), {"demand_step": 15}),
        (DEMAND.to_csv(index=False, header=False, sep=" "), {"demand_step": 15}),
        (
            DEMAND.assign(a=0.0, b=0.0)[["Télé", "a", "b", "beta"]].to_csv(index=False, header=False),
            {"demand_step": 15, "demand_group": 2},
        ),
        (LONG.to_csv(index=False), {}),
        (LONG.sample(frac=1, random_state=0).to_csv(index=False, header=False), {}),
        (LONG.drop(columns="time").to_csv(index=False), {"demand_step": 15}),
        (LONG.assign(tenant=np.repeat([7, 8], 24)).rename(columns={"tenant": "cell_id"}).to_csv(index=False), {}),
        (pd.concat([DEMAND[:1] * 0, DEMAND.cumsum().shift(freq="15s") * 15]).to_csv(), {"counters": True}),
    ],
)
def test_demand_from_wide_and_long_tables(content, options):
    Path("demand.csv").write_text(content, encoding="cp1252")
    found = measured_demand(Path("demand.csv"), Reading(), 60, **options)
    assert found.means == pytest.approx(DEMAND.resample("60s").mean().to_numpy().T)
    assert found.variances == pytest.approx(DEMAND.resample("60s").var().to_numpy().T)


def test_demand_is_joined_by_time_converted_and_fitted(cli):
    Path("log.csv").write_text(table(rows=range(4, 24), value=lambda v: 5000))
    (DEMAND * 15e6 / 8).to_csv("demand.csv")  # bytes in each 15 s
    said = cli(
        "scenario",
        "import",
        "--capacity",
        "log.csv",
        "--demand",
        "demand.csv",
        "--demand-unit",
        "bytes",
        "--no-relax",
        "--out",
        "s.toml",
    )
    scenario = load_scenario("s.toml")
    assert scenario.tenant_names == ("Télé", "beta")
    logged = DEMAND.resample("60s").mean().to_numpy().T  # the first minute has no capacity, and is kept
    assert scenario.mean_demand(scenario.going_prices) == pytest.approx(logged, rel=1e-5)
    assert "joined by time" in said.text
    assert "Fitted spread" in said.text


@pytest.mark.parametrize("name", ["Total", "everyone"])
def test_a_total_column_is_no_tenant(name):
    DEMAND.assign(**{name: DEMAND.sum(axis=1).round(1)}).to_csv("demand.csv")
    found = measured_demand(Path("demand.csv"), Reading(), 60)
    assert found.names == ["Télé", "beta"]
    assert f"Left out {name!r}" in " ".join(found.notes)


def test_a_unit_flag_may_not_contradict_the_header():
    assert read(table(), unit="Mbit/s").budget == pytest.approx(BUDGET)
    with pytest.raises(InputError, match="contradicts the header"):
        read(table(), unit="MBps")


def test_a_running_total_is_not_mistaken_for_demand():
    pd.DataFrame({"north": np.arange(40) * 1000}).to_csv("demand.csv", index=False)
    with pytest.raises(InputError, match="--counters"):
        measured_demand(Path("demand.csv"), Reading(), None)


@needs_shared
@pytest.mark.parametrize(
    ("arguments", "tenants", "windows"),
    [
        ("--capacity starlink_road_iperf.csv --column download_mbps", 4, 1210),
        ("--capacity starlink_oman_speedtest.csv --column upload_mbps", 4, 1979),
        ("--demand abilene_tm.txt --demand-group 12 --demand-step 5min", 12, 864),
        ("--demand barcelona_ElBorn.csv --demand-columns down,up", 2, 4192),
        ("--demand milan_2013-11-01_internet.csv", 6, 144),
        ("--orbits iridium-NEXT.tle --site 52.28,8.02 --min-elevation 10", 4, 60),
        ("--orbits oneweb_omm.json --site 52.28,8.02", 4, 60),
        ("--orbits starlink.tle --site 52.28,8.02", 4, 60),
    ],
)
def test_public_files_import_and_solve(cli, arguments, tenants, windows):
    flag, name, *rest = arguments.split()
    cli("scenario", "import", flag, SHARED / "data" / name, *rest, "--out", "s.toml")
    scenario = load_scenario("s.toml")
    assert (scenario.tenants, scenario.windows) == (tenants, windows)
    cli("solve", "s.toml")


@needs_shared
def test_public_figures_agree_with_pandas_and_numpy():
    path = SHARED / "data" / "starlink_road_iperf.csv"
    road = pd.read_csv(path, parse_dates=["timestamp_start"], index_col="timestamp_start").download_mbps
    found = measured_capacity(path, Reading(), column="download", unit="bit/s")
    assert found.budget == pytest.approx(road.resample("60s").quantile(0.25).dropna().to_numpy())
    assert "average 268.2 Mbit/s" in found.notes[-1]
    assert f"average {road.resample('60s').mean().mean():.4g} with CV 0.29" in found.notes[-1]
    path = SHARED / "data" / "abilene_tm.txt"
    found = measured_demand(path, Reading(), None, demand_group=12, demand_step=300)
    assert found.means == pytest.approx(np.loadtxt(path).reshape(-1, 12, 12).sum(axis=2).T)

"""Whether rows and files are one series, and whether each flag has something to act on."""

import numpy as np
import pandas as pd
import pytest

from importing import MINUTES, REF, imported, refusal, rows, tenants

TOMORROW = MINUTES + pd.Timedelta("1D")
CAP = rows("time,mbps", "{t},{v}")
COUNTER = "\n".join(map(str, np.repeat(np.arange(40) * 1000, 2)))


def test_days_join_across_units_and_overlap(cli):
    files = {
        "logs/1.csv": CAP,
        "logs/2.csv": rows("time,kbps", "{t},{v}000", times=TOMORROW),
        "logs/again.csv": CAP,
        "logs/README.md": "Measured on the roof.",
        "logs/.DS_Store": "\1",
    }
    found = imported(cli, "--capacity logs", files)
    assert found.capacity.budget == pytest.approx(REF * 2)
    assert "4 repeated" in found.said
    assert "README.md" in found.said


def test_files_with_no_dates_are_laid_end_to_end_in_counting_order(cli):
    found = imported(cli, "--capacity logs", {"logs/run10": "mbps\n7\n6", "logs/run2": "mbps\n9\n8"}).capacity
    assert (list(found.budget), list(found.windows)) == ([9, 8, 7, 6], [0, 1, 3, 4])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"d/1.csv": CAP, "d/2.csv": rows("time,Mbps", "{t},{v}", times=TOMORROW)}, {"mbps": REF * 2}),
        ({"d/a.csv": CAP, "d/b.csv": CAP}, {"a": REF, "b": REF}),
        ({"d/a/log.csv": CAP, "d/b/log.csv": CAP}, {"a/log": REF, "b/log": REF}),
        ({"d/a.txt": "3\n2", "d/b.txt": "5\n4"}, {"a": [3, 2], "b": [5, 4]}),
        (
            {"d/1": rows("time,a,b", "{t},{v},7"), "d/2": rows("time,b,a", "{t},7,{v}", times=TOMORROW)},
            {"a": REF * 2, "b": [7] * 8},
        ),
        (
            {"d/1": rows("time,name,mbps", "{t},a,{v}"), "d/2": rows("time,name,kbps", "{t},b,7000")},
            {"a": REF, "b": [7] * 4},
        ),
        ({"d/1": rows("time,user,slice_id,mbps", "{t},x,4,{v}\n{t},y,4,{v}")}, {"4": [2 * v for v in REF]}),
    ],
    ids=["days", "equal tenants", "folders", "no times", "wide days", "long files", "equal users"],
)
def test_demand_from_a_folder(cli, files, expected):
    assert tenants(imported(cli, "--demand d", files)) == expected


def test_spellings_of_a_name_are_one_tenant_unless_they_share_a_time(cli):
    content = rows("time,tenant,mbps", "{t},Port,{v}\n{t},a,1\n{t},A,2").replace("Port", "PORT", 1)
    assert tenants(imported(cli, "--demand log", {"log": content})) == {"Port": REF, "a": [1] * 4, "A": [2] * 4}


@pytest.mark.parametrize("states", [("up", "down"), ("high latency", "packet loss"), ("upload failed", "download ok")])
def test_a_column_of_remarks_does_not_split_a_series(cli, states):
    content = rows("time,mbps,status", "{t},{v}", [f"{v},{states[n % 2]}" for n, v in enumerate(REF)])
    assert list(imported(cli, "--capacity log", {"log": content}).capacity.budget) == REF


def test_a_capacity_that_steps_up_is_no_trace(cli):
    values = [0] * 20 + [100] * 20
    assert list(imported(cli, "--capacity log", {"log": "\n".join(map(str, values))}).capacity.budget) == values


def test_irregular_amounts_add_up_as_pandas_adds_them(cli):
    rng = np.random.default_rng(0)
    times = MINUTES[0] + pd.to_timedelta(np.sort(rng.uniform(0, 600, 90)), unit="s")
    for resolution in ("ms", "s", "min"):
        log = pd.DataFrame({"time": times.floor(resolution), "app": rng.choice(["a", "b"], 90), "bytes": 1500})
        log = log[log.time.dt.minute != 4]
        sums = log.pivot_table("bytes", "time", "app", "sum").resample("min").sum()
        found = imported(cli, "--demand log --demand-unit bytes", {"log": log.to_csv(index=False)})
        assert found.demand.means == pytest.approx(sums.to_numpy().T * 8e-6 / 60)
        assert found.demand.samples.shape[2] == 1
        assert imported(cli, "--demand log").demand.means == pytest.approx(found.demand.means)


def test_a_missed_poll_of_amounts_is_a_gap_and_no_zero(cli):
    content = rows("t,bytes", "{t},{v}", [75e5] * 4, [0, 60, 120, 240])
    found = imported(cli, "--demand log --demand-unit bytes", {"log": content}).demand
    assert (found.means.tolist(), list(found.windows)) == ([pytest.approx([1] * 4)], [0, 1, 2, 4])


def test_a_burst_is_kept_and_an_error_code_is_not(cli):
    values = [60] * 30 + [2e9, 2**32 - 1, 7.38e13]
    found = imported(cli, "--demand log", {"log": "\n".join(map(str, values))})
    assert found.demand.means.tolist() == [values[:-2]]
    assert "2 impossible" in found.said


def test_coarse_times_beside_other_measurements_are_one_series(cli):
    content = rows("time,sec,ping,mbps", "{t},0,4{n},{v}\n{t},30,5{n},{v}")
    assert "8 samples used" in imported(cli, "--capacity log --time-column time", {"log": content}).said


@pytest.mark.parametrize(
    ("arguments", "a", "b", "words"),
    [
        ("--capacity a --capacity a", CAP, "", "given twice"),
        ("--capacity a --capacity b", CAP, rows("time,mbps", "{t},7"), "the same time with different values"),
        ("--capacity a --capacity b", CAP, "mbps\n5\n4", "has dates and b has none"),
        ("--capacity a --capacity b", CAP, rows("time,v", "{t},7", times=TOMORROW), "states its unit and b does not"),
        ("--capacity a --capacity b", "dl_mbps\n5\n4", "ul_mbps\n5\n4", "the two directions"),
        ("--capacity a", COUNTER, "", "almost always rises"),
        ("--capacity a", rows("time,ifInOctets", "{t},{n}000"), "", "almost always rises"),
        ("--demand a", COUNTER, "", "--counters"),
        ("--demand a --counters", "\n".join(["5", "3"] * 9), "", "no running total"),
        ("--demand a", rows("", "{n}.5,{v}"), "", "--demand-time-column 1"),
        ("--capacity a", rows("time,kind,v", "{t},ping,40\n{t},download,{v}"), "", "--column, from: download, ping"),
        ("--demand a", rows("time,kind,v", "{t},ping,40\n{t},download,{v}"), "", "different quantities"),
        ("--demand a", rows("time,latency,a", "{t},40,{v}"), "", "'latency' does not seem to be traffic"),
        ("--capacity a", rows("time,v,unit", "{t},{v},Mbit/s").replace("80,Mbit/s", "80,MB"), "", "rates and amounts"),
        ("--capacity a", rows("time,dish,mbps", "{t},east,{v}\n{t},west,{v}"), "", "differ in dish"),
        ("--capacity a", rows("time,k,mbps", "{t},1,{v}\n{t},2,9"), "", "differ in k"),
        ("--demand a --tenant-column who", rows("time,who,way,v", "{t},x,in,{v}\n{t},x,out,9"), "", "differ in way"),
        (
            "--demand a --demand-columns v --tenant-column who",
            rows("t,who,imsi,v", "{n}0,x,1,{v}\n{n}1,x,2,9"),
            "",
            "take turns",
        ),
        ("--capacity a --unit bytes", rows("t,v", "{t},{v}", times=[0, 10, 45, 145]), "", "no fixed step"),
        (
            "--demand a --demand-unit bytes",
            rows("t,v", "{t},{v}", [5] * 30, [*range(0, 1200, 60), *range(1200, 4200, 300)]),
            "",
            "60 s apart and others 300 s",
        ),
    ],
    ids=range(20),
)
def test_what_is_not_one_series_is_refused(cli, arguments, a, b, words):
    assert words in refusal(cli, arguments, {"a": a, "b": b})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--capacity cap.csv --site 1,2", "--site has no effect without --orbits"),
        ("--capacity cap.csv --duration 2h", "--duration has no effect without --orbits"),
        ("--capacity cap.csv --no-counters", "--no-counters has no effect without --demand"),
        ("--demand north.csv --quantile 0.5", "--quantile has no effect without --capacity"),
        ("--demand north.csv --column 2", "For demand, it is --demand-columns"),
        ("--demand north.csv --demand-step 5min", "Drop --demand-step"),
        ("--demand north.csv --tenants 3", "demand for only 1"),
        ("--capacity cap.csv --tail normal", "--tail has no effect without --demand"),
        ("--capacity cap.csv --time-unit ms", "not plain numbers"),
        ("--capacity iperf_sliver.json --unit Mbit/s", "contradicts"),
        ("--capacity iperf_sliver.json --column downlink", "no column 'downlink'"),
    ],
)
def test_a_flag_with_no_effect_is_refused(cli, arguments, words):
    assert words in refusal(cli, arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--demand north.csv --demand-sheet a", "not in a workbook"),
        ("--capacity cap.csv --sheet a", "no workbook"),
        ("--capacity cap.csv --window 1min --window 2min", "--window is given 2 times"),
        ("--capacity cap.csv --train-share 0.5", "--train-share has no effect"),
        ("--capacity cap.csv --date-order dmy", "no input has dates such as"),
        ("--capacity iperf_sliver.json --timezone Asia/Tokyo", "no input has dates that lack a zone"),
        ("--capacity iperf_sliver.json --decimal ,", "decimal mark"),
    ],
)
def test_a_harmless_flag_with_no_effect_gets_a_warning(cli, arguments, words):
    assert words in imported(cli, arguments).said.partition("warning:")[2]


def test_flags_that_agree_with_the_file_are_accepted(cli):
    flags = "--unit bit/s --timezone UTC --decimal . --encoding utf-8 --window 1s"
    assert imported(cli, f"--capacity iperf_sliver.json {flags}").capacity.budget == pytest.approx([10] * 4)


def test_a_file_in_an_input_folder_is_never_replaced(cli):
    assert "every file is an input" in refusal(cli, "--capacity .", {"s.toml": CAP})

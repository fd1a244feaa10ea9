"""Offsets, clock changes, calendar periods, and times that are not the rows' own."""

import numpy as np
import pandas as pd
import pytest

from conftest import LOGS
from importing import imported, refusal, rows

HOURS = pd.date_range("2026-01-07 12:00", periods=48, freq="h")
VALUES = [50 + n * 7 % 23 for n in range(48)]


def start_of(part):
    return str(pd.Timestamp(part.grid.starts(part.windows)[0], unit="s"))


def hourly(header, form):
    return {"d.csv": rows(header, form, VALUES, HOURS)}


@pytest.mark.parametrize("zone", ["", "--timezone Europe/Athens"])
@pytest.mark.parametrize("file", ["offset_and_name.csv", "gmt_plus_two.csv"])
def test_an_offset_is_applied_once_and_forwards(cli, file, zone):
    assert start_of(imported(cli, f"--demand logs/{file} {zone}").demand) == "2026-01-07 10:00:00"


@pytest.mark.parametrize(
    ("spelling", "utc"),
    [
        *((f"%F %T{end}", "10:00") for end in [" UTC+2", " UTC+02", " GMT+2:00", " GMT +0200", "+2", " (UTC+02:00)"]),
        *((f"%F %T{end}", "10:00") for end in [" +02:00 (EET)", " EET +0200", " +02 +02", "+02:00[Europe/Athens]"]),
        *((f"%F %T{end}", "10:00") for end in [" gmt+2", " EET", " (EET)", ",000 GMT+2", " EET (UTC+2)"]),
        *((f"%F %T{end}", "17:00") for end in [" GMT-5", " -0500 EST", " UTC\u22125", " UTC-05:00"]),
        *((f"%F %T{end}", "06:30") for end in [" GMT+5:30", " +0530 IST"]),
        *((f"%F %T{end}", "12:00") for end in [" +0000 UTC", "z", " utc", " GMT+0"]),
        ("%a %b %d %Y %T GMT+0200 (Eastern European Standard Time)", "10:00"),
        ("%a %b %d %T +0200 %Y", "10:00"),
        ("%a %b %d %T GMT+02:00 %Y", "10:00"),
        ("%b %d, %Y, %I:%M:%S %p GMT+2", "10:00"),
        ("%F %I:%M %P +0200", "10:00"),
        ("%d %b %Y %I %p GMT+2", "10:00"),
        ("%a %b %d %I:%M:%S %p UTC %Y", "12:00"),
    ],
)
def test_offsets_in_any_spelling_outrank_the_named_zone(cli, spelling, utc):
    for code, plain in {"%F": "%Y-%m-%d", "%T": "%H:%M:%S"}.items():
        spelling = spelling.replace(code, plain)
    stamps = [time.strftime(spelling.replace("%P", "pm" if time.hour >= 12 else "am")) for time in HOURS]
    files = {"d.csv": rows("time,a_mbps", '"{t}",{v}', VALUES, stamps)}
    found = imported(cli, "--capacity d.csv --timezone Asia/Tokyo --window 30min", files)
    assert start_of(found.capacity) == f"2026-01-07 {utc}:00"
    assert found.capacity.budget.tolist() == VALUES


@pytest.mark.parametrize("zone", ["EST", "EST+5", "Etc/GMT+2"])
def test_a_zone_that_is_not_clear_is_refused(cli, zone):
    assert "--timezone" in refusal(cli, "--demand d.csv", hourly("time,a_mbps", "{t} " + zone + ",{v}"))


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("zone", "day"), [("Europe/Berlin", "2025-10-25"), ("America/New_York", "2025-11-01")])
@pytest.mark.parametrize("shape", ["wide", "long", "capacity"])
def test_a_log_across_the_autumn_change_needs_its_zone(cli, step, order, zone, day, shape):
    times = pd.date_range(f"{day} 20:00", periods=48, freq=step, tz=zone).tz_localize(None)
    header, form = ("time,who,mbps", "{t},a,{v}\n{t},b,1{v}") if shape == "long" else ("time,a_mbps", "{t},{v}")
    files = {"d.csv": rows(header, form, VALUES[::order], times[::order])}
    flag = "--capacity" if shape == "capacity" else "--demand"
    assert "Give --timezone" in refusal(cli, f"{flag} d.csv", files)
    found = imported(cli, f"{flag} d.csv --timezone {zone}")
    part = found.capacity or found.demand
    assert (part.budget if found.capacity else part.means[0]).tolist() == VALUES
    assert np.ptp(part.windows) == 47


def test_a_short_long_table_is_split_into_tenants_before_its_hours_are_placed(cli):
    times = pd.date_range("2025-10-25 22:00", periods=10, freq="h", tz="Europe/Berlin").tz_localize(None)
    files = {"d.csv": rows("time,who,mbps", "{t},a,{v}\n{t},b,{v}", VALUES[:10], times)}
    assert imported(cli, "--demand d.csv --timezone Europe/Berlin", files).demand.means.tolist() == [VALUES[:10]] * 2


def test_a_row_that_is_repeated_on_another_night_needs_no_zone(cli):
    files = {"d.csv": rows("time,a_mbps", "{t},{v}", [*VALUES[:15], *VALUES[14:]], HOURS.insert(14, HOURS[14]))}
    assert imported(cli, "--demand d.csv", files).demand.means[0].tolist() == VALUES


def test_a_mistyped_year_is_named_and_left_out(cli):
    found = imported(cli, "--demand logs/mistyped_year.csv")
    raw = pd.read_csv(LOGS / "mistyped_year.csv", index_col=0)[:-1]
    assert found.demand.means == pytest.approx(raw.to_numpy().T)
    assert "2062-01-10 00:00:00 (line 338)" in found.said


@pytest.mark.parametrize("flag", ["--demand", "--capacity"])
@pytest.mark.parametrize(("day", "count"), [("2027", 1), ("2025", 2), ("2026-02-08", 1), ("1970-01-02", 12)])
def test_times_far_before_or_after_the_rest_are_left_out(cli, flag, day, count):
    times = HOURS[:20].append([pd.date_range(day, periods=count, freq="h"), HOURS[20:]])
    files = {"d.csv": rows("time,a_mbps", "{t},{v}", [*VALUES[:20], *[9] * count, *VALUES[20:]], times)}
    found = imported(cli, f"{flag} d.csv", files)
    part = found.capacity or found.demand
    assert (start_of(part), len(part.windows), part.dated) == ("2026-01-07 12:00:00", 48, True)
    assert "(line 22)" in found.said


def test_a_second_stretch_and_a_late_tenant_are_kept(cli):
    later = pd.date_range("2027-03-01", periods=4, freq="h")
    text = rows("time,tenant,mbps", "{t},a,{v}", VALUES + VALUES[:4], HOURS.append(later))
    text += "".join(f"\n{time},b,5" for time in later[1:])
    demand = imported(cli, "--demand d.csv", {"d.csv": text}).demand
    assert np.isfinite(demand.means).sum(axis=1).tolist() == [52, 3]


def test_a_constant_column_is_not_the_time(cli):
    demand = imported(cli, "--demand logs/query_range.csv --demand-columns _value --demand-unit Mbit/s").demand
    assert (demand.names, demand.means.shape) == (["wan0"], (1, 48))
    assert demand.means.mean() == pytest.approx(50.17, abs=0.005)


@pytest.mark.parametrize(
    ("header", "form", "flags"),
    [
        ("time", "{t}", ""),
        ("date,clock", "{t:%Y-%m-%d},{t:%H:%M}", ""),
        ("epoch", "{t.value}", ""),
        ("elapsed_h", "{n}", ""),
        ("note", "x", "--step 1h"),
    ],
)
def test_any_time_that_changes_outranks_a_constant(cli, header, form, flags):
    files = hourly(f"start,{header},mbps", "2026-01-07 11:30:00," + form + ",{v}")
    assert imported(cli, f"--capacity d.csv {flags}", files).capacity.budget.tolist() == VALUES


@pytest.mark.parametrize(
    ("header", "form"), [("start,mbps", "2026-01-07 11:30,{v}"), ("start,time,mbps", "{t:%Y-%m-%d} 00:01,{t},{v}")]
)
def test_a_time_that_many_rows_share_is_asked_about(cli, header, form):
    assert "--demand-time-column" in refusal(cli, "--demand d.csv", hourly(header, form))


@pytest.mark.parametrize("flag", ["--demand", "--capacity"])
@pytest.mark.parametrize("period", ["MS", "QS", "YS", "SMS"])
def test_amounts_for_calendar_periods_are_refused(cli, flag, period):
    times = pd.date_range("2020-01-01", periods=8, freq=period)
    assert "GB/day" in refusal(cli, f"{flag} d.csv", {"d.csv": rows("date,a_GB", "{t},{v}", VALUES[:8], times)})


def test_monthly_amounts_are_read_once_they_are_rates(cli):
    assert "differ in length" in refusal(cli, "--demand logs/monthly.csv")
    raw = pd.read_csv(LOGS / "monthly.csv", index_col=0, parse_dates=True)["alder_GB"]
    files = {"d.csv": (raw / raw.index.days_in_month).rename("alder (GB/day)").to_csv()}
    assert np.unique(imported(cli, "--demand d.csv", files).demand.means) == pytest.approx(100)


@pytest.mark.parametrize("days", [7, 28, 30])
def test_amounts_for_long_equal_periods_are_read(cli, days):
    times = pd.date_range("2020-01-01", periods=6, freq=f"{days}D")
    files = {"d.csv": rows("date,a_GB", "{t},{v}", [1080 * days] * 6, times)}
    assert imported(cli, "--demand d.csv", files).demand.means[0] == pytest.approx([100] * 6)


def test_a_tenants_only_amount_covers_the_step_of_the_others(cli):
    text = rows("time,tenant,volume_GB", "{t},a,{v}", VALUES, HOURS) + f"\n{HOURS[-1]},b,4.5"
    demand = imported(cli, "--demand d.csv --tenant-column tenant", {"d.csv": text}).demand
    assert demand.means[1, -1] == pytest.approx(10)

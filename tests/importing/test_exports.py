"""Tables laid out as monitoring tools and public datasets lay them out. Every value is invented, and in Mbit/s."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from importing import INPUTS, measured_capacity, measured_demand
from satoran_env import InputError, import_scenario
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import parse_unit, units_in_name
from satoran_env.market.scenario import record_of

HOURS = pd.date_range("2026-03-13 00:00", periods=48, freq="h")
RATES = np.random.default_rng(0).integers(5, 90, 48) * 8
HOUR = pd.Timedelta("1h")


def table(header, form, footer=""):
    """In ``form``, t is an hour and end the next, v its rate, and n its number. The others are in their own units."""
    lines = [
        form.format(
            t=t,
            end=t + HOUR,
            epoch=int(t.timestamp()),
            day=46094 + n // 24,
            n=n,
            odd=n % 2,
            v=v,
            bps=v * 10**6,
            mb=v * 450,
        )
        for n, (t, v) in enumerate(zip(HOURS, RATES.tolist(), strict=True))
    ]
    return "\n".join([header, *lines, footer])


def demand(content, window=None, **options):
    Path("log").write_text(content, encoding="utf-8")
    return measured_demand(Path("log"), Reading(), window, **options)


def capacity(content, **options):
    Path("log").write_text(content, encoding="utf-8")
    return measured_capacity(Path("log"), Reading(), **options)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[(name, "Mbit/s") for name in ["DLMbps", "dlmbps", "UEMbps", "ThroughputMbps", "bandwidth_mbit", "RX_MBPS"]],
        *[(name, "kbit/s") for name in ["rxKbps", "bitratekbps", "kilobits per second", "Kbits/sec"]],
        *[(name, "bit/s") for name in ["uplinkbps", "upstreambps", "bitsPerSecond", "avgbps", "Bits/1 sec"]],
        *[(name, "B/s") for name in ["BytesPerSec", "net_in_bytes_sec", "Bytes Received/sec", "Rx Bps"]],
        *[(name, "kB/s") for name in ["rxkB/s", "Network received throughput [KB/s]", "readKBps"]],
        *[(name, "B") for name in ["TotBytes", "ibyt", "sbytes", "ifHCInOctets", "downlinkBytes", "Size (B)"]],
        *[(name, "MB") for name in ["Volume (MB)", "volume_mb", "megabytes", "rxMBytes"]],
        ("traffic_gb", "GB"),
        ("traffic_tbps", "Tbit/s"),
        ("débit (Mo/s)", "MB/s"),
        ("\u041c\u0431\u0438\u0442/\u0441", "Mbit/s"),
        ("throughput_mbs", "Mbit/s MB/s"),
        ("rx GiB", "GiB"),
        ("downlinkThroughputBps", "bit/s B/s"),
        ("Bits received", "bit/s bit"),
        ("byte_rate", "B/s B"),
        ("download_mb", "Mbit/s MB/s MB"),
        ("beambps", "Mbit/s bit/s"),
        ("Throughput (M bps)", "Mbit/s bit/s"),
        ("traffic_k_bytes", "kB B"),
        ("5G bytes", "B"),
        ("GB/month", "GB/30d GB"),
        ("tb_per_year", "TB/365d TB"),
        ("MB/5m", "MB/300s MB/150d MB"),
        ("bytes/Mombasa", "B"),
        ("Mega-bits/s", "Mbit/s"),
        *[(name, "B/s") for name in ["Bytes.sec", "bytes-sec"]],
        *[(name, "") for name in ["orbit", "DL_bitrate", "bit_rate", "Site B", "Mbeya", "jobs", "b_s", "Rabbits"]],
    ],
)
def test_the_units_that_a_name_may_state(name, meant):
    assert list(units_in_name(name).values()) == [parse_unit(unit, "") for unit in meant.split()]


CACTI = '"Title:","Link: 1 Gbit/s"\n"Vertical Label:","bits per second"\n"Step:","3600"\n"Total Rows:","48"\n""\n'
ZEEK = "#separator \\x09\n#path\tstats\n#fields\tts\tpeer\tbytes_recv\n#types\ttime\tstring\tcount"
ONE_SERIES = {
    "a unit in the title": table(CACTI + '"Date","Inbound"', '"{t}","{bps:.10e}"'),
    "a unit in a comment": table("# Rates are in Mbit/s\ntime,north", "{t},{v}"),
    "a unit in each cell": table("time,north", "{t},{v} Mbit/s").replace(f",{RATES[3]} M", f",{RATES[3]}000 k"),
    "units in cells under another": table("time,mbps", "{t},{v}").replace(f",{RATES[3]}\n", f",{RATES[3] / 8}MB/s\n"),
    "units after spaces": table("date time rate", "{t} {v} Mbit/s"),
    "a column of units": table("time,value,unit", "{t},{v},Mbps").replace(f",{RATES[3]},M", f",{RATES[3]}000,k"),
    "volumes in cells": table("time,received", "{t},{mb} MB"),
    "volumes with a prefix": table("time,Bytes", "{t},{mb} M"),
    "volumes in the header": table("time,Volume (MB)", "{t},{mb}"),
    "volumes for each hour": table("time,MB per hour", "{t},{mb}"),
    "names with spaces": table("Start of hour        Mean rate (Mbps)", "{t}  {v}"),
    "Zeek": table(ZEEK, "{epoch}.000000\tzeek\t{mb}000000", "#close\t2026-03-15-00-00-00"),
    "a range of times": table("Date Time,mbps", "{t:%d.%m.%Y %H:%M:%S} - {end:%H:%M:%S},{v}"),
    "a range with AM and PM": table("Date Time,mbps", "{t:%m/%d/%Y %I:%M:%S %p} - {end:%I:%M:%S %p},{v}"),
    "a range with one AM or PM": table("Date Time,mbps", "{t:%m/%d/%Y %I:%M} - {end:%I:%M %p},{v}"),
    "a range of dates": table("period,mbps", "{t} to {end},{v}"),
    "an ISO interval": table("period,mbps", "{t:%Y-%m-%dT%H:%MZ}/{end:%Y-%m-%dT%H:%MZ},{v}"),
    "a range like an offset": table("period,mbps", "{t:%Y-%m-%d %H:%M}-{end:%H:%M},{v}"),
    "a date and a range": table("date,slot,mbps", "{t:%Y-%m-%d},{t:%H:%M}-{end:%H:%M},{v}"),
    "a date and a spaced range": table("date,slot,mbps", "{t:%Y-%m-%d},{t:%H:%M} \u2013 {end:%H:%M},{v}"),
    "a dash that is no range": table("time,mbps", "{t:%d %b %Y - %H:%M},{v}"),
    "a start and an end": table("EndTime,StartTime,mbps", "{end},{t},{v}"),
    "a date and an hour": table("Date,Hour,mbps", "{t:%m/%d/%Y},{t.hour},{v}"),
    "a date and an hour of four digits": table("Date,Hour,mbps", "{t:%m/%d/%Y},{t:%H%M},{v}"),
    "such hours as a spreadsheet saves them": table("Date,Hour,mbps", "{t:%m/%d/%Y},{t.hour}00,{v}"),
    "an hour with its AM or PM": table("Date,Hour,mbps", "{t:%Y-%m-%d},{t:%I %p},{v}"),
    "an hour beside its AM or PM": table("Date,Hour,Half,mbps", "{t:%Y-%m-%d},{t:%I},{t:%p},{v}"),
    "a clock beside its AM or PM": table("Date,Time,Half,mbps", "{t:%m/%d/%Y},{t:%I:%M:%S},{t:%p},{v}"),
    "an AM or PM that adds nothing": table("Date,Time,Half,mbps", "{t:%Y-%m-%d},{t:%H:%M},{t:%p},{v}"),
    "a midnight and an hour": table("Date,Hour,mbps", "{t:%Y-%m-%d} 00:00:00,{t.hour},{v}"),
    "a compact date and a clock": table("date,time,mbps", "{t:%Y%m%d},{t:%H:%M},{v}"),
    "a day number and a clock": table("Date,Time,mbps", "{day},{t:%H:%M},{v}"),
    "an hour and a row of totals": table("Date,Hour (UTC),mbps", "{t:%Y-%m-%d},{t.hour},{v}", "Total,552,9"),
    "a moving terminal's cell": table("time,CellID,mbps", "{t},{t.day},{v}"),
    "an empty column": table("time,mbps,notes", "{t},{v},"),
    "a field for each part": table("year,month,day,hour,mbps", "{t.year},{t.month},{t.day},{t.hour},{v}"),
    "a date and a clock among spaces": table("date time mbps", "{t:%Y-%m-%d %I:%M %p} {v}"),
    "a date beside an epoch": table("date,timestamp,mbps", "{t:%Y-%m-%d},{epoch},{v}"),
    "Zabbix": table("clock,bps,ns", "{epoch},{bps},{n}1234"),
    "tabs after semicolons": table(
        "Timestamp [ms];\tCPU usage [%];\tDisk read throughput [KB/s];\tNetwork received throughput [MB/s]",
        "{epoch};\t{n}.5;\t7;\t{v}",
    ).replace("MB/s", "Mb/s"),
    "other quantities": table("time,ping_ms,Temp (°C),rx_packets,n_users,mbps", "{t},40,21,{bps},{n},{v}"),
    "remarks": table("time,status,Coverage,weather,mbps", "{t},ok{odd},100 %,{t:%p},{v}"),
    "a remark of any name": table("time,sky,mbps", "{t},{t:%p},{v}"),
    "a server's name": table("time,server_name,download_mbps", "{t},host{odd},{v}"),
}


@pytest.mark.parametrize("how", ONE_SERIES)
def test_one_series_is_found_at_its_size_and_time(how):
    starts = [hour.timestamp() for hour in HOURS]
    supply = capacity(ONE_SERIES[how])
    assert (supply.budget, supply.unit) == (pytest.approx(RATES), "Mbit/s")
    assert list(supply.windows * supply.grid.length) == starts
    traffic = demand(ONE_SERIES[how])
    assert (traffic.means, traffic.absolute) == (pytest.approx(RATES[None]), True)
    assert list(traffic.windows * traffic.grid.length) == starts


@pytest.mark.parametrize(("header", "answer", "seconds"), [("MB/m", "MB/1min", 60), ("MB/month", "MB/30d", 2_592_000)])
def test_a_period_in_doubt_is_asked_about_and_the_answer_works(header, answer, seconds):
    content = table(f"time,{header}", "{t},{v}")
    with pytest.raises(InputError, match=f"could be {answer} or"):
        demand(content)
    assert demand(content, demand_unit=answer).means == pytest.approx(RATES[None] * 8 / seconds)
    assert capacity(content, unit=answer).budget == pytest.approx(RATES * 8 / seconds)


def test_a_period_may_be_a_fraction():
    assert demand(table("time,MB per 0.5 s", "{t},{v}")).means == pytest.approx(RATES[None] * 16)


@pytest.mark.parametrize("other", ["bytes/packet", "MB/user", "Mbps / flow", "bytes_per_flow"])
def test_a_size_for_each_packet_or_user_is_no_tenant(other):
    found = demand(table(f"time,acme/users_mbps,{other}", "{t},{v},{mb}"))
    assert found.names == ["acme/users_mbps"]
    assert f"{other} (another quantity)" in " ".join(found.notes)


def test_hours_from_1_to_24_and_a_true_offset():
    content = "\n".join(["Date,Hour,mbps", *(f"{hour:%Y-%m-%d},{hour.hour + 1},5" for hour in HOURS)])
    assert capacity(content).windows[0] * 3600 == HOURS[0].timestamp()
    assert capacity(table("time,mbps", "{t}-05:00,{v}")).windows[0] * 3600 == HOURS[5].timestamp()


def test_elapsed_ranges_start_where_they_say():
    found = capacity("Interval,mbps\n0.0-60.0,5\n60.0-120.0,7\n180.0-240.0,6\n240.0-300.0,4")
    assert (list(found.windows), list(found.budget)) == ([0, 1, 3, 4], [5, 7, 6, 4])


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("hour,day_of_week,is_weekend,month", "{t.hour},{t.day_of_week},{odd},3"),
        ("Stunde,Feiertag,Jahr,Monat", "{t.hour},{odd},2026,3"),
        ("Unnamed: 0,label,hour_sin", "{n},{odd},0.5"),
    ],
)
def test_flags_and_calendar_fields_are_left_out_by_name(header, form):
    content = table(f"time,Holiday Inn,Port,{header}", "{t},{v},{mb}," + form)
    found = demand(content)
    assert found.names == ["Holiday Inn", "Port"]
    assert all(f"{name} (a" in " ".join(found.notes) for name in header.split(","))
    assert demand(content, demand_columns=["Port", header.split(",")[1]]).names == ["Port", header.split(",")[1]]


@pytest.mark.parametrize("names", ["GB,MS,NO", "class 1,class 2", "VLAN 10,VLAN 20", "Wind,Three", "10 Mbps,20 Mbps"])
def test_tenants_may_have_names_that_look_like_something_else(names):
    assert demand(table(f"time,{names}", "{t}" + ",{v}" * len(names.split(",")))).names == names.split(",")


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("cpu,memory", "'cpu' does not seem to be traffic"),
        ("temperature,wind", "from: wind"),
        ("Orange,Peak Telecom", "from: Orange, Peak Telecom"),
        ("throughput,signal", "'signal' may be something else"),
        ("rx_mbps,rx_bytes", "both rates and amounts"),
        ("north_mbps,speed", "only some of its columns state a unit"),
    ],
)
def test_columns_that_may_not_be_tenants_are_asked_about(header, words):
    with pytest.raises(InputError, match=words):
        demand(table(f"time,{header}", "{t},{v},{mb}"))


def test_a_links_speed_and_a_forecast_are_no_tenants():
    found = demand(table("time,down_mbps,link_speed_mbps,down_mbps_pred,max_mbps", "{t},{v},1000,{v},{mb}"))
    assert found.names == ["down_mbps"]


def test_a_capacity_that_is_named_as_something_else_is_asked_about():
    with pytest.raises(InputError, match="'rtt_ms' does not seem to be throughput"):
        capacity(table("time,rtt_ms", "{t},{v}"))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,who,status,mbps", "{t},a,ok,{v}\n{t},b,bad{odd},8"),
        ("time,who,region,cpu,mbps", "{t},a,west,5,{v}\n{t},b,west,6,8"),
        ("time,protocol,mbps", "{t},a,{v}\n{t},b,8"),
        ("time,who,mbps", "{t},a,{v}\n{t:%Y-%m-%d %H}:30:00,b,8"),
        ("time,who,value,unit", "{t},a,{v},Mbit/s\n{t},b,1,MB/s"),
    ],
)
def test_the_column_that_sets_series_apart_names_the_tenants(header, form):
    found = demand(table(header, form))
    assert (found.names, found.means) == (["a", "b"], pytest.approx(np.array([RATES, [8] * 48])))


def test_two_columns_that_set_series_apart_are_asked_about_and_none_adds_them_up():
    content = table("time,who,where,mbps", "{t},a,x,{v}\n{t},b,y,8")
    with pytest.raises(InputError, match="from: who, where; or give --tenant-column none"):
        demand(content, demand_columns=["mbps"])
    assert demand(content, tenant_column="none").means == pytest.approx(RATES[None] + 8)


def flows(header, form, resolution, count=400):
    """Flows whose number, not their size, rises halfway, and the rate that pandas finds in each minute."""
    rng = np.random.default_rng(1)
    seconds = np.sort(np.concatenate([rng.uniform(0, 600, count // 4), rng.uniform(600, 1200, count)]))
    times = (HOURS[0] + pd.to_timedelta(seconds, unit="s")).floor(resolution)
    sizes = rng.integers(500, 1500, len(times))
    lines = [
        form.format(t=t, epoch=t.timestamp(), size=size, n=n, odd=n % 2, proto=rng.choice(["TCP", "UDP"]))
        for n, (t, size) in enumerate(zip(times, sizes, strict=True))
    ]
    return "\n".join([header, *lines]), pd.Series(sizes, times).resample("min").sum().to_numpy() * 8e-6 / 60


@pytest.mark.parametrize(("resolution", "count"), [("ms", 400), ("s", 100), ("s", 400), ("s", 3000)])
@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        (
            "StartTime,Dur,Proto,SrcAddr,Sport,Dir,State,TotPkts,TotBytes,Label",
            "{t:%Y/%m/%d %H:%M:%S.%f},0.5,{proto},192.0.2.{odd},{n},<->,CON,2,{size},flow=Background",
            {"demand_columns": ["TotBytes"]},
        ),
        ("ts,te,td,sa,sp,pr,ipkt,ibyt", "{t},{t},0.0,192.0.2.{odd},{n},{proto},3,{size}", {"demand_columns": ["ibyt"]}),
        ("frame.time_epoch,frame.len", "{epoch},{size}", {"demand_unit": "bytes"}),
        ("ts,uid,proto,orig_bytes", "{epoch},C{n}x,{proto},{size}", {}),
    ],
    ids=["Argus", "nfdump", "tshark", "Zeek"],
)
def test_flows_add_up(header, form, options, resolution, count):
    content, rates = flows(header, form, resolution, count)
    if "ibyt" in header:
        content += "\nSummary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n2,2300,5,0,0,0\n"
    assert demand(content, **options).means == pytest.approx(rates[None])


def test_rates_at_irregular_times_are_not_split_by_a_label():
    content, _ = flows("time,sponsor,mbps", "{t},{proto},7", "ms")
    assert demand(content).means.tolist() == [[7] * 20]


def test_irregular_values_of_no_known_kind_are_asked_about():
    content, rates = flows("time,value", "{t},{size}", "ms")
    with pytest.raises(InputError, match="Say which they are with --demand-unit"):
        demand(content)
    assert demand(content, demand_unit="bytes").means == pytest.approx(rates[None])


def test_amounts_in_numbered_steps_need_the_steps_length():
    content = table("id_time,n_flows,n_packets,n_bytes", "{n},{v},{v},{mb}000000")
    with pytest.raises(InputError, match="Give --demand-step"):
        demand(content)
    assert demand(content, demand_step=3600).means == pytest.approx(RATES[None])
    assert demand(content, demand_time_column="id_time", demand_time_unit="h").means == pytest.approx(RATES[None])


def test_a_flag_does_not_overrule_the_units_in_cells():
    content = table("time,north", "{t},{v} Mbit/s")
    assert demand(content, demand_unit="Mbit/s").means == pytest.approx(RATES[None])
    with pytest.raises(InputError, match="state their own unit"):
        demand(content, demand_unit="kB/s")
    with pytest.raises(InputError, match=r"line 50.*has no unit, though other cells do"):
        demand(content + "2026-03-15 00:00:00,7")


LOGS = {
    "ping": table(
        "PING h (192.0.2.1) 56(84) bytes of data.", "64 bytes from 192.0.2.1: icmp_seq={n} ttl=57 time={v} ms"
    ),
    "ping with stamps": table("PING h", "{epoch} 64 bytes from 192.0.2.1: icmp_seq={n} ttl=57 time={v} ms"),
    "tcpdump": table("", "{t:%H:%M:%S.%f} IP 192.0.2.1.80 > 192.0.2.2.5{n}: Flags [.], ack 1, win 501, length {v}"),
    "a system log": table("", "{t:%b %d %H:%M:%S} host pppd[81]: Sent {mb} bytes, received {v} bytes."),
    "vnstat": table(
        " eth0  /  hourly\n\n    hour    rx   |   tx   |  total |  avg. rate\n  ------+------+------",
        "    {t:%H:%M}  {v} MiB |  {v} KiB | {v} MiB | {v} kbit/s",
    ),
    "nfdump": table(
        "Date first seen          Duration Proto      Src IP Addr:Port     Dst IP Addr:Port   Packets    Bytes Flows",
        "{t}.000     0.000 TCP       192.0.2.1:80    ->   192.0.2.2:5{n}        1      {v}     1",
    ),
    "wget": table("Saving to: 'file'", "  {n}50K .......... .......... {n}% {v}.5M 2s"),
}


@pytest.mark.parametrize("tool", LOGS)
@pytest.mark.parametrize("read", [capacity, demand])
def test_another_tools_log_gets_the_list_of_formats(read, tool):
    with pytest.raises(InputError, match="These can be read: CSV") as refusal:
        read(LOGS[tool])
    assert "quotation" not in str(refusal.value)


def test_a_direction_that_was_only_sent_is_refused_for_that():
    client = (INPUTS / "iperf_udp_bidir.txt").read_text().partition("Server output")[0]
    with pytest.raises(InputError, match=r"not what arrived.*--get-server-output"):
        capacity(client, column="uplink")


def polled(header, labels, delays):
    """Two tenants, at 40 and 140, that are read once an hour, each so many seconds after it."""
    lines = [
        f"{t + pd.Timedelta(seconds=int(delay))},{label},{rate}"
        for t, late in zip(HOURS, delays, strict=True)
        for label, rate, delay in zip(labels, (40, 140), late, strict=True)
    ]
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("column", "delays"),
    [("server", [(0, 2)] * 48), ("link", np.random.default_rng(0).integers(0, 3000, (48, 2)))],
    ids=["named as a remark", "in no fixed order"],
)
def test_tenants_that_are_polled_at_their_own_times_are_not_averaged(column, delays):
    found = demand(polled(f"time,{column},mbps", "ab", delays), window=7200)
    assert found.names == ["a", "b"]
    assert found.means.mean(axis=1).tolist() == [40, 140]


@pytest.mark.parametrize("columns", ["customer,site", "link,region"])
def test_polled_tenants_with_two_labels_are_asked_about(columns):
    with pytest.raises(InputError, match="several columns could hold the tenant"):
        demand(polled(f"time,{columns},mbps", ["a,north", "b,south"], [(0, 2)] * 48))


def test_polled_series_are_not_averaged_where_no_column_is_the_tenants():
    content = polled("time,link,mbps", "ab", [(0, 2)] * 48)
    assert demand(content, tenant_column="none").means.mean() == 40 + 140
    with pytest.raises(InputError, match="one round of polls, which differ in link"):
        demand(polled("time,link,up_mbps,down_mbps", ["a,3", "b,5"], [(0, 2)] * 48))
    evenly_spaced = table("time,link,mbps", "{t},route{odd},{v}")
    assert demand(evenly_spaced, tenant_column="none").means[0].tolist() == RATES.tolist()


@pytest.mark.parametrize("read", [capacity, demand])
@pytest.mark.parametrize(("name", "form"), [("weekday", "{t:%a}"), ("day", "{t.day}")])
def test_days_are_not_taken_for_series(read, name, form):
    with pytest.raises(InputError, match=f"'{name}' holds a part of each row's time"):
        read(table(f"{name},hour,mbps", form + ",{t.hour},{v}"))


def test_numbered_tenants_in_a_column_of_any_name_are_asked_about():
    content = table("time,beam,load", "{t},1,{v}\n{t},2,8")
    with pytest.raises(InputError, match="give it as --tenant-column"):
        demand(content)
    assert demand(content, tenant_column="beam").means.tolist() == [RATES.tolist(), [8] * 48]


@pytest.mark.parametrize("decimals", [0, 1])
@pytest.mark.parametrize("blanks", [0, 2])
def test_a_total_is_known_though_values_are_rounded_or_missing(decimals, blanks):
    log = pd.DataFrame(np.random.default_rng(0).uniform(3, 20, (48, 3)), HOURS.rename("time"), list("abc"))
    log["everyone"] = log.sum(axis=1)
    log.iloc[:blanks, 0] = np.nan
    assert demand(log.round(decimals).to_csv()).names == ["a", "b", "c"]


def test_a_tenant_that_is_about_as_large_as_the_rest_is_no_total():
    log = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (48, 3)), HOURS.rename("time"), list("abc"))
    assert demand((log + np.array([50, 50, 101])).to_csv()).names == ["a", "b", "c"]


def test_min_beside_max_is_no_minute():
    found = capacity(table("date,hour,min,avg_mbps,max", "{t:%Y-%m-%d},{t.hour},{n},{v},900"))
    assert found.grid.length == 3600
    assert found.budget.tolist() == RATES.tolist()


@pytest.mark.parametrize(
    ("name", "mbps"),
    [
        ("GB/hr", 8000 / 3600),
        ("GB/d", 8000 / 86_400),
        ("GB per week", 8000 / 604_800),
        ("bytes/ms", 0.008),
        ("bytes_ps", 8e-6),
    ],
)
def test_an_amount_for_a_stated_time_is_a_rate(name, mbps):
    found = demand(f"time,{name}\n2026-03-13 00:00,1\n2026-03-13 00:05,1\n2026-03-13 00:10,1")
    assert found.means[0] == pytest.approx([mbps] * 3)


@pytest.mark.parametrize(
    "name", ["Traffic (1000 bytes)", "bytes (millions)", "bps x1000", "Mbps (x10)", "traffic (100 kbps)"]
)
def test_a_multiple_of_a_unit_is_not_taken_for_the_unit(name):
    with pytest.raises(InputError, match="counts in multiples"):
        demand(table(f"time,{name}", "{t},{v}"))


def test_the_extremes_of_a_rate_are_no_tenants():
    found = demand(table("time,Min,Mbps,Max", "{t},2,{v},900"))
    assert found.names == ["Mbps"]
    assert found.means[0].tolist() == RATES.tolist()


def test_a_percentile_is_no_tenant_but_a_high_capacity_slice_is():
    found = demand(table("time,embb_mbps,high_capacity_mbps,embb_p95_mbps", "{t},{v},7,900"))
    assert found.names == ["embb_mbps", "high_capacity_mbps"]


def test_the_bytes_of_a_short_test_are_not_spread_until_the_next():
    with pytest.raises(InputError, match="did not take the 3600 s"):
        capacity(table("time,download_mbytes,elapsed_ms", "{t},{mb},10000"))
    for whole_step in ["3600", "{n}"]:
        found = capacity(table("time,download_mbytes,elapsed", "{t},{mb}," + whole_step))
        assert found.budget == pytest.approx(RATES)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/New_York", "Pacific/Auckland"])
@pytest.mark.parametrize("with_offsets", [False, True])
def test_whole_days_start_at_their_own_midnights_in_any_zone(zone, with_offsets):
    days = pd.date_range("2026-03-01", periods=45, freq="D", tz=zone, name="time")  # the clocks change among them
    log = pd.DataFrame({"mbps": np.arange(45) % 7 + 10}, days if with_offsets else days.tz_localize(None))
    log.to_csv("log")
    found = import_scenario(capacity="log", timezone=None if with_offsets else zone)
    assert pd.to_datetime(record_of(found).clock.times(range(45))).tolist() == days.tolist()
    assert not found.gaps
    assert found.capacity.tolist() == log.mbps.tolist()

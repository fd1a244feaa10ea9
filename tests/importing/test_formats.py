"""Logs, traces and archives, beyond the one example of each in tests/inputs."""

import gzip
import io
import json
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from importing import INPUTS, MINUTES, REF, imported, refusal, rows
from satoran_env.importing.tables import formats, inputs

CAP = (INPUTS / "cap.csv").read_text()


def report(stream, second, rate, rest="", role="", end=None, stamp=""):
    return f"{stamp}[{stream:>3}]{role} {second:6.2f}-{end or second + 1:<6.2f} sec  1.00 MBytes  {rate}/sec  {rest}\n"


def run(line, greeting="Connecting to host 192.0.2.1, port 5201\n", heading="", label="receiver"):
    summary = "- - - - -\n" + report(5, 0, "7 Mbits", label, end=4)
    return f"{greeting}[ ID] Interval Transfer Bitrate {heading}\n{''.join(map(line, range(4), REF))}{summary}"


def plain(n, rate):
    return report(5, n, f"{rate} Mbits")


def arrived(n, rate):
    return report(5, n, f"{rate} Mbits", "0.02 ms  0/80 (0%)")


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


SENT = run(lambda n, _: report(5, n, "1 Gbits", "86000"), heading="Total Datagrams")
SERVER = "Server output:\nAccepted connection from 192.0.2.2\n"
BOTH_WAYS = run(lambda n, v: report(5, n, "9 Mbits", role="[TX-C]") + report(7, n, f"{v} Mbits", role="[RX-C]"))
OLD_BIDIR = {
    "start": {"timestamp": {"timesecs": 1_800_000_000}, "test_start": {"protocol": "TCP"}},
    "intervals": [
        {"sum": {}, "streams": [{"start": n, "bits_per_second": r, "sender": r == 9} for r in (9, v * 5e5, v * 5e5)]}
        for n, v in enumerate(REF)
    ],
}
SECONDS = {
    "parallel streams": (
        run(lambda n, v: plain(n, 1) + report(7, n, "2 Mbits") + report("SUM", n, f"{v} Mbits") + "- - - -\n"),
        "",
    ),
    "warm-up": (run(lambda n, v: report(5, 0, "1 Mbits", "(omitted)") * (n == 0) + plain(n, v)), ""),
    "an unlabelled summary": (run(plain, label=""), ""),
    "a last sliver": (run(lambda n, v: plain(n, v) + report(5, 4, "9 Gbits", end=4.04) * (n == 3)), ""),
    "bytes": (run(lambda n, v: report(5, n, f"{v * 1e6 / 8192:.4f} KBytes")), ""),
    "timestamps": (run(lambda n, v: report(5, n, f"{v} Mbits", stamp=f"Fri Mar 14 10:00:0{n + 1} 2025 ")), ""),
    "UDP as received": (run(arrived, heading="Jitter Lost/Total Datagrams"), ""),
    "UDP with the server's output": (SENT + run(arrived, SERVER, "Jitter Lost/Total Datagrams"), ""),
    "TCP with the server's output": (run(plain) + run(plain, SERVER), ""),
    "both ways": (BOTH_WAYS, "--column download"),
    "both ways, in early JSON": (json.dumps(OLD_BIDIR), "--column downlink"),
}


@pytest.mark.parametrize("how", SECONDS)
def test_iperf3_however_it_was_run(cli, how):
    content, flags = SECONDS[how]
    assert imported(cli, f"--capacity log --window 1s {flags}", {"log": content}).capacity.budget == pytest.approx(REF)


def test_iperf3_runs_follow_one_another(cli):
    found = imported(cli, "--capacity log --window 1s", {"log": run(plain) * 2})
    assert found.capacity.budget == pytest.approx(REF * 2)
    assert "2 runs were laid end to end" in found.said


NESTED = [
    {"timestamp": f"{t}Z", "download": {"bandwidth": v * 125_000}, "ids": [1, 2]}
    for t, v in zip(MINUTES, REF, strict=True)
]
TABLES = {
    "a comment as header": (rows("# by a logger, v2\n# time,mbps\n# at the mast", "{t},{v}"), ""),
    "a comment with other spacing": (rows("# time  rate (Mbit/s)", "{t}\t{v}"), ""),
    "a comment over spaces": (rows("% made for a plot\n% Columns: time, mbps", "{t} {v}"), ""),
    "a comment that is no header": (rows("# my data", "{t},{v}"), "--unit Mbit/s"),
    "nested JSON": ("\n".join(map(json.dumps, NESTED)), "--unit B/s"),
    "JSON under a comment": ("# roof\n" + "\n".join(map(json.dumps, NESTED)), "--unit B/s"),
    "spaces that do not break": (rows("time,mbps", "{t:%b\xa0%d\xa0%I:%M\u202f%p},{v}"), ""),
    "a JSON list": (json.dumps(NESTED, indent=1), "--unit B/s"),
    "labelled rows": (rows("time,metric,value", "{t},ping,40\n{t},download,{v}"), "--column download --unit Mbps"),
    "labelled lines with times": (rows("", "{t} Ping: 40 ms\n{t} Download: {v} Mbit/s"), "--column download"),
    "labelled lines in two units": (rows("", "{t}\nDown: {v} Mbit/s").replace("80 M", "80000 k"), ""),
    "dates as in file names": (rows("time,mbps", "{t:%Y-%m-%d_%H-%M-%S},{v}"), ""),
    "compact dates": (rows("time,mbps", "{t:%Y%m%d_%H%M%S},{v}"), ""),
    "a system log's dates": (rows("time mbps", "{t:%b %d %H:%M:%S} {v}"), ""),
    "a row cut by NULs": (CAP.replace("120\n", "120\n2025-03-14 10:01:30,1" + "\0" * 4096) + "\0" * 50, ""),
    "gzip in a zip, with litter": (zipped({"a/log.gz": gzip.compress(CAP.encode()), "__MACOSX/a/._log": "\1"}), ""),
}


@pytest.mark.parametrize("how", TABLES)
def test_a_log_reads_the_same_in_any_form(cli, how):
    content, flags = TABLES[how]
    found = imported(cli, f"--capacity log {flags}", {"log": content}).capacity
    assert (found.budget, found.unit) == (pytest.approx(REF), "Mbit/s")
    assert list(found.windows * 60) == [t.timestamp() for t in MINUTES]


@pytest.mark.parametrize(
    ("header", "tick", "flags"),
    [
        ("t_us", 1e-6, ""),
        ("elapsed (ns)", 1e-9, ""),
        ("millis", 1e-3, ""),
        ("time", 1e-6, "--time-unit us"),
        ("t", 3600, "--time-unit h"),
    ],
)
def test_elapsed_times_in_any_unit(cli, header, tick, flags):
    content = rows(f"{header},mbps", "{t},{v}", times=[n * 1200 / tick for n in range(4)])
    found = imported(cli, f"--capacity log {flags}", {"log": content}).capacity
    assert (list(found.budget), list(found.windows), found.grid.length) == (REF, [0, 1, 2, 3], 1200)


def test_dates_with_no_year_pass_new_year_and_a_leap_day(cli):
    times = pd.to_datetime(["2023-12-31 23:59", "2024-01-01 00:00", "2024-01-01 00:01", "2024-02-29 00:00"])
    found = imported(cli, "--capacity log", {"log": rows("", "{t:%b %d %H:%M:%S},{v}", times=times)})
    assert list(found.capacity.windows * 60) == [t.timestamp() for t in times]


def test_a_workbooks_stored_numbers_have_no_thousands_mark(cli):
    pd.DataFrame({"mbps": [1.234, 998]}).to_excel("log.xlsx", index=False)
    assert list(imported(cli, "--capacity log.xlsx").capacity.budget) == [1.234, 998]


def test_a_trace_keeps_its_outage_and_not_its_last_sliver(cli):
    trace = "\n".join(map(str, [*range(0, 1000, 10), *range(2000, 3001, 5)]))
    assert imported(cli, "--capacity log --window 1s", {"log": trace}).capacity.budget == pytest.approx([1.2, 0, 2.4])
    assert imported(cli, "--capacity log --window 3s --quantile 0.5").capacity.budget == pytest.approx([1.2])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SENT, "not what arrived"),
        (BOTH_WAYS, "two directions"),
        (run(plain) + run(plain, "Connecting to host h\nReverse mode, remote host h is sending\n"), "two directions"),
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + bytes(range(256)), "binary data or nothing. These can be read: CSV"),
        ('<?xml version="1.0"?>\n<v> 1 </v>\n<v> 2 </v>', "not supported. These can be read"),
        ('{"count": 2, "rates": [100, 120]}', "one object for each sample"),
        ('{"mbps": 1}\n{"mbps": 2', "line 2"),
        (gzip.compress(CAP.encode())[:-9], "cannot unpack it"),
        (gzip.compress(gzip.compress(gzip.compress(CAP.encode()))), "nested too deeply"),
        (json.dumps(OLD_BIDIR).replace("1800000000", "1800000000000"), "timesecs is not in seconds"),
        (zipped({}), "no data files"),
        (rows("time,mbps", "{t:%d/%m %H:%M},{v}"), "cannot read times such as '14/03 10:00'"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused_with_the_cause(cli, content, words):
    assert words in refusal(cli, "--capacity log", {"log": content})


@pytest.mark.parametrize(
    "content", [gzip.compress(b"1\n" * 600), zipped({"a": "1\n" * 300, "b": "1\n" * 300})], ids=["gzip", "zip"]
)
def test_the_unpacked_size_is_limited(cli, monkeypatch, content):
    monkeypatch.setattr(inputs, "MAX_BYTES", 1000)
    assert "unpacks to over" in refusal(cli, "--capacity log", {"log": content})


def test_a_new_format_is_one_file(cli, monkeypatch):
    Path("tallies.py").write_text(
        "from satoran_env.importing.tables.formats import Format\n"
        "from satoran_env.importing.tables.table import named_table\n"
        "def read(source):\n"
        "    return named_table(source, ['mbps'], [(1, [str(len(word))]) for word in source.text.split()])\n"
        "FORMAT = Format(name='tally marks', recognises=lambda source: source.head.startswith('|'), read=read)\n"
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(Path.cwd())])
    formats.formats.cache_clear()
    try:
        assert list(imported(cli, "--capacity log", {"log": "||| ||"}).capacity.budget) == [3, 2]
        assert "tally marks" in refusal(cli, "--capacity log", {"log": "<html>"})
    finally:
        formats.formats.cache_clear()
        sys.modules.pop(f"{formats.__name__}.tallies", None)

"""What iperf3 prints: a line for each stream and interval, and then a summary, for any number of runs."""

import re
from dataclasses import dataclass, field

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import CLOCK, DATE, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.throughput import DOWNLINK, UPLINK, Interval, interval_table

_NUMBER = r"\d{1,15}(?:[.,]\d+)?"
_REPORT = re.compile(
    rf"\[ *(?P<stream>\d+|SUM)\](?:\[(?P<role>[TR]X-[CS])\])?\s+(?P<start>{_NUMBER}) *- *(?P<end>{_NUMBER})\s+sec\s+"
    rf"{_NUMBER}\s+\w?Bytes\s+(?P<rate>{_NUMBER})\s+(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec(?P<rest>.*)"
)
_GREETING = re.compile(r"connecting to host|client connecting to|accepted connection|server output", re.IGNORECASE)


@dataclass
class _Run:
    remarks: str = ""  # the lines that are not reports, in lower case
    reports: list[tuple[int, re.Match[str]]] = field(default_factory=list)
    reached: dict[tuple[str, str], float] = field(default_factory=dict)  # each stream's last end


def _recognises(content: Content) -> bool:
    return not content.is_json and _REPORT.search(content.head) is not None


def _read(content: Content) -> Table:
    runs = _runs(content.text)
    stamps = {_stamp(report) for run in runs for _, report in run.reports}
    in_epoch_seconds = all(re.fullmatch(r"\d{10}", stamp) for stamp in stamps)
    stamped = in_epoch_seconds or set(map(kind_of, stamps)) in ({DATE}, {CLOCK})
    timed = []
    offset = 0.0
    for run in runs:
        timed.append(_intervals(content, run, None if stamped else offset))
        offset += round(max(run.reached.values()))
    if len(runs) > 1 and not stamped:
        content.note(f"its {len(runs):,} runs were laid end to end. For their real times, use iperf3 --timestamps.")
    return interval_table(content, timed)


def _runs(text: str) -> list[_Run]:
    runs = [_Run()]
    for n, line in enumerate(text.split("\n"), 1):
        run = runs[-1]
        report = _REPORT.search(line)
        if report is None:
            if run.reports and _GREETING.search(line):
                runs.append(_Run())
            runs[-1].remarks = (runs[-1].remarks + line.lower())[:5_000]
        elif not re.search("sender|receiver", report["rest"]):
            stream = (report["stream"], report["role"])
            start = _value(report["start"])
            end = _value(report["end"])
            reached = run.reached.get(stream, 0.0)
            if start == 0 and 0 < reached <= end + 0.05:  # a summary, which older versions do not label
                continue
            if start < reached / 2:
                runs.append(run := _Run(run.remarks))
            run.reports.append((n, report))
            run.reached[stream] = 0.0 if "omitted" in report["rest"] else end
    return _one_end_each([run for run in runs if run.reports])


def _one_end_each(runs: list[_Run]) -> list[_Run]:
    """With --get-server-output a test is printed twice. The server's copy counts for what the client only sent."""
    kept: list[_Run] = []
    for run in runs:
        if not kept or "server output" not in run.remarks:
            kept.append(run)
        elif all(_only_sent(kept[-1], report) for _, report in kept[-1].reports):
            kept[-1] = run
        elif any(_only_sent(kept[-1], report) for _, report in kept[-1].reports):  # a UDP test in both directions
            received = [(n, report) for n, report in run.reports if report["role"] == "RX-S"]
            if received:
                others = [(n, report) for n, report in kept[-1].reports if report["role"] != "TX-C"]
                kept[-1].reports = others + received
    return kept


def _intervals(content: Content, run: _Run, offset: float | None) -> list[Interval]:
    totals = [(n, report) for n, report in run.reports if report["stream"] == "SUM"]
    if not totals and len(run.reached) > len({role for _, role in run.reached}):
        raise InputError(
            f"{content.path}, line {run.reports[0][0]}: this run has several streams and no [SUM] lines. "
            "Use the whole log, or iperf3 --json."
        )
    return [
        Interval(
            line=n,
            time=_stamp(report) if offset is None else f"{offset + _value(report['start']):.3f}",
            stamped_at_end=offset is None,
            seconds=_value(report["end"]) - _value(report["start"]),
            bits_per_second=_bits_per_second(report),
            direction=_direction(run, report),
            warm_up="omitted" in report["rest"],
            only_sent=_only_sent(run, report),
        )
        for n, report in totals or run.reports
    ]


def _direction(run: _Run, report: re.Match[str]) -> str:
    if report["role"]:
        return UPLINK if report["role"] in ("TX-C", "RX-S") else DOWNLINK
    server_sends = "accepted connection" in run.remarks and ("cwnd" in run.remarks or _only_sent(run, report))
    return DOWNLINK if "reverse mode" in run.remarks or server_sends else UPLINK


def _only_sent(run: _Run, report: re.Match[str]) -> bool:
    """Of UDP's two ends, only the receiver prints jitter. The sender prints one count, of datagrams."""
    is_udp = "datagrams" in run.remarks or (not run.remarks.strip() and report["rest"].strip().isdecimal())
    return is_udp and " ms" not in report["rest"]


def _bits_per_second(report: re.Match[str]) -> float:
    """iperf3 counts bits in thousands, and bytes in powers of 1,024."""
    power = ["", *"KMGT"].index(report["prefix"])
    return _value(report["rate"]) * (1000.0**power if report["unit"] == "bits" else 8 * 1024.0**power)


def _stamp(report: re.Match[str]) -> str:
    return report.string[: report.start()].strip(" \t[]:")


def _value(text: str) -> float:
    return float(text.replace(",", "."))


FORMAT = Format(name="iperf3's text", recognises=_recognises, read=_read, breadth=2)

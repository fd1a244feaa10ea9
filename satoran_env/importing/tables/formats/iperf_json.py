"""iperf3's JSON: one run, several appended or in a list, or the lines of --json-stream."""

import re
from collections.abc import Iterator
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.throughput import DOWNLINK, UPLINK, Interval, interval_table

Run = dict[str, Any]
_LATEST = 4e9  # seconds since 1970


def _recognises(content: Content) -> bool:
    return content.is_json and bool(re.search(r'"intervals"\s*:\s*\[|"(test_start|connecting_to)"\s*:', content.head))


def _read(content: Content) -> Table:
    runs = []
    failed = 0
    try:
        for line, run in _runs(content):
            failed += "error" in run
            intervals = list(_intervals(line, run))
            if any(interval.only_sent for interval in intervals) and "server_output_json" in run:
                intervals = [interval for interval in intervals if not interval.only_sent]
                intervals += [
                    interval for interval in _intervals(line, run["server_output_json"]) if not interval.only_sent
                ]
            runs.append(intervals)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{content.path}: expected the output of iperf3 --json, but a field is missing or bad: {error!s:.100}"
        ) from None
    if failed:
        content.note(f"{failed:,} runs ended in an error.")
    return interval_table(content, runs)


def _runs(content: Content) -> list[tuple[int, Run]]:
    runs: list[tuple[int, Run]] = []
    for line, value in content.json_values():
        event = value.get("event")
        if event is None:
            runs.append((line, value))
        elif event == "start" or not runs:
            runs.append((line, {event: value["data"], "intervals": []}))
        elif event == "interval":
            runs[-1][1]["intervals"].append(value["data"])
        else:
            runs[-1][1][event] = value["data"]
    return runs


def _intervals(line: int, run: Run) -> Iterator[Interval]:
    start = run.get("start", {})
    test = start.get("test_start", {})
    on_client = "accepted_connection" not in start
    if run.get("intervals") and not 0 <= float(start["timestamp"]["timesecs"]) < _LATEST:
        raise ValueError("timesecs is not in seconds")
    for interval in run.get("intervals", []):
        for direction, total in _totals(interval, bool(test.get("reverse")), on_client).items():
            # Versions before 3.7 do not say which end wrote an interval, but only a receiver measures jitter.
            sent = total.get("sender", "jitter_ms" not in total and on_client == (direction == UPLINK))
            yield Interval(
                line=line,
                time=repr(round(float(start["timestamp"]["timesecs"]) + float(total["start"]), 3)),
                seconds=_length(total),
                bits_per_second=float("nan" if total["bits_per_second"] is None else total["bits_per_second"]),
                direction=direction,
                warm_up=bool(total.get("omitted")),
                only_sent=test.get("protocol") == "UDP" and bool(sent),
            )


def _length(total: Run) -> float:
    """An interval's seconds. The one after a warm-up can claim some, though it ends where it starts."""
    claimed = float(total.get("seconds", 1.0))
    return min(claimed, float(total["end"]) - float(total["start"])) if "end" in total else claimed


def _totals(interval: Run, reverse: bool, on_client: bool) -> dict[str, Run]:
    if "sum_bidir_reverse" in interval:
        return {UPLINK: interval["sum"], DOWNLINK: interval["sum_bidir_reverse"]}
    streams = interval.get("streams", [])
    sides = [[stream for stream in streams if stream.get("sender") == sends] for sends in (on_client, not on_client)]
    if not all(sides):
        return {DOWNLINK if reverse else UPLINK: interval["sum"]}
    # The first versions with --bidir call both totals "sum", so only their streams tell the directions apart.
    return {
        direction: side[0] | {"bits_per_second": sum(stream["bits_per_second"] for stream in side)}
        for direction, side in zip((UPLINK, DOWNLINK), sides, strict=True)
    }


FORMAT = Format(name="the output of iperf3 --json", recognises=_recognises, read=_read, breadth=1)

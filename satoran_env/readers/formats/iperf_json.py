"""iperf3's JSON: one run, several appended or in a list, or the lines of --json-stream."""

from typing import Any

import numpy as np

from satoran_env.errors import InputError
from satoran_env.readers.formats import Format
from satoran_env.readers.source import Source
from satoran_env.readers.table import Table, named_table


def _read(source: Source) -> Table:
    path = source.path
    rows, failed, omitted = [], 0, 0
    try:
        for run in _runs(source):
            failed += "error" in run
            if _only_sent(run):
                run = run.get("server_output_json", run)
            if _only_sent(run):
                raise InputError(
                    f"{path}: this UDP test records the rate that was sent, not what arrived. Use the receiver's log: "
                    "run iperf3 with -R, or with --get-server-output against a server started with -J."
                )
            for interval in run.get("intervals", []):
                total = interval["sum"]
                omitted += bool(total.get("omitted"))
                if not total.get("omitted"):
                    rows.append(
                        (float(run["start"]["timestamp"]["timesecs"]) + float(total["start"]), total["bits_per_second"])
                    )
        table = np.array(rows, dtype=np.float64).reshape(-1, 2)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: expected the output of iperf3 --json, but a field is missing or bad: {error}"
        ) from None
    if not rows:
        raise InputError(f"{path}: expected the output of iperf3 --json, but it has no intervals")
    skipped = f"{path.name}: {failed} runs ended in an error, and {omitted} warm-up intervals were left out."
    if failed or omitted:
        source.notes.append(skipped)
    return named_table(source, ["time", "bit/s"], list(enumerate(table.astype(str).tolist(), 1)))


def _runs(source: Source) -> list[dict[str, Any]]:
    runs: list[dict[str, Any]] = []
    for value in source.json_values():
        event = value.get("event")
        if event is None:
            runs.append(value)
        elif event == "start" or not runs:
            runs.append({event: value["data"], "intervals": []})
        elif event == "interval":
            runs[-1]["intervals"].append(value["data"])
        else:
            runs[-1][event] = value["data"]
    return runs


def _only_sent(run: dict[str, Any]) -> bool:
    is_udp = run.get("start", {}).get("test_start", {}).get("protocol") == "UDP"
    return is_udp and any(interval["sum"].get("sender") for interval in run.get("intervals", []))


FORMAT = Format(name="the output of iperf3 --json", recognises=lambda source: source.is_json, read=_read)

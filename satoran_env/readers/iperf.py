"""iperf3's JSON: one run, several appended or in a list, or the lines of --json-stream."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.errors import InputError
from satoran_env.files.text import decode, read_bytes
from satoran_env.market.model import Array


def is_json(path: Path) -> bool:
    head = read_bytes(path)[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return re.match(rb"(\[\s*)?\{|\[\s*\]", head) is not None


def json_values(path: Path) -> Iterator[Any]:
    """Each top-level value of a file that may hold several, with lists opened."""
    text, decoder, position = decode(read_bytes(path), path)[0], json.JSONDecoder(), 0
    while found := re.compile(r"\S").search(text, position):
        try:
            value, position = decoder.raw_decode(text, found.start())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        yield from value if isinstance(value, list) else [value]


def read_iperf(path: Path) -> tuple[Array, Array, list[str]]:
    """Seconds since 1970, bit/s, and notes."""
    rows, failed, omitted = [], 0, 0
    try:
        for run in _runs(path):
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
    return table[:, 0], table[:, 1], [skipped] if failed or omitted else []


def _runs(path: Path) -> list[dict[str, Any]]:
    runs: list[dict[str, Any]] = []
    for value in json_values(path):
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

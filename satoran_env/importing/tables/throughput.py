"""What iperf3's formats share: intervals of a test, as a table with a column for each direction."""

from dataclasses import dataclass, replace
from statistics import median

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.table import Table, named_table

DOWNLINK = "downlink"  # to the client
UPLINK = "uplink"  # from the client
_OTHER_NAMES = {DOWNLINK: ["download", "down", "sum_bidir_reverse"], UPLINK: ["upload", "up", "sum"]}
_ONLY_SENT = (
    "records the rate that was sent, not what arrived. Use the receiver's log: run iperf3 with -R, or with "
    "--get-server-output (for JSON, against a server started with -J)."
)


@dataclass(frozen=True, kw_only=True)
class Interval:
    line: int
    time: str  # seconds, or a date
    stamped_at_end: bool = False
    seconds: float
    bits_per_second: float
    direction: str
    warm_up: bool
    only_sent: bool  # a UDP sender knows what it offered, not what arrived


def interval_table(content: Content, runs: list[list[Interval]]) -> Table:
    intervals = [interval for run in runs for interval in run]
    arrived = [[interval for interval in run if not interval.only_sent] for run in runs]
    if intervals and not any(arrived):
        raise InputError(f"{content.path}: this UDP test {_ONLY_SENT}")
    measured = [[interval for interval in run if not interval.warm_up] for run in arrived]
    kept = [interval for run in measured for interval in _without_sliver(run)]
    if not kept:
        raise InputError(f"{content.path}: this iperf3 log has no intervals. Run the test with -i 1.")
    left_out = {
        "from a UDP sender": len(intervals) - sum(map(len, arrived)),
        "of warm-up": sum(map(len, arrived)) - sum(map(len, measured)),
        "too short to measure a rate": sum(map(len, measured)) - len(kept),
    }
    if any(left_out.values()):
        content.note("intervals left out: " + ", ".join(f"{n:,} {why}" for why, n in left_out.items() if n) + ".")
    directions = sorted({interval.direction for interval in kept})
    rows = []
    for interval in kept:
        rates = [repr(interval.bits_per_second) if interval.direction == way else "" for way in directions]
        rows.append((interval.line, [interval.time, *rates]))
    unheard = {interval.direction for interval in intervals if interval.only_sent} - set(directions)
    return replace(
        named_table(content, ["time (s)", *(f"{way} (bit/s)" for way in directions)], rows),
        aliases={name: n for n, way in enumerate(directions, 1) for name in _OTHER_NAMES[way]},
        rivalry="this test has two directions",
        absent={name: f"Its UDP test {_ONLY_SENT}" for way in unheard for name in [way, *_OTHER_NAMES[way]]},
        # A stamp has whole seconds, so the jitter in an interval's length must not move it into an earlier one.
        lengths={interval.line: round(interval.seconds) for interval in kept if interval.stamped_at_end},
        sparse=True,
    )


def _without_sliver(run: list[Interval]) -> list[Interval]:
    """A run often ends with an interval of a few milliseconds, whose rate says nothing about the link."""
    usual = median(interval.seconds for interval in run[:-1] or run) if run else 0.0
    return [interval for interval in run if interval.seconds >= usual / 2]

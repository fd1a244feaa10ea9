"""A planner's quantities in words."""

import math
from datetime import UTC, datetime

from satoran_env.harness.report.wording import amount
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.records.grid import DAY, HOUR, local_seconds

_ASSUMED_SIZES = {  # how an import's note starts where one side of the comparison was not measured
    "Assumed traffic": "the traffic",
    "Assumed level of demand": "the traffic's size",
    "Assumed capacity": "the capacity",
    "Assumed times of capacity": "the capacity's timing",
}


def fine_percent(share: float) -> str:
    """With enough digits to tell a rare event from none, and nearly all from all."""
    if 0.99 < share < 1:
        digits = max(math.ceil(-math.log10(1 - share)), 4)
        return f"{amount(100 * share, digits)}%"
    return f"{amount(100 * share, 3 if share > 0.1 else 2)}%"


def percent_range(ends: tuple[float, float]) -> str:
    low = ends[0] if ends[0] >= 1e-6 else 0.0  # a few runs of misses give a lower end that is 0 in all but name
    return f"{fine_percent(low).removesuffix('%')} to {fine_percent(ends[1])}"


def unmeasured_side(scenario: Scenario) -> str | None:
    """Which of traffic and capacity an import had to assume, if any."""
    for opening, subject in _ASSUMED_SIZES.items():
        if any(note.startswith(opening) for note in scenario.notes):
            return subject
    return None


def duration_of(windows: float, scenario: Scenario) -> str:
    """So many windows as a time, if their length is known."""
    if scenario.window_seconds is None:
        return f"{amount(windows, 2)} win."
    seconds = windows * scenario.window_seconds
    size, unit = next((pair for pair in [(DAY, "d"), (HOUR, "h"), (60.0, "min")] if seconds >= pair[0]), (1.0, "s"))
    return f"{amount(seconds / size, 2)} {unit}"


def clock_labels(scenario: Scenario) -> list[str]:
    """When each window starts by the local clock, as briefly as tells them apart. With no times, its number from 1."""
    if not scenario.start_times or scenario.window_seconds is None:
        return [str(t + 1) for t in range(scenario.windows)]
    clock = record_of(scenario).clock
    seconds = local_seconds(clock.seconds(clock.ticks(scenario.windows)), scenario.timezone)
    form = "%H:%M:%S" if (seconds % 60).any() else "%H:%M"
    if seconds[-1] - seconds[0] >= DAY:
        form = f"%m-%d {form}"
    return [datetime.fromtimestamp(moment, UTC).strftime(form) for moment in seconds.tolist()]

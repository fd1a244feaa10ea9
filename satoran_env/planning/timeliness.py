"""Whether a log is recent and whole enough for a plan that is made again and again, as from cron."""

import time

import numpy as np

from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.ledger import InForce
from satoran_env.records.clock import spoken_length
from satoran_env.records.record import Record, places_used
from satoran_env.records.sample_times import usual_parts

_RECENT = 200  # windows that show how many samples are usual


def ends_unfinished(record: Record) -> bool:
    """Whether some tenant's last window has some of its usual samples, and not all."""
    assert record.samples is not None
    used = places_used(record.samples[:, -_RECENT:])
    return bool(((used[:, -1] > 0) & (used[:, -1] < usual_parts(used))).any())


def of_the_time(scenario: Scenario, first_tick: int, windows: int, *, has_start: bool) -> list[str]:
    """Cautions for a plan of so many windows, whose start the user may have given."""
    record = record_of(scenario)
    clock = record.clock
    if not clock.dated or not scenario.window_seconds:
        return []
    if (late := first_tick - int(record.ticks[-1]) - 1) > 0:
        return [
            f"the log ends {spoken_length(late * scenario.window_seconds)} before this plan starts, so its traffic is "
            "forecast further ahead, and any misses since then are not counted"
        ]
    if not has_start and clock.seconds(np.array(first_tick + windows)) <= time.time():
        return [
            f"this plan starts where the log ends, at {clock.time_of(first_tick)}, and that time has passed. To plan "
            "the present, give --start."
        ]
    return []


def of_missed_runs(scenario: Scenario, issued: InForce, since: int, first_tick: int) -> list[str]:
    """A caution if no plan was issued for some of the time between these ticks."""
    due = np.arange(max(since, issued.ticks[0]), first_tick)
    missed = np.setdiff1d(due, issued.ticks)
    if not len(missed) or not scenario.window_seconds:
        return []
    return [
        f"no plan was issued for {spoken_length(len(missed) * scenario.window_seconds)} of this SLA period, last at "
        f"{record_of(scenario).clock.time_of(int(missed[-1]))}. The plan before is taken to have stayed in force."
    ]

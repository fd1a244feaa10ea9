"""One SLA period with the past before it, which is an episode of the sizing contest."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.records.clock import Clock
from satoran_env.records.grid import HOUR, local_seconds
from satoran_env.sizing.link.shared import SharedLink

SLA_PERIODS = ("day", "week", "month")
USUAL_CREDIT = 0.5
_A_MONDAY = np.datetime64("1970-01-05T00:00:00", "ms")  # where a record with no dates is taken to start


@dataclass(frozen=True)
class SlaTerms:
    """How reserves are sized and judged."""

    every: int = 1  # the windows for which reserves hold
    sla_period: str = "week"
    credit: float = USUAL_CREDIT
    capacity: str | None = None  # the link, as the user wrote it

    def __post_init__(self) -> None:
        if self.sla_period not in SLA_PERIODS:
            raise InputError(f"--sla-period: expected day, week or month, got {self.sla_period!r:.40}")
        if isinstance(self.credit, bool) or not isinstance(self.credit, Real) or not 0 <= self.credit <= 1e6:
            raise InputError(f"--credit: expected a number from 0 to 1,000,000, got {self.credit!r:.40}")
        object.__setattr__(self, "credit", float(self.credit))

    def numbers(self, times: np.ndarray) -> np.ndarray:
        """The number of the calendar period that each local time lies in."""
        if self.sla_period == "month":
            return times.astype("datetime64[M]").astype(np.int64)
        days = (times - _A_MONDAY) // np.timedelta64(1, "D")
        return np.asarray(days // 7 if self.sla_period == "week" else days)


def local_times(clock: Clock, ticks: np.ndarray) -> np.ndarray:
    """What the local clock shows as each of these ticks starts."""
    if not clock.dated:
        return _A_MONDAY + np.rint(1e3 * ticks * (clock.window_seconds or HOUR)).astype("timedelta64[ms]")
    return np.rint(1e3 * local_seconds(clock.seconds(ticks), clock.timezone)).astype("datetime64[ms]")


@dataclass(frozen=True, kw_only=True, eq=False)
class SlaPeriod:
    """Windows are counted from the first of the past, and have no gaps. NaN marks where there is no sample."""

    key: int
    names: tuple[str, ...]
    samples: Array  # (tenants, windows, most in a window)
    start: int  # the period's first window
    stop: int  # the one after its last
    decisions: list[slice]  # the windows that are sized together. A planner's last may reach past the period
    targets: Array  # (tenants,)
    credit: float
    clock: Clock  # which says nothing of later gaps
    first_tick: int = 0  # of window 0 on that clock
    is_generated: bool = False
    link: SharedLink | None = None  # with none, each reserve is paid for, and the link is endless
    recorded_capacity: Array | None = None  # (windows of the period,) of a record; NaN where it was not measured

    @property
    def tenants(self) -> int:
        return len(self.names)

    @property
    def own_samples(self) -> Array:
        """Those of the period itself."""
        return self.samples[:, self.start : self.stop]

    @cached_property
    def times(self) -> np.ndarray:
        """(windows,) When each starts by the local clock."""
        times = local_times(self.clock, self.first_tick + np.arange(self.decisions[-1].stop))
        times.flags.writeable = False
        return times


def evenly(start: int, stop: int, every: int) -> list[slice]:
    """Decisions for so many windows each, of which the last may be short."""
    return [slice(first, min(first + every, stop)) for first in range(start, stop, every)]

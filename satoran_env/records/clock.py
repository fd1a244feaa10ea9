"""When a record's windows happen, and what the local clock shows then."""

import dataclasses
import zoneinfo
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.records.grid import DAY, WEEK, Grid, local_seconds

_FIRST_MONDAY = 4 * DAY  # after the start of 1970


@dataclass(frozen=True, kw_only=True)
class Clock:
    """The times of a run of windows, which may have gaps.

    Time is counted in *ticks*. A tick is one window long, window 0 is tick 0, and a gap skips ticks.

    Attributes:
        window_seconds: A window's length, if it is known.
        gaps: The windows that do not directly follow the one before.
        gap_lengths: Where there are no ``start_times``, the windows that each gap lacks.
        start_times: ISO times: of window 0, and of the window after each gap.
        timezone: The local clock. None is UTC.
        local_windows: Whether windows keep their local times when that clock changes, as ``Grid`` explains.
    """

    window_seconds: float | None = None
    gaps: tuple[int, ...] = ()
    gap_lengths: tuple[int, ...] = ()
    start_times: tuple[str, ...] = ()
    timezone: str | None = None
    local_windows: bool = False

    @classmethod
    def on(cls, grid: Grid, numbers: np.ndarray, gaps: np.ndarray, timezone: str | None, *, dated: bool) -> "Clock":
        """The clock of those windows of a grid that have these ``numbers``."""
        clock = cls(window_seconds=float(grid.length), gaps=tuple(gaps.tolist()))
        if not dated:
            return dataclasses.replace(clock, gap_lengths=tuple((np.diff(numbers)[gaps - 1] - 1).tolist()))
        times = tuple(map(iso_time, grid.starts(numbers[[0, *gaps]]).tolist()))
        return dataclasses.replace(clock, start_times=times, timezone=timezone, local_windows=grid.timezone is not None)

    @property
    def dated(self) -> bool:
        """Whether it shows the date, and so the day of the week."""
        return bool(self.start_times)

    @property
    def tick_seconds(self) -> float | None:
        """A tick's length. None if the time of day is unknown, as it is after a gap of unknown length."""
        return self.window_seconds if self.dated or len(self.gap_lengths) == len(self.gaps) else None

    def check(self, windows: int) -> None:
        """Refuse what cannot be right for so many windows."""
        if self.window_seconds is not None and not 1 / LARGEST <= self.window_seconds <= LARGEST:
            raise InputError(f"window_seconds: expected a finite number above 0, got {self.window_seconds:g}")
        if any(earlier >= later for earlier, later in pairwise([0, *self.gaps, windows])):
            raise InputError(f"gaps: expected increasing window numbers from 1 to {windows - 1}")
        if self.start_times and (len(self.start_times) != len(self.gaps) + 1 or not self.window_seconds):
            raise InputError("start_times: expected window_seconds, and a time for window 0 and for each gap")
        for text in self.start_times:
            check_time("start_times", text)
        if len(self.gap_lengths) not in (0, len(self.gaps)):
            raise InputError("gap_lengths: expected a number of windows for each gap")
        for length in self.gap_lengths:
            check_count("gap_lengths", length, 0, 10**15)
        if self.timezone is not None:
            try:
                zoneinfo.ZoneInfo(self.timezone)
            except (KeyError, OSError, TypeError, ValueError):
                raise InputError(f"timezone: expected a name such as Europe/Berlin, got {self.timezone!r}") from None

    def ticks(self, windows: int) -> np.ndarray:
        """(windows,) The tick of each of so many windows."""
        missing = np.zeros(len(self.gaps))
        if self.dated:
            starts = np.array([since_1970(text) for text in self.start_times])
            apart = np.diff(self._grid.numbers(starts)) if self._grid else np.diff(starts) / self.window_seconds
            missing = np.rint(apart) - np.diff([0, *self.gaps])
        elif self.gap_lengths:
            missing = np.array(self.gap_lengths)
        steps = np.ones(windows, dtype=np.int64)
        steps[list(self.gaps)] += np.maximum(missing, 0).astype(np.int64)
        return np.cumsum(steps) - 1

    def seconds(self, ticks: np.ndarray) -> Array:
        """When these ticks start, in seconds since 1970, or since window 0 if there are no dates."""
        assert self.window_seconds is not None
        if self._grid:
            return self._grid.starts(self._first_number + ticks)
        return np.asarray(self._origin + ticks * self.window_seconds)

    def tick_starting_at(self, seconds: float) -> int | None:
        """The inverse of ``seconds``; None for a time within a tick."""
        assert self.window_seconds is not None
        if self._grid:
            tick = int(self._grid.numbers(np.array(seconds))) - self._first_number
        else:
            tick = round((seconds - self._origin) / self.window_seconds)
        return tick if abs(float(self.seconds(np.array(tick))) - seconds) < 1e-3 else None

    def time_of_week(self, ticks: np.ndarray) -> Array:
        """Seconds from local midnight before Monday to the middle of each tick.

        The middle is used since, without ``local_windows``, a long window starts an hour off once clocks have changed.
        """
        assert self.window_seconds is not None
        if self._grid:
            starts = (self._first_number + ticks) * self.window_seconds
        else:
            starts = local_seconds(self.seconds(ticks), self.timezone if self.dated else None)
        return np.asarray((starts + self.window_seconds / 2 - _FIRST_MONDAY) % WEEK)

    def times(self, windows: Iterable[int]) -> list[str]:
        """When these windows start, as ISO times; none if there are no dates. They may lie past the last one."""
        if not self.dated or self.window_seconds is None:
            return []
        if self._grid:
            wanted = np.array(list(windows), dtype=np.intp)
            ticks = self.ticks(max([0, *wanted.tolist(), *self.gaps]) + 1)[wanted]
            return list(map(iso_time, self.seconds(ticks).tolist()))
        firsts = [0, *self.gaps]
        starts = [datetime.fromisoformat(text) for text in self.start_times]
        times = []
        for window in windows:
            run = bisect_right(firsts, window) - 1
            try:
                moment = starts[run] + timedelta(seconds=self.window_seconds * (window - firsts[run]))
            except OverflowError:
                raise InputError("start_times and window_seconds lead past the year 9999") from None
            times.append(moment.isoformat().replace("+00:00", "Z"))
        return times

    def time_of(self, tick: int) -> str:
        """When a tick of a dated clock starts."""
        return iso_time(float(self.seconds(np.array(tick))))

    def lengths(self, windows: int) -> list[float | None]:
        """The seconds in each of so many windows."""
        if not self._grid:
            return [self.window_seconds] * windows
        ticks = self.ticks(windows)
        return list((self.seconds(ticks + 1) - self.seconds(ticks)).tolist())

    def before(self, window: int) -> "Clock":
        """The clock of the windows before this one."""
        kept = bisect_right(self.gaps, window - 1)
        return dataclasses.replace(
            self, gaps=self.gaps[:kept], gap_lengths=self.gap_lengths[:kept], start_times=self.start_times[: kept + 1]
        )

    def restarted(self, start_times: Iterable[str] = ()) -> "Clock":
        """The same clock for other windows, which have no gap, and start at the given time or at no known one."""
        return dataclasses.replace(self, gaps=(), gap_lengths=(), start_times=tuple(start_times))

    @cached_property
    def _origin(self) -> float:
        return since_1970(self.start_times[0]) if self.dated else 0.0

    @cached_property
    def _grid(self) -> Grid | None:
        """Only where ticks differ in length."""
        if self.local_windows and self.dated and self.window_seconds and self.timezone:
            return Grid(self.window_seconds, timezone=self.timezone)
        return None

    @cached_property
    def _first_number(self) -> int:
        assert self._grid is not None
        return int(self._grid.numbers(np.array(self._origin)))


def check_time(place: str, text: str) -> None:
    try:
        datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise InputError(f"{place}: expected times such as 2026-03-07T14:30Z, got {text!r}") from None


def since_1970(text: str) -> float:
    """An ISO time in seconds. One with no offset is in UTC."""
    moment = datetime.fromisoformat(text)
    return (moment - datetime(1970, 1, 1)).total_seconds() if moment.tzinfo is None else moment.timestamp()


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def clock_name(timezone: str | None) -> str:
    """A zone as people know it. Etc/GMT-9, say, is nine hours ahead of UTC."""
    if timezone is not None and timezone.startswith(("Etc/GMT+", "Etc/GMT-")):
        return f"UTC{-int(timezone.removeprefix('Etc/GMT')):+}"
    return timezone or "UTC"


def spoken_length(seconds: float) -> str:
    """A length of time, rounded as a person would say it.

    Examples:
        >>> spoken_length(90), spoken_length(3600), spoken_length(7 * 86_400)
        ('90 seconds', '60 minutes', '7 days')
    """
    for size, unit in [(DAY, "days"), (3600.0, "hours"), (60.0, "minutes")]:
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.3g} seconds"

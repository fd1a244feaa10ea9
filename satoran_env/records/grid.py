"""Windows of one length that start at round times of a local clock. All times are seconds since 1970."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
_ROUNDING = 1e-9  # of a window: a time this close before its start belongs to it


def local_seconds(seconds: Array, timezone: str | None) -> Array:
    """Times moved by the zone's offset at each. Their remainders are then local times of day."""
    if timezone is None:
        return seconds
    import pandas as pd  # slow to import, and few records name a zone

    moments = pd.to_datetime(np.ravel(seconds).astype(np.int64), unit="s", utc=True)
    offsets = moments.tz_convert(timezone).tz_localize(None) - moments.tz_localize(None)
    return np.asarray(seconds + offsets.total_seconds().to_numpy().reshape(np.shape(seconds)))


def first_showing(local: Array, timezone: str | None) -> Array:
    """When the zone's clock first shows each of these local times, or a later one where it skips them."""
    if timezone is None:
        return local
    import pandas as pd

    shown = pd.to_datetime(np.ravel(local), unit="s")
    in_summer = np.ones(len(shown), dtype=np.bool_)
    moments = shown.tz_localize(timezone, ambiguous=in_summer, nonexistent="shift_forward")
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy().reshape(np.shape(local)))


@dataclass(frozen=True)
class Grid:
    """Windows that are numbered from 1970.

    Attributes:
        length: Of a window, in seconds.
        lead: The seconds by which windows start after round times in UTC.
        timezone: If set, windows keep their local times when this zone's clock changes. The one in which it does is
            then shorter or longer than the rest.
    """

    length: float
    lead: float = 0.0
    timezone: str | None = None

    @classmethod
    def local(cls, length: float, timezone: str | None, near: float) -> "Grid":
        """The windows of a zone's clock around the time ``near``. A length that fits no day has no local times."""
        if timezone in (None, "UTC") or (DAY % length and length % DAY):
            return cls(length)
        if length > HOUR:
            return cls(length, timezone=timezone)
        offset = float(local_seconds(np.array(near), timezone)) - near
        return cls(length, lead=round(-offset) % length)

    def numbers(self, seconds: Array) -> np.ndarray:
        """The window that each time lies in."""
        if self.timezone is None or not np.size(seconds):
            return np.floor((seconds - self.lead) / self.length + _ROUNDING).astype(np.int64)
        first = int((np.min(seconds) - DAY) // self.length)
        last = int((np.max(seconds) + DAY) // self.length)
        starts = self.starts(np.arange(first, last + 1))
        return np.asarray(first + np.searchsorted(starts, seconds, side="right") - 1)

    def starts(self, numbers: np.ndarray) -> Array:
        """When these windows start."""
        return first_showing(numbers * self.length + self.lead, self.timezone)

    def middles(self, numbers: np.ndarray) -> Array:
        """Times that no rounding can move out of these windows."""
        return (self.starts(numbers) + self.starts(numbers + 1)) / 2

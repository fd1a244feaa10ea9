"""What the user says about how files are to be read, and the local clock that their times show."""

import zoneinfo
from dataclasses import dataclass, field
from datetime import datetime

from satoran_env.core.errors import InputError
from satoran_env.records.grid import DAY, HOUR

# Zones that keep the same clock cannot be told apart, so a well-known one stands for the rest.
_WELL_KNOWN = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The user's flags for what a file leaves ambiguous.

    Readers fetch each with ``ask``, so that a flag which no file needed can be reported.
    """

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    asked: set[tuple[str, str | None]] = field(default_factory=set, compare=False)  # shared with copies
    # Filled by the readers, and shared too. From a time to its offset from UTC, both in seconds, for the first and
    # last row of each run of times that were written with one offset.
    offsets: dict[float, float] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal: expected . or , but got {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order: expected dmy, mdy or ymd, got {self.date_order!r}")
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            raise InputError(f"--timezone: expected a name such as Europe/Berlin or UTC, got {self.timezone!r}")

    def ask(self, question: str) -> str | None:
        """The value of a flag, or None if it was not given. This notes that it was needed, and prompts no one."""
        answer: str | None = getattr(self, question)
        self.asked.add((question, answer))
        return answer

    def local_clock(self) -> str | None:
        """The zone that was named, or else one that has the offsets of the times that have been read."""
        return self.timezone or _zone_with(self.offsets)

    def confirm(self, question: str, answer: str) -> None:
        """The file settles this itself, and a flag that says the same is no mistake."""
        self.asked.add((question, answer))


def _zone_with(offsets: dict[float, float]) -> str | None:
    """A zone that has these offsets at these times, both in seconds. None for UTC, or if none has."""
    distinct = set(offsets.values())
    if distinct <= {0.0}:
        return None
    available = zoneinfo.available_timezones()
    candidates = [*_WELL_KNOWN, *sorted(available)]
    if len(distinct) == 1:  # that says nothing of summer time, so a zone that has none is preferred
        time, offset = next(iter(offsets.items()))
        whole_hours = f"Etc/GMT{-offset / HOUR:+g}"  # those names have the opposite sign
        if whole_hours in available:
            return whole_hours
        candidates = sorted(["Asia/Kolkata", *candidates], key=lambda name: _offset(name, time + 182 * DAY) != offset)
    for name in candidates:
        if name in available and all(_offset(name, time) == offset for time, offset in offsets.items()):
            return name
    return None


def _offset(zone: str, time: float) -> float:
    offset = datetime.fromtimestamp(time, zoneinfo.ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0

"""What the user says about how files are to be read."""

import zoneinfo
from dataclasses import dataclass, field

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.zones import zone_with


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
        return self.timezone or zone_with(self.offsets)

    def confirm(self, question: str, answer: str) -> None:
        """The file settles this itself, and a flag that says the same is no mistake."""
        self.asked.add((question, answer))

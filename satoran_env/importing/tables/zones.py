"""Find the local clock of a log, from its times' offsets from UTC or from an hour that it repeats."""

import zoneinfo
from datetime import datetime, timedelta
from functools import cache

from satoran_env.records.grid import DAY, HOUR

# Zones that keep the same clock cannot be told apart, so a well-known one stands for the rest.
_WELL_KNOWN = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
)


def zone_with(offsets: dict[float, float]) -> str | None:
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


@cache
def repeats_somewhere(wall: float) -> bool:
    """Whether any zone's clock shows this local time twice."""
    shown = datetime(1970, 1, 1) + timedelta(seconds=wall)
    moments = (shown.replace(tzinfo=zone) for zone in _all_zones())
    return any(moment.timestamp() < moment.replace(fold=1).timestamp() for moment in moments)


@cache
def _all_zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]


def _offset(zone: str, time: float) -> float:
    offset = datetime.fromtimestamp(time, zoneinfo.ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0

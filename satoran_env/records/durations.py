"""Lengths of time as users give them: 15min, 1d, a timedelta, or a number of windows."""

import datetime
import re

from satoran_env.core.errors import InputError, check_count

Length = int | str | datetime.timedelta

_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_MOST_WINDOWS = 2_000_000  # as in a market


def parse_duration(given: Length | float, flag: str) -> float:
    """In seconds, which a bare number is too."""
    text = _as_typed(given)
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*", text.lower())
    if not found or found[2] not in _SECONDS or not 1e-3 <= float(found[1]) * _SECONDS[found[2]] <= 1e9:
        raise InputError(f"{flag}: expected a duration such as 60s, 15min or 1h, got {text!r}")
    return float(found[1]) * _SECONDS[found[2]]


def in_windows(length: Length | None, flag: str, window_seconds: float | None, least: int) -> int | None:
    """A length that is given as a number of windows, or as a duration such as 1d."""
    if length is None:
        return None
    text = _as_typed(length)
    if re.fullmatch(r"\s*[-+]?[0-9]{1,18}\s*", text):
        return check_count(flag, int(text), least, _MOST_WINDOWS)
    if not re.search("[A-Za-z]", text):
        raise InputError(f"{flag}: expected a whole number of windows, or a duration such as 1d; got {text!r}")
    if window_seconds is None:
        raise InputError(f"{flag}: this scenario has no window_seconds, so give a number of windows")
    windows = parse_duration(text, flag) / window_seconds
    if abs(windows - round(windows)) > 1e-6 * windows:
        raise InputError(
            f"{flag}: {text} is {windows:.4g} windows of {window_seconds:g} s. "
            "Give a whole number of windows, or import with another --window."
        )
    return check_count(f"{flag}, in windows", round(windows), least, _MOST_WINDOWS)


def _as_typed(given: Length | float) -> str:
    return f"{given.total_seconds():f}s" if isinstance(given, datetime.timedelta) else str(given)

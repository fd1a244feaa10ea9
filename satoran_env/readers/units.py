"""Durations and data rates. Measured rates are converted to Mbit/s."""

import re

from satoran_env.errors import InputError

RATE = "Mbit/s"
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_UNITS = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"[uµμ]s|usecs?|micro\w*": 1e-6,
    r"ns|nsecs?|nano\w*": 1e-9,
    r"min(ute)?s?": 60.0,
    r"h|hours?": 3600.0,
    r"^d$|(?<!of )days?": 86400.0,
    r"s|secs?|seconds?": 1.0,
}
_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "m": 1e6,
    "g": 1e9,
    "t": 1e12,
    "ki": 2.0**10,
    "mi": 2.0**20,
    "gi": 2.0**30,
    "ti": 2.0**40,
}
_UNIT = (
    r"(?P<prefix>[kKmMgGT]i?|)(?P<base>(?i:bits?|bytes?|octets?|b))"
    r"(?P<rate>(?i:ps|/s(?:ec)?|[ _]per[ _]s(?:ec(?:ond)?)?|_s))?"
)


def parse_duration(text: str, flag: str) -> float:
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*", text.lower())
    if not found or found[2] not in _SECONDS or not 1e-3 <= float(found[1]) * _SECONDS[found[2]] <= 1e9:
        raise InputError(f"{flag}: expected a duration such as 60s, 15min or 1h, got {text!r}")
    return float(found[1]) * _SECONDS[found[2]]


def parse_time_unit(text: str, flag: str) -> float:
    """Seconds in one of the unit."""
    if re.fullmatch(r"\s*[a-zµμ]+\s*", text.lower()) and (seconds := time_unit_in_name(text)):
        return seconds
    raise InputError(f"{flag}: expected ns, us, ms, s, min, h or d, got {text!r}")


def time_unit_in_name(name: str) -> float | None:
    """Seconds in the unit that a column's name states, as in elapsed_ms or 'Time (min)'."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()
    return next((seconds for unit, seconds in _TIME_UNITS.items() if re.search(rf"\b({unit})\b", words)), None)


def parse_unit(text: str, flag: str) -> tuple[float, bool]:
    """Megabits in one of the unit, and whether it is a rate. Otherwise it is an amount per sample."""
    found = re.fullmatch(_UNIT, text.strip())
    if not found:
        raise InputError(
            f"{flag}: expected a unit such as bit/s, Mbit/s, MB/s, or bytes for an amount per sample; got {text!r}"
        )
    return _meaning(found, trust_case=True)


def unit_in_name(name: str) -> tuple[float, bool] | None:
    """The rate unit that a column's name states, as in download_mbps or 'Throughput (Gbit/s)'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[KMG])", " ", name)
    found = [found for found in re.finditer(rf"(?<![A-Za-z]){_UNIT}(?![A-Za-z])", spaced) if found["rate"]]
    return _meaning(found[0], trust_case=found[0]["rate"] != "PS") if len(found) == 1 else None


def without_unit(name: str) -> str:
    """What a column measures, so that demand_mbps and 'Demand (kbit/s)' are alike."""
    bare = re.sub(rf"(?<![A-Za-z]){_UNIT}(?![A-Za-z])", lambda found: "" if found["rate"] else found[0], name)
    return re.sub(r"[\W_]+", "", bare).casefold()


def _meaning(found: re.Match[str], trust_case: bool) -> tuple[float, bool]:
    """A capital B is bytes, except in a header such as DOWNLOAD_MBPS, where everything is a capital."""
    is_bytes = found["base"].lower().startswith(("byte", "octet")) or (found["base"] == "B" and trust_case)
    return _PREFIXES[found["prefix"].lower()] * (8 if is_bytes else 1) / 1e6, bool(found["rate"])

"""Durations and data rates. Measured rates are converted to Mbit/s."""

import re
from typing import NamedTuple

from satoran_env.core.errors import InputError
from satoran_env.importing.tables import names
from satoran_env.records.durations import parse_duration
from satoran_env.records.grid import WEEK

RATE = "Mbit/s"
_TIME_UNITS = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"[uµμ]s|usecs?|micro\w*": 1e-6,
    r"ns|nsecs?|nano\w*": 1e-9,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"^d$|(?<!of )days?": 86400.0,
    r"s|secs?|seconds?": 1.0,
}
PREFIXES = {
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
_SIZE = r"(?P<prefix>[kKmMgGT]i?|t(?=b(?:ps|it|\b|_))|)(?P<base>(?i:bits?|byte?s?|octets?|b))"
_PER_SECOND = r"(?i:_?ps|(?: ?/ ?|[ _.-]?per[ _.-]?|[ _.-])s(?:ec(?:ond)?)?)"
UNIT = rf"{_SIZE}(?P<rate>{_PER_SECOND})?"
_UNIT_IN_NAME = re.compile(rf"(?<![A-Za-z]){UNIT}(?![A-Za-z])")
# What may follow an amount at any distance, as in "Bytes Received/sec" or "MB per 5 min".
_PER = r"(?i)(?:/|(?<![a-z])per)[ _]?(?P<count>\d+(?:\.\d+)?)?[ _-]?"
_PERIOD = re.compile(_PER + r"(?P<name>ms|msec|millisecond|s|sec|second|min|minute|h|hr|hour|d|day|wk|week)s?(?![a-z])")
# Periods with no one length, and what each might be as so many minutes or days.
_LOOSE_PERIODS = {
    "m": [(1, "min"), (30, "d")],
    "mn": [(1, "min")],
    "mo": [(30, "d")],
    "mth": [(30, "d")],
    "month": [(30, "d")],
    "yr": [(365, "d")],
    "year": [(365, "d")],
    "annum": [(365, "d")],
}
_LOOSE_PERIOD = re.compile(_PER + rf"(?P<name>{'|'.join(_LOOSE_PERIODS)})s?(?![a-z])")
# Words after which a letter is surely a unit's prefix: "ratekbps" is in kbit/s, and "linkbps" is not.
_STEM = re.compile(
    r"(?i)((?<![a-z])(?:[rt]x|[du]l|(?:if|ifhc)?(?:in|out)|up|down|tot|total|avg|sum|net)|rate|speed|put|load|width|link|stream|"
    r"traffic|capacity|work)(?=[kmg]?i?(?:bps|b/s|bit|byte|octet))"
)
_CAPITAL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-fhjln-su-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[KMG]b|B[yi])")
_FOREIGN = {  # French octets, and bits in Russian
    r"\b([kKMG])o/s\b": r"\1B/s",
    "[\u041a\u043a]\u0431\u0438\u0442/\u0441": "kbit/s",
    "\u041c\u0431\u0438\u0442/\u0441": "Mbit/s",
    "\u0413\u0431\u0438\u0442/\u0441": "Gbit/s",
}
_PREFIX_APART = re.compile(r"(?i)(?<![a-z\d])([kmg])[ _-](?=bps|b/s|bit|byte)")
_GLUED = re.compile(r"(?i)(?<=[a-z])([kmg]?)(bps|byte?s?)(?![a-z])")


class Unit(NamedTuple):
    """A unit of traffic."""

    megabits: float  # in one of the unit
    is_rate: bool  # otherwise it is an amount for each row


def parse_time_unit(text: str, flag: str) -> float:
    """Seconds in one of the unit."""
    if re.fullmatch(r"\s*[a-zµμ]+\s*", text.lower()) and (seconds := time_unit_in_name(text)):
        return seconds
    if re.fullmatch(r"\s*[\d.]+\s*[a-z]+\s*", text.lower()):
        return parse_duration(text, flag)
    raise InputError(f"{flag}: expected ns, us, ms, s, min, h or d, or a step such as 10min; got {text!r}")


def time_unit_in_name(name: str) -> float | None:
    """Seconds in the unit that a column's name states, as in elapsed_ms or 'Time (min)'."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()
    return next((seconds for unit, seconds in _TIME_UNITS.items() if re.search(rf"\b({unit})\b", words)), None)


def parse_unit(text: str, flag: str) -> Unit:
    """A unit as a flag gives it, which may be an amount for any period, as in MB/5min."""
    if unit := as_unit(text):
        return unit
    period = _PERIOD.search(text)
    if period and not text[period.end() :].strip():
        amount = as_unit(text[: period.start()])
        if amount and not amount.is_rate and (seconds := _seconds_in(period)):
            return Unit(amount.megabits / seconds, is_rate=True)
    raise InputError(
        f"{flag}: expected a unit such as bit/s, Mbit/s, MB/s, or bytes for an amount per sample; got {text!r}"
    )


def as_unit(text: str) -> Unit | None:
    """The unit that a text is, with nothing beside it."""
    found = re.fullmatch(UNIT, text.strip())
    return _meaning(found, capital_is_bytes=True) if found else None


def unit_in_name(name: str) -> Unit | None:
    """The rate unit that a column's name states beyond doubt, as in download_mbps or 'Throughput (Gbit/s)'."""
    possible = list(units_in_name(name).values())
    return possible[0] if len(possible) == 1 and possible[0].is_rate else None


def units_in_name(name: str, *, abbreviations: bool = True) -> dict[str, Unit]:
    """Each unit that a column's name could be stating, by its spelling. With several, the user must be asked.

    ``abbreviations`` allows amounts such as GB, which might also be a tenant's name.

    Examples:
        >>> [list(units_in_name(name)) for name in ["TotBytes", "rxkB/s", "downlinkThroughputBps", "orbit"]]
        [['Bytes'], ['kB/s'], ['bit/s', 'B/s'], []]
    """
    as_written = _units_in(_spaced(name), name, abbreviations)
    if as_written and _PREFIX_APART.search(name):  # the M of "M bps" may be a prefix, or the end of a name
        return _units_in(_spaced(_PREFIX_APART.sub(r"\1", name)), name, abbreviations) | as_written
    return as_written


def _units_in(spaced: str, name: str, abbreviations: bool) -> dict[str, Unit]:
    found = list(_UNIT_IN_NAME.finditer(spaced))
    if rates := [match for match in found if match["rate"] and not re.fullmatch("b[ _.-]s|B[ _.-]S", match[0])]:
        if rates[0][0] == "Bps" and re.search("[a-z]Bps", name):  # its capital may only start a word
            return _spelt("bit/s", "B/s")
        return {match[0]: _meaning(match, capital_is_bytes=match["rate"] != "PS") for match in rates}
    amounts = [match for match in found if _is_amount(match, abbreviations)]
    if amounts:
        return _amount_or_rate(amounts[-1], spaced)
    if short := re.search(r"(?i)(?<![a-z])([kmg])bs(?![a-z])", spaced):
        return _spelt(f"{short[1].upper()}bit/s", f"{short[1].upper()}B/s")
    if glued := _GLUED.search(spaced):  # the letter before the unit may be its prefix, or the end of a word
        base = "bit/s" if glued[2].lower() == "bps" else "bytes"
        return _spelt(glued[1].upper() + base, base)
    return {}


def without_unit(name: str) -> str:
    """What a column measures, so that demand_mbps and 'Demand (kbit/s)' are alike."""
    bare = _UNIT_IN_NAME.sub(lambda found: "" if found["rate"] else found[0], _spaced(name))
    return re.sub(r"[\W_]+", "", bare).casefold()


def _spaced(name: str) -> str:
    """A name with its unit set apart from the words that it was run together with."""
    short = re.sub(r"(?i)(kilo|mega|giga|tera)[ _-]?(?=b[iy]t)", lambda found: " " + found[0][0].upper(), name)
    for foreign, english in _FOREIGN.items():
        short = re.sub(foreign, english, short)
    return _CAPITAL.sub(" ", _STEM.sub(r"\1 ", short))


def _is_amount(found: re.Match[str], abbreviations: bool) -> bool:
    """A lone B, or the "bit" of "bit rate", is no unit."""
    if found["base"].lower() == "b":
        in_brackets = found.string[found.start() - 1 : found.end() + 1] in ("(B)", "[B]")
        return in_brackets or (abbreviations and bool(found["prefix"]))
    return found[0].lower() != "bit"


def _amount_or_rate(found: re.Match[str], name: str) -> dict[str, Unit]:
    """People write rates without their "per second", so a name's other words decide whether this is an amount."""
    prefix = found["prefix"].capitalize()
    in_bits = found["base"].lower().startswith("bit")
    # A volume in "gb" is in bytes, but "mb" is as often a rate in bits.
    in_doubt = found["base"] == "b" and prefix in ("K", "M") and not names.says_amount(name)
    amount = prefix + ("bit" if in_bits else "B")
    period = _PERIOD.search(name, found.end())
    if period and (seconds := _seconds_in(period)):
        return {found[0] + period[0]: Unit(parse_unit(amount, "").megabits / seconds, is_rate=True)}
    period = _LOOSE_PERIOD.search(name, found.end())
    if period and (count := float(period["count"] or 1)):
        rates = [f"{amount}/{count * length:.12g}{unit}" for length, unit in _LOOSE_PERIODS[period["name"].lower()]]
        return _spelt(*rates, amount)
    if in_bits and names.says_rate(name):
        return _spelt(f"{amount}/s")
    if in_doubt:
        return _spelt(f"{prefix}bit/s", f"{prefix}B/s", amount)
    if in_bits or names.says_rate(name):
        return _spelt(f"{amount}/s", amount)
    return {found[0]: parse_unit(amount, "")}


def _seconds_in(period: re.Match[str]) -> float:
    one = WEEK if period["name"].lower() in ("wk", "week") else time_unit_in_name(period["name"])
    return float(period["count"] or 1) * (one or 1.0)


def _spelt(*spellings: str) -> dict[str, Unit]:
    return {spelling: parse_unit(spelling, "") for spelling in spellings}


def _meaning(found: re.Match[str], capital_is_bytes: bool) -> Unit:
    """A capital B is bytes, except in a header such as DOWNLOAD_MBPS, where everything is a capital."""
    is_bytes = found["base"].lower().startswith(("byt", "octet")) or (found["base"] == "B" and capital_is_bytes)
    bits = 8 if is_bytes else 1
    return Unit(PREFIXES[found["prefix"].lower()] * bits / 1e6, bool(found["rate"]))

"""A capacity that is typed as a rate, in place of a log."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.inputs import Input
from satoran_env.importing.tables.units import RATE, parse_unit

_RATE = re.compile(r"\s*(-?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z]+(?:/[A-Za-z]+)?)?\s*")


@dataclass(frozen=True)
class ConstantRate:
    value: float
    unit: str  # Mbit/s, or empty if none was given


def constant_rate(given: Sequence[Input], unit: str | None) -> ConstantRate | None:
    """The rate that --capacity gives, such as 350Mbit/s. None if it names files. ``unit`` is that of --unit."""
    paths = [source for source in given if isinstance(source, Path)]
    typed = [found for path in paths if (found := _RATE.fullmatch(path.as_posix())) and not path.exists()]
    if not typed:
        return None
    if len(given) > 1:
        raise InputError(f"--capacity {typed[0][0]} is a constant rate, so it cannot be joined with another --capacity")
    number, typed_unit = typed[0].groups()
    if typed_unit and unit:
        raise InputError(f"--unit has no effect, since --capacity {typed[0][0]} has its own. Drop it.")
    if "," in number or number.count(".") > 1 or not 0 < float(number) <= 1e30:
        raise InputError(f"--capacity: expected a rate above 0 with no commas, such as 350Mbit/s; got {typed[0][0]!r}")
    named = typed_unit or unit
    if not named:
        return ConstantRate(float(number), "")
    megabits, is_rate = parse_unit(named, "--capacity" if typed_unit else "--unit")
    if not is_rate:
        raise InputError(f"--capacity: {named} is an amount. Give a rate, such as 350Mbit/s.")
    return ConstantRate(float(number) * megabits, RATE)

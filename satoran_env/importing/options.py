"""The options of an import, and which of them are wrong or have no effect.

A flag that is meant for an absent input is refused, since the result would not be what was asked for. One that merely
answers a question which the files do not raise gets a warning, so that one script can serve many files.
"""

import datetime
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from satoran_env.core.errors import InputError, check_count
from satoran_env.core.text import parse_share
from satoran_env.importing.tables.inputs import Input
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import RATE, parse_unit
from satoran_env.market.limits import MAX_TENANTS
from satoran_env.records.durations import Length

PathLike = str | os.PathLike[str]
Duration = str | float | datetime.timedelta

NORMAL = "normal"
FITTED = "fitted"

_FLAGS_OF = {
    "capacity": "column time_column time_unit step unit quantile min_samples",
    "orbits": "site start duration min_elevation link",
    "demand": "demand_columns demand_time_column demand_time_unit tenant_column demand_group demand_step demand_unit "
    "counters demand_sheet tail",
}
_IDLE_WHEN = {
    "sheet": "no workbook is read with it",
    "demand_sheet": "the demand is not in a workbook",
    "encoding": "no input is a text file",
    "decimal": "no input leaves its decimal mark open",
    "date_order": "no input has dates such as 01/02/2026",
    "timezone": "no input has dates that lack a zone",
}
_RATE = re.compile(r"\s*(-?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z]+(?:/[A-Za-z]+)?)?\s*")


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The keywords of ``import_scenario``, whose docstring explains them. Each is named as its flag."""

    demand: Sequence[Input] = ()
    capacity: Sequence[Input] = ()  # a constant rate is a path here, as on the command line
    contracts: PathLike | pd.DataFrame | None = None
    target: str | float | None = None
    window: Duration | None = None
    contract_length: Length | None = None
    name: str = "scenario"
    timezone: str | None = None
    episode_length: Length | None = None  # 0 is no replay
    train_share: float = 0.6
    tenants: int | None = None
    load: float | None = None
    scale: float = 1.0
    relax: bool = True
    tail: str | None = None  # None fits one if there are enough samples
    demand_columns: str | Sequence[str] | None = None
    demand_time_column: str | None = None
    demand_time_unit: str | None = None
    demand_step: Duration | None = None
    demand_unit: str | None = None
    demand_group: int = 1
    demand_sheet: str | None = None
    tenant_column: str | None = None
    counters: bool | None = None
    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    step: Duration | None = None
    unit: str | None = None
    quantile: float = 0.25
    min_samples: int = 1
    orbits: PathLike | None = None
    site: str | None = None
    start: str | None = None
    duration: Duration = "1h"
    min_elevation: float = 25.0
    link: PathLike | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @cached_property
    def named_columns(self) -> str | list[str]:
        """Those of --demand-columns, if any. One text has commas between them."""
        if isinstance(self.demand_columns, str):
            return self.demand_columns or [""]
        return [] if self.demand_columns is None else [*map(str, self.demand_columns)]

    @cached_property
    def common_target(self) -> float | None:
        """That of --target, as a share."""
        if self.target is None:
            return None
        share = parse_share(self.target)
        if share is None or not 0 < share <= 0.5:
            raise InputError(f"--target: expected a share above 0 and at most 50%, such as 1%; got {self.target!r:.40}")
        return share

    def require_their_inputs(self) -> None:
        if (self.capacity and self.orbits) or not (self.capacity or self.orbits or self.demand):
            raise InputError("give --capacity or --orbits, or --demand, or --demand with one of the other two")
        for owner in _FLAGS_OF:
            changed = self._changed(owner)
            if changed and not getattr(self, owner):
                name = changed[0]
                typed = "no_counters" if getattr(self, name) is False else name
                raise InputError(
                    f"{_flag(typed)} has no effect without --{owner}. Drop it, or add --{owner}.{self._hint(name)}"
                )

    def refuse_for_a_constant_rate(self) -> None:
        for name in self._changed("capacity"):
            if name != "unit":
                raise InputError(f"{_flag(name)} has no effect on a constant --capacity. Drop it.{self._hint(name)}")

    def check_market_flags(self) -> None:
        for flag, value in [("--scale", self.scale), ("--load", self.load)]:
            if value is not None and not 1e-12 <= value <= 1e12:
                raise InputError(f"{flag}: expected a positive number, got {value}")
        if not 0 < self.train_share < 1:
            raise InputError(f"--train-share: expected a share between 0 and 1, got {self.train_share}")
        if self.tail not in (None, NORMAL, FITTED):
            raise InputError(f"--tail: expected {NORMAL} or {FITTED}, got {self.tail!r}")
        if self.tenants is not None:
            check_count("--tenants", self.tenants, 1, MAX_TENANTS)

    def warn_of_idle_answers(self, reading: Reading) -> None:
        """After reading, since only the files show which questions they raise."""
        for name, reason in _IDLE_WHEN.items():
            answer = getattr(self, name)
            if answer is not None and (name.removeprefix("demand_"), answer) not in reading.asked:
                warnings.warn(f"{_flag(name)} has no effect, since {reason}", stacklevel=4)

    def _changed(self, owner: str) -> list[str]:
        """Those of an input's flags that do not have their defaults."""
        changed = []
        for name in _FLAGS_OF[owner].split():
            value = getattr(self, name)
            default = getattr(ImportOptions, name)
            if value is not None and (default is None or value != default):
                changed.append(name)
        return changed

    def _hint(self, name: str) -> str:
        """The demand's flag that a user may have meant by the capacity's."""
        twin = "demand_columns" if name == "column" else f"demand_{name}"
        return f" For demand, it is {_flag(twin)}." if self.demand and hasattr(self, twin) else ""


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class ConstantRate:
    """A capacity that is typed as a rate, in place of a log."""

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

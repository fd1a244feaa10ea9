"""The planner's own terms, and which tenant each row of them is for."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, significant
from satoran_env.core.errors import InputError, counted
from satoran_env.importing.tables.account import all_named
from satoran_env.importing.tables.table import plain
from satoran_env.importing.tables.units import without_unit
from satoran_env.market.network import Cell, SliceId
from satoran_env.records.clock import iso_time
from satoran_env.records.grid import first_showing
from satoran_env.records.record import ContractDates
from satoran_env.records.traffic import MEASURED_DIGITS

_MISTYPED = 0.8  # names that are so alike may be one; a judgement


class Moment(NamedTuple):
    """A time in a table, in seconds since 1970. Unless it is ``zoned``, that is by the local clock."""

    seconds: float
    zoned: bool

    def iso(self, timezone: str | None) -> str:
        return iso_time(self.seconds if self.zoned else float(first_showing(np.array(self.seconds), timezone)))


@dataclass(frozen=True)
class Contracts:
    """Each array has a value for each of ``tenants``, and NaN where the table gives none."""

    path: Path = Path()
    tenants: list[str] = field(default_factory=list)
    numbers: dict[str, Array] = field(default_factory=dict)  # by column
    networks: dict[str, tuple[str, str]] = field(default_factory=dict)  # mcc and mnc, by tenant
    slices: dict[str, dict[str, Any]] = field(default_factory=dict)  # sst, sd and cells, by tenant
    starts: dict[str, Moment] = field(default_factory=dict)  # by tenant, as is the next
    ends: dict[str, Moment] = field(default_factory=dict)
    currency: str = ""
    in_megabits: bool = False  # whether a heading named a unit of rate, so that its values are now for Mbit/s
    price_seconds: float | None = None  # the time that a price is for, if that is not one window
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> Array:
        """(tenants,) One column of numbers."""
        return self.numbers.get(name, np.full(len(self.tenants), np.nan))

    def dates(self, timezone: str | None) -> tuple[ContractDates, ...]:
        """Of each tenant's contract."""
        moments = ((self.starts.get(name), self.ends.get(name)) for name in self.tenants)
        return tuple(ContractDates(*(moment and moment.iso(timezone) for moment in pair)) for pair in moments)

    def for_tenants(self, names: list[str], left_out: Mapping[str, bool], log_start: float) -> "Contracts":
        """The rows in the order of these tenants, with an empty one for each that has none.

        After them come the tenants that hold a floor and have no traffic. ``left_out`` are the demand's other series,
        and whether each is idle. ``log_start`` is the demand's first time, in seconds since 1970.
        """
        rows: dict[str, int] = {}
        strangers = []
        meant = matching_names(self.tenants, [*names, *left_out])
        with_rows = set(meant.values())
        rowless = [name for name in names if name not in with_rows]
        for row, written in enumerate(self.tenants):
            name = meant.get(written)
            if name is None and self._is_to_come(row, rowless, log_start):
                name = written
            if name is None or (name in left_out and not (left_out[name] and self.column("floor")[row] > 0)):
                strangers.append((written, name))
            elif rows.setdefault(name, row) != row:
                raise InputError(f"{self.path}: tenant {name!r} has more than one row")
        unknown = [written for written, name in strangers if name is None]
        if unknown and (lacking := [name for name in names if name not in rows]):  # most likely a name was mistyped
            raise InputError(f"{self.path}: the demand has no tenant {unknown[0]!r}. {_closest(unknown[0], lacking)}")
        notes = list(self.notes)
        if strangers:
            notes.append(
                f"{self.path.name}: left out {counted(len(strangers), 'row')} with no tenant in the demand: "
                f"{all_named([repr(written) for written, _ in strangers])}. A tenant that is yet to come needs a "
                "start and a floor."
            )
            warnings.warn(notes[-1], stacklevel=2)
        tenants = list(dict.fromkeys([*names, *rows]))
        order = [rows.get(name, -1) for name in tenants]
        numbers = {key: np.append(values, np.nan)[order] for key, values in self.numbers.items()}
        name_of = {self.tenants[row]: name for name, row in rows.items()}
        by_name = {
            key: {name_of[written]: term for written, term in getattr(self, key).items() if written in name_of}
            for key in ("networks", "slices", "starts", "ends")
        }
        return replace(self, tenants=tenants, numbers=numbers, notes=notes, **by_name)  # type: ignore[arg-type]

    def _is_to_come(self, row: int, rowless: list[str], log_start: float) -> bool:
        """Whether a row that matches no series is a contract with a start and a floor, and no mistyped name."""
        written = self.tenants[row]
        if written not in self.starts or not self.column("floor")[row] > 0:
            return False
        if self.starts[written].seconds <= log_start:  # then the log should show it, perhaps under another name
            return not rowless
        return not any(_are_alike(_without_amount(written), _without_amount(name)) for name in rowless)

    def slice_of(self, tenant: str) -> SliceId:
        mcc, mnc = self.networks.get(tenant, (None, None))
        terms = self.slices.get(tenant, {})
        return SliceId(mcc, mnc, terms.get("sst"), terms.get("sd"))

    def cells(self) -> tuple[tuple[Cell, ...], ...]:
        """Each tenant's; or none at all."""
        cells = tuple(self.slices.get(tenant, {}).get("cells", ()) for tenant in self.tenants)
        return cells if any(cells) else ()

    def with_target(self, target: float | None) -> "Contracts":
        """For each tenant that has none of its own."""
        if target is None:
            return self
        targets = np.nan_to_num(self.column("violation_target"), nan=target)
        return replace(self, numbers=self.numbers | {"violation_target": targets})

    def per_window(self, window_seconds: float) -> "Contracts":
        """With prices that are for one window, where the heading named another time."""
        if self.price_seconds is None or self.price_seconds == window_seconds:
            return self
        windows = self.price_seconds / window_seconds
        prices = significant(self.numbers["price"] / windows, MEASURED_DIGITS)
        note = f"{self.path.name}: its prices are for {windows:,.6g} windows, and were divided by that."
        return replace(self, numbers=self.numbers | {"price": prices}, price_seconds=None, notes=[*self.notes, note])


def matching_names(written: list[str], names: list[str]) -> dict[str, str]:
    """The name that each text means, if any: the very same, or else in any case and spacing, and without its unit."""
    found = {text: text for text in set(written).intersection(names)}
    for simplified in (plain, without_unit, _without_amount):
        unmatched = [text for text in written if text not in found]
        if not unmatched:
            break
        alike: dict[str, list[str]] = {}
        for name in names:
            alike.setdefault(simplified(name), []).append(name)
        for text in unmatched:
            candidates = alike.get(simplified(unicodedata.normalize("NFC", text)), [])
            if len(candidates) == 1:
                found[text] = candidates[0]
    return found


def _without_amount(name: str) -> str:
    """So that north is north_bytes."""
    return re.sub("(?<=.)(bytes|octets)$", "", without_unit(name))


def _are_alike(one: str, other: str) -> bool:
    """Whether two names differ by little, or by one slip: a wrong letter, one too many, or two that changed places."""
    if difflib.SequenceMatcher(None, one, other).ratio() >= _MISTYPED:
        return True
    shared = next((n for n, (left, right) in enumerate(zip(one, other, strict=False)) if left != right), None)
    if shared is None or min(len(one), len(other)) < 3:
        return min(len(one), len(other)) >= 3  # one starts with the other
    one, other = one[shared:], other[shared:]
    return one[1:] in (other, other[1:]) or other[1:] == one or one[1::-1] + one[2:] == other


def _closest(written: str, names: list[str]) -> str:
    def unlikeness(name: str) -> float:
        return -difflib.SequenceMatcher(None, _without_amount(written), _without_amount(name)).ratio()

    return (
        f"These have no row: {', '.join(sorted(names, key=unlikeness)[:8])}. "
        "Correct the name, or if it is right, give each of those a row, which may be blank."
    )

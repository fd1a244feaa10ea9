"""The planner's own terms, from a table with a row for each tenant."""

import difflib
import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env.errors import InputError, nearest
from satoran_env.market.clock import DAY, HOUR, WEEK
from satoran_env.market.limits import LARGEST
from satoran_env.market.model import Array
from satoran_env.market.traffic import MEASURED_DIGITS, significant
from satoran_env.measured.counts import counted
from satoran_env.readers.cells import BLANK, MISSING
from satoran_env.readers.formats import read_table
from satoran_env.readers.gather import gather
from satoran_env.readers.names import says_other_quantity
from satoran_env.readers.numbers import parse_numbers
from satoran_env.readers.reading import Reading
from satoran_env.readers.table import Table, plain
from satoran_env.readers.traffic import UnitFlag, read_traffic
from satoran_env.readers.units import UNIT, Unit, units_in_name, without_unit

_HEADINGS = {  # each column, and what else people call it
    "tenant": ("tenant", "tenants", "tenantname", "name"),
    "price": ("price", "goingprice"),
    "elasticity": ("elasticity", "priceelasticity"),
    "floor": ("floor",),
    "violation_target": ("violationtarget", "target"),
    "mcc": ("mcc",),
    "mnc": ("mnc",),
}
_LIMITS = {
    "price": (1 / LARGEST, LARGEST, "a price above 0"),
    "elasticity": (1e-6, 100.0, "the percentage of traffic that a 1% rise in price loses, above 0 and at most 100"),
    "floor": (0.0, LARGEST, "a reserve of 0 or more"),
    "violation_target": (1 / LARGEST, 0.5, "a share above 0 and at most 0.5, such as 0.01 or 1%"),
}
_CURRENCY = re.compile(r"[€$£¥]|(?<![A-Za-z])(?:EUR|USD|GBP|CHF|JPY|CAD|AUD)(?![A-Za-z])", re.IGNORECASE)
_BILLING_PERIODS = {  # how a heading names the time that a price is for, and its seconds
    "min|minute": 60.0,
    "h|hr|hour": HOUR,
    "d|day": DAY,
    "wk|week": WEEK,
    "mo|mth|month": 30 * DAY,
    "yr|year|annum": 365 * DAY,
}
_ADVERBS = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "yearly": "year", "annual": "year"}
_PER_RATE = re.compile(rf"(?:(?i:/|per)[ _]?)?(?<![A-Za-z])(?i:kilo|mega|giga)?{UNIT}(?![A-Za-z])")
# What is left of a heading may still say that its prices are for something else, as "/MHz" or "per 100" does.
_PER_OTHER = re.compile(r"(?i)(/|(?<![a-z])(per|pro)[ _])(?!\s*(window|unit))\s*\w|month|quarter|year|p\. ?a\.")


@dataclass(frozen=True)
class Contracts:
    """Each array has a value for each of ``tenants``, and NaN where the table gives none."""

    path: Path = Path()
    tenants: list[str] = field(default_factory=list)
    numbers: dict[str, Array] = field(default_factory=dict)  # by column
    networks: dict[str, tuple[str, str]] = field(default_factory=dict)  # mcc and mnc, by tenant
    currency: str = ""
    in_megabits: bool = False  # whether a heading named a unit of rate, so that its values are now for Mbit/s
    price_seconds: float | None = None  # the time that a price is for, if that is not one window
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> Array:
        """(tenants,) One column of numbers."""
        return self.numbers.get(name, np.full(len(self.tenants), np.nan))

    def for_tenants(self, names: list[str]) -> "Contracts":
        """The rows in the order of these tenants, with an empty one for each that has none."""
        rows: dict[str, int] = {}
        strangers = []
        for row, written in enumerate(self.tenants):
            name = _matching(written, names)
            if name is None:
                strangers.append(written)
            elif rows.setdefault(name, row) != row:
                raise InputError(f"{self.path}: tenant {name!r} has more than one row")
        notes = list(self.notes)
        if strangers and len(rows) < len(names):  # most likely a name was mistyped
            lacking = [name for name in names if name not in rows]
            raise InputError(
                f"{self.path}: the demand has no tenant {strangers[0]!r}. {_closest(strangers[0], lacking)}"
            )
        if strangers:
            notes.append(f"{self.path.name}: left out {counted(len(strangers), 'row')} with no tenant in the demand.")
        order = [rows.get(name, -1) for name in names]
        numbers = {key: np.append(values, np.nan)[order] for key, values in self.numbers.items()}
        written_as = {name: self.tenants[row] for name, row in rows.items()}
        networks = {name: self.networks[own] for name, own in written_as.items() if own in self.networks}
        return replace(self, tenants=names, numbers=numbers, networks=networks, notes=notes)

    def per_window(self, window_seconds: float) -> "Contracts":
        """With prices that are for one window, where the heading named another time."""
        if self.price_seconds is None or self.price_seconds == window_seconds:
            return self
        windows = self.price_seconds / window_seconds
        prices = significant(self.numbers["price"] / windows, MEASURED_DIGITS)
        note = f"{self.path.name}: its prices are for {windows:,.6g} windows, and were divided by that."
        return replace(self, numbers=self.numbers | {"price": prices}, price_seconds=None, notes=[*self.notes, note])


def read_contracts(path: Path, reading: Reading) -> Contracts:
    """Read the table, in any format that a log may have."""
    notes: list[str] = []
    contents = list(gather(path, reading, notes))
    if len(contents) > 1:
        raise InputError(f"{path}: --contracts takes one table, and this holds {len(contents):,} files")
    table = read_table(replace(contents[0], is_header=_is_header))
    columns = _find_columns(table)
    frame = table.read(list(columns.values()))
    frame = frame[(frame != "").any(axis=1)]
    cells = {key: frame[column] for key, column in columns.items()}
    if (cells["tenant"] == "").any():
        raise InputError(f"{path}, line {(cells['tenant'] == '').idxmax()}: the row names no tenant")
    numbers = {}
    units = []
    for key in _LIMITS:
        if key in cells:
            values, unit = _numbers(table, key, cells[key], reading)
            numbers[key] = _checked(table, key, cells[key], values)
            units.append(unit)
    notes.append(
        f"{path.name}: read {', '.join(key for key in columns if key != 'tenant')} for {counted(len(frame), 'tenant')}."
    )
    return Contracts(
        path=path,
        tenants=cells["tenant"].tolist(),
        numbers=numbers,
        networks=_networks(path, cells),
        currency=_currency(table, cells["price"]) if "price" in cells else "",
        in_megabits=any(units),
        price_seconds=_billing_period(table.names[columns["price"]]) if "price" in columns else None,
        notes=notes,
    )


def _key_of(heading: str) -> str | None:
    """The column that a heading names, whatever currency, unit or time it adds."""
    bare = re.sub(r"\s*[(\[/].*|[\W_]per[\W_].*", "", _PER_RATE.sub("", heading), flags=re.IGNORECASE)
    name = without_unit(_CURRENCY.sub("", bare))
    return next((key for key, headings in _HEADINGS.items() if name in headings), None)


def _is_header(row: list[str]) -> bool:
    keys = set(map(_key_of, row)) - {None}
    return "tenant" in keys and len(keys) > 1


def _find_columns(table: Table) -> dict[str, int]:
    """The position of each column that is there, by its key."""
    columns: dict[str, int] = {}
    unknown = []
    for position, name in enumerate(table.names):
        key = _key_of(name)
        if key is None:
            if table.kinds[position] != BLANK:
                unknown.append(name)
        elif columns.setdefault(key, position) != position:
            raise InputError(f"{table.path}: both {table.names[columns[key]]!r} and {name!r} could be the {key}")
    absent = [key for key in _HEADINGS if key not in columns]
    for name in unknown:
        if difflib.get_close_matches(name.lower(), absent, cutoff=0.75):
            raise InputError(f"{table.path}: unknown column {name!r}. {nearest(name, absent)}")
    if "tenant" not in columns or len(columns) == 1:
        raise InputError(
            f"{table.path}: expected a header with tenant, and any of {', '.join(list(_HEADINGS)[1:])}; "
            f"found {table.listed()}"
        )
    if unknown:
        warnings.warn(f"{table.path}: these columns are not used: {', '.join(unknown)}", stacklevel=2)
    return columns


def _numbers(table: Table, key: str, cells: pd.Series, reading: Reading) -> tuple[Array, Unit | None]:
    """A column's numbers, for Mbit/s if it states a unit; and that unit."""
    heading = table.names[cells.name]
    if key == "floor":
        ((values, unit),) = read_traffic(table, cells.to_frame(), [cells.name], reading, UnitFlag("one unit", None))
        if unit and not unit.is_rate:
            raise InputError(f"{table.path}: {heading!r} holds an amount of data, and a floor is a rate such as Mbit/s")
        if says_other_quantity(heading, has_unit=unit is not None):
            raise InputError(f"{table.path}: {heading!r} is no rate. Give each floor in Mbit/s.")
        return (values * unit.megabits if unit else values), unit
    if key == "violation_target":
        in_percent = cells.str.endswith("%").to_numpy(dtype=np.bool_) | bool(re.search("(?i)%|percent", heading))
        values = parse_numbers(table, cells.str.rstrip("% \u00a0"), reading)
        return np.where(in_percent, values / 100, values), None
    if key == "elasticity":
        return np.abs(parse_numbers(table, cells, reading)), None  # economists write it with a minus sign
    values = parse_numbers(table, cells.str.replace(_CURRENCY, "", regex=True).str.strip(), reading)
    unit = _priced_unit(table, heading)
    return (values / unit.megabits if unit else values), unit


def _priced_unit(table: Table, heading: str) -> Unit | None:
    """The rate that a price is for, if its heading names one. Reserves are rates, so a bare Gbit is Gbit/s."""
    bare = _CURRENCY.sub("", _without_adverbs(heading))
    for period in _BILLING_PERIODS:
        bare = re.sub(_per(period), " ", bare)
    possible = units_in_name(bare).values()
    rates = [unit for unit in possible if unit.is_rate]
    advice = "Give what one Mbit/s costs, with a heading such as 'price (EUR per Mbit/s per month)'."
    if possible and len(rates) != 1:
        raise InputError(f"{table.path}: {heading!r} is no price for a reserved rate. {advice}")
    if _PER_OTHER.search(_PER_RATE.sub(" ", bare)):
        raise InputError(f"{table.path}: cannot tell what rate and time {heading!r} is for. {advice}")
    return rates[0] if rates else None


def _billing_period(heading: str) -> float | None:
    """The seconds that a price is for, if its heading says."""
    for period, seconds in _BILLING_PERIODS.items():
        if found := re.search(_per(period), _without_adverbs(heading)):
            return int(found[1] or 1) * seconds
    return None


def _without_adverbs(heading: str) -> str:
    """So that "monthly" is "per month"."""
    return re.sub(f"(?i)({'|'.join(_ADVERBS)})(ly)?", lambda found: f" per {_ADVERBS[found[1].lower()]}", heading)


def _per(period: str) -> str:
    """A pattern for "per month" or "/15 min". Its group is the number."""
    return rf"(?i)(?:/|(?<![a-z])(?:per|and|an?)[ _]) ?([1-9][0-9]{{0,3}})?[ _]?(?:{period})s?(?![a-z])"


def _checked(table: Table, key: str, cells: pd.Series, values: Array) -> Array:
    """Refuse a cell that is neither blank nor within the column's limits."""
    low, high, expected = _LIMITS[key]
    given = ~cells.str.lower().isin(MISSING).to_numpy()
    wrong = given & ~((values >= low) & (values <= high))
    if wrong.any():
        line, cell = next(cells[wrong].items())
        raise InputError(f"{table.path}, line {line}, {key}: expected {expected}, got {cell!r:.40}")
    return values


def _currency(table: Table, prices: pd.Series) -> str:
    """The one that the prices' heading or cells name, if any."""
    named = {own.upper() for own in _CURRENCY.findall(" ".join(prices))}
    if len(named) > 1:
        raise InputError(
            f"{table.path}: the prices are in {' and '.join(sorted(named))}. Convert them to one currency."
        )
    return next((own.upper() for own in [*_CURRENCY.findall(table.names[prices.name]), *named]), "")


def _networks(path: Path, cells: dict[str, pd.Series]) -> dict[str, tuple[str, str]]:
    """A spreadsheet drops the zeros of 001 and 01, so they are put back."""
    networks = {}
    blank = [""] * len(cells["tenant"])
    rows = zip(cells["tenant"].items(), cells.get("mcc", blank), cells.get("mnc", blank), strict=True)
    for (line, tenant), *written in rows:
        codes = [code.removesuffix(".0") for code in written]
        if all(code.lower() in MISSING for code in codes):
            continue
        if not all(re.fullmatch("[0-9]{1,3}", code) for code in codes):
            raise InputError(
                f"{path}, line {line}: expected both an mcc and an mnc of up to three digits, or neither; "
                f"got {codes[0]!r:.20} and {codes[1]!r:.20}"
            )
        networks[tenant] = (codes[0].zfill(3), codes[1].zfill(2))
    return networks


def _matching(written: str, names: list[str]) -> str | None:
    """The tenant that a row means: by its very name, or else in any case and spacing, and without its unit."""
    if written in names:
        return written
    written = unicodedata.normalize("NFC", written)
    for simplified in (plain, without_unit, _without_amount):
        matches = [name for name in names if simplified(name) == simplified(written)]
        if len(matches) == 1:
            return matches[0]
    return None


def _without_amount(name: str) -> str:
    """So that north is north_bytes."""
    return re.sub("(?<=.)(bytes|octets)$", "", without_unit(name))


def _closest(written: str, names: list[str]) -> str:
    return f"These have no row: {', '.join(difflib.get_close_matches(written, names, n=8, cutoff=0))}."

"""Read the planner's own terms from a table with a row for each tenant."""

import difflib
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError, counted, first_few, nearest, visible
from satoran_env.importing.scenario.contracts import Contracts, Moment
from satoran_env.importing.scenario.slices import slice_terms
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.cells import BLANK, MISSING
from satoran_env.importing.tables.dates import calendar_seconds
from satoran_env.importing.tables.formats import read_table
from satoran_env.importing.tables.inputs import Input, gather, read_tables
from satoran_env.importing.tables.names import says_other_quantity
from satoran_env.importing.tables.numbers import parse_numbers
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.traffic import UnitFlag, read_traffic
from satoran_env.importing.tables.units import UNIT, Unit, units_in_name, without_unit
from satoran_env.records.grid import DAY, HOUR, WEEK
from satoran_env.records.record import MOST_PRIORITY

_HEADINGS = {  # each column, and what else people call it
    "tenant": ("tenant", "tenants", "tenantname", "name"),
    "price": ("price", "goingprice"),
    "elasticity": ("elasticity", "priceelasticity"),
    "floor": ("floor",),
    "violation_target": ("violationtarget", "target"),
    "start": ("start", "starts", "startdate", "contractstart", "from", "validfrom"),
    "end": ("end", "ends", "enddate", "contractend", "until", "validto", "validuntil"),
    "mcc": ("mcc",),
    "mnc": ("mnc",),
    "priority": ("priority",),
    "sst": ("sst",),
    "sd": ("sd",),
    "cells": ("cells",),
}
_LIMITS = {
    "price": (1 / LARGEST, LARGEST, "a price above 0"),
    "elasticity": (1e-6, 100.0, "the percentage of traffic that a 1% rise in price loses, above 0 and at most 100"),
    "floor": (0.0, LARGEST, "a reserve of 0 or more"),
    "violation_target": (1 / LARGEST, 0.5, "a share above 0 and at most 0.5, such as 0.01 or 1%"),
}
_NO_LIMIT = r"\b(?:9999|2999|0001|1900|1970)\b"  # years that databases write for no end, or for no start
_THREE_DIGIT_COUNTRIES = {"302", *map(str, range(310, 317))}  # Canada and the United States, whose MNCs are that long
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


def read_contracts(given: Input, reading: Reading) -> Contracts:
    """Read the table, in any form that a log may have."""
    notes: list[str] = []
    if isinstance(given, Path):
        contents = list(gather([given], reading, notes))
        if len(contents) > 1:
            raise InputError(f"{given}: --contracts takes one table, and this holds {len(contents):,} files")
        table = read_table(replace(contents[0], is_header=_is_header))
    else:
        (table,) = read_tables([given], "contracts", reading, notes)
    path = given if isinstance(given, Path) else table.path
    columns = _find_columns(table)
    frame = table.read(list(columns.values()))
    is_filled = (frame != "").any(axis=1)
    table.skipped_lines.update(dict.fromkeys(frame.index[~is_filled], "with no tenant and no terms"))
    frame = frame[is_filled]
    account = Account()
    account.enter(table, columns.values(), rows=len(frame))
    cells = {key: frame[column] for key, column in columns.items()}
    cells["tenant"] = cells["tenant"].map(lambda name: visible(name).strip())
    if (cells["tenant"] == "").any():
        raise InputError(f"{path}, line {(cells['tenant'] == '').idxmax()}: the row names no tenant")
    numbers = {}
    units = []
    for key in _LIMITS:
        if key in cells:
            values, unit = _numbers(table, key, cells[key], reading)
            numbers[key] = _checked(table, key, cells[key], values)
            units.append(unit)
    if "priority" in cells and (priorities := _priorities(table, cells["priority"], reading, notes)) is not None:
        numbers["priority"] = priorities
    notes.append(
        f"{path.name}: read {', '.join(key for key in columns if key != 'tenant')} for {counted(len(frame), 'tenant')}."
    )
    notes += account.notes_on_layout(path.name)
    networks = _networks(path, cells)
    if networks:
        as_numbers = isinstance(given, pd.DataFrame) and _holds_numbers(given, table.names[columns["mnc"]])
        _warn_of_lost_zeros(path, networks, as_numbers=as_numbers)
    return Contracts(
        path=path,
        tenants=cells["tenant"].tolist(),
        numbers=numbers,
        networks=networks,
        slices=slice_terms(path, cells, notes),
        starts=_moments(table, cells, "start", reading),
        ends=_moments(table, cells, "end", reading),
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
                table.reasons[position] = "no term of a contract"
        elif columns.setdefault(key, position) != position:
            raise InputError(f"{table.path}: both {table.names[columns[key]]!r} and {name!r} could be the {key}")
    like_other_words = ("start", "end", "priority", "sst", "sd", "cells")
    absent = [key for key in _HEADINGS if key not in (*columns, *like_other_words)]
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


def _priorities(table: Table, cells: pd.Series, reading: Reading, notes: list[str]) -> Array | None:
    """None for a column that cannot be factors on the fees. A table may have had one of that name for another use."""
    given = ~cells.str.lower().isin(MISSING).to_numpy()
    with suppress(InputError):
        values = parse_numbers(table, cells, reading)
        if ((values[given] > 0) & (values[given] <= MOST_PRIORITY)).all():
            notes.append("Each priority multiplies what its tenant's broken SLA costs on a link, so 2 comes before 1.")
            return values
    notes.append(f"{table.path.name}: the column priority is not used, since it is not all numbers above 0.")
    warnings.warn(notes[-1], stacklevel=2)
    return None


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
    named = {currency.upper() for currency in _CURRENCY.findall(" ".join(prices))}
    if len(named) > 1:
        raise InputError(
            f"{table.path}: the prices are in {' and '.join(sorted(named))}. Convert them to one currency."
        )
    return next((currency.upper() for currency in [*_CURRENCY.findall(table.names[prices.name]), *named]), "")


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


def _holds_numbers(frame: pd.DataFrame, heading: str) -> bool:
    """Whether a column, or a level of the index, was read as numbers and not as text."""
    levels = (frame.index.get_level_values(n) for n in range(frame.index.nlevels))
    columns = [*levels, *(column for _, column in frame.items())]
    cells = (cell for column in columns if str(column.name).strip() == heading for cell in column.dropna())
    return any(map(pd.api.types.is_number, cells))


def _warn_of_lost_zeros(path: Path, networks: dict[str, tuple[str, str]], *, as_numbers: bool) -> None:
    """30 and 030 are different networks, and a number does not show which was written."""
    doubtful = [
        f"{tenant!r} ({mnc} or 0{mnc})"
        for tenant, (mcc, mnc) in networks.items()
        if len(mnc) == 2 and (as_numbers or mcc in _THREE_DIGIT_COUNTRIES)
    ]
    if doubtful:
        advice = "Read the column as text, as with pd.read_csv(..., dtype=str)" if as_numbers else "Save it as text"
        warnings.warn(
            f"{path}: an mnc may have lost a leading zero, and was taken to have two digits: "
            f"{first_few(doubtful, 8)}. {advice}.",
            stacklevel=2,
        )


def _moments(table: Table, cells: dict[str, pd.Series], key: str, reading: Reading) -> dict[str, Moment]:
    """The column of starts or of ends, by tenant. A contract that ends on a date includes that day."""
    column = cells.get(key, pd.Series(dtype=str))
    given = column[~column.str.lower().isin(MISSING) & ~column.str.contains(_NO_LIMIT)]
    if given.empty:
        return {}
    seconds, zoned = calendar_seconds(table, given, replace(reading, offsets={}))  # they say nothing of the logs' zone
    moments = {}
    for (line, cell), moment, has_zone in zip(given.items(), seconds.tolist(), zoned.tolist(), strict=True):
        if np.isnan(moment):
            raise InputError(f"{table.path}, line {line}, {key}: expected a date such as 2026-03-07, got {cell!r:.40}")
        whole_day = key == "end" and moment % DAY == 0 and not has_zone  # a spreadsheet writes a date as its midnight
        moments[cells["tenant"][line]] = Moment(moment + DAY if whole_day else moment, has_zone)
    return moments

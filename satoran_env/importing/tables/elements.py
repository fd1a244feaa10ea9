"""Orbital elements from TLE, and from OMM as JSON or a table."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sgp4 import omm
from sgp4.api import Satrec

from satoran_env.core.errors import InputError, check_count
from satoran_env.importing.tables.cells import MISSING
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import read_table
from satoran_env.importing.tables.inputs import gather
from satoran_env.importing.tables.numbers import parse_numbers
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.times import parse_times

MAX_SATELLITES = 200_000
_NEEDED = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR")
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": "", "EPHEMERIS_TYPE": 0, "ELEMENT_SET_NO": 0, "REV_AT_EPOCH": 0}
_UNUSED |= {"NORAD_CAT_ID": 0, "MEAN_MOTION_DOT": 0, "MEAN_MOTION_DDOT": 0}  # SGP4 reads none of these
_FOR_SGP4 = {  # elements fitted for another theory or frame give plausible and wrong positions under SGP4
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),  # 0 in published sets; 2 and 3 are SGP4 and its deep-space part
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
_UNSUPPORTED = {
    "OMM as XML": r"<(\w+:)?omm\b",
    "OMM as KVN (key = value lines)": r"(?m)^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=",
    "an ephemeris or a state vector (OEM or OPM)": r"CCSDS_O[EP]M_VERS",
}
_CHECKSUM_VALUES = np.zeros(256, dtype=np.int64)
_CHECKSUM_VALUES[list(b"-123456789")] = [1, *range(1, 10)]


def read_elements(path: Path, reading: Reading) -> list[tuple[Any, Satrec]]:
    """Each set of elements, with its satellite's identity."""
    elements = [element for content in gather([path], reading, []) for element in _read_source(content)]
    check_count(f"{path}: number of satellites", len(elements), 1, MAX_SATELLITES)
    return elements


def _read_source(content: Content) -> list[tuple[Any, Satrec]]:
    path = content.path
    head = "" if content.data.startswith(b"PK") else content.head
    for form, pattern in _UNSUPPORTED.items():
        if re.search(pattern, head):
            raise InputError(f"{path}: this is {form}, which is not supported. Use TLE, or OMM as JSON or CSV.")
    if head and content.is_json:
        records = [record for _, record in content.json_values()]
    elif head and not re.search(r"mean.motion", head[:5_000], re.IGNORECASE):
        return _read_tle(content.text, path)
    else:
        records = _omm_rows(content)
    check_count(f"{path}: number of satellites", len(records), 1, MAX_SATELLITES)
    return [_from_omm(record, n, path) for n, record in enumerate(records, 1)]


def _read_tle(text: str, path: Path) -> list[tuple[Any, Satrec]]:
    numbered = enumerate((line.replace("\xa0", " ").strip() for line in text.split("\n")), 1)
    lines = [(n, line) for n, line in numbered if re.match(r"[12] +\w{1,5}[UCS]? +\S*\d", line) and len(line) > 24]
    if not lines:
        raise InputError(f"{path}: expected two-line elements, or OMM as JSON or CSV")
    check_count(f"{path}: number of satellites", (len(lines) + 1) // 2, 1, MAX_SATELLITES)
    for position, (n, line) in enumerate(lines):
        if len(line) != 69 or not line.isascii():
            raise InputError(f"{path}, line {n}: a TLE line has 69 characters, and this has {len(line)}")
        partner = lines[position ^ 1][1] if position ^ 1 < len(lines) else ""
        if line[0] != "12"[position % 2] or line[2:7] != partner[2:7]:
            raise InputError(f"{path}, line {n}: expected lines 1 and 2 of the same satellite, in that order")
    codes = np.frombuffer("".join(line for _, line in lines).encode(), dtype=np.uint8).reshape(-1, 69)
    if (wrong := _CHECKSUM_VALUES[codes[:, :68]].sum(axis=1) % 10 != codes[:, 68] - ord("0")).any():
        raise InputError(
            f"{path}, line {lines[int(np.argmax(wrong))][0]}: its checksum is wrong, so the line is damaged"
        )
    return [_from_tle(first, second, n, path) for (n, first), (_, second) in zip(lines[::2], lines[1::2], strict=True)]


def _from_tle(first: str, second: str, n: int, path: Path) -> tuple[Any, Satrec]:
    _require_sgp4({"EPHEMERIS_TYPE": first[62]}, f"{path}, line {n}")
    try:
        satellite = Satrec.twoline2rv(first, second)
        if not 0 <= satellite.epochdays < 368:
            raise ValueError
    except ValueError:
        raise InputError(f"{path}, line {n}: its fields are not in a TLE's columns") from None
    return first[2:7], satellite


def _require_sgp4(given: dict[str, Any], place: str) -> None:
    for key, accepted in _FOR_SGP4.items():
        value = str(given.get(key) or "").strip().upper().removesuffix(".0")
        if value.lower() not in MISSING and value not in accepted:
            known = ", which is SGP4-XP" if (key, value) == ("EPHEMERIS_TYPE", "4") else ""
            raise InputError(
                f"{place}: these elements are not for SGP4: {key} is {value:.30}{known}. "
                f"Use elements whose {key} is {accepted[0]}."
            )


def _omm_rows(content: Content) -> list[dict[str, Any]]:
    table = read_table(content)
    reading = content.reading
    optional = {key: n for key in ("NORAD_CAT_ID", *_FOR_SGP4) if (n := table.search(key, "OMM")) is not None}
    for line, row in table.read(list(optional.values())).drop_duplicates().iterrows():
        _require_sgp4({key: row[n] for key, n in optional.items()}, f"{table.path}, line {line}")
    columns = {key: table.find(key, "OMM") for key in ("EPOCH", *_NEEDED)}
    frame = table.read([*columns.values(), *optional.values()])
    values: dict[str, Any] = {key: parse_numbers(table, frame[columns[key]], reading) for key in _NEEDED}
    seconds = parse_times(table, frame, [columns["EPOCH"]], replace(reading, timezone="UTC"))
    values["EPOCH"] = pd.to_datetime(np.where(np.abs(seconds) < 9e9, seconds, np.nan), unit="s")
    if "NORAD_CAT_ID" in optional:
        values["NORAD_CAT_ID"] = frame[optional["NORAD_CAT_ID"]].to_numpy()
    return list(pd.DataFrame(values).to_dict("records"))


def _from_omm(record: Any, n: int, path: Path) -> tuple[Any, Satrec]:
    key = "EPOCH"
    satellite = Satrec()
    given = {name.strip().upper(): value for name, value in record.items()} if isinstance(record, dict) else {}
    _require_sgp4(given, f"{path}, satellite {n}")
    try:
        epoch = pd.Timestamp(given[key] if isinstance(given[key], pd.Timestamp) else str(given[key]))
        if not 1957 <= epoch.year <= 2200:
            raise ValueError
        fields = {"EPOCH": (epoch.tz_convert("UTC") if epoch.tzinfo else epoch).strftime("%Y-%m-%dT%H:%M:%S.%f")}
        for key in _NEEDED:
            if not np.isfinite(float(given[key])):
                raise ValueError
            fields[key] = given[key]
    except (OverflowError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}, satellite {n}: expected an OMM record with a valid {key}") from None
    omm.initialize(satellite, _UNUSED | fields)
    return str(given.get("NORAD_CAT_ID") or f"#{n}"), satellite

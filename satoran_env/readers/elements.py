"""Orbital elements from TLE, and from OMM as JSON or a table."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sgp4 import omm
from sgp4.api import Satrec

from satoran_env.errors import InputError, check_count
from satoran_env.files.text import decode, read_bytes
from satoran_env.readers.formats import read_table
from satoran_env.readers.numbers import parse_numbers
from satoran_env.readers.reading import Reading
from satoran_env.readers.source import Source
from satoran_env.readers.times import parse_times

MAX_SATELLITES = 200_000
_NEEDED = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "BSTAR")
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": "", "EPHEMERIS_TYPE": 0, "ELEMENT_SET_NO": 0, "REV_AT_EPOCH": 0}
_UNUSED |= {"NORAD_CAT_ID": 0, "MEAN_MOTION_DOT": 0, "MEAN_MOTION_DDOT": 0}  # SGP4 reads none of these
_CHECKSUM_VALUES = np.zeros(256, dtype=np.int64)
_CHECKSUM_VALUES[list(b"-123456789")] = [1, *range(1, 10)]


def read_elements(path: Path, reading: Reading) -> list[tuple[Any, Satrec]]:
    """Each set of elements, with its satellite's identity."""
    source = Source(path, read_bytes(path), reading)
    if source.is_json:
        records = list(source.json_values())
    else:
        data = read_bytes(path)
        text = "" if data.startswith(b"PK") else decode(data, path, reading.encoding)[0]
        if text and not re.search(r"mean.motion", text[:5_000], re.IGNORECASE):
            return _read_tle(text, path)
        records = _omm_rows(path, reading)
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
    pairs = zip(lines[::2], lines[1::2], strict=True)
    return [(first[2:7], Satrec.twoline2rv(first, second)) for (_, first), (_, second) in pairs]


def _omm_rows(path: Path, reading: Reading) -> list[dict[str, Any]]:
    table = read_table(Source(path, read_bytes(path), reading))
    columns = {key: table.find(key, "OMM") for key in ("EPOCH", *_NEEDED)}
    identity = [n for n, name in enumerate(table.names) if re.fullmatch(r"norad.cat.id", name, re.IGNORECASE)]
    frame = table.read([*columns.values(), *identity])
    values: dict[str, Any] = {key: parse_numbers(table, frame[columns[key]], reading.decimal) for key in _NEEDED}
    utc = Reading(date_order=reading.date_order, timezone="UTC")
    values["EPOCH"] = pd.to_datetime(parse_times(table, frame, [columns["EPOCH"]], utc), unit="s")
    if identity:
        values["NORAD_CAT_ID"] = frame[identity[0]].to_numpy()
    return list(pd.DataFrame(values).to_dict("records"))


def _from_omm(record: Any, n: int, path: Path) -> tuple[Any, Satrec]:
    key, satellite = "EPOCH", Satrec()
    try:
        given = {name.strip().upper(): value for name, value in record.items()}
        epoch = pd.Timestamp(given[key] if isinstance(given[key], pd.Timestamp) else str(given[key]))
        fields = {"EPOCH": (epoch.tz_convert("UTC") if epoch.tzinfo else epoch).strftime("%Y-%m-%dT%H:%M:%S.%f")}
        for key in _NEEDED:
            if not np.isfinite(float(given[key])):
                raise ValueError
            fields[key] = given[key]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}, satellite {n}: expected an OMM record with a valid {key}") from None
    omm.initialize(satellite, _UNUSED | fields)
    return str(given.get("NORAD_CAT_ID") or f"#{n}"), satellite

"""Capacity from orbits: the rate of the nearest satellite in view, at each window's worst moment."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from satoran_env.core.arrays import Array
from satoran_env.core.documents import Schema, check_document, read_document
from satoran_env.core.errors import InputError, check_count, require_extra
from satoran_env.importing.record.windows import Capacity
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import RATE
from satoran_env.market.orbits import LinkBudget
from satoran_env.records.grid import Grid

require_extra("orbits", "skyfield", "Importing orbits")

from sgp4.api import Satrec, SatrecArray  # noqa: E402
from skyfield.api import load, wgs84  # noqa: E402
from skyfield.sgp4lib import theta_GMST1982  # noqa: E402

from satoran_env.importing.tables.elements import read_elements  # noqa: E402

STEP_SECONDS = 10.0  # a judgement: short beside a pass of a few minutes
_FRESH_DAYS = 7.0  # a judgement of how long elements still place a pass well
_JULIAN_1970 = 2440587.5  # the Julian date of 1 January 1970
# These only bound memory and time.
_POSITIONS_AT_ONCE = 100_000
_MOST_MOMENTS = 3_000_000
_MOST_POSITIONS = 5_000_000_000


class Link(Schema):
    """A link budget as a TOML file gives it. docs/reference/importing.md explains each key."""

    version: Literal[1] = 1
    frequency_ghz: float = Field(default=LinkBudget.frequency_ghz, gt=0)
    bandwidth_mhz: float = Field(default=LinkBudget.bandwidth_mhz, gt=0)
    eirp_dbw_per_mhz: float = Field(default=LinkBudget.eirp_dbw_per_mhz, ge=-200, le=200)
    g_over_t_db: float = Field(default=LinkBudget.g_over_t_db, ge=-200, le=200)
    losses_db: float = Field(default=LinkBudget.losses_db, ge=0)
    efficiency: float = Field(default=LinkBudget.efficiency, gt=0, le=1)

    def rate(self, range_km: Array) -> Array:
        """Mbit/s at each distance from the satellite."""
        return LinkBudget(**self.model_dump(exclude={"version"})).rate(range_km)


def load_link(path: Path | None) -> Link:
    return Link() if path is None else check_document(Link, read_document(path), path, newest=1)


@dataclass(frozen=True)
class Site:
    """A place on the ground: degrees north and east, and metres of height."""

    latitude: float
    longitude: float
    metres: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Site":
        try:
            site = cls(*map(float, text.split(",")))
        except (TypeError, ValueError):
            site = cls(math.nan, math.nan)
        if not (abs(site.latitude) <= 90 and -180 <= site.longitude <= 360 and -500 <= site.metres <= 30_000):
            raise InputError(
                f"--site: expected latitude,longitude in degrees and optional metres, as in 52.28,8.02; got {text!r}"
            )
        return site


def orbit_capacity(
    path: Path,
    reading: Reading,
    *,
    site: Site,
    start: str | None,
    duration: float,
    window: float,
    min_elevation: float,
    link: Link,
    progress: Callable[[int, int], None],
) -> Capacity:
    """The budget of each window from a file of elements. ``duration`` and ``window`` are in seconds."""
    if not 0 <= min_elevation < 90:
        raise InputError(f"--min-elevation: expected degrees from 0 to under 90, got {min_elevation}")
    elements = read_elements(path, reading)
    first = _start_seconds(start, reading, max(_epoch(satellite) for _, satellite in elements), window)
    by_age = sorted(elements, key=lambda element: -abs(_epoch(element[1]) - first))
    satellites = list(dict(by_age).values())  # of each satellite's sets, the one nearest the start
    windows = math.ceil(duration / window - 1e-9)
    steps = math.ceil(window / STEP_SECONDS)
    check_count(
        "--duration, in steps of 10 s", windows * steps, 1, min(_MOST_MOMENTS, _MOST_POSITIONS // len(satellites))
    )
    ranges, decayed = nearest_ranges(
        satellites, site, first + np.arange(windows * steps + 1) * (window / steps), min_elevation, progress
    )
    if decayed == len(satellites):
        raise InputError(
            f"{path}: no satellite can be propagated to that time; choose a --start near the elements' epoch"
        )

    notes = [
        f"{path.name}: {len(satellites) - decayed:,} satellites used; left out: {decayed:,} decayed, "
        f"{len(elements) - len(satellites):,} repeated. {windows:,} windows of {window:g} s from "
        f"{pd.Timestamp(first, unit='s'):%Y-%m-%d %H:%M:%S} UTC, "
        f"at {site.latitude:g}, {site.longitude:g}, above {min_elevation:g} degrees.",
        "Assumed link budget (--link changes it): "
        + ", ".join(f"{k} = {v:g}" for k, v in link if k != "version")
        + ".",
    ]
    epoch = float(np.median([_epoch(satellite) for satellite in satellites]))
    if (days := max(abs(first - epoch), abs(first + duration - epoch)) / 86_400) > _FRESH_DAYS:
        notes.append(
            f"Warning: these times are up to {days:.0f} days from the elements' epoch "
            f"({pd.Timestamp(epoch, unit='s'):%Y-%m-%d}), so passes may be wrong."
        )
    budget = link.rate(ranges.reshape(windows, steps).max(axis=1))
    numbers = math.floor(first / window + 1e-9) + np.arange(windows)
    lead = max(first - numbers[0] * window, 0.0)
    return Capacity(windows=numbers, budget=budget, grid=Grid(window, lead), dated=True, unit=RATE, notes=notes)


def nearest_ranges(
    satellites: list[Satrec], site: Site, seconds: Array, min_elevation: float, progress: Callable[[int, int], None]
) -> tuple[Array, int]:
    """For each step between two moments, the least range in km that one satellite keeps throughout it, or infinity if
    none stays in view; and the number of satellites left out as decayed.

    Within a pass, range has one minimum and elevation one maximum, so both are worst at an end of the step.
    """
    days, fractions = np.divmod(seconds / 86_400, 1.0)
    where, up = _site_in_teme(site, days, fractions)
    nearest = np.full(len(seconds) - 1, np.inf)
    decayed = 0
    batch = max(_POSITIONS_AT_ONCE // len(seconds), 1)
    for first in range(0, len(satellites), batch):
        errors, offsets, _ = SatrecArray(satellites[first : first + batch]).sgp4(days + _JULIAN_1970, fractions)
        offsets -= where
        ranges = np.sqrt(np.einsum("stx,stx->st", offsets, offsets))
        failed = errors.any(axis=1) | np.isnan(ranges).any(axis=1)
        in_view = np.einsum("stx,tx->st", offsets, up) >= ranges * math.sin(math.radians(min_elevation))
        ranges[~in_view | failed[:, None]] = np.inf
        nearest = np.minimum(nearest, np.maximum(ranges[:, 1:], ranges[:, :-1]).min(axis=0))
        decayed += int(failed.sum())
        progress(min(first + batch, len(satellites)), len(satellites))
    return nearest, decayed


def _site_in_teme(site: Site, days: Array, fractions: Array) -> tuple[Array, Array]:
    """(moments, 3) The site and its zenith in SGP4's own frame, which spares turning every satellite."""
    times = load.timescale(builtin=True).utc(1970, 1, 1 + days, 0, 0, fractions * 86_400)
    angle = theta_GMST1982(times.whole, times.ut1_fraction)[0]
    ground, above = (wgs84.latlon(site.latitude, site.longitude, site.metres + lift).itrs_xyz.km for lift in (0, 1_000))
    cos = np.cos(angle)
    sin = np.sin(angle)
    where, up = (
        np.stack([x * cos - y * sin, x * sin + y * cos, np.full_like(angle, z)], axis=1)
        for x, y, z in (ground, above - ground)
    )
    return where, up


def _epoch(satellite: Satrec) -> float:
    return float((satellite.jdsatepoch - _JULIAN_1970 + satellite.jdsatepochF) * 86_400)


def _start_seconds(start: str | None, reading: Reading, newest_epoch: float, window: float) -> float:
    reading.confirm("timezone", "UTC")
    if start is None:
        return newest_epoch // window * window
    try:
        moment = pd.to_datetime(start, format="ISO8601")
        if not 1957 <= moment.year <= 2200:
            raise ValueError
        return float((moment if moment.tzinfo else moment.tz_localize(reading.ask("timezone") or "UTC")).timestamp())
    except ValueError:
        raise InputError(f"--start: expected one moment, such as 2026-04-27T12:00Z, got {start!r}") from None

"""Times as a local clock showed them, which repeats an hour when daylight saving ends."""

import zoneinfo
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.dates import since_1970
from satoran_env.importing.tables.table import Table
from satoran_env.records.grid import DAY, HOUR


def from_wall_clock(table: Table, wall: Array, lines: pd.Index, timezone: str | None) -> Array:
    """One series' local times as UTC. In the hour that repeats, the order of the rows tells the two passes apart."""
    steps = np.diff(wall)
    if (steps < 0).sum() > (steps > 0).sum():  # the newest row is first
        return _in_order(table, wall[::-1], lines[::-1], timezone)[::-1]
    return _in_order(table, wall, lines, timezone)


def _in_order(table: Table, wall: Array, lines: pd.Index, timezone: str | None) -> Array:
    if timezone is None:
        _refuse_a_clock_change(table, wall, lines)
        return wall
    naive = pd.Series(pd.to_datetime(np.round(wall * 1e3), unit="ms"))
    summer, winter = (
        since_1970(naive.dt.tz_localize(timezone, ambiguous=np.full(len(wall), dst), nonexistent="NaT"))
        for dst in (True, False)
    )
    if (skipped := np.isnan(summer) & np.isfinite(wall)).any():
        raise InputError(
            f"{table.path}, line {lines[np.argmax(skipped)]}: clocks in {timezone} skip that time; check --timezone"
        )
    first = np.minimum(summer, winter)
    second = np.maximum(summer, winter)
    for day in np.unique(wall[first < second] // DAY):
        rows = np.flatnonzero((first < second) & (wall // DAY == day))
        turns = np.flatnonzero(np.diff(wall[rows]) < 0) if len(rows) > 2 else np.flatnonzero(np.diff(wall[rows]) <= 0)
        if len(turns) != 1:
            raise InputError(
                f"{table.path}, line {lines[rows[0]]}: that hour happens twice in {timezone}, and the rows' order does "
                "not show which is meant. Write the times with their UTC offset."
            )
        first[rows[turns[0] + 1 :]] = second[rows[turns[0] + 1 :]]
    return np.asarray(first)


def _refuse_a_clock_change(table: Table, wall: Array, lines: pd.Index) -> None:
    """Ask for a zone where the rows show an hour twice."""
    repeated = _goes_back(wall) | _in_a_doubled_hour(wall)
    if repeated.any():
        raise InputError(
            f"{table.path}, line {lines[np.argmax(repeated)]}: the clock goes back an hour, as when daylight saving "
            "ends. Give --timezone, such as Europe/Berlin, or UTC if the rows are only out of order or repeated."
        )


def _goes_back(wall: Array) -> np.ndarray:
    """The rows at which times that are otherwise in order go back an hour in the early morning."""
    steps = np.diff(wall, prepend=np.nan)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    in_order = (steps < 0).sum() < 0.05 * len(wall) + 2
    back = (steps <= 0) & (np.abs(steps + HOUR - usual) <= usual / 2) & (wall % DAY < 4 * HOUR)
    return np.asarray(back & in_order & (usual < HOUR))


def _in_a_doubled_hour(wall: Array) -> np.ndarray:
    """The rows of an hour that has each time twice, while the hours beside it do not.

    Hourly or sorted rows show no more than that. A row may also have been copied, so some zone must repeat that hour.
    """
    times, counts = np.unique(wall[np.isfinite(wall)], return_counts=True)
    if len(times) < 2 or counts.max() == counts.min():
        return np.zeros(len(wall), dtype=bool)
    doubled = pd.Series(counts >= 2 * np.quantile(counts, 0.5, method="lower")).groupby(times // HOUR).all()
    hours = doubled.index[doubled].to_numpy()
    alone = hours[~np.isin(hours - 1, hours) & ~np.isin(hours + 1, hours)]
    at_night = alone[(alone + 2) % 24 < 6]  # clocks go back between 22:00 and 04:00
    return np.isin(wall // HOUR, [hour for hour in at_night if _repeats_somewhere(hour * HOUR)])


@cache
def _repeats_somewhere(wall: float) -> bool:
    """Whether any zone's clock shows this local time twice."""
    shown = datetime(1970, 1, 1) + timedelta(seconds=wall)
    moments = (shown.replace(tzinfo=zone) for zone in _all_zones())
    return any(moment.timestamp() < moment.replace(fold=1).timestamp() for moment in moments)


@cache
def _all_zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]

"""Bring measured demand and measured capacity to the same windows."""

import dataclasses

import numpy as np

from satoran_env.importing.record.windows import Capacity, Demand
from satoran_env.records.grid import DAY, WEEK, Grid, local_seconds

_APART = "Capacity and demand do not cover the same times, so they were laid side by side"
_ENOUGH_SHARED = 0.75  # of the windows, for a move that keeps the time of day or week; a judgement


def joined_by_time(capacity: Capacity, demand: Demand) -> tuple[Capacity, Demand, str] | None:
    """The two in the demand's windows, and a note; None unless they cover mostly the same days."""
    if not (capacity.dated and demand.dated and _shared(capacity.windows, demand.windows) >= 0.5):
        return None
    # Traffic often goes unlogged while the link is down, and the outage still counts.
    outages = capacity.outages
    demand = demand.with_windows(outages[(outages > demand.windows[0]) & (outages < demand.windows[-1])])
    return _in_windows_of(demand, capacity, 0), demand, "Capacity and demand were joined by time."


def moved_to(demand: Demand, capacity: Capacity) -> tuple[Capacity, Demand, str] | None:
    """The same for a log of other days, which is moved to the demand's last ones.

    None if it is the longer and the later of the two. Laying the demand along it then loses nothing.
    """
    behind = int(demand.windows[-1] - capacity.windows[-1])
    if capacity.dated and behind < 0 and len(capacity.windows) >= len(demand.windows):
        return None
    shift, how = behind, "so that both end together"
    for cycle, name in [(DAY, "days"), (WEEK, "weeks")]:
        windows = cycle / demand.grid.length
        if capacity.dated and windows.is_integer():
            whole = behind // int(windows) * int(windows)
            if _shared(capacity.windows + whole, demand.windows) >= _ENOUGH_SHARED:
                shift, how = whole, f"by whole {name}"
    note = f"Assumed times of capacity: its log does not cover the demand's days, so it was moved to them, {how}."
    return _in_windows_of(demand, capacity, shift), demand, note


def _shared(one: np.ndarray, other: np.ndarray) -> float:
    """Of the fewer windows, the share that the others have too."""
    return len(np.intersect1d(one, other)) / min(len(one), len(other))


def _in_windows_of(demand: Demand, capacity: Capacity, shift: int) -> Capacity:
    _, capacity_places, places = np.intersect1d(capacity.windows + shift, demand.windows, return_indices=True)
    budget = np.full(len(demand.windows), np.nan)
    budget[places] = capacity.budget[capacity_places]
    samples = capacity.samples and dataclasses.replace(capacity.samples, windows=capacity.samples.windows + shift)
    samples = samples and samples.only(np.isin(samples.windows, demand.windows))
    return dataclasses.replace(
        capacity, windows=demand.windows, budget=budget, samples=samples, grid=demand.grid, dated=True
    )


def laid_along(
    capacity: Capacity, demand: Demand, train_share: float | None, timezone: str | None
) -> tuple[Demand, str]:
    """The demand in each window of the capacity, and a note. ``train_share`` is None where there is no replay.

    They are laid side by side: by the clock where the demand has whole days, and otherwise in order. Demand that runs
    out is repeated: its earlier part under the training windows, and its later part under the tournament's, so nothing
    leaks.
    """
    count = len(capacity.windows)
    available = len(demand.windows)
    split = int(count * (train_share or 0.0))
    earlier = int(available * (train_share or 0.0))
    by_clock = _by_clock(capacity, demand, split, earlier, timezone)
    used = _in_order(count, available, split, earlier) if by_clock is None else by_clock
    note = f"{_APART} in order" if by_clock is None else f"{_APART}, keeping the demand's daily cycle in step"
    if len(np.unique(used)) < count:
        note += f". Demand has {available:,} windows and is repeated"
        if earlier:
            note += f": its first {earlier:,} under the earlier part, and the rest under the later"
    return demand.at(used), f"{note}."


def _in_order(count: int, available: int, split: int, earlier: int) -> np.ndarray:
    """For each of ``count`` windows of capacity, the window of demand."""
    if available >= count:
        return np.arange(count)
    later = earlier + np.arange(count - split) % (available - earlier)
    return np.concatenate([np.arange(split) % max(earlier, 1), later])


def _by_clock(capacity: Capacity, demand: Demand, split: int, earlier: int, timezone: str | None) -> np.ndarray | None:
    """For each window of capacity, one of demand at the same time of day. None if the demand lacks some such time."""
    length = capacity.grid.length
    if DAY % length:
        return None
    if capacity.dated and demand.dated:
        wanted = _by_local_clock(capacity.windows, capacity.grid, timezone)
        given = _by_local_clock(demand.windows, demand.grid, timezone)
    else:  # they start together
        wanted = capacity.windows - capacity.windows[0]
        given = demand.windows - demand.windows[0]
    whole = _same_times(wanted, given, length)
    if whole is None or not (split and earlier) or whole[:split].max() < whole[split:].min():
        return whole
    first = _same_times(wanted[:split], given[:earlier], length)
    second = _same_times(wanted[split:], given[earlier:], length)
    return None if first is None or second is None else np.concatenate([first, earlier + second])


def _by_local_clock(windows: np.ndarray, grid: Grid, timezone: str | None) -> np.ndarray:
    """The windows' numbers by the local clock. A half always rounds up, or two neighbours would get the same one."""
    return np.floor(local_seconds(grid.starts(windows), timezone) / grid.length + 0.5).astype(np.int64)


def _same_times(wanted: np.ndarray, given: np.ndarray, length: float) -> np.ndarray | None:
    """For each ``wanted`` window, the place in ``given`` of one at its time of week, or failing that of day.

    They follow one another as the wanted ones do, and start again after the last whole week or day.
    """
    order = np.argsort(given, kind="stable")  # an hour comes twice when the clocks go back
    given = given[order]
    for cycle in (round(WEEK / length), round(DAY / length)):
        cycles = int(given[-1] - given[0] + 1) // cycle
        steps = wanted - wanted[0] + (wanted[0] - given[0]) % cycle
        places = np.full(len(wanted), -1)
        for later in range(cycles):  # where the demand has a gap, the next cycle stands in
            sought = given[0] + (steps + later * cycle) % (cycles * cycle)
            found = np.searchsorted(given, sought)
            places = np.where((places < 0) & (given[found] == sought), found, places)
            if places.min() >= 0:
                return np.asarray(order[places])
    return None

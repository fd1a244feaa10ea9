"""Find what one glitch or burst would otherwise do to a plan: samples and windows that are far above their like.

Neither is removed from a record. A back-test counts them like any other.
"""

from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.grid import DAY
from satoran_env.records.outages import outages, ticks_in_a_day

# These are judgements.
_GAPS = (1.5, 10.0, 10.0)  # the factor by which the highest one, two or three samples lie above all the rest
_TAIL_GAP = 2.0  # and that gap, over the width of the others' top tenth. A bursty tenant's is wide
_LEAST_OTHERS = 12  # samples with traffic. With fewer, no sample can be called far from the rest
_SPIKE = 1.5  # times the traffic of its like
_DAYS_AROUND = 7
_WEEKS_AROUND = 2


def odd_samples(samples: Array) -> Mask:
    """Of one tenant's samples, in any shape, the few that lie far above all the others."""
    positive = samples[samples > 0]
    if len(positive) >= _LEAST_OTHERS + len(_GAPS):
        highest = np.sort(np.partition(positive, -len(_GAPS) - 1)[-len(_GAPS) - 1 :])[::-1]
        for count in range(len(_GAPS), 0, -1):
            lowest_odd, next_one = highest[count - 1 : count + 1]
            if lowest_odd > _GAPS[count - 1] * next_one:
                tail_width = next_one - np.quantile(positive[positive <= next_one], 0.9)
                if lowest_odd - next_one > _TAIL_GAP * tail_width:
                    return np.asarray(samples > next_one)
    return np.zeros(samples.shape, dtype=np.bool_)


class StandIns(NamedTuple):
    """Windows whose traffic says nothing of the future, each with another of the same tenant's that takes its place."""

    tenants: np.ndarray
    windows: np.ndarray
    others: np.ndarray
    odd: Mask  # whether the window holds an odd sample, or lies in an outage

    def applied_to(self, series: Array, *, only_odd: bool = False) -> Array:
        """A copy of (tenants, windows) series, with the other windows' values in these."""
        chosen = self.odd if only_odd else slice(None)
        steadied = series.copy()
        steadied[self.tenants[chosen], self.windows[chosen]] = series[self.tenants[chosen], self.others[chosen]]
        return steadied


def stand_ins(samples: Array, means: Array, ticks: np.ndarray, tick_seconds: float | None) -> StandIns:
    """For each tenant's outages and spikes. A spike is far above a neighbour, and above its time on other days.

    A lasting rise is no spike, and nor is a peak that comes on many days, or in three weeks running.
    """
    day = DAY / tick_seconds if tick_seconds else 0.0
    found = []
    for tenant, (tenant_samples, tenant_means) in enumerate(zip(samples, means, strict=True)):
        windows = np.flatnonzero(np.isfinite(tenant_samples).any(axis=1))
        odd = np.asarray(odd_samples(tenant_samples[windows]).any(axis=1))
        values = tenant_means[windows]
        least = np.where(odd, 1.0, _SPIKE)
        # A window's like is never under its lower neighbour, which rules out most windows at little cost.
        places = np.flatnonzero(values > least * values[_neighbours(values)].min(axis=1))
        like = _like(places, values, ticks[windows], round(day) if day >= 1 and day.is_integer() else 0)
        spikes = values[places] > least[places] * values[like]
        places, like = places[spikes], like[spikes]
        found.append((np.full(len(places), tenant), windows[places], windows[like], odd[places]))
        out, in_its_place = _in_place_of_outages(values, ticks[windows], ticks_in_a_day(tick_seconds))
        found.append((np.full(len(out), tenant), windows[out], windows[in_its_place], np.ones(len(out), np.bool_)))
    return StandIns(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def _in_place_of_outages(values: Array, ticks: np.ndarray, day: int) -> tuple[np.ndarray, np.ndarray]:
    """The places in an outage, and for each an ordinary one: at the same time of week, or else of day."""
    is_out = outages(values, ticks, day)
    out = np.flatnonzero(is_out)
    days_away = np.r_[-7, 7, -14, 14, -1:-_DAYS_AROUND:-1, 1:_DAYS_AROUND]
    sought = ticks[out, None] + day * days_away
    peers = np.minimum(np.searchsorted(ticks, sought), len(ticks) - 1)
    usable = (ticks[peers] == sought) & ~is_out[peers]
    has_peer = usable.any(axis=1)
    return out[has_peer], peers[has_peer, usable[has_peer].argmax(axis=1)]


def _neighbours(values: Array) -> np.ndarray:
    """(windows, 2) The places on either side. With under three windows, each is its own neighbour."""
    places = np.arange(len(values))
    if len(values) < 3:
        return np.column_stack([places, places])
    return np.column_stack([np.r_[1, places[:-1]], np.r_[places[1:], places[-2]]])


def _like(places: np.ndarray, values: Array, ticks: np.ndarray, day: int) -> np.ndarray:
    """For each of these places, that of the window that it is held against. ``day`` is in ticks, or else 0.

    That is the highest of three: its lower neighbour, the upper quartile of its time on the days around, and the second
    highest of its time in the weeks around. With too few other days, it is its higher neighbour.
    """
    rows = np.arange(len(places))
    neighbours = _neighbours(values)[places]
    lower = neighbours[rows, values[neighbours].argmin(axis=1)]
    higher = neighbours[rows, values[neighbours].argmax(axis=1)]
    if not day:
        return higher
    daily = _high_peers(places, values, ticks, day, _DAYS_AROUND)
    weekly = _high_peers(places, values, ticks, 7 * day, _WEEKS_AROUND)
    choices = np.column_stack([lower, np.where(daily < 0, higher, daily), np.where(weekly < 0, lower, weekly)])
    return np.asarray(choices[rows, values[choices].argmax(axis=1)])


def _high_peers(places: np.ndarray, values: Array, ticks: np.ndarray, cycle: int, cycles: int) -> np.ndarray:
    """Of the windows up to so many cycles away, the one at the upper quartile, but never the highest; or -1."""
    sought = ticks[places, None] + cycle * np.r_[-cycles:0, 1 : cycles + 1]
    peers = np.minimum(np.searchsorted(ticks, sought), len(ticks) - 1)
    exists = ticks[peers] == sought
    highest_first = np.argsort(np.where(exists, -values[peers], np.inf), axis=1)
    count = exists.sum(axis=1)
    rows = np.arange(len(places))
    return np.where(count > 1, peers[rows, highest_first[rows, np.maximum(count // 4, 1)]], -1)

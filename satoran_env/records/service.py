"""How a link is divided, and whether each sample was served. Plans and the contest on a link all judge by this."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.intervals import share_interval
from satoran_env.records.misses import relative_excess
from satoran_env.records.record import Record
from satoran_env.records.sample_times import usual_parts


def lowest_rates(record: Record, windows: np.ndarray, parts: np.ndarray, most: int) -> Array:
    """(tenants, windows, most) The link's lowest rate in each sample's time, in these windows of the record.

    Where the link has no sample then, it is the window's figure, or else NaN. ``parts`` is (tenants, windows).
    """
    assert record.capacity is not None
    lowest = np.broadcast_to(record.capacity[windows, None], (*parts.shape, most))
    if record.link_samples is None or record.clock.window_seconds is None:
        return lowest
    lowest = lowest.copy()
    for tenant_rates, counts in zip(lowest, parts, strict=True):
        rows, places = np.nonzero(np.arange(most) < counts[:, None])
        starts, ends = (windows[rows] + edge / counts[rows] for edge in (places, places + 1))
        measured = record.link_samples.lowest(starts, ends, record.clock.window_seconds)
        tenant_rates[rows, places] = np.where(np.isnan(measured), tenant_rates[rows, places], measured)
    return lowest


def with_unlogged_outages(samples: Array, link: Array, parts: np.ndarray, due: Mask) -> Array:
    """With a 0 for each sample that is lacking while the link was down, in the (tenants, windows) that are ``due``."""
    expected = due[..., None] & (np.arange(samples.shape[2]) < parts[..., None])
    return np.where(expected & (link == 0) & np.isnan(samples), 0.0, samples)


def divided(amounts: Array, floors: Array, fees: Array, link: Array) -> Array:
    """(tenants, windows, most) What each tenant gets of the link at these rates. The rest are (tenants, windows).

    Contracted floors come first, and shrink in proportion if they do not fit. The rest of the link goes in proportion
    to what the amounts ask beyond the floors, or by fee if they ask nothing.
    """
    first, room = floors_and_room(floors, link)
    beyond = np.maximum(amounts - floors, 0.0)
    weights = np.where(beyond.any(axis=0), beyond, fees)
    total = weights.sum(axis=0)
    shares = weights / np.where(total > 0, total, 1.0)
    return first + shares[..., None] * room


def floors_and_room(floors: Array, link: Array) -> tuple[Array, Array]:
    """What each tenant gets of its floor, and what is then left of the link. The shapes are as in ``divided``."""
    first = floors[..., None]
    return first * _share_met(first, link), np.maximum(link - first.sum(axis=0), 0.0)


def cut_to_fit(reserves: Array, floors: Array, link: Array) -> Array:
    """The same for a plan, whose reserves are only ever cut."""
    given = divided(reserves, np.minimum(floors, reserves), np.zeros(reserves.shape), link)
    return np.asarray(np.minimum(given, reserves[..., None]))


def fitted(reserves: Array, floors: Array, capacity: Array) -> Array:
    """(tenants, windows) A plan's reserves, cut to fit each window's one capacity."""
    fits = reserves.sum(axis=0) <= capacity
    return np.where(fits, reserves, cut_to_fit(reserves, floors, np.where(fits, 0.0, capacity)[:, None])[..., 0])


def under_plans(reserves: Array, floors: Array, link: Array, filled: Mask) -> Array:
    """(tenants, windows, most) What plans give. In the (windows,) that are ``filled``, they are shares of the link."""
    given = cut_to_fit(reserves, floors, link)
    if not filled.any():
        return given
    present = reserves > 0
    return np.where(filled[:, None], divided(reserves, floors * present, present.astype(float), link), given)


def _share_met(asked: Array, room: Array) -> Array:
    total = asked.sum(axis=0)
    return np.asarray(np.clip(room, 0.0, total) / np.where(total > 0, total, 1.0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Service:
    """Arrays are (tenants, windows, most) unless they say otherwise. Indexing picks tenants.

    Attributes:
        needs: What would have served each sample; NaN for none. With separate reserves, that is the sample itself.
        given: What it got.
        link: The link's lowest rate in its time. A sample is missed where that is 0, and not judged where it is NaN.
        promised: (tenants, windows) What it would have got if the link had carried all that was counted on.
        parts: (tenants, windows) Into how many equal parts its window falls. Shares go by time, and not by count.
    """

    needs: Array
    given: Array
    link: Array
    promised: Array
    parts: np.ndarray

    def __getitem__(self, tenants: slice) -> "Service":
        return Service(**{part.name: getattr(self, part.name)[tenants] for part in fields(self)})

    @cached_property
    def _excess(self) -> Array:
        """Above 0 for a miss, and NaN for what is not judged."""
        excess = np.where(self.link == 0, 1.0, relative_excess(self.needs, self.given))
        return np.where(np.isnan(self.needs) | np.isnan(self.link), np.nan, excess)

    @cached_property
    def missed(self) -> Mask:
        return self._excess > 0

    @cached_property
    def samples(self) -> np.ndarray:
        """(tenants, windows) How many there are."""
        return np.asarray(np.isfinite(self.needs).sum(axis=2))

    @cached_property
    def judged(self) -> np.ndarray:
        """(tenants, windows) How many of those had a measured link."""
        return np.asarray(np.isfinite(self._excess).sum(axis=2))

    @cached_property
    def misses(self) -> np.ndarray:
        """(tenants, windows) How many were missed."""
        return np.asarray(self.missed.sum(axis=2))

    @cached_property
    def link_misses(self) -> np.ndarray:
        """(tenants, windows) How many of those would have been served by what was promised."""
        within = relative_excess(self.needs, self.promised[..., None]) <= 0
        return np.asarray((self.missed & within).sum(axis=2))

    def time_of(self, counts: np.ndarray) -> Array:
        """(tenants, windows) The share of each window that so many samples cover."""
        return np.asarray(counts / self.parts)

    def shares_of(self, counts: np.ndarray) -> Array:
        """(tenants,) The share of the judged time that so many samples in each window cover; 0 if none was judged."""
        judged = self.time_of(self.judged).sum(axis=1)
        return np.asarray(self.time_of(counts).sum(axis=1) / np.where(judged > 0, judged, 1.0))

    @cached_property
    def _weights(self) -> Array:
        """(tenants, windows) 1 for a sample of its tenant's usual length."""
        return np.asarray(usual_parts(self.parts)[:, None] / self.parts)

    @property
    def share(self) -> float:
        """Of all these tenants' judged samples, those that were missed; 0 if there are none."""
        return float((self.misses * self._weights).sum() / ((self.judged * self._weights).sum() or 1.0))

    @property
    def interval(self) -> tuple[float, float]:
        """That share's 95% interval."""
        return share_interval(self._excess, self._weights)

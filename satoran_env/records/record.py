"""What was measured: each tenant's samples and the link's capacity, on one clock."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask, read_only
from satoran_env.core.errors import InputError, check_count
from satoran_env.records.clock import Clock, check_time, since_1970
from satoran_env.records.link import LinkSamples
from satoran_env.records.traffic import Traffic

MOST_PRIORITY = 1e6


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Marks a scenario's series as a measured record, to be cut into episodes.

    Attributes:
        episode_length: The windows in an episode.
        train_share: The share of windows, from the start, that is kept for training and tuning.
    """

    episode_length: int
    train_share: float = 0.6


class ContractDates(NamedTuple):
    """ISO times between which a tenant's contract runs. None is no limit."""

    start: str | None = None
    end: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Quantities are in the capacity's unit, and NaN marks what was not measured.

    A scenario that was not measured has a record too, which holds at most its clock.

    Attributes:
        clock: When the windows happen.
        capacity: (windows,) What the link could carry.
        link_samples: The samples behind those figures, where the link varied within a window.
        samples: (tenants, windows, most in a window) The traffic as it was logged.
        traffic: Those samples' means, with their spread and the tenants' floors.
        dates: Of each tenant's contract, or empty.
        priorities: The factor on each tenant's fee, or empty if all are 1.
        replay: How it is cut into episodes, if it is.
        old_deviations: In place of ``samples``, what files of format 2 have: sampled requests less their means.
    """

    clock: Clock = dataclasses.field(default_factory=Clock)
    capacity: Array | None = None
    link_samples: LinkSamples | None = None
    samples: Array | None = None
    traffic: Traffic | None = None
    dates: tuple[ContractDates, ...] = ()
    priorities: tuple[float, ...] = ()
    replay: Replay | None = None
    old_deviations: Array | None = None

    def __eq__(self, other: object) -> bool:
        """By value, as the scenario's fields that it stands for compare."""
        if not isinstance(other, Record):
            return NotImplemented
        pairs = ((getattr(self, part.name), getattr(other, part.name)) for part in dataclasses.fields(self))
        return all(_same(*pair) for pair in pairs)

    @property
    def windows(self) -> int:
        assert self.capacity is not None
        return len(self.capacity)

    @cached_property
    def ticks(self) -> np.ndarray:
        """(windows,) Each window's tick on the clock."""
        return self.clock.ticks(self.windows)

    @cached_property
    def measured(self) -> Mask:
        """(tenants, windows) Where a tenant has a sample."""
        assert self.samples is not None
        return np.asarray(np.isfinite(self.samples).any(axis=2))

    @cached_property
    def has_come(self) -> Mask:
        """(tenants, windows) From each tenant's first sample on."""
        return np.asarray(np.logical_or.accumulate(self.measured, axis=1))

    @cached_property
    def holes(self) -> Mask:
        """(tenants, windows, most) Where a sample is missing before a later one of the same window."""
        assert self.samples is not None
        known = np.isfinite(self.samples)
        return np.asarray(np.logical_or.accumulate(known[..., ::-1], axis=2)[..., ::-1] & ~known)

    @property
    def capacity_measured(self) -> Mask:
        """(windows,) Where the capacity is known."""
        assert self.capacity is not None
        return np.isfinite(self.capacity)

    @cached_property
    def deviations(self) -> Array | None:
        """(tenants, windows, most) Samples less their window's mean. None if each window's one sample is its mean."""
        if self.samples is None or self.traffic is None:
            return self.old_deviations
        deviations = self.samples - self.traffic.means[..., None]
        if deviations.shape[2] == 1 and not np.nan_to_num(deviations).any():
            return None
        deviations.flags.writeable = False
        return np.asarray(deviations)

    @property
    def blank(self) -> "Record":
        """What a period or an episode inherits: the length of a window and the zone, and nothing that happened."""
        if self.capacity is None and self.old_deviations is None and not (self.clock.gaps or self.clock.dated):
            return self
        return Record(clock=self.clock.restarted())

    def with_capacity(self, capacity: Array) -> "Record":
        """With other values in the windows whose capacity was measured. The link's samples keep their proportions."""
        link = None
        if self.capacity is not None and self.capacity.shape == capacity.shape:
            capacity = np.where(self.capacity_measured, capacity, np.nan)
            if np.array_equal(capacity, self.capacity, equal_nan=True):
                return self
            if self.link_samples is not None:
                unchanged = np.where(capacity == self.capacity, 1.0, np.nan)
                factors = np.divide(capacity, self.capacity, out=unchanged, where=self.capacity > 0)
                factors = factors[self.link_samples.windows]
                link = self.link_samples.times(factors).only(np.isfinite(factors))
        return dataclasses.replace(self, capacity=read_only(capacity), link_samples=link)

    def before(self, window: int) -> "Record":
        """The record as it stood when this window began."""
        traffic = self.traffic and dataclasses.replace(
            self.traffic, means=self.traffic.means[:, :window], fitted_windows=min(self.traffic.fitted_windows, window)
        )
        return dataclasses.replace(
            self,
            clock=self.clock.before(window),
            capacity=None if self.capacity is None else self.capacity[:window],
            link_samples=self.link_samples and self.link_samples.only(self.link_samples.windows < window),
            samples=None if self.samples is None else self.samples[:, :window],
            traffic=traffic,
            old_deviations=None if self.old_deviations is None else self.old_deviations[:, :window],
        )

    def since_first_traffic(self) -> "Record":
        """Without the zeros before each tenant's first traffic, which only show that it had not yet come."""
        assert self.samples is not None
        started = np.logical_or.accumulate((self.samples > 0).any(axis=2), axis=1)
        if not (self.measured & ~started).any():
            return self
        return dataclasses.replace(self, samples=read_only(np.where(started[..., None], self.samples, np.nan)))

    def contracted(self, ticks: np.ndarray) -> Mask:
        """(tenants, *ticks' shape) Where a contract covers any part of a tick."""
        assert self.samples is not None
        covered = np.ones((len(self.samples), *np.shape(ticks)), dtype=np.bool_)
        if any(map(any, self.dates)):
            opens = self.clock.seconds(ticks)
            closes = self.clock.seconds(ticks + 1)
            for in_contract, (start, end) in zip(covered, self.dates, strict=True):
                if start is not None:
                    in_contract &= closes > since_1970(start)
                if end is not None:
                    in_contract &= opens < since_1970(end)
        return covered

    def beyond_format_3(self) -> dict[str, object]:
        """What it holds that files of format 3 cannot, by name."""
        found: dict[str, object] = {}
        if self.clock.local_windows:
            found["local_windows"] = True
        if any(map(any, self.dates)):
            found["dates"] = self.dates
        if self.capacity is not None and not self.capacity_measured.all():
            found["capacity_measured"] = self.capacity_measured
        if self.samples is not None and not (self.measured.all() and (self.samples > 0).any(axis=(1, 2)).all()):
            found["measured"] = self.measured
        if self.samples is not None and self.holes.any():
            found["holes"] = self.holes
        if self.link_samples is not None:
            found["link_samples"] = self.link_samples
        if self.priorities:
            found["priorities"] = self.priorities
        return found

    def check(self, names: tuple[str, ...], windows: int) -> None:
        """Refuse a record that does not fit these tenants and so many windows."""
        self.clock.check(windows)
        if self.replay is not None:
            check_count("replay, episode_length", self.replay.episode_length, 1, windows)
            if not 0 < self.replay.train_share < 1:
                raise InputError(
                    f"replay, train_share: expected a share between 0 and 1, got {self.replay.train_share}"
                )
        if self.traffic is not None and self.traffic.means.shape != (len(names), windows):
            raise InputError("traffic: expected a mean for each tenant and window")
        if self.link_samples is not None:
            self.link_samples.check(self.capacity_measured, self.clock.window_seconds)
        for samples in (self.samples, self.old_deviations):
            if samples is not None:
                check_samples(samples, (len(names), windows))
        for name, dates in zip(names, self.dates, strict=bool(self.dates)):
            _check_dates(f"tenant {name!r}", dates, self.clock)


def _same(one: object, other: object) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and one == other


def window_means(samples: Array) -> Array:
    """The mean along the last axis; NaN for a window with no sample."""
    counts = np.isfinite(samples).sum(axis=-1)
    return np.asarray(np.nansum(samples, axis=-1) / np.where(counts > 0, counts, np.nan))


def window_peaks(samples: Array) -> Array:
    """Likewise the highest."""
    return np.asarray(np.fmax.reduce(samples, axis=-1))


def last_samples(samples: Array) -> Array:
    """Likewise the last. A window may hold fewer than the axis has room for."""
    return np.take_along_axis(samples, np.maximum(places_used(samples) - 1, 0)[..., None], axis=-1)[..., 0]


def places_used(samples: Array) -> np.ndarray:
    """How far along the last axis each window's samples reach."""
    known = np.isfinite(samples)
    return np.where(known.any(axis=-1), samples.shape[-1] - known[..., ::-1].argmax(axis=-1), 0)


def moved_traffic(levels: Array, mean_changes: Array) -> Array:
    """The one rule by which a price moves traffic: the mean changes, and the bursts around it stay as they are."""
    return np.maximum(levels + mean_changes, 0.0)


def moved_samples(samples: Array, means: Array, responses: Array | float) -> Array:
    """``samples`` (..., windows, most), where prices multiply their windows' ``means`` by ``responses``."""
    return moved_traffic(samples, ((responses - 1) * means)[..., None])


def check_samples(samples: Array, shape: tuple[int, ...]) -> None:
    if samples.ndim != 3 or samples.shape[:2] != shape or np.isinf(samples).any():
        raise InputError("demand_samples: expected finite numbers for each tenant and window")


def _check_dates(place: str, dates: ContractDates, clock: Clock) -> None:
    for key, text in dates._asdict().items():
        if text is not None:
            check_time(f"{place}, {key}", text)
            if not clock.dated:
                raise InputError(f"{place}: its contract has dates, and the record has none. Give logs with dates.")
    if dates.start and dates.end and since_1970(dates.end) <= since_1970(dates.start):
        raise InputError(f"{place}: its contract ends at {dates.end}, before it starts at {dates.start}")

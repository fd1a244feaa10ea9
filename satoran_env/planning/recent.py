"""A record's last four weeks, as the traffic of the tenants who will share the link."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import first_few
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.pool import LOOK_BACK
from satoran_env.planning.rises import rises_of
from satoran_env.records.clock import since_1970
from satoran_env.records.grid import DAY, HOUR
from satoran_env.records.record import Record
from satoran_env.records.sample_times import parts_of
from satoran_env.records.service import Service, cut_to_fit, lowest_rates, with_unlogged_outages
from satoran_env.records.slas import is_well_seen

_FULL = 0.95  # of the capacity; a judgement of where traffic is held back
_IMPOSSIBLE = 10.0  # times the link's highest rate
_OFTEN = 0.01  # of the windows; a judgement too, as is the next
_MARKED_RISE = 1.5


@dataclass(frozen=True, kw_only=True)
class RecentTraffic:
    """Arrays are (tenants,) unless they say otherwise. A tenant whose contract has ended has no samples or floor."""

    names: tuple[str, ...]
    samples: Array  # (tenants, windows, most)
    record: Record  # the whole of it. If the link was not measured in these weeks, it has its usual capacity
    windows: np.ndarray  # (windows,) of that record
    day: int  # in ticks
    targets: Array
    floors: Array
    gone: Mask
    repeated: Mask  # whose history is shorter, and was repeated to fill the weeks
    stopped: Mask  # whose log has stopped, so that its last traffic stands in
    well_seen: Mask  # whose traffic and link were both measured for nearly all of its time

    @classmethod
    def of(cls, scenario: Scenario) -> "RecentTraffic":
        record = record_of(scenario).since_first_traffic()
        assert record.samples is not None
        assert record.traffic is not None
        seconds = scenario.window_seconds or HOUR
        recent = record.ticks > record.ticks[-1] - math.ceil(LOOK_BACK * DAY / seconds)
        ticks = record.ticks[recent]
        day = max(round(DAY / seconds), 1)
        gone = np.zeros(scenario.tenants, dtype=np.bool_)
        for i, dates in enumerate(record.dates):
            gone[i] = dates.end is not None and since_1970(dates.end) <= record.clock.seconds(ticks[-1] + 1)
        samples = np.where(gone[:, None, None], np.nan, record.samples[:, recent])
        joined = record.ticks[record.measured.argmax(axis=1)]
        last = record.ticks[record.windows - 1 - record.measured[:, ::-1].argmax(axis=1)]
        present = np.asarray(~gone & record.measured.any(axis=1))
        repeated = present & (joined >= ticks[0] + day)
        stopped = np.asarray(present & (last <= ticks[-1] - day))
        for i in np.flatnonzero(repeated | stopped).tolist():
            span = int(min(last[i] - joined[i] + 1, LOOK_BACK * day))
            cycle = next(span // whole * whole for whole in (7 * day, day, 1) if span >= whole)
            like = np.where(ticks < joined[i], joined[i] + (ticks - joined[i]) % cycle, ticks)
            like = np.where(ticks > last[i], last[i] - (last[i] - ticks) % cycle, like)
            samples[i] = at_ticks(record.samples[i], record.ticks, like)

        seen = (record.measured & record.capacity_measured)[:, recent].sum(axis=1)
        lengths = ticks[-1] + 1 - np.maximum(joined, ticks[0])
        if not record.capacity_measured[recent].any():
            usual = np.median(scenario.capacity[record.capacity_measured][-len(ticks) :])
            record = dataclasses.replace(record, capacity=np.full(record.windows, usual), link_samples=None)
        assert record.traffic is not None
        return cls(
            names=scenario.tenant_names,
            samples=samples,
            record=record,
            windows=np.flatnonzero(recent),
            day=day,
            targets=strictest_targets(scenario),
            floors=np.where(gone, 0.0, record.traffic.floor),
            gone=gone,
            repeated=repeated,
            stopped=stopped,
            well_seen=np.array([is_well_seen(*times) for times in zip(seen, lengths, strict=True)]),
        )

    @property
    def ticks(self) -> np.ndarray:
        """(windows,)"""
        return np.asarray(self.record.ticks[self.windows])

    @property
    def capacity(self) -> Array:
        """(windows,) NaN where it was not measured."""
        assert self.record.capacity is not None
        return np.asarray(self.record.capacity[self.windows])

    @cached_property
    def _as_logged(self) -> Service:
        """Each sample on the whole link. An outage is a miss even if nothing was logged in it."""
        parts = parts_of(self.samples)
        link = lowest_rates(self.record, self.windows, parts, self.samples.shape[2])
        present = np.asarray(np.isfinite(self.samples).any(axis=(1, 2)))
        samples = with_unlogged_outages(self.samples, link, parts, present[:, None])
        return Service(needs=samples, given=link, link=link, promised=np.zeros(parts.shape), parts=parts)

    def in_a_pool(self, needs: Array) -> Service:
        """``needs`` are the capacities at which a pool serves each sample."""
        logged = self._as_logged
        return dataclasses.replace(logged, needs=np.where(np.isnan(needs), logged.needs, needs))

    def with_reserves(self, reserves: Array, factor: float = 1.0) -> Service:
        """The traffic times a factor, with one flat reserve for each tenant."""
        logged = self._as_logged
        promised = np.broadcast_to(reserves[:, None], logged.parts.shape)
        given = cut_to_fit(promised, self.floors[:, None], logged.link)
        return dataclasses.replace(logged, needs=factor * logged.needs, given=given, promised=promised)

    def cautions(self) -> list[str]:
        """What a planner should know before trusting figures that rest on it."""
        found = []
        if self.repeated.any():
            found.append(
                f"these joined lately, so their traffic was repeated to fill the time: {self._named(self.repeated)}"
            )
        if self.stopped.any():
            found.append(
                f"these are no longer logged, so their last traffic stands in: {self._named(self.stopped)}. "
                "If one has left, give its contract an end in the --contracts table, and import again."
            )
        for name, rise, gone in zip(self.names, rises_of(self.record), self.gone, strict=False):
            if rise and rise.is_lasting and rise.factor > _MARKED_RISE and not gone:
                found.append(f"the latest traffic of {name!r} is {rise.factor:.1f} times its usual level")
        counts = np.isfinite(self.samples).sum(axis=(1, 2))
        if (thin := (counts > 0) & (counts * self.targets < 1)).any():
            found.append(f"these have too few samples to show that their target is met: {self._named(thin)}")
        too_high = (self.samples > _IMPOSSIBLE * np.nanmax(self.capacity, initial=0.0)).sum(axis=(1, 2))
        if (glitched := (too_high > counts * self.targets) & (too_high < counts / 2)).any():
            found.append(
                "some samples are over ten times the link's highest rate, and they set the figures. Check the log "
                f"for glitches in {self._named(glitched)}."
            )
        totals = np.nansum(self.samples, axis=0).max(axis=1)
        full = np.mean((totals > _FULL * self.capacity) & (totals < self.capacity / _FULL))
        if full > _OFTEN:
            found.append(
                f"the link was about full in {full:.0%} of the windows. A log understates demand at such times, so "
                "more may be needed."
            )
        return found

    def _named(self, tenants: Mask) -> str:
        return first_few([repr(name) for name, chosen in zip(self.names, tenants, strict=True) if chosen], 8)

    def with_tenant(self, name: str, like: int, factor: float, earlier: int) -> "RecentTraffic":
        """With one more, whose traffic is a multiple of another's from so many ticks earlier, in a circle."""
        span = int(self.ticks[-1] - self.ticks[0] + 1)
        # Whole days keep the time of day.
        circle = next(span // whole * whole for whole in (7 * self.day, self.day, 1) if span >= 2 * whole or whole == 1)
        shifted = self.ticks[-1] - (self.ticks[-1] - self.ticks + earlier) % circle if earlier else self.ticks
        return dataclasses.replace(
            self,
            names=(*self.names, name),
            samples=np.concatenate([self.samples, factor * at_ticks(self.samples[like], self.ticks, shifted)[None]]),
            targets=np.append(self.targets, self.targets[like]),
            floors=np.append(self.floors, factor * self.floors[like]),
            gone=np.append(self.gone, False),
            repeated=np.append(self.repeated, False),
            stopped=np.append(self.stopped, False),
            well_seen=np.append(self.well_seen, self.well_seen[like]),
        )


def at_ticks(samples: Array, ticks: np.ndarray, wanted: np.ndarray) -> Array:
    """One tenant's (windows, most) samples at other ticks; NaN at one that the record lacks."""
    places = np.minimum(np.searchsorted(ticks, wanted), len(ticks) - 1)
    return np.where((ticks[places] == wanted)[:, None], samples[places], np.nan)

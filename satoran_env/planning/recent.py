"""A record's last four weeks, as the traffic of the tenants who will share the link."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import first_few
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.pool import LOOK_BACK
from satoran_env.records.clock import since_1970
from satoran_env.records.grid import DAY, HOUR

_FULL = 0.95  # of the capacity; a judgement of where traffic is held back
_OFTEN = 0.01  # of the windows; a judgement too


@dataclass(frozen=True, kw_only=True)
class RecentTraffic:
    """Arrays are (tenants,) unless they say otherwise. A tenant whose contract has ended has no samples or floor."""

    names: tuple[str, ...]
    samples: Array  # (tenants, windows, most)
    capacity: Array  # (windows,) as it was measured, or else the usual one
    ticks: np.ndarray  # (windows,)
    day: int  # in ticks
    targets: Array
    floors: Array
    gone: Mask
    repeated: Mask  # whose history is shorter, and was repeated to fill the weeks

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
        repeated = ~gone & record.measured.any(axis=1) & (joined >= ticks[0] + day)
        for i in np.flatnonzero(repeated).tolist():
            span = int(ticks[-1] - joined[i] + 1)
            cycle = next(span // whole * whole for whole in (7 * day, day, 1) if span >= whole)
            like = np.where(ticks < joined[i], joined[i] + (ticks - joined[i]) % cycle, ticks)
            samples[i] = at_ticks(samples[i], ticks, like)
        logged = scenario.capacity[record.capacity_measured]
        return cls(
            names=scenario.tenant_names,
            samples=samples,
            capacity=np.where(record.capacity_measured, scenario.capacity, np.median(logged[-len(ticks) :]))[recent],
            ticks=ticks,
            day=day,
            targets=strictest_targets(scenario),
            floors=np.where(gone, 0.0, record.traffic.floor),
            gone=gone,
            repeated=repeated,
        )

    def cautions(self) -> list[str]:
        """What a planner should know before trusting figures that rest on it."""
        found = []
        if self.repeated.any():
            found.append(
                f"these joined lately, so their traffic was repeated to fill the time: {self._named(self.repeated)}"
            )
        counts = np.isfinite(self.samples).sum(axis=(1, 2))
        if (thin := (counts > 0) & (counts * self.targets < 1)).any():
            found.append(f"these have too few samples to show that their target is met: {self._named(thin)}")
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
        )


def at_ticks(samples: Array, ticks: np.ndarray, wanted: np.ndarray) -> Array:
    """One tenant's (windows, most) samples at other ticks; NaN at one that the record lacks."""
    places = np.minimum(np.searchsorted(ticks, wanted), len(ticks) - 1)
    return np.where((ticks[places] == wanted)[:, None], samples[places], np.nan)

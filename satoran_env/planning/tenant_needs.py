"""What one tenant's reserve must cover in the next period, going by its own samples and no other tenant's."""

from dataclasses import dataclass

import numpy as np

from satoran_env.arrays import Array
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.outset import Past
from satoran_env.records.grid import DAY
from satoran_env.records.hindcasts import Hindcast, hindcasts
from satoran_env.records.margins import margins
from satoran_env.records.record import moved_samples
from satoran_env.records.spikes import odd_samples

# These are judgements.
_LEAST_WINDOWS = 4  # with fewer, or under two periods or days, a tenant is new
_OVER_A_DAYS_PEAK = 1.5  # a new tenant's reserve, once a whole day of it has been seen
_OVER_AN_EARLY_PEAK = 2.0  # and until then
_OVER_ITS_LONGEST_PAUSE = 1.5  # a tenant that has sent nothing for longer is silent


@dataclass(frozen=True, kw_only=True)
class TenantNeeds:
    """Series are (windows,) of the past, unless they are of the coming period."""

    name: str
    ticks: np.ndarray  # of the windows in which it was measured
    samples: Array  # (windows, most), without the odd ones
    odd: list[tuple[int, float]]  # the window of the record and the size of each sample that is far above all others
    means: Array
    hindcast: Hindcast  # its ``windows`` are places in these series
    coming: np.ndarray  # the period's ticks
    day: float  # in ticks; infinite where the time of day is unknown
    target: float
    buffer: float
    floor: float
    floor_share: float
    assumed_bursts: Array  # (coming,) the margin that the file assumes, if its samples show no bursts; otherwise 0
    contracted: np.ndarray  # (coming,)

    @property
    def is_new(self) -> bool:
        """Whether it has too short a history to show how its forecasts miss."""
        too_few = len(self.ticks) < _LEAST_WINDOWS
        return bool(len(self.ticks)) and (too_few or self._span < 2 * min(len(self.coming), self.day))

    @property
    def silence(self) -> int:
        """The ticks since its last traffic, if that is far longer than it has paused before; otherwise 0."""
        sending = self.ticks[self.means > 0]
        if not len(sending):
            return 0
        since = int(self.coming[0] - sending[-1] - 1)
        longest_pause = int(np.diff(sending).max(initial=1)) - 1
        long_enough = since >= min(len(self.coming), self.day) and since > _OVER_ITS_LONGEST_PAUSE * longest_pause
        return since if long_enough else 0

    @property
    def evidence(self) -> int:
        """How many past samples its margins rest on."""
        return int(np.isfinite(self.samples[self.hindcast.windows]).sum())

    def minimums(self, response: float) -> Array:
        """(coming,) Where its price multiplies its mean traffic by ``response``."""
        needed = self.covering(response, self.target)
        if self.is_new:
            needed *= _OVER_A_DAYS_PEAK if self._span >= self.day else _OVER_AN_EARLY_PEAK
        else:
            needed = self.buffer * np.maximum(needed, response * self.hindcast.expected + self.assumed_bursts)
        floors = np.maximum(self.floor, self.floor_share * self.hindcast.expected)
        return np.where(self.contracted, np.maximum(needed, floors), 0.0)

    def covering(self, response: float, risk: float) -> Array:
        """(coming,) What a sample exceeds with the chance ``risk``. For a new tenant, that is taken to be its peak."""
        if self.is_new:
            return np.full(len(self.coming), np.nanmax(moved_samples(self.samples, self.means, response)))
        return np.asarray(response * self.hindcast.expected + self._margins(response, min(risk, 0.5)))

    @property
    def _span(self) -> int:
        return int(self.ticks[-1] - self.ticks[0] + 1)

    def _margins(self, response: float, risk: float) -> Array | float:
        tried = self.hindcast.windows
        samples = moved_samples(self.samples[tried], self.means[tried], response)
        then = np.broadcast_to(response * self.hindcast.then[:, None], samples.shape)
        usable = np.isfinite(samples)
        count = int(usable.sum())
        if not count:
            return 0.0
        # Odd samples were misses too, so they use up some of the target, as far as it allows.
        risk = max(risk - len(self.odd) / count, min(risk, 1 / (count + 1)))
        return margins(then[usable], (samples - then)[usable], response * self.hindcast.expected, risk)


def tenant_needs(past: Past, period: Scenario) -> list[TenantNeeds]:
    """One for each tenant of a record of measured traffic."""
    scenario = past.scenario
    traffic = scenario.traffic
    record = record_of(scenario).before(past.known)
    assert traffic is not None
    assert record.samples is not None
    coming = past.first_tick + np.arange(period.windows)
    assert past.stand_ins is not None
    means = past.stand_ins.applied_to(traffic.means[:, : past.known], only_odd=True)
    found = hindcasts(
        past.stand_ins.applied_to(means), record.measured, past.methods[1:], record.clock, record.ticks, coming
    )
    contracted = record.contracted(coming)
    targets = strictest_targets(scenario)
    # The margin that the market assumes in a usual window, where a tenant's spread is the stated one.
    usual_bursts = scenario.sla_margins.max(axis=1)
    needs = []
    for i, (hindcast, usual) in enumerate(zip(found, traffic.usual, strict=True)):
        own = record.measured[i]
        samples = record.samples[i, own]
        odd = odd_samples(samples)
        growth = np.where(hindcast.expected > 0, (hindcast.expected / usual) ** traffic.spread_power[i], 0.0)
        shows_bursts = np.isfinite(samples[:, 1:]).any()
        needs.append(
            TenantNeeds(
                name=scenario.tenant_names[i],
                ticks=record.ticks[own],
                samples=np.where(odd, np.nan, samples),
                odd=list(zip(np.flatnonzero(own)[odd.nonzero()[0]].tolist(), samples[odd].tolist(), strict=True)),
                means=means[i, own],
                hindcast=hindcast,
                coming=coming,
                day=DAY / record.clock.tick_seconds if record.clock.tick_seconds else np.inf,
                target=float(targets[i]),
                buffer=scenario.sla_buffer,
                floor=float(traffic.floor[i]),
                floor_share=float(traffic.floor_share[i]),
                assumed_bursts=np.zeros(len(coming)) if shows_bursts else usual_bursts[i] * growth,
                contracted=contracted[i],
            )
        )
    return needs

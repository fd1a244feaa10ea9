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
    samples: Array  # (windows, most)
    means: Array
    hindcast: Hindcast  # its ``windows`` are places in these series
    coming: np.ndarray  # the period's ticks
    day: float  # in ticks; infinite where the time of day is unknown
    target: float
    buffer: float
    floors: Array  # (coming,)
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
        expected = response * self.hindcast.expected
        if self.is_new:
            peak = np.nanmax(moved_samples(self.samples, self.means, response))
            needed = np.full(
                len(expected), peak * (_OVER_A_DAYS_PEAK if self._span >= self.day else _OVER_AN_EARLY_PEAK)
            )
        else:
            needed = self.buffer * (expected + np.maximum(self._margins(response), self.assumed_bursts))
        return np.where(self.contracted, np.maximum(needed, self.floors), 0.0)

    @property
    def _span(self) -> int:
        return int(self.ticks[-1] - self.ticks[0] + 1)

    def _margins(self, response: float) -> Array | float:
        tried = self.hindcast.windows
        if not len(tried):
            return 0.0
        samples = moved_samples(self.samples[tried], self.means[tried], response)
        then = np.broadcast_to(response * self.hindcast.then[:, None], samples.shape)
        usable = np.isfinite(samples)
        return margins(then[usable], (samples - then)[usable], response * self.hindcast.expected, self.target)


def tenant_needs(past: Past, period: Scenario) -> list[TenantNeeds]:
    """One for each tenant of a record of measured traffic."""
    scenario = past.scenario
    traffic = scenario.traffic
    record = record_of(scenario).before(past.known)
    assert traffic is not None
    assert record.samples is not None
    coming = past.first_tick + np.arange(period.windows)
    means = traffic.means[:, : past.known]
    found = hindcasts(means, record.measured, past.methods[1:], record.clock, record.ticks, coming)
    contracted = record.contracted(coming)
    targets = strictest_targets(scenario)
    # The margin that the market assumes in a usual window, where a tenant's spread is the stated one.
    usual_bursts = scenario.sla_margins.max(axis=1)
    needs = []
    for i, (hindcast, usual) in enumerate(zip(found, traffic.usual, strict=True)):
        own = record.measured[i]
        samples = record.samples[i, own]
        growth = np.where(hindcast.expected > 0, (hindcast.expected / usual) ** traffic.spread_power[i], 0.0)
        shows_bursts = np.isfinite(samples[:, 1:]).any()
        needs.append(
            TenantNeeds(
                name=scenario.tenant_names[i],
                ticks=record.ticks[own],
                samples=samples,
                means=means[i, own],
                hindcast=hindcast,
                coming=coming,
                day=DAY / record.clock.tick_seconds if record.clock.tick_seconds else np.inf,
                target=float(targets[i]),
                buffer=scenario.sla_buffer,
                floors=np.maximum(traffic.floor[i], traffic.floor_share[i] * hindcast.expected),
                assumed_bursts=np.zeros(len(coming)) if shows_bursts else usual_bursts[i] * growth,
                contracted=contracted[i],
            )
        )
    return needs

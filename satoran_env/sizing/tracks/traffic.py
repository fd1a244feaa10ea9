"""The track of the sizing contest."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, counted
from satoran_env.core.options import given_options
from satoran_env.core.streams import Purpose, Stream, episode_keys, generator
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.records.clock import Clock
from satoran_env.records.grid import HOUR
from satoran_env.sizing.period import SlaPeriod, SlaTerms, evenly
from satoran_env.sizing.tracks.generator import SAMPLES_PER_HOUR, draw_traffic, with_gaps

_HOURS = {"day": 24, "week": 168, "month": 720}
_A_MONDAY_FIRST = "2024-04-01T00:00:00Z"  # on which a day, a week and a month of 30 days all start
_MOST_WINDOWS = 20_000_000  # of all tenants together, as on the pricing tracks. Their samples take up to 2 GB


class GeneratedTraffic(AnyTrack):
    """For sizers: hourly traffic of many kinds, with cycles, weekends, noise, level shifts, bursts and gaps."""

    name = "traffic"

    target: Annotated[float, "The share of samples that may exceed their reserve.", Gt(0), Le(0.5)] = 0.01
    weeks: Annotated[int, "Weeks of history before each SLA period.", Ge(1), Le(520)] = 4


class GeneratedPeriods:
    """Periods of hourly windows, each with tenants of its own."""

    scenario = None
    episodes = None

    def __init__(self, track: GeneratedTraffic, terms: SlaTerms) -> None:
        self.track = track
        self.terms = terms
        self.name = track.name
        self.tenants = track.tenants
        self.options = given_options(track)

    def periods(self, purpose: Purpose, seed: int, indices: Sequence[int]) -> list[SlaPeriod]:
        """Episodes by number."""
        return [self.draw(key) for key in episode_keys(purpose, seed, indices).tolist()]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the most of each term that a model must know."""
        terms = {"window_seconds": HOUR, "target": self.track.target, "credit": self.terms.credit}
        terms |= {"period": _HOURS[self.terms.sla_period]}
        at_most = {"ahead": (1.0, self.terms.every), "samples": (0.0, max(SAMPLES_PER_HOUR))}
        return {name: (value, value) for name, value in terms.items()} | at_most

    def draw(self, key: int, tenants: int | None = None, per_hour: int | None = None) -> SlaPeriod:
        """With the track's tenants and a random number of samples in an hour, unless those are given."""
        tenants = tenants or self.tenants
        rng = generator(key, Stream.SCENARIO)
        past = 168 * self.track.weeks
        stop = past + _HOURS[self.terms.sla_period]
        if tenants * stop > _MOST_WINDOWS:
            raise InputError(
                f"{tenants:,} tenants with {counted(self.track.weeks, 'week')} of history make {tenants * stop:,} "
                f"hours of traffic in each episode, and the limit is {_MOST_WINDOWS:,}. Give fewer weeks, or at most "
                f"{_MOST_WINDOWS // stop:,} tenants."
            )
        first_hour = 24 * int(rng.integers(7)) if self.terms.sla_period == "day" else 0
        per_hour = per_hour or int(rng.choice(SAMPLES_PER_HOUR))
        samples = self._samples(rng, tenants, past, stop, per_hour, first_hour)
        return SlaPeriod(
            key=key,
            names=tuple(f"tenant-{n + 1}" for n in range(tenants)),
            samples=samples,
            start=past,
            stop=stop,
            decisions=evenly(past, stop, self.terms.every),
            targets=np.full(tenants, self.track.target),
            credit=self.terms.credit,
            clock=Clock(window_seconds=HOUR, start_times=(_A_MONDAY_FIRST,)),
            first_tick=first_hour - past,
            is_generated=True,
        )

    def _samples(
        self, rng: np.random.Generator, tenants: int, past: int, hours: int, per_hour: int, first_hour: int
    ) -> Array:
        samples = []
        for _ in range(tenants):
            traffic = with_gaps(rng, draw_traffic(rng, hours, per_hour, first_hour))
            # A tenant's size goes by its past alone, or that would tell of its future.
            samples.append(100 * rng.lognormal(0, 0.5) * traffic / np.nanquantile(traffic[:past], 0.99))
        return np.array(samples)

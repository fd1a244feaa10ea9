"""The track on which tenants share a link.

Every number here is a judgement. The suite link plays these draws, so version 1 of it changes if they do.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Stream, generator
from satoran_env.market.limits import MAX_TENANTS
from satoran_env.market.orbits import Constellation, LinkBudget, Rain
from satoran_env.records.grid import HOUR, WEEK
from satoran_env.records.record import window_means
from satoran_env.sizing.link.offer import LinkOffer
from satoran_env.sizing.link.shared import SharedLink, flat_total, sizes_of, weeks_before
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.tracks.generator import draw_traffic, log_uniform, with_gaps
from satoran_env.sizing.tracks.traffic import GeneratedPeriods, GeneratedTraffic

TENANTS = (2, 64)
_FACTORS = (0.9, 1.35)  # on the sum of the flat reserves. Flat shares then keep from about 30 to 90% of the SLAs
_STEPS = 12  # the link's samples in an hour
_FIGURE = 0.25  # the quantile of those that is the window's figure, as in an import
_SKY = Constellation(planes=24, per_plane=22)  # dense enough that some satellite is always in view
_BUDGET = LinkBudget()
_CLEAR_RANGE = np.array(900.0)  # kilometres


class GeneratedLink(GeneratedTraffic):
    """For sizers: unequal tenants with related daily cycles, who share a link that is steady, orbiting or in rain."""

    name = "link"
    tenants: Annotated[int | None, "Number of tenants. By default, from 2 to 64.", Ge(1), Le(MAX_TENANTS)] = None  # type: ignore[assignment]
    kind: Annotated[Literal["any", "steady", "orbit", "rain"], "How the link varies."] = "any"


class GeneratedLinkPeriods(GeneratedPeriods):
    track: GeneratedLink

    def __init__(self, track: GeneratedLink, terms: SlaTerms) -> None:
        super().__init__(track, terms)
        self._factor = None if terms.capacity is None else LinkOffer.parse(terms.capacity).factor
        if terms.capacity is not None and self._factor is None:
            raise InputError(f"--capacity: the track {track.name} takes only a factor, such as 1.1x")

    def draw(self, key: int, tenants: int | None = None, per_hour: int | None = None) -> SlaPeriod:
        rng = generator(key, Stream.LINK)
        count = round(log_uniform(rng, *TENANTS))
        factor = log_uniform(rng, *_FACTORS)
        kind = rng.choice(["steady", "orbit", "rain"])
        period = self.traffic(key, tenants or self.tenants or count, per_hour)
        rates = link_shape(rng, kind if self.track.kind == "any" else self.track.kind, period.samples.shape[1])
        return on_a_link(rng, period, rates, self._factor or factor)

    def traffic(self, key: int, tenants: int, per_hour: int | None) -> SlaPeriod:
        """A period that has no link yet."""
        return super().draw(key, tenants, per_hour)

    def _samples(
        self, rng: np.random.Generator, tenants: int, past: int, hours: int, per_hour: int, first_hour: int
    ) -> Array:
        peaks = rng.normal(rng.uniform(0, 24), rng.uniform(0.5, 4), tenants)
        sizes = 100 * rng.lognormal(0, rng.uniform(0.3, 1.4), tenants)
        samples = []
        for peak, size in zip(peaks, sizes, strict=True):
            traffic = draw_traffic(rng, hours, per_hour, first_hour, peak)
            traffic *= size / np.quantile(traffic[:past], 0.99)  # by its past alone, or that would tell of its future
            if rng.random() < 0.15:  # its level shifts for good
                traffic[rng.integers(hours) :] *= rng.lognormal(0, 0.6)
            if rng.random() < 0.1:  # it is idle for days
                for first in rng.integers(24, hours, size=rng.integers(1, 4)):
                    traffic[first : first + rng.integers(24, 120)] = 0.0
            samples.append(with_gaps(rng, traffic))
        return np.array(samples)


def on_a_link(rng: np.random.Generator, period: SlaPeriod, rates: Array, factor: float) -> SlaPeriod:
    """The link has the shape of these (hours, steps) rates, and its size is a factor on the flat reserves."""
    past = weeks_before(period.samples, period.start, HOUR)
    median = np.median(rates[period.start - past.shape[1] : period.start])
    rates = rates * (factor * flat_total(past, period.targets) / median)
    shape = period.own_samples.shape
    has_floors, has_priorities = rng.random(2) < 0.2
    means = np.nan_to_num(window_means(past.reshape(period.tenants, -1)))
    steps = np.repeat(rates[period.start :], np.lcm(_STEPS, shape[2]) // _STEPS, axis=1)
    link = SharedLink(
        capacity=np.quantile(rates, _FIGURE, axis=1),
        rates=np.broadcast_to(steps.reshape(*shape[1:], -1).min(axis=2), shape),
        traffic=period.own_samples,
        parts=np.full(shape[:2], shape[2]),
        contracted=np.ones(shape[:2], dtype=np.bool_),
        floors=has_floors * rng.uniform(0, 0.8, period.tenants) * means,
        priorities=rng.choice([0.5, 1.0, 1.0, 2.0, 4.0], period.tenants) ** has_priorities,
        past_sizes=sizes_of(past, period.targets),
        load=1 / factor,
    )
    return replace(period, link=link)


def link_shape(rng: np.random.Generator, kind: str, hours: int) -> Array:
    """(hours, steps) A link's rates, in any unit."""
    step = HOUR / _STEPS
    if kind == "orbit":
        seconds = rng.uniform(0, WEEK) + step * np.arange(hours * _STEPS)
        site = np.radians(rng.uniform(25, 55, 1)), rng.uniform(0, 2 * np.pi, 1)
        rates = _BUDGET.rate(_SKY.nearest_range(*site, seconds))
    elif kind == "rain":
        loss = Rain().attenuation_db(rng.standard_normal(hours * _STEPS), step)
        rates = _BUDGET.attenuated(_BUDGET.rate(_CLEAR_RANGE), rng.uniform(0.3, 1.0) * loss)  # in a drier place, too
    else:
        rates = np.ones(hours * _STEPS)
    return rates.reshape(hours, _STEPS)

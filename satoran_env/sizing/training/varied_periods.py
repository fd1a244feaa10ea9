"""Generated traffic under many terms, so that one sizer learns them all. Every share here is a judgement."""

import dataclasses
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Stream, generator
from satoran_env.sizing.model import Ranges
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.tracks.traffic import GeneratedPeriods, GeneratedTraffic
from satoran_env.sizing.training.recipe import SizerRecipe

_EVERY = {1: 0.55, 2: 0.03, 3: 0.02, 4: 0.02, 6: 0.04, 8: 0.02, 12: 0.04, 24: 0.28}
_SLA_PERIODS = {"day": 0.12, "week": 0.8, "month": 0.08}
_WEEKS = {1: 0.25, 2: 0.1, 3: 0.05, 4: 0.6}
_FINE_SAMPLES = {None: 0.94, 20: 0.02, 30: 0.02, 60: 0.02}  # in an hour; None leaves it to the track
_TARGETS = (0.001, 0.05)
_CREDITS = (0.1, 10.0)
_USUAL = 0.4  # of the periods, those with the usual target; and likewise with the usual credit
_LATE = 0.1  # of the tenants, those that joined within the last week


class VariedPeriods(GeneratedPeriods):
    """Each period has its own target, credit, length, horizon and history, and some tenants have more events."""

    def draw(self, key: int, tenants: int | None = None, per_hour: int | None = None) -> SlaPeriod:
        rng = generator(key, Stream.GLOBAL)

        def one_of(shares: dict[Any, float]) -> Any:
            return list(shares)[rng.choice(len(shares), p=list(shares.values()))]

        def within(ends: tuple[float, float], usual: float) -> float:
            return usual if rng.random() < _USUAL else float(np.exp(rng.uniform(*np.log(ends))).clip(*ends))

        track = GeneratedTraffic(target=within(_TARGETS, GeneratedTraffic.target), weeks=one_of(_WEEKS))
        terms = SlaTerms(one_of(_EVERY), one_of(_SLA_PERIODS), within(_CREDITS, SlaTerms.credit))
        period = GeneratedPeriods(track, terms).draw(key, tenants or self.tenants, one_of(_FINE_SAMPLES))
        samples = period.samples.copy()
        for tenant_samples in samples:
            _add_events(rng, tenant_samples)
            if rng.random() < _LATE:
                tenant_samples[: period.start - rng.integers(24, 168)] = np.nan
        return dataclasses.replace(period, samples=samples)

    @property
    def ranges(self) -> Ranges:
        terms = {"target": _TARGETS, "credit": _CREDITS, "ahead": (1, 24), "period": (24, 720), "samples": (0, 60)}
        return super().ranges | terms


def _add_events(rng: np.random.Generator, samples: Array) -> None:
    """What the track lacks, and real links have. ``samples`` are one tenant's (hours, most)."""
    hours = len(samples)
    days = hours // 24 + 1
    mean = np.nanmean(samples)
    if rng.random() < 0.4:  # some days are busier than others, while their nights are alike
        night = np.nanquantile(samples, 0.1)
        factors = rng.lognormal(0, rng.uniform(0, 0.3), days + 1) * np.where(rng.random(days + 1) < 0.03, 0.4, 1.0)
        by_hour = factors[(np.arange(hours) + rng.integers(24)) // 24, None]
        samples += np.maximum(samples - night, 0.0) * (by_hour - 1)
    if rng.random() < 0.15:  # a scheduled job, such as a backup
        starts = np.arange(rng.integers(24), hours, rng.choice([6, 12, 24, 24, 24, 168]))
        starts = starts[rng.random(len(starts)) < rng.uniform(0.6, 1.0)]
        heights = mean * np.exp(rng.uniform(-1.5, 2.0) + rng.normal(0, rng.uniform(0.05, 0.5), len(starts)))
        samples[starts, : rng.integers(samples.shape[1]) + 1] += heights[:, None]
    if rng.random() < 0.15:  # outages that were logged as little or no traffic
        for first in rng.integers(hours, size=rng.integers(1, 6)):
            samples[first : first + int(np.exp(rng.uniform(0, 3.5)))] *= rng.choice([0.0, 0.3])


def varied_if_asked(recipe: SizerRecipe, sources: list[Any]) -> list[Any]:
    """The sources that a sizer trains on."""
    if not recipe.varied:
        return sources
    (source, *others) = sources
    if others or not isinstance(source, GeneratedPeriods) or source.options or source.terms != SlaTerms():
        raise InputError("varied draws its own terms, so it takes the track traffic with no options and no SLA terms")
    return [VariedPeriods(source.track, source.terms)]

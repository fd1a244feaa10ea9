"""Generated traffic under many terms, so that one sizer learns them all. Every share here is a judgement."""

import dataclasses
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Stream, generator
from satoran_env.sizing.model import Ranges
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.tracks.generator import log_uniform
from satoran_env.sizing.tracks.link import TENANTS, GeneratedLink, GeneratedLinkPeriods, link_shape, on_a_link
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
_RANGES: Ranges = {"target": _TARGETS, "ahead": (1, 24), "period": (24, 720), "samples": (0, 60)}

_EVERY_ON_A_LINK = {1: 0.58, 2: 0.02, 4: 0.02, 6: 0.03, 12: 0.03, 24: 0.32}
_SAMPLES_ON_A_LINK = {1: 0.33, 2: 0.12, 4: 0.14, 6: 0.14, 12: 0.23, 30: 0.02, 60: 0.02}  # in an hour
_KINDS = {"steady": 0.5, "orbit": 0.2, "rain": 0.3}
_FACTORS = (0.7, 1.8)  # on the sum of the flat reserves
_MIXED = 0.25  # of the links, those whose tenants have different targets


class VariedPeriods(GeneratedPeriods):
    """Each period has its own target, credit, length, horizon and history, and some tenants have more events."""

    def draw(self, key: int, tenants: int | None = None, per_hour: int | None = None) -> SlaPeriod:
        rng = generator(key, Stream.GLOBAL)
        track = GeneratedTraffic(target=_within(rng, _TARGETS, GeneratedTraffic.target), weeks=_one_of(rng, _WEEKS))
        terms = SlaTerms(_one_of(rng, _EVERY), _one_of(rng, _SLA_PERIODS), _within(rng, _CREDITS, SlaTerms.credit))
        period = GeneratedPeriods(track, terms).draw(key, tenants or self.tenants, _one_of(rng, _FINE_SAMPLES))
        samples = period.samples.copy()
        for tenant_samples in samples:
            _add_events(rng, tenant_samples)
            if rng.random() < _LATE:
                tenant_samples[: period.start - rng.integers(24, 168)] = np.nan
        return dataclasses.replace(period, samples=samples)

    @property
    def ranges(self) -> Ranges:
        return super().ranges | _RANGES | {"credit": _CREDITS}


class VariedLinks(GeneratedLinkPeriods):
    """The same on a link, whose tenants may have different targets, and whose size runs from very short to ample."""

    def draw(self, key: int, tenants: int | None = None, per_hour: int | None = None) -> SlaPeriod:
        rng = generator(key, Stream.GLOBAL)
        track = GeneratedLink(target=_within(rng, _TARGETS, GeneratedTraffic.target), weeks=_one_of(rng, _WEEKS))
        terms = SlaTerms(_one_of(rng, _EVERY_ON_A_LINK), _one_of(rng, _SLA_PERIODS))
        count = tenants or round(log_uniform(rng, *TENANTS))
        period = GeneratedLinkPeriods(track, terms).traffic(key, count, _one_of(rng, _SAMPLES_ON_A_LINK))
        samples = period.samples * _common_days(rng, period.stop)[:, None]
        for n, tenant_samples in enumerate(samples):
            _add_events(rng, tenant_samples)
            if n and rng.random() < _LATE / 2:  # the first tenant is always there
                tenant_samples[: period.start + rng.integers(-168, 24)] = np.nan
        targets = period.targets
        if rng.random() < _MIXED:
            targets = np.array([_within(rng, _TARGETS, track.target) for _ in range(count)])
        period = dataclasses.replace(period, samples=samples, targets=targets)
        return on_a_link(rng, period, _varied_rates(rng, period.stop), log_uniform(rng, *_FACTORS))

    @property
    def ranges(self) -> Ranges:
        return super().ranges | _RANGES


def _one_of(rng: np.random.Generator, shares: dict[Any, float]) -> Any:
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def _within(rng: np.random.Generator, ends: tuple[float, float], usual: float) -> float:
    return usual if rng.random() < _USUAL else float(np.clip(log_uniform(rng, *ends), *ends))


def _common_days(rng: np.random.Generator, hours: int) -> Array:
    """(hours,) A factor on all tenants' traffic, as on a holiday."""
    spread = rng.uniform(0, 0.12) * (rng.random() < 0.4)
    days = np.arange(hours // 24 + 2)
    return np.exp(np.interp(np.arange(hours) / 24, days, rng.normal(0, spread, len(days))))


def _varied_rates(rng: np.random.Generator, hours: int) -> Array:
    """(hours, steps) The track's links, of which some also sag each day, jitter or go down."""
    rates = link_shape(rng, _one_of(rng, _KINDS), hours)
    if rng.random() < 0.1:
        rates *= np.exp(rng.uniform(0, 0.2) * np.cos(2 * np.pi * (np.arange(hours) / 24 + rng.random())))[:, None]
    if rng.random() < 0.1:
        rates *= rng.lognormal(0, rng.uniform(0.01, 0.15), rates.shape)
    if rng.random() < 0.05:
        for first in rng.integers(rates.size, size=rng.integers(1, 6)):
            rates.flat[first : first + round(log_uniform(rng, 1, 24))] = 0.0
    return rates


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
        raise InputError("varied draws its own terms, so it takes a track with no options and no SLA terms")
    if isinstance(source, GeneratedLinkPeriods):
        return [VariedLinks(source.track, source.terms)]
    return [VariedPeriods(source.track, source.terms)]

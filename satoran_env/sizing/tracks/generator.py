"""Invent traffic of many kinds, from a smooth aggregate to a single bursty host.

Every number here is a judgement, and was given a wide range so that no one kind of link is favoured. The sizing suite
plays these draws, so version 1 of it changes if they do.
"""

import numpy as np

from satoran_env.core.arrays import Array

SAMPLES_PER_HOUR = (1, 2, 4, 6, 12)


def draw_traffic(
    rng: np.random.Generator, hours: int, per_hour: int, first_hour: int, peak: float | None = None
) -> Array:
    """(hours, per_hour) One tenant's samples, with a mean near 1. ``first_hour`` counts from a Monday's midnight.

    Its daily cycle is highest near the hour ``peak``, or else at any.
    """
    clock = first_hour + (np.arange(hours * per_hour) + 0.5) / per_hour
    roughness = log_uniform(rng, 0.03, 1.0)  # from thousands of users to one
    cycle = np.resize(_cycle(rng, clock[: 168 * per_hour], peak), len(clock))
    at_night = np.exp(-rng.uniform(0, 0.5) * cycle.clip(-3, 1))  # fewer users are noisier
    logs = cycle + _drift(rng, clock, per_hour)
    logs += (
        roughness * at_night * rng.uniform(0.3, 1.3) * _noise(rng, len(clock), log_uniform(rng, 0.02, 0.5) * per_hour)
    )
    logs += roughness * at_night * rng.uniform(0, 1.0) * _noise(rng, len(clock), log_uniform(rng, 0.7, 8) * per_hour)
    traffic = np.exp(logs)
    if rng.random() < 0.15:  # it is idle for much of the time
        traffic *= np.where(_noise(rng, len(clock), log_uniform(rng, 0.2, 6) * per_hour) > rng.uniform(-1, 1), 1, 0.01)
    traffic += rng.uniform(0, 1) ** 3 * np.median(traffic)  # a base load that never sleeps
    if rng.random() < 0.7:
        traffic += _bursts(rng, traffic, per_hour, roughness)
    return np.asarray(traffic / traffic.mean()).reshape(hours, per_hour)


def with_gaps(rng: np.random.Generator, samples: Array) -> Array:
    """Some tenants' logs lack a few stretches of hours."""
    if rng.random() < 0.15:
        for _ in range(rng.integers(1, 5)):
            first = rng.integers(len(samples))
            samples[first : first + int(log_uniform(rng, 1, 36))] = np.nan
    return samples


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(rng: np.random.Generator, count: int, memory: float) -> Array:
    """Standard normal numbers that forget in about ``memory`` steps. Some series have heavier tails."""
    from scipy.signal import lfilter  # slow to import

    kept = np.exp(-1 / memory)
    shocks = rng.standard_normal(count)
    shocks *= np.exp(rng.uniform(0, 0.4) * (rng.standard_normal(count) - 0.5))
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, zi=[kept * rng.standard_normal()])[0])


def _cycle(rng: np.random.Generator, clock: Array, peak: float | None) -> Array:
    """The logarithm of a daily cycle of random shape, whose weekends differ."""
    angle = 2 * np.pi * (clock / 24 - (rng.random() if peak is None else peak / 24))
    shape = np.cos(angle)
    for harmonic in (2, 3, 4):
        shape += rng.uniform(0, 1.0) / harmonic * np.cos(harmonic * angle + rng.uniform(0, 2 * np.pi))
    shape = np.tanh(rng.uniform(0.3, 1.5) * (shape + rng.uniform(-0.7, 1.0)))  # a plateau by day, or by night
    daily = log_uniform(rng, 0.03, 1.6) * (shape - shape.mean()) / shape.std()
    weekend = clock % 168 >= 120
    office = rng.random() ** 2  # how far its weekends are like its nights
    return np.where(weekend, (1 - office) * daily + office * daily.min() + rng.normal(0, 0.1), daily)


def _drift(rng: np.random.Generator, clock: Array, per_hour: int) -> Array:
    """The logarithm of a level that wanders over days, grows, and now and then shifts."""
    wandering = log_uniform(rng, 0.02, 0.4) * _noise(rng, len(clock), log_uniform(rng, 12, 150) * per_hour)
    weeks = (clock - clock[0]) / 168
    steps = np.zeros(len(clock))
    shifts = rng.poisson(log_uniform(rng, 0.02, 1.0) * weeks[-1])
    for place in rng.integers(len(clock), size=shifts):
        lasts = int(log_uniform(rng, 4, 2_000) * per_hour)
        steps[place : place + lasts] += rng.normal(0, 0.45)
    return np.asarray(wandering + steps + rng.normal(0.005, 0.03) * weeks)


def _bursts(rng: np.random.Generator, traffic: Array, per_hour: int, roughness: float) -> Array:
    """Transfers that come at random, more often by day for some tenants, and last from minutes to hours."""
    count = rng.poisson(log_uniform(rng, 0.001, 0.1) * len(traffic) / per_hour)
    chances = traffic ** rng.uniform(0, 1)
    starts = rng.choice(len(traffic), size=count, p=chances / chances.sum())
    lengths = rng.exponential(log_uniform(rng, 0.05, 2.0) * per_hour, count)  # in samples
    heights = log_uniform(rng, 0.2, 3.0) * (1 + 3 * roughness) * rng.lognormal(0, rng.uniform(0.2, 1.0), count)
    changes = np.zeros(len(traffic) + 1)
    np.add.at(changes, starts, heights * np.minimum(lengths, 1))
    np.add.at(
        changes, np.minimum(starts + np.ceil(lengths).astype(np.intp), len(traffic)), -heights * np.minimum(lengths, 1)
    )
    return np.asarray(traffic.mean() * np.maximum(np.cumsum(changes)[:-1], 0.0))

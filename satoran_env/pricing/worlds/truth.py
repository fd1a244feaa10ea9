"""The truth that a forecast's own error model gives."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import Array
from satoran_env.core.streams import BatchRandom, Keys, Stream, normals
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.conditions import ForecastError
from satoran_env.market.copies import unchecked
from satoran_env.market.model import Market
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.worlds.world import Worlds


@dataclass(frozen=True)
class FixedSource:
    """Every episode is the same scenario, under fresh forecast errors and demand noise."""

    scenario: Scenario

    @property
    def name(self) -> str:
        return self.scenario.name

    def worlds(self, keys: Keys) -> list[Worlds]:
        return [realise(batch_of(self.scenario), keys)]


def realise(forecast: MarketBatch, keys: Keys) -> Worlds:
    """Pair forecasts with the truths that their stated errors give."""
    return Worlds(keys=keys, forecast=forecast, truth=stated_truths(forecast, BatchRandom(keys, Stream.TRUTH)))


def stated_truths(forecast: MarketBatch, rng: BatchRandom) -> MarketBatch:
    """The forecasts as they turn out. If they are exact, that is the very same object."""
    changes = stated_truth_from(forecast, rng)
    return unchecked(forecast, **changes) if changes else forecast


def stated_truth(forecast: Market | SimpleNamespace, keys: Keys) -> dict[str, Array]:
    """The fields that turn out otherwise than forecast, each with a leading axis. Empty if forecasts are exact."""
    return stated_truth_from(forecast, BatchRandom(keys, Stream.TRUTH))


def stated_truth_from(forecast: Market | SimpleNamespace, rng: BatchRandom) -> dict[str, Array]:
    """The same, from any random numbers."""
    error = forecast.forecast_error
    if error.exact:
        return {}
    tenants, windows = forecast.baseline_request.shape[-2:]
    capacity = correlate(rng.of_stream(Stream.CAPACITY).standard_normal(windows), error.capacity_correlation)
    requests = correlate(rng.of_stream(Stream.REQUESTS).standard_normal(tenants, windows), error.request_correlation)
    fades = _fades(rng.of_stream(Stream.FADES).random(windows), error)
    sensitivity = rng.of_stream(Stream.SENSITIVITY).standard_normal(tenants)
    return {
        "capacity": forecast.capacity * _factor(capacity, error.capacity) * fades,
        "baseline_request": forecast.baseline_request * _factor(requests, error.request),
        "price_sensitivity": forecast.price_sensitivity * _factor(sensitivity, error.price_sensitivity),
    }


def true_sensitivity(forecast: Market | SimpleNamespace, keys: Keys) -> Array:
    """(episodes, tenants) That field alone."""
    noise = normals(keys, Stream.SENSITIVITY, forecast.price_sensitivity.shape[-1])
    return forecast.price_sensitivity * _factor(noise, forecast.forecast_error.price_sensitivity)


def correlate(noise: Array, correlation: ArrayLike) -> Array:
    """Turn white noise, in place, into a stationary AR(1) process along the last axis."""
    memory = _by_episode(correlation, noise.ndim - 1)
    noise[..., 1:] *= np.sqrt(1 - memory**2)[..., None]
    for t in range(1, noise.shape[-1]):
        noise[..., t] += memory * noise[..., t - 1]
    return noise


def _by_episode(values: ArrayLike, axes: int) -> Array:
    """One number, or one for each episode, shaped to broadcast against an array with that many axes."""
    return np.reshape(values, (-1, *(1,) * (axes - 1)))


def _factor(noise: Array, deviation: ArrayLike) -> Array:
    """A log-normal factor with mean 1."""
    deviation = _by_episode(deviation, noise.ndim)
    return np.exp(deviation * noise - deviation**2 / 2)


def _fades(draws: Array, error: ForecastError) -> Array:
    """A stationary two-state Markov chain, as a factor with mean 1."""
    share = _by_episode(error.fade_share, 2)
    depth = _by_episode(error.fade_depth, 2)
    faded = draws < share
    for t in range(1, draws.shape[-1]):
        faded[:, t] = draws[:, t] < np.where(faded[:, t - 1], 1 - 1 / error.fade_length, error.fade_probability)
    return np.where(faded, 1 - depth, 1.0) / (1 - depth * share)

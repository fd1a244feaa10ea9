"""Episodes: what is forecast, and what then happens."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from satoran_env.market.model import Array, ForecastError, Market, read_only
from satoran_env.market.scenario import Scenario
from satoran_env.market.streams import Keys, Stream, normals, uniforms

BATCHED_FIELDS = {
    "capacity": 1,
    "baseline_request": 2,
    **dict.fromkeys(["price_sensitivity", "penalty_weight", "floor"], 1),
    **dict.fromkeys(["share", "usage_ratio", "demand_std", "violation_target"], 2),
}
"""The fields that may differ within a batch of markets, and how many axes each has in one market."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Worlds:
    """A batch of episodes. Each market has a leading axis only on the fields that differ between them.

    The forecast holds, for each window, what was expected of it when its contract period began.
    """

    keys: Keys
    forecast: Scenario
    truth: Scenario

    @property
    def exact(self) -> bool:
        return self.forecast is self.truth

    def one(self, n: int) -> "Worlds":
        """Episode ``n`` alone, with no leading axes."""
        forecast = pick(self.forecast, n)
        truth = forecast if self.exact else pick(self.truth, n)
        return Worlds(keys=self.keys[n : n + 1], forecast=forecast, truth=truth)

    def demand_noise(self) -> Array:
        """(episodes, windows, tenants, classes) Standard normal demand deviations."""
        return normals(self.keys, Stream.DEMAND, self.truth.windows, self.truth.tenants, len(self.truth.severity))


class Source(Protocol):
    """Where episodes come from: a track, a scenario or a measured record."""

    @property
    def name(self) -> str: ...

    def _worlds(self, keys: Keys) -> list[Worlds]:
        """The episodes for these keys, in order, in one batch or several."""
        ...


def breach_penalty_of(forecast: Market) -> Array:
    """Money per unit under a minimum. The default reads only the first period's forecast, so it reveals nothing."""
    if forecast.breach_penalty is not None:
        return np.asarray(forecast.breach_penalty, dtype=np.float64)
    first = forecast.baseline_request[..., : forecast.contract_length]
    return np.asarray(2 * (first.min(axis=-1) / forecast.price_sensitivity).max(axis=-1))


def single_world(source: Source, keys: Keys) -> Worlds:
    """The episode for one key."""
    return source._worlds(keys)[0].one(0)


def pick(batch: Scenario, n: int) -> Scenario:
    """One market out of a batch."""
    arrays = {name: getattr(batch, name) for name in BATCHED_FIELDS}
    own = {name: read_only(values[n]) for name, values in arrays.items() if values.ndim > BATCHED_FIELDS[name]}
    return batch._with(**own) if own else batch


def realise(forecast: Scenario, keys: Keys) -> Worlds:
    """Draw the truth around a forecast, by its own error model."""
    error = forecast.forecast_error
    if error.exact:
        return Worlds(keys=keys, forecast=forecast, truth=forecast)
    capacity = normals(keys, Stream.CAPACITY, forecast.windows)
    requests = normals(keys, Stream.REQUESTS, forecast.tenants, forecast.windows)
    truth = forecast._with(
        capacity=forecast.capacity
        * _factor(_correlate(capacity, error.capacity_correlation), error.capacity)
        * _fades(uniforms(keys, Stream.FADES, forecast.windows), error),
        baseline_request=forecast.baseline_request
        * _factor(_correlate(requests, error.request_correlation), error.request),
        price_sensitivity=true_sensitivity(forecast, keys),
    )
    return Worlds(keys=keys, forecast=forecast, truth=truth)


def true_sensitivity(forecast: Market, keys: Keys) -> Array:
    noise = normals(keys, Stream.SENSITIVITY, forecast.tenants)
    return forecast.price_sensitivity * _factor(noise, forecast.forecast_error.price_sensitivity)


def _factor(noise: Array, deviation: float) -> Array:
    """A log-normal factor with mean 1."""
    return np.exp(deviation * noise - deviation**2 / 2)


def _correlate(noise: Array, correlation: float) -> Array:
    """Turn white noise, in place, into a stationary AR(1) process along the last axis."""
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    for t in range(1, noise.shape[-1]):
        noise[..., t] += correlation * noise[..., t - 1]
    return noise


def _fades(draws: Array, error: ForecastError) -> Array:
    """A stationary two-state Markov chain, as a factor with mean 1."""
    faded = draws < error.fade_share
    for t in range(1, draws.shape[-1]):
        faded[:, t] = draws[:, t] < np.where(faded[:, t - 1], 1 - 1 / error.fade_length, error.fade_probability)
    return (1 - error.fade_depth * faded) / (1 - error.fade_depth * error.fade_share)


@dataclass(frozen=True)
class FixedSource:
    """Every episode is the same scenario, under fresh forecast errors and demand noise."""

    scenario: Scenario

    @property
    def name(self) -> str:
        return self.scenario.name

    def _worlds(self, keys: Keys) -> list[Worlds]:
        return [realise(self.scenario, keys)]

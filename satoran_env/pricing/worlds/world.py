"""An episode's world, a batch of them, and where they come from."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Keys, Stream, normals
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.scenario import Scenario, period_of, series_in, with_series
from satoran_env.market.tails import from_normal

Misses = dict[str, Array]
"""How a record's forecasts have missed before: truth over forecast, by the field's name.

Each is (runs, [tenants,] windows of a contract period). A run is the same stretch of the record in every field.
"""


@dataclass(frozen=True, kw_only=True, eq=False)
class World:
    """One episode. The forecast holds, for each window, what was expected of it when its contract period began."""

    key: int
    forecast: Scenario
    truth: Scenario
    rolling: bool = False  # each period's forecast is made only when it begins, so it says nothing of later ones
    samples: Array | None = None  # (tenants, windows, most): a record's demand samples less their means, or NaN
    samples_are_traffic: bool = False  # and not requests, as in a file of format 2
    misses: Misses | None = None  # of a record, from before this episode
    # A record's forecast of some later windows, by field, as it is issued at one of this episode's windows.
    later_series: Callable[[int, slice], dict[str, Array]] | None = None
    lead_in: int = 0  # whole periods' windows that had passed at the going prices before anyone played
    curves: Array | None = None  # the true response to price, as ``response.packed_curves`` gives it

    @property
    def exact(self) -> bool:
        return self.forecast is self.truth and self.curves is None

    def outlook(self, period: slice, later: slice) -> Scenario:
        """What is forecast of the ``later`` windows when ``period`` opens."""
        outlook = period_of(self.forecast, later)
        if not self.rolling:
            return outlook
        if self.later_series is not None:
            return with_series(outlook, self.later_series(period.start, later))
        latest = np.full(outlook.windows, period.stop - 1)  # later forecasts would tell of what has not yet happened
        return with_series(outlook, series_in(self.forecast, latest))

    def as_batch(self) -> "Worlds":
        forecast = batch_of(self.forecast)
        truth = forecast if self.exact else batch_of(self.truth)
        keys = np.array([self.key], dtype=np.uint64)
        curves = None if self.curves is None else self.curves[None]
        return Worlds(keys=keys, forecast=forecast, truth=truth, rolling=self.rolling, curves=curves)


@dataclass(frozen=True, kw_only=True, eq=False)
class Worlds:
    """A batch of episodes, which can be indexed and iterated. Its fields are a World's, with a leading axis."""

    keys: Keys
    forecast: MarketBatch
    truth: MarketBatch
    rolling: bool = False
    samples: Array | None = None
    samples_are_traffic: bool = False
    misses: Misses | None = None  # shared by all
    later_series: Callable[[int, int, slice], dict[str, Array]] | None = None  # takes an episode's number first
    curves: Array | None = None

    @property
    def exact(self) -> bool:
        return self.forecast is self.truth and self.curves is None

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, n: int) -> World:
        key = int(self.keys[n])
        forecast = self.forecast.pick(n)
        return World(
            key=key,
            forecast=forecast,
            truth=forecast if self.exact else self.truth.pick(n),
            rolling=self.rolling,
            samples=None if self.samples is None else self.samples[n],
            samples_are_traffic=self.samples_are_traffic,
            misses=self.misses,
            later_series=None if self.later_series is None else functools.partial(self.later_series, n),
            curves=None if self.curves is None else self.curves[n],
        )

    def demand_noise(self) -> Array:
        """(episodes, windows, tenants, classes) Demand's deviations from its mean, in units of ``demand_std``."""
        noise = normals(self.keys, Stream.DEMAND, self.truth.windows, self.truth.tenants, len(self.truth.severity))
        for k, tail in enumerate(self.truth.tails):
            noise[..., k] = from_normal(tail, noise[..., k])
        return noise


class Source(Protocol):
    """Where episodes come from: a track, a scenario or a measured record."""

    @property
    def name(self) -> str: ...

    def worlds(self, keys: Keys) -> list[Worlds]:
        """The episodes for these keys, in order, in one batch or several."""
        ...


def each_world(batches: list[Worlds]) -> list[World]:
    return [batch[n] for batch in batches for n in range(len(batch))]


def single_world(source: Source, keys: Keys) -> World:
    """The episode for one key."""
    return source.worlds(keys)[0][0]

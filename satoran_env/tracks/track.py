"""What a track is: one that draws an episode at a time, or one that draws a batch at once."""

import math
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from satoran_env.market.copies import read_only, unchecked
from satoran_env.market.limits import MAX_TENANTS, MAX_WINDOWS
from satoran_env.market.model import Array
from satoran_env.market.scenario import Scenario
from satoran_env.options import Configurable
from satoran_env.worlds.streams import Keys, Stream, uniforms
from satoran_env.worlds.truth import stated_truth

Windows = Annotated[int, "Windows in an episode.", Ge(1), Le(MAX_WINDOWS)]
ContractLength = Annotated[int | None, "Windows per contract period.", Ge(1)]
ErrorScale = Annotated[float, "Multiplies every forecast error and the fade rate.", Ge(0), Le(5)]

Fields = dict[str, Any]
"""A Scenario's keywords. An array that differs between the episodes of a batch has one more, leading, axis."""


class Track(Configurable):
    """A generator of scenarios. Subclass it, set ``name``, write ``draw``, and return it from ``satoran_tracks``.

    Annotated class attributes are options, which recipes can sweep.
    """

    rolling: ClassVar[bool] = False  # true if a period's forecast draws on earlier truth, and so must not be seen ahead

    tenants: Annotated[int, "Number of tenants.", Ge(1), Le(MAX_TENANTS)] = 8

    def draw(self, rng: np.random.Generator) -> Scenario:
        """One forecast, using no randomness but ``rng``. Every draw has the same shape and contract length."""
        raise NotImplementedError

    def realise(self, forecast: Scenario, rng: np.random.Generator) -> Scenario:
        """What truly happens, which no strategy sees. By default it is drawn from the forecast's ``forecast_error``.

        It keeps the forecast's shape, and the terms of its contract: ``forecast.replace(capacity=...)`` does.
        """
        changes = stated_truth(forecast, rng.integers(2**62, size=1, dtype=np.uint64))
        return unchecked(forecast, **{name: read_only(values[0]) for name, values in changes.items()})


class BatchRandom:
    """Random numbers for a batch of episodes. Each result has a leading axis, with a row for each episode.

    A row depends only on its episode and on the calls so far, so an episode is the same in a batch of any size.
    """

    def __init__(self, keys: Keys, stream: Stream, attempts: ArrayLike = 0) -> None:
        self.keys, self._stream, self._attempts, self._used = keys, stream, attempts, 0

    def random(self, *shape: int) -> Array:
        """(episodes, *shape) Uniform numbers strictly between 0 and 1."""
        count = math.prod(shape)
        numbers = uniforms(self.keys, self._stream, count, self._attempts, self._used)
        self._used += count
        return numbers.reshape(len(self.keys), *shape)

    def uniform(self, low: ArrayLike, high: ArrayLike, *shape: int) -> Array:
        return np.asarray(np.add(low, np.subtract(high, low) * self.random(*shape)))

    def standard_normal(self, *shape: int) -> Array:
        from scipy.special import ndtri  # slow to import, and not needed where forecasts are exact

        return np.asarray(ndtri(self.random(*shape)))


class BatchTrack(Track):
    """A track that draws many episodes at once, which is several times faster to train on. Write ``draw_batch``."""

    feasible_only: ClassVar[bool] = False  # if true, an episode is drawn again until its forecast is feasible

    def draw_batch(self, rng: BatchRandom) -> Fields:
        """The forecasts, as a Scenario's keywords. An array that differs between episodes has a leading axis."""
        raise NotImplementedError

    def realise_batch(self, forecast: Fields, rng: BatchRandom) -> Fields:
        """The keywords that turn out otherwise than forecast. By default they are drawn from its ``forecast_error``.

        It is called straight after the draw that it belongs to. Every array in ``forecast`` has the leading axis here.
        """
        return stated_truth(SimpleNamespace(**forecast), rng.keys)

    def draw(self, rng: np.random.Generator) -> Scenario:
        from satoran_env.tracks.source import TrackSource

        return TrackSource(self).forecasts(rng.integers(2**62, size=1, dtype=np.uint64)).pick(0)

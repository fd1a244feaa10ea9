"""Other futures for a batch of training episodes, so that a slope is a mean over many and holds less luck.

As in ``tracks.continuations``, a future keeps the random numbers that shaped the past and draws the others afresh. This
is the quick kind, for many episodes at once: only draws whose last axis is the windows are cut, and any other number is
drawn afresh in the first period alone. Keeping more than the past needs leaves the mean slope as it is.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import BatchRandom, Keys, Stream, stratified, stratified_normals
from satoran_env.market.batch import CONDITIONS, MarketBatch
from satoran_env.market.copies import unchecked
from satoran_env.market.limits import ALL_AXES
from satoran_env.pricing.engine.slopes import PeriodFutures, true_future
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.tracks.batches import blaming
from satoran_env.pricing.tracks.continuations import PreparedRandom, Process, process_of
from satoran_env.pricing.worlds.world import Source, Worlds

_FUTURES = 8  # they take out five sixths of a slope's variance on diverse, and about double a decision's cost
_BRANCHING = ("capacity", "baseline_request", "price_sensitivity")  # the fields that a future may change


class _Draw(NamedTuple):
    numbers: Array  # (episodes, ...)
    fresh: Callable[..., Array]  # draws more of their kind


class TrainingFutures:
    """The futures of whichever episodes a ``batch`` is playing. Where no others can be drawn, it is the true one."""

    def __init__(self, batch: Lockstep) -> None:
        self._batch = batch
        self._worlds: Worlds | None = None
        self._branches: _Branches | None = None

    def draw(self, period: slice, rng: np.random.Generator) -> PeriodFutures:
        if self._worlds is not self._batch.worlds[0]:
            self._worlds = self._batch.worlds[0]
            self._branches = None
            if len(self._batch.worlds) == 1 and not self._worlds.exact:
                with suppress(InputError):
                    self._branches = _Branches(_blamed_process(self._batch.source), self._worlds, _FUTURES)
        futures = self._branches.draw(period, rng) if self._branches else None
        return futures or true_future(self._batch.episodes, period)


def _blamed_process(source: Source) -> Process:
    """It raises only InputError. A track's truth may rest on what its draw kept, and then fails for any other batch."""
    return partial(blaming, source.name, "realise_batch", process_of(source))


class _Branches:
    """``count`` futures for each of some ``worlds``, whose truths the ``process`` drew."""

    def __init__(self, process: Process, worlds: Worlds, count: int) -> None:
        self._process = process
        self._truth = worlds.truth
        self._keys = np.tile(worlds.keys, count)
        self._forecasts = _tiled(worlds.forecast, count)
        self._shape = (count, len(worlds))
        recorder = _Recorder(worlds.keys, Stream.TRUTH, [])
        process(worlds.forecast, recorder)
        self._draws = recorder.draws

    def draw(self, period: slice, rng: np.random.Generator) -> PeriodFutures | None:
        """The period's futures, or None if the process cannot be continued in this way."""
        prepared = _PreparedNormals(self._keys, (self._branched(draw, period, rng) for draw in self._draws))
        try:
            truths = self._process(self._forecasts, prepared)
        except InputError:
            return None
        if any(getattr(truths, name) is not getattr(self._forecasts, name) for name in ALL_AXES.keys() - _BRANCHING):
            return None
        capacity, baseline, sensitivity = (self._by_future(truths, name) for name in _BRANCHING)
        if ((baseline > 0) != (self._truth.baseline_request > 0)).any():  # the true terms fit only the true absences
            return None
        if period.start > 0:
            past = np.s_[..., : period.start]
            same_capacity = (capacity[past] == self._truth.capacity[past]).all()
            same_baseline = (baseline[past] == self._truth.baseline_request[past]).all()
            if not (same_capacity and same_baseline and (sensitivity == self._truth.price_sensitivity).all()):
                return None
        return PeriodFutures(capacity[..., period], baseline[..., period], sensitivity)

    def _branched(self, draw: _Draw, period: slice, rng: np.random.Generator) -> Array:
        """(futures x episodes, ...) Numbers after the period stay as they were, since they have no bearing on it."""
        numbers = np.repeat(draw.numbers[None], self._shape[0], axis=0)
        if draw.numbers.ndim > 1 and draw.numbers.shape[-1] == self._truth.windows:
            numbers[..., period] = draw.fresh(rng, *numbers[..., period].shape)
        elif period.start == 0:
            numbers = draw.fresh(rng, *numbers.shape)
        return numbers.reshape(-1, *numbers.shape[2:])

    def _by_future(self, truths: MarketBatch, name: str) -> Array:
        values = getattr(truths, name)
        own_shape = values.shape[-ALL_AXES[name] :]
        return np.broadcast_to(values, (len(self._keys), *own_shape)).reshape(*self._shape, *own_shape)


def _tiled(markets: MarketBatch, count: int) -> MarketBatch:
    """The whole batch, ``count`` times over."""

    def tiled(values: Array, own_axes: int) -> Array:
        return np.concatenate([values] * count) if np.ndim(values) > own_axes else values

    changes = {name: tiled(getattr(markets, name), axes) for name, axes in ALL_AXES.items()}
    for name in CONDITIONS:
        if (condition := getattr(markets, name)) is not None:
            changes[name] = unchecked(condition)
            vars(changes[name]).update({field: tiled(value, 0) for field, value in vars(condition).items()})
    return unchecked(markets, **changes)


class _Recorder(BatchRandom):
    """Gives the episodes their true numbers, and keeps them. Normal ones are kept as such, since they are dear."""

    def __init__(self, keys: Keys, stream: Stream, draws: list[_Draw]) -> None:
        super().__init__(keys, stream)
        self._true = BatchRandom(keys, stream)
        self.draws = draws

    def random(self, *shape: int) -> Array:
        self.draws.append(_Draw(self._true.random(*shape), stratified))
        return self.draws[-1].numbers.copy()

    def standard_normal(self, *shape: int) -> Array:
        self.draws.append(_Draw(self._true.standard_normal(*shape), stratified_normals))
        return self.draws[-1].numbers.copy()

    def of_stream(self, stream: Stream) -> BatchRandom:
        return _Recorder(self.keys, stream, self.draws)


class _PreparedNormals(PreparedRandom):
    """Its normal numbers are prepared as such."""

    standard_normal = PreparedRandom.random

"""Other ways in which an episode could go on from its true past, drawn by the process that drew its truth.

A truth is a function of some arrays of random numbers, its *draws*. To continue it, keep the numbers that shaped its
past, and draw the others afresh. A draw with an axis of windows is cut at the present. Any other number *lasts* for the
episode, as a bias or the time of a change does, and is drawn again among the values that leave the past as it was.
Every result is checked to have the true past.
"""

from collections.abc import Callable, Iterator

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import InputError
from satoran_env.core.streams import BatchRandom, Keys, Stream, stratified
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.copies import PROFILES, unchecked
from satoran_env.market.limits import ALL_AXES
from satoran_env.pricing.tracks.source import TrackSource, has_batch_truth
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.worlds.truth import FixedSource, stated_truths
from satoran_env.pricing.worlds.world import Source, World

Process = Callable[[MarketBatch, BatchRandom], MarketBatch]
"""From forecasts and random numbers to truths."""

_SERIES = ("capacity", "baseline_request", *PROFILES)
_PROBES = 32  # values that are tried of a lasting number. If none keeps the past, the past is taken to fix it
_MOST_LASTING = 2_000  # numbers, since each is probed by itself


def process_of(source: Source) -> Process:
    """What draws a source's truths. Raises InputError, with the reason, if that is not known."""
    if isinstance(source, FixedSource):
        return stated_truths
    if not isinstance(source, TrackSource):
        raise InputError("a measured record has no known error process")
    if source.track.rolling:
        raise InputError("a rolling track's later forecasts depend on its truth")
    if has_batch_truth(source.track):
        return source.truths
    if type(source.track).realise is not Track.realise:
        raise InputError("its realise() draws from a plain generator; a BatchTrack's realise_batch() would do")
    return stated_truths


class Continuations:
    """Continues one world, whose truth the ``process`` drew. Raises InputError, with the reason, if it cannot."""

    def __init__(self, process: Process, world: World, rng: np.random.Generator) -> None:
        self._process = process
        self._world = world
        self._rng = rng
        recorder = _Recorder(np.array([world.key], dtype=np.uint64), Stream.TRUTH, [])
        process(batch_of(world.forecast), recorder)
        self._draws = recorder.draws
        if not self._keeps_past(self._truths(1, {}), 1, world.truth.windows).all():
            raise InputError("its truth does not follow from its forecast and the numbers that realise_batch() draws")
        self._window_axes = [self._find_window_axis(n) for n in range(len(self._draws))]
        lasting = [n for n, axis in enumerate(self._window_axes) if axis is None]
        self._open = {(n, place) for n in lasting for place in range(self._draws[n].size)}  # not yet fixed
        if len(self._open) > _MOST_LASTING:
            raise InputError("its truth rests on too many random numbers that have no axis of windows")

    def draw(self, present: int, count: int) -> MarketBatch:
        """Truths whose first ``present`` windows are the true ones. Call it with a growing ``present``.

        From the second window on, the market's fields with no axis of windows, such as price_sensitivity, are true too.
        """
        changed = {}
        for n, axis in enumerate(self._window_axes):
            if present == 0:
                changed[n] = stratified(self._rng, count, *self._draws[n].shape)
            elif axis is not None:
                changed[n] = self._cut(n, axis, present, count)
            else:
                changed[n] = self._repeated(n, count)
        if present > 0:
            for n, place in sorted(self._open):
                self._redraw_lasting(n, place, present, changed[n])
        truths = self._truths(count, changed)
        kept = self._keeps_past(truths, count, present)
        if kept.all():
            return truths
        # Numbers that each keep the past may change it together, as whether an event comes and when do.
        if not kept.any():
            raise InputError("its random numbers cannot be drawn again without changing its past")
        rows = np.where(kept, np.arange(count), self._rng.choice(np.flatnonzero(kept), count))
        return self._truths(count, {n: draw[rows] for n, draw in changed.items()})

    def _redraw_lasting(self, n: int, place: int, present: int, draw: Array) -> None:
        """Fill one place of a draw with values that keep the past, unless the past has fixed it."""
        count = len(draw)
        probed = self._values_keeping_past(n, place, present, _PROBES)
        if not len(probed):
            self._open.remove((n, place))
            return
        kept = self._values_keeping_past(n, place, present, count)
        if len(kept) < count:
            kept = self._rng.choice(np.concatenate([probed, kept]), count)
        draw.reshape(count, -1)[:, place] = kept

    def _values_keeping_past(self, n: int, place: int, present: int, tries: int) -> Array:
        values = stratified(self._rng, tries)
        draw = self._repeated(n, tries)
        draw.reshape(tries, -1)[:, place] = values
        return values[self._keeps_past(self._truths(tries, {n: draw}), tries, present)]

    def _find_window_axis(self, n: int) -> int | None:
        """An axis as long as the episode, whose later half has no bearing on the earlier half."""
        windows = self._world.truth.windows
        middle = (windows + 1) // 2
        for axis, length in reversed(list(enumerate(self._draws[n].shape))):
            if length == windows:
                truths = self._truths(_PROBES, {n: self._cut(n, axis, middle, _PROBES)})
                if self._keeps_past(truths, _PROBES, middle).all():
                    return axis
        return None

    def _repeated(self, n: int, count: int) -> Array:
        return np.repeat(self._draws[n][None], count, axis=0)

    def _cut(self, n: int, axis: int, present: int, count: int) -> Array:
        """The true numbers before the present, and fresh ones from then on."""
        draw = self._repeated(n, count)
        later = np.moveaxis(draw, axis + 1, -1)[..., present:]
        later[...] = stratified(self._rng, *later.shape)
        return draw

    def _truths(self, count: int, changed: dict[int, Array]) -> MarketBatch:
        """With some draws changed, and the true numbers in the others."""
        draws = (changed[n] if n in changed else self._repeated(n, count) for n in range(len(self._draws)))
        other_keys = self._rng.integers(2**62, size=count, dtype=np.uint64)  # so that no truth is rebuilt from its key
        return self._process(batch_of(self._world.forecast), PreparedRandom(other_keys, draws))

    def _keeps_past(self, truths: MarketBatch, count: int, present: int) -> Mask:
        """(count,) Which of them agree with the truth in all that has shown itself."""
        same = np.ones(count, dtype=np.bool_)
        if present == 0:
            return same
        for name in ALL_AXES:
            true = getattr(self._world.truth, name)
            drawn = getattr(truths, name)
            if true is None or drawn is true:
                continue
            if name in _SERIES:
                true = true[..., :present]
                drawn = drawn[..., :present]
            equal = np.abs(drawn - true) <= 1e-9 * np.abs(true)
            same &= np.broadcast_to(equal, (count, *np.shape(true))).reshape(count, -1).all(axis=1)
        return same


def in_period(truths: MarketBatch, period: slice) -> MarketBatch:
    """The truths in some of their windows."""
    series = {name: getattr(truths, name) for name in _SERIES}
    return unchecked(truths, **{name: values[..., period] for name, values in series.items() if values is not None})


class _Recorder(BatchRandom):
    """Gives one episode its true numbers, and keeps them."""

    def __init__(self, keys: Keys, stream: Stream, draws: list[Array]) -> None:
        super().__init__(keys, stream)
        self.draws = draws

    def random(self, *shape: int) -> Array:
        numbers = super().random(*shape)
        self.draws.append(numbers[0].copy())
        return numbers

    def of_stream(self, stream: Stream) -> BatchRandom:
        return _Recorder(self.keys, stream, self.draws)


class PreparedRandom(BatchRandom):
    """Hands out prepared numbers, in the order in which they were recorded."""

    def __init__(self, keys: Keys, draws: Iterator[Array]) -> None:
        super().__init__(keys, Stream.TRUTH)
        self._draws = draws

    def random(self, *shape: int) -> Array:
        numbers = next(self._draws, None)
        if numbers is None or numbers.shape[1:] != shape:
            raise InputError("its realise_batch() does not always draw the same shapes in the same order")
        return numbers

    def of_stream(self, stream: Stream) -> BatchRandom:
        return self

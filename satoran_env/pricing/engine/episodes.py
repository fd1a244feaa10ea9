"""A batch of episodes in play, and the one call that moves them on."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.model import Market
from satoran_env.pricing.engine.advance import advance
from satoran_env.pricing.engine.arrays import empty_progress, empty_scratch, pack_markets
from satoran_env.pricing.observation.features import LAYOUTS, WITH_PAST
from satoran_env.pricing.observation.past_requests import RequestMemory
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.world import Source, Worlds

_NO_RESERVES = np.empty((0, 0))


class Shape(NamedTuple):
    """What all episodes of a batch share."""

    tenants: int
    windows: int
    classes: int
    contract_length: int

    @property
    def cells(self) -> int:
        return self.tenants * self.windows


def shape_of(market: Market) -> Shape:
    length = min(market.contract_length or market.windows, market.windows)
    return Shape(market.tenants, market.windows, len(market.severity), length)


def source_shape(source: Source) -> Shape:
    return shape_of(source.worlds(episode_keys(Purpose.TRAINING, 0, 0))[0].forecast)


class Episodes:
    """Episodes that are played side by side. ``engine.arrays`` gives the shapes, and ``rules.slots`` the positions.

    With ``sampled``, demand is drawn and not taken in expectation. With ``traced``, a lone episode keeps every window.
    ``shape`` is the one that all must have, and ``version`` is the observation's.
    """

    def __init__(
        self,
        batches: Sequence[Worlds],
        *,
        sampled: bool = False,
        traced: bool = False,
        shape: Shape | None = None,
        version: int = 0,
    ) -> None:
        shape = shape or shape_of(batches[0].forecast)
        if any(shape_of(batch.forecast) != shape for batch in batches):
            raise InputError("every draw of a track must have the same tenants, windows, classes and contract length")
        self.tenants = shape.tenants
        self.windows = shape.windows
        self.length = shape.contract_length
        self.markets = pack_markets(batches, sampled)
        self.constants = self.markets.constants
        self.count = len(self.constants)
        self._progress = empty_progress(self.count, self.tenants, LAYOUTS[version])
        self.states = self._progress.states
        self.ledgers = self._progress.ledgers
        self.observations = self._progress.observations
        self._trace = np.empty((self.windows if traced else 0, slots.TRACE_ROWS * self.tenants + slots.TRACE_COLUMNS))
        arguments: tuple[Any, ...] = (
            *self.markets,
            *self._progress,
            *empty_scratch(self.markets),
            self._trace,
            version,
            self.length,
        )
        self._advance: Callable[..., bool] = functools.partial(advance, *arguments)
        self.rewind()

    @property
    def traced_states(self) -> Array:
        """(TRACE_ROWS, tenants, windows) Of a lone, traced episode. Only settled windows are filled."""
        rows = self._trace[:, : -slots.TRACE_COLUMNS].reshape(self.windows, slots.TRACE_ROWS, self.tenants)
        return rows.transpose(1, 2, 0)

    @property
    def traced_ledger(self) -> Array:
        """(TRACE_COLUMNS, windows) The ledger after each window. Its sums start afresh with each call of ``settle``."""
        return self._trace[:, -slots.TRACE_COLUMNS :].T

    def traced_money(self, stop: int) -> Array:
        """(MONEY_PARTS, windows) Of each window before ``stop``, where each period was settled in one call."""
        running = self.traced_ledger[: len(slots.MONEY_PARTS), :stop]
        by_window = running.copy()
        by_window[:, 1:] -= running[:, :-1]
        by_window[:, :: self.length] = running[:, :: self.length]  # where the sums start afresh
        return by_window

    def rewind(self) -> None:
        """Go back to the start of the episodes."""
        self.states.fill(0.0)
        self.ledgers.fill(0.0)
        self.settle(0, 0, np.zeros((self.count, self.tenants)))

    def settle(
        self,
        start: int,
        stop: int,
        choices: Array,
        kind: int = slots.ACTIONS,
        first: int = 0,
        own_reserves: Array = _NO_RESERVES,
    ) -> None:
        """Settle some windows of one period, for as many episodes from ``first`` on as there are choices."""
        if not self._advance(first, start, stop, kind, choices, own_reserves):
            raise InputError("action: expected finite numbers, got NaN or infinity")

    def period_end(self, window: int) -> int:
        return min((window // self.length + 1) * self.length, self.windows)

    def play_period(self, start: int, actions: np.ndarray) -> Array:
        """(episodes,) The reward in money of the period at ``start``."""
        self.settle(start, self.period_end(start), np.array(actions, dtype=np.float64, order="C"))
        return self.ledgers[:, slots.REWARD].copy()

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is settled inside is undone afterwards."""
        arrays: tuple[np.ndarray, ...] = self._progress
        saved = [array.copy() for array in arrays]
        try:
            yield
        finally:
            for array, copy in zip(arrays, saved, strict=True):
                array[...] = copy


def open_episodes(batches: Sequence[Worlds], *, version: int, **settings: Any) -> Episodes:
    """Episodes with any of the LAYOUTS."""
    if version == WITH_PAST:
        return _Remembering(batches, version=1, **settings)
    return Episodes(batches, version=version, **settings)


class _Remembering(Episodes):
    """Its observations also hold each tenant's past prices and requests. All episodes must be settled together."""

    _memory: RequestMemory

    def settle(self, start: int, stop: int, *decision: Any, **more: Any) -> None:
        super().settle(start, stop, *decision, **more)
        plain = self._progress.observations
        self._memory = self._memory.after(plain) if stop else RequestMemory.at_start(plain)
        self.observations = self._memory.beside(plain)

    @contextmanager
    def trial(self) -> Iterator[None]:
        saved = self._memory, self.observations
        try:
            with super().trial():
                yield
        finally:
            self._memory, self.observations = saved

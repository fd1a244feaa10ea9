"""A batch of episodes in play: their packed arrays, and the one call that moves them on."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from satoran_env.engine.advance import advance
from satoran_env.errors import InputError
from satoran_env.market.model import Array, Market, breach_penalty_of
from satoran_env.observation.features import observation_size
from satoran_env.rules import books as at
from satoran_env.rules.terms import pack_terms
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_env.worlds.world import Source, Worlds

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


def shape_of(scenario: Market) -> Shape:
    length = min(scenario.contract_length or scenario.windows, scenario.windows)
    return Shape(scenario.tenants, scenario.windows, len(scenario.severity), length)


def source_shape(source: Source) -> Shape:
    return shape_of(source.worlds(episode_keys(Purpose.TRAINING, 0, 0))[0].forecast)


class Episodes:
    """Shapes are given in ``advance``, and positions in ``rules.books``."""

    def __init__(
        self, batches: Sequence[Worlds], *, sampled: bool = False, traced: bool = False, shape: Shape | None = None
    ) -> None:
        shape = shape or shape_of(batches[0].forecast)
        if any(shape_of(batch.forecast) != shape for batch in batches):
            raise InputError("every draw of a track must have the same tenants, windows, classes and contract length")
        self.tenants, self.windows, _, self.length = shape
        packs = [_pack(batch, sampled) for batch in batches]
        self._fixed = (
            packs[0] if len(packs) == 1 else tuple(np.concatenate(parts) for parts in zip(*packs, strict=True))
        )
        self.constants = self._fixed[-1]
        self.count = len(self.constants)
        self.states = np.empty((self.count, at.STATE_ROWS, self.tenants))
        self.ledgers = np.empty((self.count, at.LEDGER_COLUMNS))
        self.observations = np.empty((self.count, observation_size(self.tenants)), dtype=np.float32)
        self.trace = np.empty((self.windows if traced else 0, at.TRACE_ROWS + 1, self.tenants))
        arrays: tuple[Any, ...] = (
            *self._fixed,
            self.states,
            self.ledgers,
            self.observations,
            self.trace,
            self.length,
        )
        self._advance: Callable[..., bool] = functools.partial(advance, *arrays)
        self.rewind()

    def rewind(self) -> None:
        self.states.fill(0.0)
        self.ledgers.fill(0.0)
        self.settle(0, 0, np.zeros((self.count, self.tenants)))

    def settle(
        self,
        start: int,
        stop: int,
        choices: Array,
        kind: int = at.ACTIONS,
        first: int = 0,
        own_reserves: Array = _NO_RESERVES,
    ) -> None:
        """Settle some windows of one period, for as many episodes from ``first`` on as there are choices."""
        if not self._advance(first, start, stop, kind, choices, own_reserves):
            raise InputError("action: expected finite numbers, got NaN or infinity")

    def period_end(self, window: int) -> int:
        return min((window // self.length + 1) * self.length, self.windows)

    def preview(self, start: int, actions: Array) -> Array:
        """(episodes,) The reward in money that actions would earn over the period at ``start``. Changes nothing."""
        moving: tuple[np.ndarray, ...] = (self.states, self.ledgers, self.observations)
        saved = [array.copy() for array in moving]
        self.settle(start, self.period_end(start), actions)
        rewards = self.ledgers[:, at.REWARD].copy()
        for array, copy in zip(moving, saved, strict=True):
            array[...] = copy
        return rewards


def as_actions(actions: object, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action: expected numbers of shape {shape}, got {actions!r:.80}") from None
    if array.shape != shape:
        raise InputError(f"action: expected shape {shape}, one value per tenant, got {array.shape}")
    return array


def _pack(worlds: Worlds, sampled: bool) -> tuple[Array, ...]:
    count, forecast, error = len(worlds.keys), worlds.forecast, worlds.forecast.forecast_error
    believed = pack_terms(forecast, (count,))
    capacity = np.empty((count, 2, forecast.windows))
    baseline = np.empty((count, 2, forecast.windows, forecast.tenants))
    terms = np.empty((count, 2, *believed.shape[1:]))
    for side, market in [(at.FORECAST, forecast), (at.TRUTH, worlds.truth)]:
        capacity[:, side] = market.capacity
        baseline[:, side] = market.baseline_request.swapaxes(-1, -2)
        terms[:, side] = believed if side == at.FORECAST or worlds.exact else pack_terms(market, (count,))
    constants = np.empty((count, at.CONSTANTS))
    constants[:, at.BREACH_RATE] = breach_penalty_of(forecast)
    fade_loss = error.fade_share * error.fade_depth
    constants[:, at.CAPACITY_ERROR :] = error.capacity, fade_loss, error.request, error.price_sensitivity
    return capacity, baseline, terms, worlds.demand_noise() if sampled else np.empty((count, 0, 0, 0)), constants

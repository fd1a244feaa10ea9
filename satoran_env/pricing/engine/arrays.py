"""A batch of episodes as the arrays that ``advance`` takes. ``rules.slots`` names the positions in them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Array, Mask
from satoran_env.market.model import breach_penalty_of, guaranteed
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import pack_terms
from satoran_env.pricing.observation.features import Layout
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.response import joined_curves
from satoran_env.pricing.worlds.world import Worlds


class Markets(NamedTuple):
    """What the episodes are, before anyone plays them."""

    capacities: Array  # (episodes, forecast and truth, windows)
    baselines: Array  # (episodes, forecast and truth and net forecast, windows, tenants)
    forecast_tables: Array  # (episodes, windows or 1, tenants, columns): the terms
    true_tables: Array  # likewise
    promises: Mask  # (episodes, guaranteed and binding, windows)
    noise: Array  # (episodes, windows, tenants, classes); no windows where shortfall is expected, not sampled
    constants: Array  # (episodes, CONSTANTS)
    curves: Array  # (episodes, prices and deterred, tenants, knots); no knots where the response is straight


class Progress(NamedTuple):
    """All that playing changes."""

    states: Array  # (episodes, STATE_ROWS, tenants)
    ledgers: Array  # (episodes, LEDGER_COLUMNS)
    commons: Array  # (episodes, shared features)
    tenant_blocks: Array  # (episodes, tenants, a tenant's features)
    observations: NDArray[np.float32]  # (episodes, features): both of those in a row, clipped


class Scratch(NamedTuple):
    """Room to work in, which holds nothing between calls."""

    sheet: Array  # (tenants, columns): for ``rules.allocation``
    typical: Array  # (tenants, columns): a period's mean terms
    by_tenant: Array  # (2, tenants): its mean baseline requests, and its clearing prices


def empty_scratch(markets: Markets) -> Scratch:
    tenants, columns = markets.forecast_tables.shape[2:]
    return Scratch(np.empty((tenants, allocation.COLUMNS)), np.empty((tenants, columns)), np.empty((2, tenants)))


def empty_progress(count: int, tenants: int, layout: Layout) -> Progress:
    return Progress(
        states=np.empty((count, slots.STATE_ROWS, tenants)),
        ledgers=np.empty((count, slots.LEDGER_COLUMNS)),
        commons=np.empty((count, len(layout.shared))),
        tenant_blocks=np.empty((count, tenants, len(layout.tenant))),
        observations=np.empty((count, layout.size(tenants)), dtype=np.float32),
    )


def pack_markets(batches: Sequence[Worlds], sampled: bool) -> Markets:
    """Several batches of one shape as one. With ``sampled``, each gets its noise of demand."""
    packs = [_pack(batch, sampled) for batch in batches]
    if len(packs) == 1:
        return packs[0]
    *others, curves = zip(*packs, strict=True)
    return Markets._make([*map(_join, others), joined_curves(curves)])


def _join(parts: Sequence[np.ndarray]) -> Any:
    """Terms may vary by window in some parts only, and are then repeated in the others."""
    longest = max(part.shape[1] for part in parts)
    return np.concatenate([part if part.shape[1] == longest else part.repeat(longest, axis=1) for part in parts])


def _pack(worlds: Worlds, sampled: bool) -> Markets:
    count = len(worlds)
    forecast = worlds.forecast
    capacities = np.empty((count, 2, forecast.windows))
    baselines = np.empty((count, 3, forecast.windows, forecast.tenants))
    for side, market in [(slots.FORECAST, forecast), (slots.TRUTH, worlds.truth)]:
        capacities[:, side] = market.capacity
        baselines[:, side] = market.baseline_request.swapaxes(-1, -2)
    forecast_tables = pack_terms(forecast, (count,))
    true_tables = forecast_tables if worlds.exact else pack_terms(worlds.truth, (count,))
    promises = np.empty((count, 2, forecast.windows), dtype=np.bool_)
    promises[:, slots.GUARANTEED] = guaranteed(forecast)
    noise = worlds.demand_noise() if sampled else np.empty((count, 0, 0, 0))
    curves = np.empty((count, 2, 0, 0)) if worlds.curves is None else worlds.curves
    return Markets(capacities, baselines, forecast_tables, true_tables, promises, noise, _constants(worlds), curves)


def _constants(worlds: Worlds) -> Array:
    forecast = worlds.forecast
    error = forecast.forecast_error
    scales = (0.0, 0.0)  # which opening the episodes fills in
    loyalty = vars(forecast.loyalty).values() if forecast.loyalty else (0.0, 0.0, 0.0)
    fade_loss = error.fade_share * error.fade_depth
    columns: tuple[Any, ...] = (breach_penalty_of(forecast), *scales, worlds.rolling, *loyalty, fade_loss)
    columns += tuple(vars(error).values())
    if not any(getattr(column, "ndim", 0) for column in columns):
        return np.array([columns] * len(worlds), dtype=np.float64)
    return np.column_stack([np.broadcast_to(column, len(worlds)) for column in columns])

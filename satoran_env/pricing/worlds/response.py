"""How tenants truly respond to price, where that is not the forecast's straight line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import LARGEST, Array, read_only
from satoran_env.core.errors import InputError

MOST_KNOTS = 1_000


@dataclass(frozen=True, eq=False)
class Response:
    """Each tenant's true response to price, as a curve that is linear between its knots. ``Track.respond`` returns it.

    A tenant requests its baseline less what its price deters, and never less than 0. Past the last knot, the last
    segment goes on. A ``sensitivity_profile`` multiplies what is deterred in each window.

    Attributes:
        prices: (tenants, knots) They start at 0 and rise. One row may stand for all tenants.
        deterred: (tenants, knots) The request that each price takes off the baseline, in the capacity's unit. It starts
            at 0 and never falls.

    Raises:
        InputError: If a curve falls or is misshapen. The message names the tenant and the knot.

    Examples:
        >>> cliff_at_100 = Response(prices=[[0, 100, 101, 200]], deterred=[[0, 50, 150, 200]])
    """

    prices: Array
    deterred: Array

    def __post_init__(self) -> None:
        prices, deterred = _as_tables(self.prices, self.deterred)
        if not (np.abs([prices, deterred]) <= LARGEST).all():
            raise InputError("Response: expected finite numbers, got NaN, infinity or one that is too large")
        _require(prices[:, :1] == 0, "the first price must be 0")
        _require(deterred[:, :1] == 0, "a price of 0 deters nothing, since the baseline is the request at that price")
        _require(np.diff(prices, prepend=-1.0) > 0, "the prices must rise. Give a cliff a small width")
        _require(np.diff(deterred, prepend=0.0) >= 0, "the curve falls, but a higher price must deter at least as much")
        object.__setattr__(self, "prices", read_only(prices))
        object.__setattr__(self, "deterred", read_only(deterred))


def _as_tables(prices: object, deterred: object) -> tuple[Array, Array]:
    try:
        tables = [np.asarray(values).astype(np.float64, casting="same_kind") for values in (prices, deterred)]
    except (TypeError, ValueError):
        raise InputError("Response: expected real numbers, with the same number of knots for each tenant") from None
    shapes = [table.shape for table in tables]
    tables = [np.atleast_2d(table) for table in tables]
    same_knots = tables[0].shape[-1] == tables[1].shape[-1]
    same_tenants = len({len(table) for table in tables} - {1}) <= 1
    if tables[0].ndim > 2 or tables[1].ndim > 2 or not same_knots or not same_tenants:
        raise InputError(f"Response: expected prices and deterred of one shape, (tenants, knots), got {shapes}")
    if not 2 <= tables[0].shape[1] <= MOST_KNOTS:
        raise InputError(f"Response: expected from 2 to {MOST_KNOTS:,} knots, got {tables[0].shape[1]:,}")
    return tuple(np.broadcast_arrays(*tables))  # type: ignore[return-value]


def _require(holds: np.ndarray, rule: str) -> None:
    if not holds.all():
        tenant, knot = np.argwhere(~holds)[0]
        raise InputError(f"Response, tenant {tenant} at knot {knot}: {rule}")


def packed_curves(response: object, tenants: int) -> Array:
    """(prices and deterred, tenants, knots) A track's response, as the kernels take it."""
    if not isinstance(response, Response):
        raise InputError(f"expected a Response(prices, deterred), got {response!r:.60}")
    rows, knots = response.prices.shape
    if rows not in (1, tenants):
        raise InputError(f"expected a curve for each of the {tenants} tenants, got {rows}")
    return np.array([np.broadcast_to(table, (tenants, knots)) for table in (response.prices, response.deterred)])


def joined_curves(batches: Sequence[Array]) -> Array:
    """Batches of packed curves as one. Those with fewer knots repeat their first, which changes no curve."""
    most = max(batch.shape[-1] for batch in batches)
    if all(batch.shape[-1] == most for batch in batches):
        return np.concatenate(batches)
    return np.concatenate([np.pad(batch, [(0, 0)] * 3 + [(most - batch.shape[-1], 0)]) for batch in batches])


NO_CURVES = np.empty((2, 0, 0))
"""What the kernels take where the response is the straight line of the terms."""

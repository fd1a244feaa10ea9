"""The exact reserve solver on its own, for reserves whose limits do not come from the market."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import kernel
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import pack_terms, row_for
from satoran_env.market.scenario import Scenario


def best_reserves(market: Scenario, prices: Array, capacity: Array, least: Array, most: Array) -> Array:
    """(tenants, windows) The reserves from ``least`` to ``most`` that earn most at these prices, within ``capacity``.

    Where the least do not fit, every tenant gets the same share of its own.
    """
    requests, least, most = (np.array(series.T, order="C") for series in (market.requests(prices), least, most))
    reserves = np.empty(requests.shape)
    _solve(pack_terms(market), np.array(prices), np.array(capacity), requests, least, most, reserves)
    # Rounding must not leave a sum above the capacity.
    total = reserves.sum(axis=1)
    return np.asarray(
        reserves.T * np.divide(capacity, total * (1 + 1e-14), out=np.ones_like(total), where=total > capacity)
    )


@kernel
def _solve(
    tables: Array, prices: Array, capacity: Array, requests: Array, least: Array, most: Array, reserves: Array
) -> None:
    """The series are (windows, tenants), and ``reserves`` is filled."""
    sheet = np.empty((len(prices), allocation.COLUMNS))
    for t in range(len(capacity)):
        terms = tables[row_for(tables, t)]
        for i in range(len(prices)):
            allocation.quote(sheet, terms, i, requests[t, i], prices[i])
            allocation.set_range(sheet, terms, i, least[t, i], most[t, i])
        allocation.allocate(sheet, terms, capacity[t])
        for i in range(len(prices)):
            reserves[t, i] = sheet[i, allocation.RESERVE]

"""What prices would earn in one contract period, in each of many futures. It applies the same rules as ``advance``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import copy, kernel
from satoran_env.core.errors import InputError
from satoran_env.market.batch import MarketBatch
from satoran_env.market.model import breach_penalty_of, guaranteed
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import pack_terms, row_for
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.engine.outcomes import Simulation
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.curves import true_request
from satoran_env.pricing.rules.projection import find_binding, highest_prices
from satoran_env.pricing.rules.settlement import book, hold_to_physical_limits, reprice
from satoran_env.pricing.rules.slopes import add_window_slopes, pull_through_projection
from satoran_env.pricing.worlds.response import NO_CURVES

_REQUESTS, _RESERVES, _MINIMUMS, _BREACHES, _SERIES = range(5)
_NO_RESERVES = np.empty((0, 0))
_NO_NOISE = np.empty((0, 0, 0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Settlement:
    """A simulation, with the detail that planning needs."""

    simulation: Simulation
    window_rewards: Array  # (futures, windows)
    minimums: Array  # (futures, tenants, windows)


class Simulator:
    """A one-period ``forecast`` and the ``count`` markets that it may turn out as, packed once for many tries.

    Where terms vary by window, that takes about 200 bytes for each future, tenant and window. ``curves`` are
    the true response to price in all of them, if that is not straight.
    """

    def __init__(self, forecast: Scenario, truths: MarketBatch, count: int, curves: Array | None = None) -> None:
        self._shape = (count, forecast.tenants, forecast.windows)
        self._markets = (
            np.array(forecast.capacity),
            np.array(forecast.baseline_request.T, order="C"),
            pack_terms(forecast),
            guaranteed(forecast),
            float(breach_penalty_of(forecast)),
            np.array(np.broadcast_to(truths.capacity, (count, forecast.windows)), order="C"),
            np.array(np.broadcast_to(truths.baseline_request, self._shape).swapaxes(1, 2), order="C"),
            pack_terms(truths, (count,)),
            NO_CURVES if curves is None else curves,
        )

    def settle(self, prices: ArrayLike, *, reserves: ArrayLike | None = None, hold_prices: bool = False) -> Settlement:
        """Play a decision in every future.

        ``reserves`` (tenants, windows) are a strategy's own, and the gradient is then NaN. With ``hold_prices``, the
        prices stand as they are given, even above their ceilings.
        """
        count, tenants, windows = self._shape
        played = _as_prices(prices, tenants)
        own_reserves = _NO_RESERVES
        if reserves is not None:
            own_reserves = np.array(np.transpose(reserves), dtype=np.float64, order="C")
        running_rewards = np.empty((count, windows))
        series = np.empty((_SERIES, count, tenants, windows))
        slopes = np.zeros(tenants)
        _simulate(*self._markets, _NO_NOISE, own_reserves, hold_prices, played, running_rewards, series, slopes)
        rewards = running_rewards[:, -1].copy()
        simulation = Simulation(
            reward=float(rewards.sum() / count),
            rewards=rewards,
            gradient=slopes / count if reserves is None else np.full(tenants, np.nan),
            prices=played,
            requests=series[_REQUESTS],
            reserves=series[_RESERVES],
            breaches=series[_BREACHES],
        )
        running_rewards[:, 1:] -= running_rewards[:, :-1].copy()
        return Settlement(simulation=simulation, window_rewards=running_rewards, minimums=series[_MINIMUMS])


def _as_prices(prices: ArrayLike, tenants: int) -> Array:
    try:
        array = np.asarray(prices).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"prices: expected real numbers, got {prices!r:.60}") from None
    if array.shape != (tenants,):
        raise InputError(f"prices: expected shape {(tenants,)}, one per tenant, got {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("prices: expected finite numbers, got NaN or infinity")
    return array


@kernel
def _simulate(
    capacity: Array,  # (windows,): the forecast, as are the next three
    baseline: Array,  # (windows, tenants)
    terms: Array,  # (windows or 1, tenants, columns)
    promised: Mask,  # (windows,)
    breach_rate: float,
    true_capacities: Array,  # (futures, windows)
    true_baselines: Array,  # (futures, windows, tenants)
    true_tables: Array,  # (futures, windows or 1, tenants, columns)
    curves: Array,
    no_noise: Array,
    own_reserves: Array,  # (windows, tenants), or empty
    hold_prices: bool,
    prices: Array,  # (tenants,): those asked for, which become those played
    running_rewards: Array,  # (futures, windows): filled with the reward up to each window
    series: Array,  # (_SERIES, futures, tenants, windows): filled
    slopes: Array,  # (tenants,): from zeros, filled with the summed rewards' slopes in the asked prices
) -> None:
    futures, windows, tenants = true_baselines.shape
    sheet = np.empty((tenants, allocation.COLUMNS))
    state = np.empty((slots.STATE_ROWS, tenants))
    ledger = np.empty(slots.LEDGER_COLUMNS)
    binding = np.empty(windows, np.bool_)
    played = state[slots.PRICE]
    ceilings = state[slots.CEILING]

    way, tightest = 0.0, 0
    if hold_prices:
        copy(prices, played)
    else:
        find_binding(capacity, baseline, terms, promised, binding)
        for i in range(tenants):
            ceilings[i], state[slots.REACH, i] = highest_prices(baseline, terms, binding, i)
        kind = slots.OWN_RESERVES if len(own_reserves) else slots.PRICES
        way, tightest = reprice(capacity, baseline, terms, binding, kind, prices, state)

    for n in range(futures):
        true_terms = true_tables[n]
        for column in range(slots.SUMMED_COLUMNS):
            ledger[column] = 0.0
        for t in range(windows):
            window = true_terms[row_for(true_terms, t)]
            for i in range(tenants):
                request = true_request(window, curves, i, true_baselines[n, t, i], played[i])
                allocation.quote(sheet, window, i, request, played[i])
            if len(own_reserves):
                hold_to_physical_limits(sheet, own_reserves[t], true_capacities[n, t])
            else:
                shadow_price = allocation.allocate(sheet, window, true_capacities[n, t])
                add_window_slopes(
                    sheet, window, curves, played, true_capacities[n, t], shadow_price, breach_rate, slopes
                )
            book(sheet, window, no_noise, t, breach_rate, state, ledger)
            running_rewards[n, t] = ledger[slots.REWARD]
            for i in range(tenants):
                series[_REQUESTS, n, i, t] = sheet[i, allocation.REQUEST]
                series[_RESERVES, n, i, t] = sheet[i, allocation.RESERVE]
                series[_MINIMUMS, n, i, t] = sheet[i, allocation.MINIMUM]
                series[_BREACHES, n, i, t] = allocation.breach(sheet, i)

    if not hold_prices:
        tightest_terms = terms[row_for(terms, tightest)]
        pull_through_projection(baseline[tightest], tightest_terms, prices, played, ceilings, way, slopes)
    copy(played, prices)

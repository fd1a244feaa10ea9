"""The gradient of ``simulation``, for a whole batch of episodes at once. Training follows it."""

from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import kernel
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import SENSITIVITY, USUAL_SENSITIVITY, response, row_for
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.curves import true_request
from satoran_env.pricing.rules.settlement import reprice
from satoran_env.pricing.rules.slopes import add_window_slopes, pull_through_projection


class PeriodFutures(NamedTuple):
    """Ways in which one period of each episode may turn out. All other terms are the episode's true ones."""

    capacity: Array  # (futures, episodes, windows)
    baseline: Array  # (futures, episodes, tenants, windows)
    sensitivity: Array  # (futures, episodes, tenants)


class LaterEffects(NamedTuple):
    """What a period does to the rewards after it, in money."""

    per_price: Array  # (episodes, tenants): the gain from a unit of each price
    per_breach: Array  # (episodes,): the loss from a unit of breach


def true_future(episodes: Episodes, period: slice) -> PeriodFutures:
    """The one way in which the period does turn out."""
    markets = episodes.markets
    return PeriodFutures(
        capacity=markets.capacities[None, :, slots.TRUTH, period],
        baseline=markets.baselines[None, :, slots.TRUTH, period].swapaxes(2, 3),
        sensitivity=markets.true_tables[None, :, 0, :, USUAL_SENSITIVITY],
    )


def action_slopes(
    episodes: Episodes, period: slice, actions: Array, futures: PeriodFutures, later: LaterEffects
) -> Array:
    """(episodes, tenants) The slope in each action of the open period's mean reward, with its later effects."""
    markets = episodes.markets
    ceilings = episodes.states[:, slots.CEILING]
    slopes = np.empty_like(ceilings, order="C")

    def in_period(tables: Array) -> Array:
        return np.array(tables if tables.shape[1] == 1 else tables[:, period], order="C")

    _find_slopes(
        np.array(markets.capacities[:, slots.FORECAST, period], order="C"),
        np.array(markets.baselines[:, slots.NET_FORECAST, period], order="C"),
        in_period(markets.forecast_tables),
        np.array(markets.promises[:, slots.BINDING, period], order="C"),
        in_period(markets.true_tables),
        markets.curves,
        np.array(futures.capacity, order="C"),
        np.array(futures.baseline, order="C"),
        np.array(futures.sensitivity, order="C"),
        episodes.constants[:, slots.BREACH_RATE] + later.per_breach,
        np.array(later.per_price, order="C"),
        (actions.clip(-1, 1) + 1) / 2 * ceilings,
        episodes.states.copy(),
        slopes,
    )
    return slopes * ceilings / 2


@kernel
def _find_slopes(
    capacities: Array,  # (episodes, windows): the period's forecast, as are the next three
    baselines: Array,  # (episodes, windows, tenants)
    forecast_tables: Array,  # (episodes, windows or 1, tenants, columns)
    bindings: Mask,  # (episodes, windows)
    true_tables: Array,  # (episodes, windows or 1, tenants, columns): overwritten
    all_curves: Array,  # (episodes, prices and deterred, tenants, knots)
    future_capacities: Array,  # the fields of PeriodFutures
    future_baselines: Array,
    future_sensitivities: Array,
    breach_rates: Array,  # (episodes,)
    later_slopes: Array,  # (episodes, tenants)
    all_asked: Array,  # (episodes, tenants): prices
    states: Array,  # overwritten
    all_slopes: Array,  # (episodes, tenants): filled with the slopes in the asked prices
) -> None:
    futures, episodes, tenants, windows = future_baselines.shape
    sheet = np.empty((tenants, allocation.COLUMNS))
    for n in range(episodes):
        state = states[n]
        prices = state[slots.PRICE]
        asked = all_asked[n]
        slopes = all_slopes[n]
        terms = forecast_tables[n]
        true_terms = true_tables[n]
        curves = all_curves[n]
        way, tightest = reprice(capacities[n], baselines[n], terms, bindings[n], slots.PRICES, asked, state)

        for i in range(tenants):
            slopes[i] = 0.0
        for k in range(futures):
            for row in range(len(true_terms)):
                for i in range(tenants):
                    factor = response(true_terms[row], i)
                    true_terms[row, i, USUAL_SENSITIVITY] = future_sensitivities[k, n, i]
                    true_terms[row, i, SENSITIVITY] = future_sensitivities[k, n, i] * factor
            for t in range(windows):
                window = true_terms[row_for(true_terms, t)]
                capacity = future_capacities[k, n, t]
                for i in range(tenants):
                    remaining = future_baselines[k, n, i, t] - state[slots.LOST, i] * response(window, i)
                    allocation.quote(sheet, window, i, true_request(window, curves, i, remaining, prices[i]), prices[i])
                shadow_price = allocation.allocate(sheet, window, capacity)
                add_window_slopes(sheet, window, curves, prices, capacity, shadow_price, breach_rates[n], slopes)
        for i in range(tenants):
            slopes[i] = slopes[i] / futures + later_slopes[n, i]

        tightest_terms = terms[row_for(terms, tightest)]
        ceilings = state[slots.CEILING]
        pull_through_projection(baselines[n, tightest], tightest_terms, asked, prices, ceilings, way, slopes)

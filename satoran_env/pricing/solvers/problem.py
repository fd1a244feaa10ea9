"""A one-price scenario packed for the optimisers, in units near 1, and the value of prices in it."""

import copy
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import kernel
from satoran_env.core.errors import InputError
from satoran_env.market.model import Market, breach_penalty_of, guaranteed, price_reach
from satoran_env.market.plan import Plan
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.allocation import GAIN, LOW, REQUEST, RESERVE
from satoran_env.market.reserves.packed_terms import SENSITIVITY, USUAL_SENSITIVITY, in_units, pack_terms, row_for
from satoran_env.market.terms import window_sensitivity
from satoran_env.pricing.rules.curves import DETERRED, PRICES, true_request
from satoran_env.pricing.rules.projection import project
from satoran_env.pricing.worlds.response import NO_CURVES

FORBIDDEN = -1.0
"""A window's breach rate where its floors and SLAs are hard constraints."""

_LEAST_STEEPNESS = 1e-6  # in a problem's units. The local solver divides by it, and proves nothing


@dataclass(frozen=True)
class Valued:
    """Prices with their best reserves, in a problem's units."""

    prices: Array  # (tenants,)
    reserves: Array  # (windows, tenants)
    shadow_prices: Array  # (windows,)
    profit: float
    breach_penalty: float

    @property
    def value(self) -> float:
        return self.profit - self.breach_penalty


class Problem:
    """A market in units near 1, which keeps every tolerance independent of the user's units.

    A breach costs the market's penalty in the ``soft`` windows, by default the best-effort ones, and is forbidden in
    the others, which are ``hard``. Prices run from zero to ``highest``, by default as far as the hard windows allow.
    ``curves`` are the tenants' response to price, if that is not straight. Every window must then be soft.
    """

    def __init__(
        self, market: Market, soft: Mask | bool | None = None, highest: Array | None = None, curves: Array | None = None
    ) -> None:
        if (market.contract_length or market.windows) < market.windows:
            raise InputError("this solver sets one price per tenant; use solve() for several contract periods")
        sensitivity = window_sensitivity(market)
        # The two units. Both are 1 if all tenants are absent.
        self.quantity = float(market.baseline_request.sum()) / market.baseline_request.size / 2 or 1.0
        self.price = self.quantity / (float(sensitivity.sum()) / sensitivity.size or 1.0)
        self.capacity = market.capacity / self.quantity  # (windows,)
        self.baseline = np.divide(market.baseline_request.T, self.quantity, order="C")  # (windows, tenants)
        self.terms = in_units(pack_terms(market), self.quantity, self.price)  # (windows or 1, tenants, columns)
        self.hard = guaranteed(market) if soft is None else ~np.broadcast_to(soft, market.windows)
        self.all_hard = bool(self.hard.all())
        self.rate = 0.0 if self.all_hard else float(breach_penalty_of(market)) / self.price
        self.breach_rates = np.where(self.hard, FORBIDDEN, self.rate)  # (windows,)
        if highest is None:
            highest = market.price_ceiling if self.all_hard or self.hard.any() else price_reach(market)
        self.highest = highest / self.price
        self.curves = NO_CURVES
        if curves is not None:
            self.curves = _reaching(curves / np.reshape([self.price, self.quantity], (2, 1, 1)), self.highest)
        self._bid_terms = self.terms if self.all_hard else np.concatenate([self.terms, self.terms], axis=1)

    @property
    def arguments(self) -> tuple[Array, Array, Array, Array]:
        """The first four of every optimiser's kernel."""
        return self.capacity, self.baseline, self.terms, self.breach_rates

    def value(self, prices: Array) -> Valued:
        """The best reserves at these prices, which are first made feasible where breaches are forbidden."""
        prices = prices.copy()
        return Valued(prices, *_value(*self.arguments, self.curves, self._bid_terms, self.hard, self.highest, prices))

    def plan(self, best: Valued, bound: float | None = None, history: Array | None = None) -> Plan:
        """A result in the user's units."""
        money = self.quantity * self.price
        return Plan(
            window_prices=(best.prices[:, None] * self.price).repeat(len(self.capacity), axis=1),
            reserves=best.reserves.T * self.quantity,
            profit=best.profit * money,
            shadow_prices=best.shadow_prices * self.price,
            breach_penalty=best.breach_penalty * money,
            upper_bound=None if bound is None else bound * money,
            history=() if history is None else tuple((history * money).tolist()),
        )


def _reaching(curves: Array, highest: Array) -> Array:
    """The same curves, with the last knot moved along its segment if it lies under the highest price."""
    last_segment = curves[..., -1] - curves[..., -2]
    curves[..., -1] += last_segment * np.maximum(highest - curves[PRICES, :, -1], 0.0) / last_segment[PRICES]
    return curves


@kernel
def _value(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    bid_terms: Array,
    hard: Mask,
    highest: Array,
    prices: Array,
) -> tuple[Array, Array, float, float]:
    """Project the prices in place, and return their reserves, shadow prices, profit and breach penalty.

    Where it may be breached, a tenant bids twice: for the reserve above its minimum, and for the reserve up to it,
    each unit of which also saves the breach rate. ``bid_terms`` has the terms once for each bid.
    """
    project(capacity, baseline, terms, hard, highest, prices)
    tenants = len(prices)
    bids = np.empty((2 * tenants, allocation.COLUMNS))
    sheet = bids[:tenants]
    reserves = np.empty(baseline.shape)
    shadow_prices = np.empty(len(capacity))
    profit = 0.0
    owed = 0.0
    for t in range(len(capacity)):
        window = bid_terms[row_for(terms, t)]
        counted_twice = 0.0  # the first bids start at the minimums, which the second ones are for
        for i in range(tenants):
            allocation.quote(sheet, window, i, true_request(window, curves, i, baseline[t, i], prices[i]), prices[i])
            if not hard[t]:
                counted_twice += sheet[i, LOW]
                bids[tenants + i, REQUEST] = sheet[i, REQUEST]
                bids[tenants + i, GAIN] = sheet[i, GAIN] + breach_rates[t]
                allocation.set_range(bids, window, tenants + i, 0.0, sheet[i, LOW])
        shadow_prices[t] = allocation.allocate(sheet if hard[t] else bids, window, capacity[t] + counted_twice)
        for i in range(tenants):
            if not hard[t]:
                sheet[i, RESERVE] = bids[tenants + i, RESERVE] + (sheet[i, RESERVE] - sheet[i, LOW])
            reserves[t, i] = sheet[i, RESERVE]
        profit += allocation.window_profit(sheet, window)
        owed += max(breach_rates[t], 0.0) * allocation.window_breach(sheet)
    return reserves, shadow_prices, profit, owed


def segments_at(curves: Array, prices: Array) -> tuple[Array, Array, Array]:
    """The segment of each curve that a price lies on, or ends.

    Returns its range (low and high, tenants), its steepness, and what its line would deter at price zero.
    """
    tenants = np.arange(len(prices))
    knots = curves.shape[2]
    passed = (curves[PRICES] < prices[:, None] * (1 - 1e-9)) | (curves[PRICES] == 0)
    last = np.minimum(passed.sum(axis=1), knots - 1)
    low, deterred_low = curves[:, tenants, last - 1]
    high = curves[PRICES, tenants, last]
    steepness = (curves[DETERRED, tenants, last] - deterred_low) / (high - low)
    return np.array([low, np.where(last == knots - 1, np.inf, high)]), steepness, deterred_low - steepness * low


def straightened(problem: Problem, box: Array, prices: Array) -> tuple[Problem, Array]:
    """The problem with straight lines that agrees with this one around the prices, and the box in which it does.

    On one segment of each tenant's curve, a market is the paper's. That lets the local solver work on curves.
    """
    if not problem.curves.size:
        return problem, box
    ends, steepness, offset = segments_at(problem.curves, prices.clip(*box))
    profile = problem.terms[..., SENSITIVITY] / problem.terms[..., USUAL_SENSITIVITY]
    straight = copy.copy(problem)
    straight.curves = NO_CURVES
    straight.baseline = np.maximum(problem.baseline - profile * offset, 0.0)
    straight.terms = problem.terms.copy()
    straight.terms[..., USUAL_SENSITIVITY] = np.maximum(steepness, _LEAST_STEEPNESS)
    straight.terms[..., SENSITIVITY] = profile * straight.terms[..., USUAL_SENSITIVITY]
    return straight, ends.clip(*box)

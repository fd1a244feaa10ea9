"""Better shadow prices for a box, by Dantzig-Wolfe column generation.

The master problem is a linear programme in which each tenant mixes the offers (a price with its reserves) found so
far. Its duals are the next shadow prices to try, and the mixture shows which price to branch on. Only
``lagrangian_bound`` certifies anything, so the simplex method here need not be exact. It is written out because one
call to a general solver costs more than a whole box does.
"""

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.compiling import copy, inner, kernel
from satoran_env.market.reserves.packed_terms import COST, minimum_reserve, row_for, shortfall
from satoran_env.pricing.rules.curves import true_request
from satoran_env.pricing.solvers.bound import lagrangian_bound
from satoran_env.pricing.solvers.problem import FORBIDDEN

TENANT, PRICE, VALUE, RESERVES = range(4)  # an offer's columns; one reserve per window follows
_MOST_ROUNDS = 60  # a safeguard: the bound is valid after any round
_TRUST = 0.8  # the weight of the best shadow prices so far in the next ones to try: a judgement


@kernel
def tighten(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    shadow_prices: Array,
    box: Array,
    inherited: Array,
    tolerance: float,
    target: float,
) -> tuple[float, Array, Array, Array, Array]:
    """Lower the box's bound until it is under ``target``, or the mixture shows that only branching can get it there.

    Returns the bound, its shadow prices, the reduced box, the offers in the mixture and their weights.
    """
    windows, tenants = baseline.shape
    size = tenants + windows
    offers = np.zeros((size + len(inherited) + _MOST_ROUNDS * tenants, RESERVES + windows))
    basis = np.empty(size, np.int64)  # the offers in the mixture
    amounts = np.empty(size)  # their weights
    inverse = np.zeros((size, size))  # of their matrix
    duals = np.empty(size)
    direction = np.empty(size)
    trial = np.empty(windows)  # the shadow prices to try next
    guesses = np.empty(tenants)  # of each tenant's best price at those
    if not _first_basis(capacity, baseline, terms, breach_rates, curves, box, offers, basis, amounts, inverse):
        return -np.inf, shadow_prices, box, offers[:0], amounts[:0]
    count = size
    for offer in inherited:
        if box[0, int(offer[TENANT])] <= offer[PRICE] <= box[1, int(offer[TENANT])]:
            copy(offer, offers[count])
            count += 1
    for i in range(tenants):
        guesses[i] = 0.5 * (box[0, i] + box[1, i])
    best = np.inf
    best_prices = np.empty(windows)
    reduced = box
    trust = _TRUST
    copy(shadow_prices, trial)
    for _ in range(_MOST_ROUNDS):
        bound, guesses, values, reserves, smaller = lagrangian_bound(
            capacity, baseline, terms, breach_rates, curves, trial, box, guesses, tolerance, target
        )
        if bound < best:
            best = bound
            reduced = smaller
            copy(trial, best_prices)
        if best <= target:
            return best, best_prices, box, offers[:0], amounts[:0]
        for i in range(tenants):
            offers[count, TENANT] = i
            offers[count, PRICE] = guesses[i]
            offers[count, VALUE] = values[i]
            copy(reserves[i], offers[count, RESERVES:])
            count += 1
        mixed, pivots = _simplex(offers[:count], basis, amounts, inverse, duals, direction)
        if best - mixed <= max(2 * tolerance, 0.5 * (mixed - target)):
            break
        # The master's duals jump between extremes, so stay near the best ones while that still yields useful offers.
        trust = _TRUST if pivots else 0.5 * trust
        for t in range(windows):
            trial[t] = trust * best_prices[t] + (1 - trust) * max(duals[t], 0.0)
    mixture = np.empty((size, RESERVES + windows))
    for row in range(size):
        copy(offers[basis[row]], mixture[row])
    return best, best_prices, reduced, mixture, amounts


@inner
def _first_basis(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    box: Array,
    offers: Array,
    basis: np.ndarray,
    amounts: Array,
    inverse: Array,
) -> bool:
    """Start from idle capacity and each tenant's smallest offer. If those do not fit, nothing in the box does."""
    windows, tenants = baseline.shape
    for t in range(windows):
        offers[t, TENANT] = -1.0  # nobody's
        offers[t, RESERVES + t] = 1.0
        amounts[t] = capacity[t]
    for i in range(tenants):
        offer = offers[windows + i]
        offer[TENANT] = i
        offer[PRICE] = box[1, i]
        amounts[windows + i] = 1.0
        offer[VALUE] = _smallest_offer(baseline, terms, breach_rates, curves, i, box[1, i], offer[RESERVES:])
        for t in range(windows):
            amounts[t] -= offer[RESERVES + t]
            inverse[t, windows + i] = -offer[RESERVES + t]
    for row in range(len(basis)):
        basis[row] = row
        inverse[row, row] = 1.0
    for t in range(windows):
        if amounts[t] < -TOLERANCE * capacity[t]:
            return False
        amounts[t] = max(amounts[t], 0.0)
    return True


@inner
def _simplex(
    offers: Array, basis: np.ndarray, amounts: Array, inverse: Array, duals: Array, direction: Array
) -> tuple[float, int]:
    """The revised primal simplex method from the given basis. Returns the best mixture's value and the pivots made."""
    size = len(basis)
    windows = offers.shape[1] - RESERVES
    pivots = 0
    while True:
        value = 0.0
        for column in range(size):
            duals[column] = 0.0
        for row in range(size):
            value += offers[basis[row], VALUE] * amounts[row]
            for column in range(size):
                duals[column] += offers[basis[row], VALUE] * inverse[row, column]
        entering = -1
        most = 1e-10
        for n in range(len(offers)):
            gain = offers[n, VALUE] - _times_offer(duals, offers[n], windows)
            if gain > most:
                entering = n
                most = gain
        if entering < 0 or pivots > 10 * size:
            return value, pivots
        leaving = -1
        amount = np.inf
        for row in range(size):
            direction[row] = _times_offer(inverse[row], offers[entering], windows)
            if direction[row] > 1e-9 and amounts[row] + 1e-13 < amount * direction[row]:
                leaving = row
                amount = (amounts[row] + 1e-13) / direction[row]
        if leaving < 0:
            return value, pivots
        for column in range(size):
            inverse[leaving, column] /= direction[leaving]
        amount = amounts[leaving] / direction[leaving]
        for row in range(size):
            if row != leaving:
                amounts[row] = max(amounts[row] - amount * direction[row], 0.0)
                for column in range(size):
                    inverse[row, column] -= direction[row] * inverse[leaving, column]
        basis[leaving] = entering
        amounts[leaving] = amount
        pivots += 1


@inner
def _times_offer(vector: Array, offer: Array, windows: int) -> float:
    """The product with an offer's column: its reserves, then a 1 in its tenant's row."""
    result = vector[windows + int(offer[TENANT])] if offer[TENANT] >= 0 else 0.0
    for t in range(windows):
        result += vector[t] * offer[RESERVES + t]
    return result


@inner
def _smallest_offer(
    baseline: Array, terms: Array, breach_rates: Array, curves: Array, i: int, price: float, reserves: Array
) -> float:
    """Write the least reserves that are allowed at this price, and return their value."""
    value = 0.0
    for t in range(len(baseline)):
        window = terms[row_for(terms, t)]
        request = true_request(window, curves, i, baseline[t, i], price)
        least = minimum_reserve(window, i, request)[0]
        reserves[t] = min(least, request) if breach_rates[t] == FORBIDDEN else 0.0
        value += (price - window[i, COST]) * reserves[t] - shortfall(window, i, request, reserves[t])[0]
        value -= max(breach_rates[t], 0.0) * least
    return value

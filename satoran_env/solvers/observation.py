"""What an agent sees. docs/environment.md lists the features by position.

``describe_period`` reads only the forecast of the period that opens. ``describe_window`` adds what has been settled.
Quantities are in units of half the period's mean baseline request, which is what a monopolist with no capacity limit
would sell, and prices in units of the price that would sell it.
"""

import math

from satoran_env.market.model import Array
from satoran_env.solvers import layout as at
from satoran_env.solvers.jit import inner
from satoran_env.solvers.projection import needed_on_the_way
from satoran_env.solvers.tenant import (
    BUFFER,
    CLASSES,
    COST,
    FLOOR,
    MARGIN,
    PER_CLASS,
    SENSITIVITY,
    SPREAD,
    USAGE,
    WEIGHT,
    minimum_reserve,
    request_at,
)


@inner
def _put(observation: Array, first: int, values: tuple[float, ...]) -> None:
    for n, value in enumerate(values):
        observation[first + n] = min(max(value, -at.FEATURE_LIMIT), at.FEATURE_LIMIT)


@inner
def _block(i: int) -> int:
    return at.SHARED_FEATURES + i * at.TENANT_FEATURES


@inner
def units(baseline: Array, terms: Array) -> tuple[float, float]:
    """The units of quantity and of price."""
    requested = sensitivity = 0.0
    for i in range(len(terms)):
        sensitivity += terms[i, SENSITIVITY]
        for t in range(len(baseline)):
            requested += baseline[t, i]
    return requested / (2 * baseline.size), requested / (2 * len(baseline) * sensitivity)


@inner
def describe_period(
    capacity: Array, baseline: Array, terms: Array, constants: Array, ceilings: Array, observation: Array
) -> float:
    """Write the features that last for a contract period, and return its unit of quantity."""
    windows, tenants = baseline.shape
    quantity, price = units(baseline, terms)
    whole, mean = quantity * tenants, 0.0
    for t in range(windows):
        mean += capacity[t] / (whole * windows)
    lowest, highest, variance, scarce = math.inf, -math.inf, 0.0, 0.0
    least_spare, tightest = math.inf, 0
    for t in range(windows):
        net = capacity[t] / whole + 2  # capacity, less this window's excess over the mean baseline
        for i in range(tenants):
            net -= baseline[t, i] / whole
        lowest, highest = min(lowest, net), max(highest, net)
        variance += (net - mean) ** 2 / windows
        scarce += min(max((mean - net) * 20, -1.0), 1.0) / windows
        spare = (capacity[t] - needed_on_the_way(baseline, terms, t, ceilings, ceilings, 0.0)[0]) / whole
        if spare < least_spare - 1e-9:
            least_spare, tightest = spare, t
    _put(observation, 0, (mean, lowest, highest, math.sqrt(variance), scarce, least_spare))
    _put(observation, 6, (terms[0, COST] / price, constants[at.BREACH_RATE] / (4 * price)))
    for n in range(4):
        observation[8 + n] = constants[at.CAPACITY_ERROR + n]
    for i in range(tenants):
        mean, lowest, highest = 0.0, math.inf, 0.0
        for t in range(windows):
            mean += baseline[t, i] / windows
            lowest, highest = min(lowest, baseline[t, i]), max(highest, baseline[t, i])
        request = request_at(terms, i, mean, ceilings[i])
        needed = minimum_reserve(terms, i, request_at(terms, i, baseline[tightest, i], ceilings[i]))[0]
        sla = slope = weight = spread = 0.0
        for k in range(CLASSES, terms.shape[1], PER_CLASS):
            sla = max(sla, terms[i, BUFFER] * (terms[i, k + USAGE] * request + terms[i, k + MARGIN]))
            slope = max(slope, terms[i, BUFFER] * terms[i, k + USAGE])
            weight += terms[i, k + WEIGHT]
            spread = max(spread, terms[i, k + SPREAD] if terms[i, k + USAGE] > 0 else 0.0)
        first = _block(i)
        _put(observation, first, (mean / (2 * quantity), lowest / mean, highest / mean, baseline[tightest, i] / mean))
        _put(observation, first + 4, (ceilings[i] / price, mean / terms[i, SENSITIVITY] / (2 * price)))
        _put(
            observation, first + 6, (request / quantity, terms[i, FLOOR] / quantity, needed / quantity, sla / quantity)
        )
        _put(observation, first + 10, (slope, weight / price, spread / quantity))
    return quantity


@inner
def describe_window(
    capacity: Array, baseline: Array, t: int, length: int, state: Array, ledger: Array, observation: Array
) -> None:
    """Write the features that change every step. Window ``t`` is the next to be settled."""
    windows, tenants = baseline.shape
    quantity, coming = ledger[at.QUANTITY_UNIT], min(t, windows - 1)
    reserved = breach = 0.0
    for i in range(tenants):
        short = max(state[at.MINIMUM, i] - state[at.RESERVE, i], 0.0)
        reserved, breach = reserved + state[at.RESERVE, i], breach + short
        price = state[at.PRICE, i] / state[at.CEILING, i] if state[at.CEILING, i] > 0 else 1.0
        sensitivity = 1 + state[at.EVIDENCE, i] / state[at.EXPOSURE, i] if state[at.EXPOSURE, i] > 0 else 1.0
        first = _block(i) + 13
        _put(observation, first, (baseline[coming, i] / (2 * quantity), price, state[at.REQUEST, i] / quantity))
        _put(observation, first + 3, (state[at.RESERVE, i] / quantity, short / quantity))
        _put(observation, first + 5, (1 + state[at.SURPRISE, i], sensitivity))
    left = min(length - t % length, windows - t)
    whole = quantity * tenants
    _put(observation, 12, (1.0 * (t % length == 0 and t < windows), left / length, 1 - t / windows))
    last = ledger[at.CAPACITY] / capacity[t - 1] if t > 0 and capacity[t - 1] > 0 else 1.0
    so_far = ledger[at.CAPACITY_SEEN] / ledger[at.CAPACITY_EXPECTED] if ledger[at.CAPACITY_EXPECTED] > 0 else 1.0
    used = reserved / ledger[at.CAPACITY] if ledger[at.CAPACITY] > 0 else 0.0
    _put(observation, 15, (capacity[coming] / whole, last, so_far))
    _put(observation, 18, (used, breach / whole))

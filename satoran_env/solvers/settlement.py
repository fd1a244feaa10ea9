"""The market's rules, in the one place that every environment, solve() and every tournament runs them."""

import math

import numpy as np

from satoran_env.market.model import TOLERANCE, Array
from satoran_env.solvers import layout as at
from satoran_env.solvers import reserves as rs
from satoran_env.solvers.jit import inner, kernel
from satoran_env.solvers.observation import describe_period, describe_window, units
from satoran_env.solvers.projection import find_ceilings, lowest_baseline, project
from satoran_env.solvers.tenant import CLASSES, COST, PER_CLASS, SENSITIVITY, SPREAD, USAGE, WEIGHT, request_at


@kernel
def advance(
    capacity: Array,  # (episodes, forecast and truth, windows)
    baseline: Array,  # (episodes, forecast and truth, windows, tenants)
    terms: Array,  # (episodes, forecast and truth, tenants, columns)
    noise: Array,  # (episodes, windows, tenants, classes); no windows where shortfall is expected, not sampled
    constants: Array,  # (episodes, CONSTANTS)
    states: Array,  # (episodes, STATE_ROWS, tenants)
    ledgers: Array,  # (episodes, LEDGER_COLUMNS)
    observations: Array,  # (episodes, features), float32
    trace: Array,  # (windows, TRACE_ROWS + 1, tenants) for a lone episode, else empty; the last row is the shadow price
    length: int,
    first: int,
    start: int,
    stop: int,
    kind: int,
    choices: Array,  # (episodes from first on, tenants): actions or prices, read only where a period starts
    own_reserves: Array,  # (stop - start, tenants) if kind is OWN_RESERVES
) -> bool:
    """Settle windows ``start`` to ``stop`` of one period, then observe. With ``stop`` 0, open the episodes.

    Returns False, having changed nothing, if a choice is not finite.
    """
    for value in choices.flat:
        if not math.isfinite(value):
            return False
    windows, tenants = baseline.shape[2:]
    sheet = np.empty((tenants, rs.COLUMNS))
    for n in range(first, first + len(choices)):
        expected_capacity, expected, believed = (
            capacity[n, at.FORECAST],
            baseline[n, at.FORECAST],
            terms[n, at.FORECAST],
        )
        state, ledger, actual = states[n], ledgers[n], terms[n, at.TRUTH]
        if stop > start and start % length == 0:
            end = start + length
            _reprice(expected_capacity[start:end], expected[start:end], believed, kind, choices[n - first], state)
        for column in range(at.BREACH + 1):
            ledger[column] = 0.0
        for t in range(start, stop):
            ledger[at.CAPACITY] = capacity[n, at.TRUTH, t]
            for i in range(tenants):
                rs.quote(sheet, actual, i, baseline[n, at.TRUTH, t, i], state[at.PRICE, i])
            if kind == at.OWN_RESERVES:
                _hold_to_physical_limits(sheet, own_reserves[t - start], ledger[at.CAPACITY])
            else:
                ledger[at.SHADOW_PRICE] = rs.allocate(sheet, actual, ledger[at.CAPACITY])
            _book(sheet, actual, noise[n], t, constants[n, at.BREACH_RATE], state, ledger)
            _learn(expected_capacity[t], expected[t], believed, state, ledger)
            if len(trace):
                _record(state, ledger, trace[t])
        if stop % length == 0 and stop < windows:
            end = stop + length
            _open(
                expected_capacity[stop:end],
                expected[stop:end],
                believed,
                stop,
                constants[n],
                state,
                ledger,
                observations[n],
            )
        describe_window(expected_capacity, expected, stop, length, state, ledger, observations[n])
    return True


@inner
def _open(
    capacity: Array, baseline: Array, terms: Array, t: int, constants: Array, state: Array, ledger: Array, seen: Array
) -> None:
    """Publish a period's ceilings and forecast. Before the first, prices stand at their ceilings."""
    find_ceilings(baseline, terms, state[at.CEILING])
    ledger[at.QUANTITY_UNIT] = describe_period(capacity, baseline, terms, constants, state[at.CEILING], seen)
    if t == 0:
        quantity, price = units(baseline, terms)
        constants[at.REWARD_SCALE] = quantity * price * len(terms)
        find_ceilings(baseline, terms, state[at.PRICE])


@inner
def _reprice(capacity: Array, baseline: Array, terms: Array, kind: int, choice: Array, state: Array) -> None:
    prices, ceilings = state[at.PRICE], state[at.CEILING]
    for i in range(len(terms)):
        asked = (min(max(choice[i], -1.0), 1.0) + 1) / 2 * ceilings[i] if kind == at.ACTIONS else choice[i]
        prices[i] = min(max(asked, 0.0), lowest_baseline(baseline, i) / terms[i, SENSITIVITY])
        state[at.PRICE_CHANGE, i] = -asked
    if kind != at.OWN_RESERVES:
        project(capacity, baseline, terms, ceilings, prices)
    for i in range(len(terms)):
        state[at.PRICE_CHANGE, i] += prices[i]


@inner
def _hold_to_physical_limits(sheet: Array, wanted: Array, capacity: float) -> None:
    for i in range(len(sheet)):
        sheet[i, rs.RESERVE] = min(max(wanted[i], 0.0), sheet[i, rs.REQUEST])
    reserved = rs.total(sheet, rs.RESERVE)
    if reserved > capacity:
        for i in range(len(sheet)):
            sheet[i, rs.RESERVE] *= capacity / reserved


@inner
def _book(sheet: Array, terms: Array, noise: Array, t: int, breach_rate: float, state: Array, ledger: Array) -> None:
    for i in range(len(sheet)):
        request, reserve, least = sheet[i, rs.REQUEST], sheet[i, rs.RESERVE], sheet[i, rs.MINIMUM]
        state[at.REQUEST, i], state[at.RESERVE, i], state[at.MINIMUM, i] = request, reserve, least
        ledger[at.REVENUE] += state[at.PRICE, i] * reserve
        ledger[at.RESERVE_COST] += terms[i, COST] * reserve
        if len(noise):
            for k in range(noise.shape[2]):
                column = CLASSES + k * PER_CLASS
                demand = terms[i, column + USAGE] * request + terms[i, column + SPREAD] * noise[t, i, k]
                ledger[at.SHORTFALL_PENALTY] += terms[i, column + WEIGHT] * max(demand - reserve, 0.0)
        else:
            ledger[at.SHORTFALL_PENALTY] += rs.expected_penalty(sheet, terms, i)
        if reserve < least * (1 - TOLERANCE):
            ledger[at.BREACH] += least - reserve
    ledger[at.BREACH_PENALTY] = breach_rate * ledger[at.BREACH]
    ledger[at.REWARD] = ledger[at.REVENUE] - ledger[at.RESERVE_COST] - ledger[at.SHORTFALL_PENALTY]
    ledger[at.REWARD] -= ledger[at.BREACH_PENALTY]


@inner
def _learn(capacity: float, baseline: Array, terms: Array, state: Array, ledger: Array) -> None:
    """Keep running comparisons of the settled windows with their forecasts."""
    ledger[at.CAPACITY_SEEN] += ledger[at.CAPACITY]
    ledger[at.CAPACITY_EXPECTED] += capacity
    for i in range(len(terms)):
        surprise = (state[at.REQUEST, i] - request_at(terms, i, baseline[i], state[at.PRICE, i])) / baseline[i]
        priced_out = terms[i, SENSITIVITY] * state[at.PRICE, i] / baseline[i]
        state[at.SURPRISE, i] = surprise
        state[at.EVIDENCE, i] -= surprise * priced_out  # the two sums of a least-squares fit of the sensitivity
        state[at.EXPOSURE, i] += priced_out**2


@inner
def _record(state: Array, ledger: Array, window: Array) -> None:
    for i in range(state.shape[1]):
        for row in range(at.TRACE_ROWS):
            window[row, i] = state[row, i]
        window[at.TRACE_ROWS, i] = ledger[at.SHADOW_PRICE]

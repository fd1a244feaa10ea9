"""The one kernel that moves episodes on, for every environment, solve() and every tournament."""

import math

import numpy as np

from satoran_env.compiling import inner, kernel
from satoran_env.market.model import Array
from satoran_env.observation.describe import clip, describe_period, describe_window, units
from satoran_env.observation.features import SHARED_FEATURES, TENANT_FEATURES
from satoran_env.observation.memory import remember
from satoran_env.rules import books as at
from satoran_env.rules import reserves as rs
from satoran_env.rules.projection import find_ceilings
from satoran_env.rules.settlement import book, hold_to_physical_limits, reprice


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
        common = observations[n, :SHARED_FEATURES]
        blocks = observations[n, SHARED_FEATURES:].reshape(tenants, TENANT_FEATURES)
        if stop > start and start % length == 0:
            end = start + length
            reprice(expected_capacity[start:end], expected[start:end], believed, kind, choices[n - first], state)
        for column in range(at.BREACH + 1):
            ledger[column] = 0.0
        for t in range(start, stop):
            ledger[at.CAPACITY] = capacity[n, at.TRUTH, t]
            for i in range(tenants):
                rs.quote(sheet, actual, i, baseline[n, at.TRUTH, t, i], state[at.PRICE, i])
            if kind == at.OWN_RESERVES:
                hold_to_physical_limits(sheet, own_reserves[t - start], ledger[at.CAPACITY])
            else:
                ledger[at.SHADOW_PRICE] = rs.allocate(sheet, actual, ledger[at.CAPACITY])
            book(sheet, actual, noise[n], t, constants[n, at.BREACH_RATE], state, ledger)
            remember(expected_capacity[t], expected[t], believed, state, ledger)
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
                common,
                blocks,
            )
        describe_window(expected_capacity, expected, stop, length, state, ledger, common, blocks)
        clip(observations[n])
    return True


@inner
def _open(
    capacity: Array,
    baseline: Array,
    terms: Array,
    t: int,
    constants: Array,
    state: Array,
    ledger: Array,
    common: Array,
    blocks: Array,
) -> None:
    """Publish a period's ceilings and forecast. Before the first, prices stand at their ceilings."""
    find_ceilings(baseline, terms, state[at.CEILING])
    ledger[at.QUANTITY_UNIT] = describe_period(capacity, baseline, terms, constants, state[at.CEILING], common, blocks)
    if t == 0:
        quantity, price = units(baseline, terms)
        constants[at.REWARD_SCALE] = quantity * price * len(terms)
        find_ceilings(baseline, terms, state[at.PRICE])


@inner
def _record(state: Array, ledger: Array, window: Array) -> None:
    for i in range(state.shape[1]):
        for row in range(at.TRACE_ROWS):
            window[row, i] = state[row, i]
        window[at.TRACE_ROWS, i] = ledger[at.SHADOW_PRICE]

"""The one kernel that moves episodes on, for every environment, solve() and every tournament.

docs/explanations/architecture.md explains the kernels' words.
"""

import math

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import lean_kernel
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import COST, response, row_for
from satoran_env.pricing.observation import clearing, describe, describe_v1
from satoran_env.pricing.observation.describe import average_period
from satoran_env.pricing.observation.memory import remember
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.curves import true_request
from satoran_env.pricing.rules.projection import find_binding, highest_prices
from satoran_env.pricing.rules.settlement import book, hold_to_physical_limits, reprice, withdraw_requests


@lean_kernel
def advance(
    # The fields of ``arrays.Markets``, ``Progress`` and ``Scratch``, which give their shapes. They come one by one,
    # because Numba takes 2.5 microseconds longer to accept them as named tuples, which is a sixth of a step.
    capacities: Array,
    baselines: Array,
    forecast_tables: Array,
    true_tables: Array,
    promises: Mask,
    noise: Array,
    all_constants: Array,
    all_curves: Array,
    states: Array,
    ledgers: Array,
    commons: Array,
    tenant_blocks: Array,
    observations: Array,
    sheet: Array,
    typical: Array,
    by_tenant: Array,
    # What a batch keeps for good.
    trace: Array,  # (windows, TRACE_ROWS x tenants + TRACE_COLUMNS) for a lone episode, else empty
    version: int,  # of the environment whose observation is written
    length: int,  # of a contract period
    # What is asked for now.
    first_episode: int,
    start: int,  # the first window to settle
    stop: int,  # the one after the last
    kind: int,  # of the choices: slots.ACTIONS, PRICES and so on
    choices: Array,  # (episodes from the first on, tenants): actions or prices, read only where a period starts
    own_reserves: Array,  # (stop - start, tenants), checked by the caller; or empty
) -> bool:
    """Settle windows ``start`` to ``stop`` of one period, then observe. With ``stop`` 0, open the episodes.

    Returns False, having changed nothing, if a choice is not finite.
    """
    for n in range(len(choices)):
        for i in range(choices.shape[1]):
            if not math.isfinite(choices[n, i]):
                return False
    windows, tenants = baselines.shape[2:]
    means = by_tenant[0]
    clearing_prices = by_tenant[1]
    for n in range(first_episode, first_episode + len(choices)):
        forecast_capacity = capacities[n, slots.FORECAST]
        forecast_baseline = baselines[n, slots.NET_FORECAST]
        forecast_terms = forecast_tables[n]
        true_terms = true_tables[n]
        constants = all_constants[n]
        curves = all_curves[n]
        state = states[n]
        ledger = ledgers[n]
        common = commons[n]
        blocks = tenant_blocks[n]

        # 1. If a period starts here, set its prices.
        if stop > start and start % length == 0:
            end = start + length
            capacity = forecast_capacity[start:end]
            baseline = forecast_baseline[start:end]
            terms = forecast_terms[row_for(forecast_terms, start) : end]
            binding = promises[n, slots.BINDING, start:end]
            reprice(capacity, baseline, terms, binding, kind, choices[n - first_episode], state)

        # 2. Settle the windows as they truly are.
        for column in range(slots.SUMMED_COLUMNS):
            ledger[column] = 0.0
        for i in range(tenants):
            state[slots.STEP_BREACH, i] = 0.0
        for t in range(start, stop):
            window = true_terms[row_for(true_terms, t)]
            ledger[slots.CAPACITY] = capacities[n, slots.TRUTH, t]
            for i in range(tenants):
                price = state[slots.PRICE, i]
                remaining = baselines[n, slots.TRUTH, t, i] - state[slots.LOST, i] * response(window, i)
                allocation.quote(sheet, window, i, true_request(window, curves, i, remaining, price), price)
            if len(own_reserves):
                hold_to_physical_limits(sheet, own_reserves[t - start], ledger[slots.CAPACITY])
            else:
                ledger[slots.SHADOW_PRICE] = allocation.allocate(sheet, window, ledger[slots.CAPACITY])
            book(sheet, window, noise[n], t, constants[slots.BREACH_RATE], state, ledger)
            ledger[slots.SCALED_BREACH] = ledger[slots.BREACH] / constants[slots.QUANTITY_SCALE]
            as_forecast = forecast_terms[row_for(forecast_terms, t)]
            remember(forecast_capacity[t], forecast_baseline[t], as_forecast, t, state, ledger)
            if len(trace):
                for row in range(slots.TRACE_ROWS):
                    for i in range(tenants):
                        trace[t, row * tenants + i] = state[row, i]
                for column in range(slots.TRACE_COLUMNS):
                    trace[t, slots.TRACE_ROWS * tenants + column] = ledger[column]

        if kind == slots.BYGONE:
            for i in range(tenants):
                state[slots.PERIOD_BREACH, i] = 0.0

        # 3. If another period comes next, open it: fix its forecast and its ceilings, and describe it.
        if stop % length == 0 and stop < windows:
            end = stop + length
            capacity = forecast_capacity[stop:end]
            baseline = forecast_baseline[stop:end]
            terms = forecast_terms[row_for(forecast_terms, stop) : end]
            binding = promises[n, slots.BINDING, stop:end]
            ceilings = state[slots.CEILING]
            gross_baseline = baselines[n, slots.FORECAST]
            withdraw_requests(gross_baseline[stop:end], terms, length, constants, state, baseline)
            find_binding(capacity, baseline, terms, promises[n, slots.GUARANTEED, stop:end], binding)
            for i in range(tenants):
                ceilings[i], state[slots.REACH, i] = highest_prices(baseline, terms, binding, i)

            average_period(baseline, terms, means, typical)
            quantity_unit, price_unit = describe.units(baseline, typical)
            whole = quantity_unit * tenants
            ledger[slots.QUANTITY_UNIT] = quantity_unit
            if stop == 0:
                constants[slots.QUANTITY_SCALE] = whole
                constants[slots.REWARD_SCALE] = quantity_unit * price_unit * tenants
                for i in range(tenants):
                    state[slots.PRICE, i] = ceilings[i]  # until the first choice
                    state[slots.LAST_PAID, i] = math.inf  # so that the first prices are no rise
            tightest = describe.describe_capacity(capacity, baseline, terms, typical, means, ceilings, whole, common)
            describe.describe_conditions(constants, typical[0, COST], price_unit, common)
            describe.describe_contracts(baseline, terms, typical, ceilings, tightest, quantity_unit, price_unit, blocks)
            if version >= 1:
                rolling = constants[slots.ROLLING] > 0
                describe_v1.describe_past(stop, constants, state, ledger, common, blocks)
                describe_v1.describe_outlook(forecast_capacity, gross_baseline, stop, length, rolling, common, blocks)
                describe_v1.describe_tenants(typical, means, constants, state, blocks)
                mean_capacity = clearing.find_clearing_prices(
                    capacity, typical, means, constants, state, ledger, clearing_prices, common, blocks
                )
                need = clearing.describe_load(capacity, baseline, terms, binding, ceilings, clearing_prices, common)
                clearing.describe_fades(len(capacity), need, mean_capacity, constants, ledger, common)

        # 4. Write the observation.
        describe.describe_window(forecast_capacity, forecast_baseline, stop, length, state, ledger, common, blocks)
        describe.publish(common, blocks, observations[n])
    return True

"""What tenants withdraw as a period opens, what a choice of prices becomes, and what a window then earns."""

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import inner
from satoran_env.market.conditions import MOST_LOST
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import (
    CLASSES,
    COST,
    PER_CLASS,
    SPREAD,
    USAGE,
    USUAL_SENSITIVITY,
    WEIGHT,
    response,
    row_for,
)
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.projection import lowest_baseline, project


@inner
def withdraw_requests(forecast: Array, terms: Array, length: int, constants: Array, state: Array, net: Array) -> None:
    """As a period opens, settle each tenant's lost request, and write the period's forecast ``net`` of it.

    Under loyalty, breaches and price rises make tenants take requests elsewhere, and they return slowly.

    ``terms`` are the forecast's, so that what is lost follows from what the operator knows. A window loses in
    proportion to its sensitivity, just as it would to a higher price. The proof of the bound rests on that.
    """
    for i in range(forecast.shape[1]):
        lost = constants[slots.MEMORY] * state[slots.LOST, i]
        lost += constants[slots.BREACH_AVERSION] * state[slots.PERIOD_BREACH, i] / length
        lost += constants[slots.RISE_AVERSION] * terms[0, i, USUAL_SENSITIVITY] * state[slots.PRICE_RISE, i]
        if lost > 0:
            lost = min(lost, MOST_LOST * lowest_baseline(forecast, terms, i))
        state[slots.LOST, i] = lost
        state[slots.PERIOD_BREACH, i] = 0.0
        for t in range(len(forecast)):
            net[t, i] = forecast[t, i] - lost * response(terms[row_for(terms, t)], i)


@inner
def reprice(
    capacity: Array, baseline: Array, terms: Array, binding: Mask, kind: int, choice: Array, state: Array
) -> tuple[float, int]:
    """Turn a choice into a period's prices, given its forecast. Returns what ``project`` does."""
    prices = state[slots.PRICE]
    ceilings = state[slots.CEILING]
    for i in range(len(prices)):
        asked = choice[i]
        if kind == slots.ACTIONS:
            asked = (min(max(choice[i], -1.0), 1.0) + 1) / 2 * ceilings[i]
        state[slots.PRICE_CHANGE, i] = -asked
        prices[i] = asked if kind in (slots.HELD, slots.BYGONE) else min(max(asked, 0.0), state[slots.REACH, i])
    way, tightest = 0.0, 0
    if kind in (slots.ACTIONS, slots.PRICES):
        way, tightest = project(capacity, baseline, terms, binding, ceilings, prices)
    for i in range(len(prices)):
        state[slots.PRICE_CHANGE, i] += prices[i]
        state[slots.PRICE_RISE, i] = max(prices[i] - state[slots.LAST_PAID, i], 0.0)
        if state[slots.REACH, i] > 0:  # a tenant that is absent throughout pays no price
            state[slots.LAST_PAID, i] = prices[i]
    return way, tightest


@inner
def hold_to_physical_limits(sheet: Array, wanted: Array, capacity: float) -> None:
    """Take a strategy's own reserves, cut to the requests and then scaled down to the capacity."""
    reserved = 0.0
    for i in range(len(sheet)):
        sheet[i, allocation.RESERVE] = min(max(wanted[i], 0.0), sheet[i, allocation.REQUEST])
        reserved += sheet[i, allocation.RESERVE]
    if reserved > capacity:
        for i in range(len(sheet)):
            sheet[i, allocation.RESERVE] *= capacity / reserved


@inner
def book(sheet: Array, terms: Array, noise: Array, t: int, breach_rate: float, state: Array, ledger: Array) -> None:
    """Add window ``t`` to the ledger's sums, and note its requests and reserves in the state.

    With ``noise`` (windows, tenants, classes), demand is sampled. With none, its expected shortfall is charged.
    """
    for i in range(len(sheet)):
        request = sheet[i, allocation.REQUEST]
        reserve = sheet[i, allocation.RESERVE]
        state[slots.REQUEST, i] = request
        state[slots.RESERVE, i] = reserve
        state[slots.MINIMUM, i] = sheet[i, allocation.MINIMUM]
        ledger[slots.REVENUE] += state[slots.PRICE, i] * reserve
        ledger[slots.RESERVE_COST] += terms[i, COST] * reserve
        if len(noise):
            for k in range(noise.shape[2]):
                column = CLASSES + k * PER_CLASS
                demand = terms[i, column + USAGE] * request + terms[i, column + SPREAD] * noise[t, i, k]
                ledger[slots.SHORTFALL_PENALTY] += terms[i, column + WEIGHT] * max(demand - reserve, 0.0)
        else:
            ledger[slots.SHORTFALL_PENALTY] += allocation.expected_penalty(sheet, terms, i)
        breach = allocation.breach(sheet, i)
        ledger[slots.BREACH] += breach
        state[slots.STEP_BREACH, i] += breach
        state[slots.PERIOD_BREACH, i] += breach
    ledger[slots.BREACH_PENALTY] = breach_rate * ledger[slots.BREACH]
    profit = ledger[slots.REVENUE] - ledger[slots.RESERVE_COST] - ledger[slots.SHORTFALL_PENALTY]
    ledger[slots.REWARD] = profit - ledger[slots.BREACH_PENALTY]

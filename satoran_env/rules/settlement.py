"""What a choice of prices becomes, and what a window then earns."""

from satoran_env.compiling import inner
from satoran_env.market.model import Array, Mask
from satoran_env.rules import books as at
from satoran_env.rules import reserves as rs
from satoran_env.rules.projection import highest_price, project
from satoran_env.rules.terms import CLASSES, COST, PER_CLASS, SPREAD, USAGE, WEIGHT


@inner
def reprice(
    capacity: Array, baseline: Array, terms: Array, binding: Mask, kind: int, choice: Array, state: Array
) -> None:
    prices, ceilings = state[at.PRICE], state[at.CEILING]
    for i in range(len(terms)):
        asked = (min(max(choice[i], -1.0), 1.0) + 1) / 2 * ceilings[i] if kind == at.ACTIONS else choice[i]
        state[at.PRICE_CHANGE, i], state[at.PRICE_RISE, i] = -asked, -prices[i]
        prices[i] = min(max(asked, 0.0), highest_price(baseline, terms, binding, i, 0.0))
    if kind != at.OWN_RESERVES:
        project(capacity, baseline, terms, binding, ceilings, prices)
    for i in range(len(terms)):
        state[at.PRICE_CHANGE, i] += prices[i]
        state[at.PRICE_RISE, i] = max(state[at.PRICE_RISE, i] + prices[i], 0.0)


@inner
def hold_to_physical_limits(sheet: Array, wanted: Array, capacity: float) -> None:
    reserved = 0.0
    for i in range(len(sheet)):
        sheet[i, rs.RESERVE] = min(max(wanted[i], 0.0), sheet[i, rs.REQUEST])
        reserved += sheet[i, rs.RESERVE]
    if reserved > capacity:
        for i in range(len(sheet)):
            sheet[i, rs.RESERVE] *= capacity / reserved


@inner
def book(sheet: Array, terms: Array, noise: Array, t: int, constants: Array, state: Array, ledger: Array) -> None:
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
        breach = rs.breach(sheet, i)
        ledger[at.BREACH] += breach
        state[at.PERIOD_BREACH, i] += breach
    ledger[at.COST] = ledger[at.BREACH] / constants[at.QUANTITY_SCALE]
    ledger[at.BREACH_PENALTY] = constants[at.BREACH_RATE] * ledger[at.BREACH]
    ledger[at.REWARD] = ledger[at.REVENUE] - ledger[at.RESERVE_COST] - ledger[at.SHORTFALL_PENALTY]
    ledger[at.REWARD] -= ledger[at.BREACH_PENALTY]

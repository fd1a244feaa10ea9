"""What a choice of prices becomes, and what a window then earns."""

from satoran_env.compiling import inner
from satoran_env.market.model import TOLERANCE, Array
from satoran_env.rules import books as at
from satoran_env.rules import reserves as rs
from satoran_env.rules.projection import lowest_baseline, project
from satoran_env.rules.terms import CLASSES, COST, PER_CLASS, SENSITIVITY, SPREAD, USAGE, WEIGHT


@inner
def reprice(capacity: Array, baseline: Array, terms: Array, kind: int, choice: Array, state: Array) -> None:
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
def hold_to_physical_limits(sheet: Array, wanted: Array, capacity: float) -> None:
    for i in range(len(sheet)):
        sheet[i, rs.RESERVE] = min(max(wanted[i], 0.0), sheet[i, rs.REQUEST])
    reserved = rs.total(sheet, rs.RESERVE)
    if reserved > capacity:
        for i in range(len(sheet)):
            sheet[i, rs.RESERVE] *= capacity / reserved


@inner
def book(sheet: Array, terms: Array, noise: Array, t: int, breach_rate: float, state: Array, ledger: Array) -> None:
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

"""Tenants who remember. Breaches and price rises make them take requests elsewhere, and they return slowly."""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.conditions import MOST_LOST
from satoran_env.market.reserves.packed_terms import USUAL_SENSITIVITY, response, row_for
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.projection import lowest_baseline


@inner
def withdraw_requests(forecast: Array, terms: Array, length: int, constants: Array, state: Array, net: Array) -> None:
    """As a period opens, settle each tenant's lost request, and write the period's forecast ``net`` of it.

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

"""Tenants who remember. Breaches and price rises make them take requests elsewhere, and they return slowly."""

from satoran_env.compiling import inner
from satoran_env.market.conditions import MOST_LOST
from satoran_env.market.model import Array
from satoran_env.rules import books as at
from satoran_env.rules.projection import lowest_baseline
from satoran_env.rules.terms import SENSITIVITY


@inner
def withdraw_requests(forecast: Array, terms: Array, length: int, constants: Array, state: Array, net: Array) -> None:
    """As a period opens, settle each tenant's lost request, and write the period's forecast ``net`` of it.

    ``terms`` are the forecast's, so that what is lost follows from what the operator knows.
    """
    for i in range(len(terms)):
        lost = constants[at.MEMORY] * state[at.LOST, i]
        lost += constants[at.BREACH_AVERSION] * state[at.PERIOD_BREACH, i] / length
        lost += constants[at.RISE_AVERSION] * terms[i, SENSITIVITY] * state[at.PRICE_RISE, i]
        state[at.LOST, i], state[at.PERIOD_BREACH, i] = min(lost, MOST_LOST * lowest_baseline(forecast, i)), 0.0
        for t in range(len(forecast)):
            net[t, i] = forecast[t, i] - state[at.LOST, i]

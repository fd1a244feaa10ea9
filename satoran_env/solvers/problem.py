"""A one-price scenario packed for the optimisers, in units near 1, and the value of prices in it."""

from dataclasses import dataclass

import numpy as np

from satoran_env.compiling import kernel
from satoran_env.errors import InputError
from satoran_env.market.model import TOLERANCE, Array, Market
from satoran_env.market.plan import Plan
from satoran_env.rules import reserves as rs
from satoran_env.rules.projection import project
from satoran_env.rules.terms import pack_terms

FORBIDDEN = -1.0
"""The value of ``breach_penalty`` that makes floors and SLAs hard constraints."""


@dataclass(frozen=True)
class Valued:
    prices: Array  # (tenants,)
    reserves: Array  # (windows, tenants)
    shadow_prices: Array  # (windows,)
    profit: float
    breach_penalty: float

    @property
    def value(self) -> float:
        return self.profit - self.breach_penalty


class Problem:
    """Working in these units is what keeps every tolerance independent of the user's."""

    def __init__(self, market: Market, breach_penalty: float | None = None, price_limit: Array | None = None) -> None:
        if len(market.periods) > 1:
            raise InputError("this solver sets one price per tenant; use solve() for several contract periods")
        self.quantity = float(market.baseline_request.mean()) / 2
        self.price = self.quantity / float(market.price_sensitivity.mean())
        self.capacity = market.capacity / self.quantity
        self.baseline = np.divide(market.baseline_request.T, self.quantity, order="C")
        self.terms = pack_terms(market, quantity=self.quantity, price=self.price)
        self.breach_penalty = FORBIDDEN if breach_penalty is None else breach_penalty / self.price
        if price_limit is None:
            price_limit = market.price_ceiling if breach_penalty is None else market.price_limit
        self.highest = price_limit / self.price

    @property
    def arguments(self) -> tuple[Array, Array, Array, float]:
        return self.capacity, self.baseline, self.terms, self.breach_penalty

    def value(self, prices: Array) -> Valued:
        """The best reserves at these prices, which are first made feasible if breaches are forbidden."""
        prices = np.clip(prices, 0.0, self.highest)
        return Valued(prices, *_value(*self.arguments, self.highest, prices))

    def plan(self, best: Valued, bound: float | None = None, history: Array | None = None) -> Plan:
        money = self.quantity * self.price
        return Plan(
            window_prices=np.repeat(best.prices[:, None] * self.price, len(self.capacity), axis=1),
            reserves=best.reserves.T * self.quantity,
            profit=best.profit * money,
            shadow_prices=best.shadow_prices * self.price,
            breach_penalty=best.breach_penalty * money,
            upper_bound=None if bound is None else bound * money,
            history=() if history is None else tuple((history * money).tolist()),
        )


@kernel
def _value(
    capacity: Array, baseline: Array, terms: Array, breach_penalty: float, highest: Array, prices: Array
) -> tuple[Array, Array, float, float]:
    if breach_penalty == FORBIDDEN:
        project(capacity, baseline, terms, highest, prices)
    reserves, shadow_prices = np.empty(baseline.shape), np.empty(len(capacity))
    sheet = np.empty((len(terms), rs.COLUMNS))
    profit = breach = 0.0
    for t in range(len(capacity)):
        for i in range(len(terms)):
            rs.quote(sheet, terms, i, baseline[t, i], prices[i])
        scarce = breach_penalty != FORBIDDEN and rs.total(sheet, rs.LOW) > capacity[t]
        if scarce:  # breach where it costs least: every unit up to a minimum also saves the breach penalty
            for i in range(len(terms)):
                sheet[i, rs.GAIN] += breach_penalty
                rs.set_range(sheet, terms, i, 0.0, sheet[i, rs.LOW])
        shadow_prices[t] = rs.allocate(sheet, terms, capacity[t])
        profit += rs.window_profit(sheet, terms) - (breach_penalty * rs.total(sheet, rs.RESERVE) if scarce else 0.0)
        for i in range(len(terms)):
            reserves[t, i] = sheet[i, rs.RESERVE]
            if reserves[t, i] < sheet[i, rs.MINIMUM] * (1 - TOLERANCE):
                breach += sheet[i, rs.MINIMUM] - reserves[t, i]
    return reserves, shadow_prices, profit, breach * max(breach_penalty, 0.0)

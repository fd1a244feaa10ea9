"""Algorithm 1 of Sarker, Karabulut Kurt and Jaafar: coordinate search on prices over exact reserves.

The paper's tolerances are absolute, in a set-up whose prices range to about 500 and whose profit is about 1e6. Here
they are the same shares of any scenario's price range and profit.
"""

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import inner, kernel
from satoran_env.market.feasibility import require_feasible, unservable_windows
from satoran_env.market.model import guaranteed, price_reach
from satoran_env.market.plan import Plan
from satoran_env.market.reserves import allocation
from satoran_env.market.reserves.packed_terms import minimum_reserve, request_at, row_for
from satoran_env.market.scenario import Scenario, require_scenario
from satoran_env.pricing.rules.projection import ROUNDING
from satoran_env.pricing.solvers.problem import Problem

_FIRST_STEP = 0.1  # of a tenant's price range; the paper gives none
_LEAST_STEP = 1e-3 / 500
_LEAST_MOVE = 1e-4 / 500
_LEAST_GAIN = 1e-6 / 1e6
_STRICTLY = 1e-13  # a smaller gain is rounding noise


def alternating_optimisation(scenario: Scenario, *, sweeps: int = 30, allow_breaches: bool = False) -> Plan:
    """Run the paper's AO on a one-price scenario, starting from the price ceilings.

    It plans for the windows that some prices can serve, and must comply in those that are guaranteed.

    Args:
        scenario: A market with one contract period. Its numbers are taken as known.
        sweeps: The most passes over the tenants.
        allow_breaches: Leave out what cannot be served, in place of refusing an infeasible scenario.

    Returns:
        The plan, whose ``history`` has the profit at the start and after each sweep.

    Raises:
        InputError: If the scenario has several contract periods.
        InfeasibleError: If no plan meets every floor and SLA, and breaches are not allowed.
    """
    require_scenario(scenario)
    promised = guaranteed(scenario)
    unservable = unservable_windows(scenario)
    if not allow_breaches and (unservable & promised).any():
        require_feasible(scenario)
    problem = Problem(scenario, unservable | ~promised, scenario.price_ceiling)
    short = scenario.short_windows if unservable.any() else unservable
    planned = ~short | short.all()  # if no window can be served, it does what it can for all
    limits = scenario.price_limit if problem.all_hard else price_reach(scenario)
    prices = problem.highest.copy()
    history = np.empty(sweeps + 1)
    done = _ascend(
        problem.capacity[planned],
        problem.baseline[planned],
        (promised & ~short)[planned],
        problem.terms[planned] if len(problem.terms) > 1 else problem.terms,
        problem.rate,
        problem.highest,
        limits / problem.price,
        prices,
        history,
    )
    return problem.plan(problem.value(prices), history=history[: done + 1])


@kernel
def _ascend(
    capacity: Array,
    baseline: Array,
    binding: Mask,
    terms: Array,
    rate: float,
    ceilings: Array,
    limits: Array,
    prices: Array,
    history: Array,
) -> int:
    """Improve prices in place, record the profit after each sweep, and return the number of sweeps."""
    sheets = np.empty((len(capacity), len(prices), allocation.COLUMNS))
    saved = np.empty((len(capacity), allocation.COLUMNS))
    for i in range(len(prices)):
        _reprice(sheets, saved, baseline, terms, i, prices[i])
    history[0] = profit = _profit(sheets, capacity, terms, rate)
    step = _FIRST_STEP
    for sweep in range(1, len(history)):
        moved = 0.0
        for i in range(len(prices)):
            if limits[i] == 0:  # it is absent throughout
                continue
            start = prices[i]
            for direction in (1.0, -1.0):
                price = min(max(start + direction * step * limits[i], 0.0), limits[i])
                if price > ceilings[i] + ROUNDING * limits[i]:
                    continue
                if not _fits(sheets, capacity, baseline, binding, terms, i, price):
                    continue
                _reprice(sheets, saved, baseline, terms, i, price)
                trial = _profit(sheets, capacity, terms, rate)
                if trial > profit + _STRICTLY * abs(profit):
                    profit = trial
                    prices[i] = price
                else:
                    _restore(sheets, saved, i)
            moved += ((prices[i] - start) / limits[i]) ** 2
        history[sweep] = profit
        # As printed, the stop rule fires on the first sweep with no gain, so steps never halve. This follows the prose.
        if moved == 0:
            step /= 2
        elif moved <= _LEAST_MOVE**2 and profit - history[sweep - 1] <= _LEAST_GAIN * abs(profit):
            return sweep
        if step <= _LEAST_STEP:
            return sweep
    return len(history) - 1


@inner
def _fits(sheets: Array, capacity: Array, baseline: Array, binding: Mask, terms: Array, i: int, price: float) -> bool:
    """Whether the minimum reserves would still fit every binding window, were one tenant given this price."""
    for t in range(len(capacity)):
        window = terms[row_for(terms, t)]
        request = request_at(window, i, baseline[t, i], price)
        rise = min(minimum_reserve(window, i, request)[0], request) - sheets[t, i, allocation.LOW]
        if binding[t] and rise > 0:
            needed = 0.0
            for j in range(len(window)):
                needed += sheets[t, j, allocation.LOW]
            if needed + rise > capacity[t] * (1 + ROUNDING):
                return False
    return True


@inner
def _reprice(sheets: Array, saved: Array, baseline: Array, terms: Array, i: int, price: float) -> None:
    """Quote one tenant's rows at a new price, and save the old ones. The others' shortfalls are not recomputed."""
    for t in range(len(sheets)):
        for column in range(allocation.RESERVE):
            saved[t, column] = sheets[t, i, column]
        window = terms[row_for(terms, t)]
        allocation.quote(sheets[t], window, i, request_at(window, i, baseline[t, i], price), price)


@inner
def _restore(sheets: Array, saved: Array, i: int) -> None:
    for t in range(len(sheets)):
        for column in range(allocation.RESERVE):
            sheets[t, i, column] = saved[t, column]


@inner
def _profit(sheets: Array, capacity: Array, terms: Array, rate: float) -> float:
    profit = 0.0
    for t in range(len(capacity)):
        window = terms[row_for(terms, t)]
        allocation.allocate(sheets[t], window, capacity[t])
        owed = rate * allocation.window_breach(sheets[t]) if rate else 0.0
        profit += allocation.window_profit(sheets[t], window) - owed
    return profit

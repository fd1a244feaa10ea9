"""The paper's problem for general solvers, formulated to give them their best chance.

Units are near 1. Every variable has tight bounds. The objective has one bilinear term per tenant, price times total
reserve. The shortfall is a few tangent cuts per tenant and class, summed over windows: SCIP is faster so, it fits
Gurobi's free licence, and on the paper's set-up it overstates profit by under 1e-6.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from satoran_env.market.reserves import packed_terms as column
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.solvers.problem import Problem

_CUTS = (0.0, 0.5, 1.0, 1.75)  # standard deviations past the SLA's own


@dataclass(frozen=True)
class PeerResult:
    seconds: float  # solving only, without building the model
    profit: float
    finished: bool


def build(
    problem: Problem, variable: Callable[[float, float], Any], require: Callable[[Any], Any]
) -> tuple[list[Any], Any]:
    """Add the model through a solver's own functions. Returns the objective's bilinear terms and its linear rest."""
    products = []
    rest = 0.0
    reserves = []
    for i, terms in enumerate(problem.terms[0]):  # the paper's terms are the same in every window
        sensitivity = terms[column.SENSITIVITY]
        baseline = problem.baseline[:, i]
        price = variable(0.0, problem.highest[i])
        highest = np.minimum(baseline, problem.capacity)
        reserves.append([variable(terms[column.FLOOR], high) for high in highest])
        sold = variable(terms[column.FLOOR] * len(baseline), highest.sum())
        require(sold == sum(reserves[i]))
        products.append(price * sold)
        rest = rest - terms[column.COST] * sold
        requests = [wanted - sensitivity * price for wanted in baseline]
        for reserve, request in zip(reserves[i], requests, strict=True):
            require(reserve <= request)
        for weight, spread, usage, margin in terms[column.CLASSES :].reshape(-1, column.PER_CLASS)[:, :4]:
            for reserve, request in zip(reserves[i], requests, strict=True):
                require(reserve >= terms[column.BUFFER] * (usage * request + margin))
            # Written with the reserves and not with their total, which makes SCIP several times slower.
            slack = sum(reserves[i]) - usage * sum(requests)
            shortfall = variable(0.0, spread * len(baseline))
            for z in margin / spread + np.array(_CUTS):
                density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
                require(shortfall >= float(spread * density) * len(baseline) - float(ndtr(-z)) * slack)
            rest = rest - weight * shortfall
    for window, capacity in zip(zip(*reserves, strict=True), problem.capacity, strict=True):
        require(sum(window) <= capacity)
    return products, rest


def solve_with_scip(scenario: Scenario, time_limit: float, seed: int = 0) -> PeerResult:
    """Solve a scenario to a gap of 1e-4, or until ``time_limit`` seconds have passed."""
    from pyscipopt import Model

    problem = Problem(scenario)
    model = Model()
    model.hideOutput()
    products, objective = build(problem, lambda low, high: model.addVar(lb=low, ub=high), model.addCons)
    for product in products:  # SCIP takes a linear objective
        revenue = model.addVar()
        model.addCons(revenue <= product)
        objective = objective + revenue
    model.setObjective(objective, "maximize")
    model.setParams({"limits/gap": 1e-4, "limits/time": time_limit, "randomization/randomseedshift": seed})
    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    profit = model.getPrimalbound() * problem.quantity * problem.price
    return PeerResult(seconds, profit, model.getStatus() in ("optimal", "gaplimit"))

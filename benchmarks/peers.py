"""IPOPT and Gurobi on the paper's problem. SCIP is in satoran_env.pricing.paper.formulation, which Gurobi shares."""

import math
import time
from collections.abc import Callable

import casadi
import numpy as np

from satoran_env import Scenario
from satoran_env.market.reserves import packed_terms as column
from satoran_env.pricing.paper.formulation import PeerResult, build
from satoran_env.pricing.solvers.problem import Problem


def prepare_ipopt(scenario: Scenario) -> Callable[[], float]:
    """One local solve with exact derivatives, from a feasible start. The returned function gives its profit."""
    problem = Problem(scenario)
    (terms,) = problem.terms  # the paper's do not vary by window
    windows, tenants = problem.baseline.shape
    prices = casadi.SX.sym("p", tenants)
    reserves = casadi.SX.sym("r", tenants, windows)
    requests = problem.baseline.T - casadi.repmat(terms[:, column.SENSITIVITY] * prices, 1, windows)
    profit = casadi.dot(prices - terms[:, column.COST], casadi.sum2(reserves))
    slacks = [problem.capacity - casadi.sum1(reserves).T, casadi.vec(requests - reserves)]
    for first in range(column.CLASSES, terms.shape[1], column.PER_CLASS):
        weight, spread, usage, margin = (np.tile(terms[:, first + k, None], windows) for k in range(4))
        z = (reserves - usage * requests) / spread
        loss = casadi.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * (1 - casadi.erf(z / math.sqrt(2))) / 2
        profit -= casadi.sum1(casadi.sum2(weight * spread * loss))
        slacks.append(casadi.vec(reserves - scenario.sla_buffer * (usage * requests + margin)))
    model = {"x": casadi.vertcat(prices, casadi.vec(reserves)), "f": -profit, "g": casadi.vertcat(*slacks)}
    linear = {"jac_c_constant": "yes", "jac_d_constant": "yes"}
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_strategy": "adaptive"}
    solver = casadi.nlpsol("ipopt", "ipopt", model, {"print_time": False, "ipopt": quiet | linear})
    start = problem.value(0.95 * problem.highest)
    arguments = {
        "x0": np.concatenate([start.prices, start.reserves.ravel()]),
        "lbx": np.concatenate([np.zeros(tenants), np.tile(terms[:, column.FLOOR], windows)]),
        "ubx": np.concatenate([problem.highest, np.full(tenants * windows, np.inf)]),
        "lbg": 0,
    }
    return lambda: -float(solver(**arguments)["f"]) * problem.quantity * problem.price


def solve_with_gurobi(scenario: Scenario, time_limit: float) -> PeerResult | str:
    """Or why it could not run."""
    try:
        import gurobipy
    except ImportError:
        return "not installed"
    problem = Problem(scenario)
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            products, rest = build(problem, lambda low, high: model.addVar(lb=low, ub=high), model.addConstr)
            model.setObjective(sum(products) + rest, gurobipy.GRB.MAXIMIZE)
            model.Params.NonConvex = 2
            model.Params.MIPGap = 1e-4
            model.Params.TimeLimit = time_limit
            model.update()
            started = time.perf_counter()
            model.optimize()
            seconds = time.perf_counter() - started
            profit = model.ObjVal * problem.quantity * problem.price
            return PeerResult(seconds, profit, model.Status == gurobipy.GRB.OPTIMAL)
    except gurobipy.GurobiError as error:
        return str(error).split(";")[0]

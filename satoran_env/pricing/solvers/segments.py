"""On one segment of each tenant's curve, a market is the paper's. That lets the local solver work on curves."""

import copy

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.reserves.packed_terms import SENSITIVITY, USUAL_SENSITIVITY
from satoran_env.pricing.rules.curves import DETERRED, PRICES
from satoran_env.pricing.solvers.problem import Problem
from satoran_env.pricing.worlds.response import NO_CURVES

_LEAST_STEEPNESS = 1e-6  # in a problem's units. The local solver divides by it, and proves nothing


def segments_at(curves: Array, prices: Array) -> tuple[Array, Array, Array]:
    """The segment of each curve that a price lies on, or ends.

    Returns its range (low and high, tenants), its steepness, and what its line would deter at price zero.
    """
    tenants = np.arange(len(prices))
    knots = curves.shape[2]
    passed = (curves[PRICES] < prices[:, None] * (1 - 1e-9)) | (curves[PRICES] == 0)
    last = np.minimum(passed.sum(axis=1), knots - 1)
    low, deterred_low = curves[:, tenants, last - 1]
    high = curves[PRICES, tenants, last]
    steepness = (curves[DETERRED, tenants, last] - deterred_low) / (high - low)
    return np.array([low, np.where(last == knots - 1, np.inf, high)]), steepness, deterred_low - steepness * low


def straightened(problem: Problem, box: Array, prices: Array) -> tuple[Problem, Array]:
    """The problem with straight lines that agrees with this one around the prices, and the box in which it does."""
    if not problem.curves.size:
        return problem, box
    ends, steepness, offset = segments_at(problem.curves, prices.clip(*box))
    profile = problem.terms[..., SENSITIVITY] / problem.terms[..., USUAL_SENSITIVITY]
    straight = copy.copy(problem)
    straight.curves = NO_CURVES
    straight.baseline = np.maximum(problem.baseline - profile * offset, 0.0)
    straight.terms = problem.terms.copy()
    straight.terms[..., USUAL_SENSITIVITY] = np.maximum(steepness, _LEAST_STEEPNESS)
    straight.terms[..., SENSITIVITY] = profile * straight.terms[..., USUAL_SENSITIVITY]
    return straight, ends.clip(*box)

"""The paper's reserve solver, for traffic that is forecast as normal."""

from statistics import NormalDist
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.scenario import Scenario

_FARTHEST = 8.0  # deviations, beyond which a reserve saves nothing
_LEAST = 1e-9  # of the largest forecast: the solver needs some spread


def normal_minimums(means: Array, deviations: Array, targets: Array) -> Array:
    """(tenants, windows) What such traffic exceeds as often as the targets allow."""
    scores = -np.vectorize(NormalDist().inv_cdf)(targets)
    return np.asarray(means + scores[:, None] * deviations)


def water_filled(means: Array, deviations: Array, minimums: Array, capacity: Array) -> Array:
    """(tenants, windows) The minimums, and then the rest of each window's capacity where it saves most shortfall."""
    from satoran_env.market.reserves.solver import best_reserves  # Numba is slow to import

    scale = float(minimums.max()) or 1.0
    terms: dict[str, Any] = dict.fromkeys(
        ["price_sensitivity", "penalty_weight", "share", "usage_ratio", "demand_std"], 1.0
    )
    terms |= {"floor": 0.0, "violation_target": 0.5, "severity": [1.0], "unit_cost": 0.0}
    market = Scenario(  # in which a reserve earns nothing, and only saves shortfall
        capacity=np.ones(len(capacity)),
        baseline_request=np.maximum(means / scale, _LEAST),
        spread_profile=np.maximum(deviations / scale, _LEAST),
        **terms,
    )
    most = np.maximum(means + _FARTHEST * deviations, minimums)
    return scale * best_reserves(market, np.zeros(len(means)), capacity / scale, minimums / scale, most / scale)

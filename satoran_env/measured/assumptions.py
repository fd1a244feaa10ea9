"""The contract that measurements do not show. Demand is taken as what tenants request at a going price."""

from typing import Any

import numpy as np

from satoran_env.market.backtest import class_scale
from satoran_env.market.model import Array
from satoran_env.measured.bursts import Bursts

# Near the paper's optimum, tenants request about 100 at a price of about 330, having given up 180.
_GOING_PRICE, _ELASTICITY = 330.0, 1.8
_FLOOR_SHARE, _STD_SHARE = 0.4, 0.0115
_USAGE, _SHARES = np.array([0.65, 0.7]), np.array([0.5, 0.5])
TARGETS = np.array([1e-3, 5e-2])


def assumed_contract(means: Array, sizes: Array, bursts: Bursts, factor: float) -> dict[str, Any]:
    """A Scenario's keywords for these tenants. ``factor`` turns the demand's units into the capacity's."""
    if bursts.spread is None:
        std = np.outer(_STD_SHARE * sizes, np.ones(2))
    else:
        std = np.outer(np.maximum(bursts.spread, 1e-6 * sizes), class_scale(_USAGE, _SHARES))
    return {
        "baseline_request": factor * (means + _ELASTICITY * sizes[:, None]),
        "price_sensitivity": factor * _ELASTICITY * sizes / _GOING_PRICE,
        "penalty_weight": 1.25,
        "floor": factor * _FLOOR_SHARE * sizes,
        "share": _SHARES,
        "usage_ratio": _USAGE,
        "demand_std": factor * std,
        "tails": bursts.tail or (),
        "violation_target": TARGETS,
        "severity": np.array([4.0, 1.0]),
        "going_price": _GOING_PRICE,
        "unit_cost": 0.8,
        "sla_buffer": 1.05,
        "class_names": ("urllc", "embb"),
    }


def assumption_notes(bursts: Bursts, floor_share: float, contract_length: int | None) -> list[str]:
    spread = [f"Assumed demand_std: {_STD_SHARE:.2%} of each tenant's mean demand, as in the paper."]
    lowered = f", lowered from {_FLOOR_SHARE:.0%} so that fades can be served; --no-relax keeps that"
    return [
        *(spread if bursts.spread is None else []),
        f"Assumed price_sensitivity: that demand is what tenants request at a price of {_GOING_PRICE:g}, where a 1% "
        f"rise loses {_ELASTICITY:g}% of it. "
        f"Each baseline_request is the demand plus {_GOING_PRICE:g} x price_sensitivity.",
        f"Assumed floor: {100 * _FLOOR_SHARE * floor_share:.2g}% of each tenant's mean demand"
        f"{lowered * (floor_share < 1)}.",
        "Assumed from the paper: unit_cost, sla_buffer, severity, penalty_weight, "
        "share, usage_ratio and violation_target.",
        f"Assumed contract_length: {contract_length or 'all'} windows. Assumed breach_penalty: the default.",
    ]

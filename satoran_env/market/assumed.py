"""The requests that are assumed around measured traffic.

A log shows what tenants used at their going prices, and not what they asked for. So the traffic is what a scenario
keeps, and its requests are worked out from that. No change of a price, a floor or a target can then move the traffic.
"""

from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.copies import PROFILES
from satoran_env.market.parameters import Parameters
from satoran_env.records.record import Record
from satoran_env.records.traffic import usual_level

# How far a request lies above its minimum reserve. At the assumed elasticity of 1.8 a price rise of 10% loses 18% of a
# request, and a quarter is the least round share that still covers the minimum after that.
ROOM = 0.25
_TRACE = 1e-12  # the usage and the spread of a tenant that holds a floor and sends nothing, since neither may be 0

FOLLOW_FROM_TRAFFIC = ("baseline_request", "usage_ratio", "demand_std", "floor", *PROFILES)
"""The fields of a Scenario that ``assumed_terms`` gives."""


def assumed_terms(record: Record, share: Array, deviations: Array, buffer: float, deterred: Array) -> dict[str, Any]:
    """The fields of a market whose tenants, at their going prices, request ``ROOM`` over their minimum reserves.

    Every window loses the same share of its request to a price rise, so a quiet night does not cap the price.

    Args:
        record: What the tenants use of those requests, and when their floors hold.
        share: (tenants, classes) Each class's part of every sample.
        deviations: (tenants,) The margin that the strictest class needs, in standard deviations.
        buffer: The factor on every SLA minimum.
        deterred: (tenants,) What the going price deters of the usual request: that price times the sensitivity.
    """
    traffic = record.traffic
    assert traffic is not None
    contracted = record.contracted(record.ticks)
    means = np.where(contracted, traffic.means, 0.0)  # outside its contract, a tenant is absent
    usual = traffic.usual
    growth = np.where(means > 0, (means / usual[:, None]) ** traffic.spread_power[:, None], 0.0)
    floors = np.maximum(traffic.floor[:, None], traffic.floor_share[:, None] * means)
    floors = np.where(contracted, floors, 0.0)
    minimums = np.maximum(floors, buffer * (means + (deviations * traffic.spread)[:, None] * growth))
    requests = np.maximum((1 + ROOM) * minimums, means)

    usual_request = usual_level(requests, traffic.fitted_windows)
    usual_request = np.where(usual_request > 0, usual_request, (1 + ROOM) * usual)  # its contract is yet to start
    usual_usage = np.minimum(usual / usual_request, 1.0)
    usual_floor = np.maximum(traffic.floor, traffic.floor_share * usual)
    response = requests / usual_request[:, None]
    usage = np.divide(means, requests, out=np.zeros_like(means), where=requests > 0)
    return {
        "baseline_request": requests + deterred[:, None] * response,
        "sensitivity_profile": response,
        "usage_ratio": np.broadcast_to(usual_usage[:, None], share.shape),
        "usage_profile": np.maximum(usage, _TRACE) / usual_usage[:, None],
        "demand_std": np.where(share > 0, share * traffic.spread[:, None], 1.0),
        "spread_profile": np.maximum(growth, _TRACE),
        "floor": usual_floor,
        "floor_profile": floors / np.where(usual_floor > 0, usual_floor, 1.0)[:, None],
    }


def idle_terms(market: Parameters, record: Record, going_prices: Array) -> dict[str, Array]:
    """(tenants, 1) The fields that vary by window, for one in which each tenant holds its floor and sends nothing."""
    assert record.traffic is not None
    floors = record.traffic.floor
    requests = (1 + ROOM) * floors
    usual_usage = market.usage_ratio[:, 0]
    response = requests * usual_usage / record.traffic.usual
    terms = {
        "baseline_request": requests + going_prices * market.price_sensitivity * response,
        "sensitivity_profile": response,
        "usage_profile": _TRACE / usual_usage,
        "spread_profile": np.full(len(floors), _TRACE),
        "floor_profile": floors / np.where(market.floor > 0, market.floor, 1.0),
    }
    return {name: values[:, None] for name, values in terms.items()}

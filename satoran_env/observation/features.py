"""Every feature of the observation, in order. The kernels, docs/environment.md and users all read this table.

A *quantity* is in units of half the period's mean baseline request, which is what a monopolist with no capacity limit
would sell to a tenant; totals are per tenant. A *price* is in units of the price that would sell it.
"""

from types import ModuleType
from typing import Any, NamedTuple

from satoran_env.errors import check_count

LIMIT = 10.0  # every feature is clipped to within this of zero


class Feature(NamedTuple):
    name: str
    unit: str
    low: float
    high: float
    meaning: str
    tenant: int | None = None  # counted from 0; None for a shared feature


def _amount(name: str, unit: str, meaning: str) -> Feature:
    return Feature(name, unit, 0.0, LIMIT, meaning)


def _signed(name: str, unit: str, meaning: str) -> Feature:
    return Feature(name, unit, -LIMIT, LIMIT, meaning)


def _share(name: str, meaning: str) -> Feature:
    return Feature(name, "share", 0.0, 1.0, meaning)


SHARED = (
    _amount("mean_capacity", "quantity", "Mean forecast capacity in this period"),
    _signed("lowest_capacity", "quantity", "Its lowest value, net of the swing in demand"),
    _signed("highest_capacity", "quantity", "Its highest value, net of the swing in demand"),
    _amount("capacity_spread", "quantity", "Its standard deviation, net of the swing in demand"),
    Feature("scarce_balance", "share", -1.0, 1.0, "Windows scarcer than the mean, less those that are ampler"),
    _signed("least_spare", "quantity", "Spare capacity in the tightest window, at the ceilings"),
    _amount("unit_cost", "price", "The cost of a unit of reserve"),
    _amount("breach_penalty", "price", "A quarter of the breach penalty"),
    _share("capacity_error", "The stated error of capacity"),
    _share("fade_loss", "The stated mean loss to fades"),
    _share("request_error", "The stated error of requests"),
    _share("sensitivity_error", "The stated error of price sensitivity"),
    _share("repricing", "1 if the next action sets prices"),
    _share("period_left", "What is left of the period"),
    _share("episode_left", "What is left of the episode"),
    _amount("next_capacity", "quantity", "Forecast capacity of the next window"),
    _amount("last_capacity_ratio", "ratio", "True over forecast capacity in the last window"),
    _amount("capacity_ratio", "ratio", "True over forecast capacity so far"),
    _share("utilisation", "Reserves over capacity in the last window"),
    _amount("total_breach", "quantity", "The last window's breach"),
)
TENANT = (
    _amount("size", "quantity", "Half the mean baseline request in this period"),
    _amount("lowest_baseline", "ratio", "The lowest baseline request, over the mean"),
    _amount("highest_baseline", "ratio", "The highest baseline request, over the mean"),
    _amount("tightest_baseline", "ratio", "The tightest window's baseline request, over the mean"),
    _amount("price_ceiling", "price", "The price ceiling"),
    _amount("monopoly_price", "price", "Half the price at which the mean request is zero"),
    _amount("ceiling_request", "quantity", "The mean request at the ceiling"),
    _amount("floor", "quantity", "The floor"),
    _amount("tightest_minimum", "quantity", "The minimum reserve in the tightest window, at the ceiling"),
    _amount("sla_minimum", "quantity", "The SLA minimum for the mean request at the ceiling"),
    _amount("sla_slope", "ratio", "How fast the SLA minimum grows with the request"),
    _amount("shortfall_weight", "price", "The penalty for a unit of shortfall"),
    _amount("demand_spread", "quantity", "The largest spread of demand among its classes"),
    _amount("next_baseline", "quantity", "Half the forecast baseline request of the next window"),
    _amount("price", "ratio", "The price in force, over the ceiling"),
    _amount("request", "quantity", "The last window's request"),
    _amount("reserve", "quantity", "The last window's reserve"),
    _amount("breach", "quantity", "The last window's breach"),
    _signed("request_ratio", "ratio", "1 plus the last request's surprise, as a share of the baseline"),
    _signed("sensitivity_ratio", "ratio", "Price sensitivity fitted to all requests so far, over the forecast's"),
)
SHARED_FEATURES, TENANT_FEATURES = len(SHARED), len(TENANT)


def _positions(features: tuple[Feature, ...]) -> Any:
    """Each feature's place in its block, by name. A module, since Numba reads a module's attributes as constants."""
    places = ModuleType("positions")
    vars(places).update({feature.name: n for n, feature in enumerate(features)})
    return places


shared, own = _positions(SHARED), _positions(TENANT)


def observation_size(tenants: int) -> int:
    return SHARED_FEATURES + TENANT_FEATURES * tenants


def observation_features(tenants: int) -> list[Feature]:
    """What each entry of an observation is: its ``name``, ``unit``, ``low``, ``high``, ``meaning`` and ``tenant``."""
    check_count("tenants", tenants, 1, 1_000_000)
    return [*SHARED, *(feature._replace(tenant=i) for i in range(tenants) for feature in TENANT)]

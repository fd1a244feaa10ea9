"""Every feature of the observation, in order. The kernels, docs/reference/observation.md and users all read this table.

A *quantity* is in units of half the period's mean baseline request, which is what a monopolist with no capacity limit
would sell to a tenant; totals are per tenant. A *price* is in units of the price that would sell it.
"""

from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from satoran_env.core.errors import InputError, check_count

LIMIT = 10.0  # every feature is clipped to within this of zero


class Feature(NamedTuple):
    """One entry of an observation.

    Attributes:
        name: Its name, which is unique among the shared features and among a tenant's.
        unit: What it is measured in: "quantity", "price", "ratio", "share" or "action".
        low: The lowest value that it can take.
        high: The highest.
        meaning: A sentence that says what it is.
        tenant: The tenant that it describes, counted from 0. None for a shared feature.
    """

    name: str
    unit: str
    low: float
    high: float
    meaning: str
    tenant: int | None = None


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

# SatORAN-v1 adds these after each block's own. They change only when a contract period opens.
MORE_SHARED = (
    _share("capacity_correlation", "The stated lag-1 correlation of capacity's error"),
    _share("request_correlation", "The stated lag-1 correlation of requests' error"),
    _share("fade_depth", "The stated share of capacity that a fade takes"),
    _share("fade_persistence", "The stated chance that a fade lasts another window"),
    _share("rolling", "1 if each period's forecast is made afresh from the past, as in a replay"),
    _share("experience", "The settled windows, over that number plus 12"),
    _signed("recent_miss", "ratio", "A recent mean of the misses: true over forecast capacity, less 1"),
    _amount("miss_spread", "ratio", "Their standard deviation"),
    Feature("miss_persistence", "ratio", -1.0, 1.0, "Their lag-1 correlation about zero"),
    Feature("worst_miss", "ratio", -1.0, 0.0, "The lowest of them"),
    _share("deep_misses", "The share of them under -0.4"),
    _share("loyalty_memory", "Loyalty's `memory`, or 0"),
    _amount("breach_aversion", "ratio", "Loyalty's `breach_aversion`, or 0"),
    _amount("rise_aversion", "ratio", "Loyalty's `rise_aversion`, or 0"),
    _share("period_shortness", "1 over the square root of the period's windows"),
    _share("periods_ahead", "Periods in the outlook, over 8"),
    *(_signed(f"outlook_{n}", "ratio", f"The change in capacity per unit of quantity, {n} ahead") for n in (1, 2, 3)),
    _signed("outlook_mean", "ratio", "That change's mean over the outlook's periods"),
    _signed("outlook_lowest", "ratio", "Its lowest value, or 0"),
    _share("short_windows", "The period's windows that no prices can serve"),
    _share("unbinding_windows", "Those, and its best-effort windows"),
    _amount("ceiling_load", "ratio", "Minimums over capacity in the tightest other window, at the ceilings"),
    _amount("clearing_load", "ratio", "The same at the clearing prices"),
    _share("fade_load", "Mean minimums at those prices, over themselves plus mean capacity in a fade"),
    _share("fade_ahead", "The stated chance of a fade in the period, if a miss of half its depth was one"),
    _amount("clearing_supply", "ratio", "Mean capacity over mean requests at the clearing prices"),
    *(
        _share(f"rationed_{n}", f"Windows whose capacity is under about {0.5 + 0.2 * n:.1f} times those requests")
        for n in (1, 2, 3, 4)
    ),
)
MORE_TENANT = (
    _share("request_share", "Its share of all baseline requests"),
    _share("sensitivity_share", "Its share of all price sensitivity"),
    _share("relative_ceiling", "Its ceiling, over the price at which its mean request is zero"),
    _amount("relative_cost", "ratio", "The unit cost, over that price"),
    _amount("relative_penalty", "ratio", "A quarter of the breach penalty, over that price"),
    _amount("relative_floor", "ratio", "Its floor, over its mean baseline request"),
    _amount("least_request", "ratio", "The least request that covers its minimum reserve, over the same"),
    _amount("lost_request", "ratio", "What it has taken elsewhere under loyalty, over the same"),
    _signed("baseline_outlook", "ratio", "The growth of its baseline request into the next period"),
    _signed("mean_surprise", "ratio", "The mean of its requests less their forecasts, as shares of the baseline"),
    _signed("recent_surprise", "ratio", "A recent mean of them"),
    _amount("surprise_spread", "ratio", "Their standard deviation"),
    Feature("clearing_action", "action", -1.0, LIMIT, "The action that asks for its clearing price"),
    _amount("clearing_markup", "ratio", "The marginal cost behind that price, over the price that ends its request"),
)

# The wrapper PastRequests adds these after each tenant's own. A price level is a share of the price that ends its mean
# forecast request. The best past price is the one that would earn most at the clearing price's marginal cost.
PRICE_LEVELS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
PAST_TENANT = (
    *(
        _signed(f"surprise_at_{at}", "ratio", f"Its mean surprise at past prices near the level {at}")
        for at in PRICE_LEVELS
    ),
    *(
        _share(f"tries_at_{at}", f"The periods priced near the level {at}, over that number plus 1")
        for at in PRICE_LEVELS
    ),
    _signed("best_correction", "action", "The action that asks for its best past price, less the clearing action"),
    _signed("best_surprise", "ratio", "The surprise at that price"),
    _amount("next_price", "ratio", "How far above it the next price that was tried lies, or 0"),
    _signed("next_surprise", "ratio", "The surprise there, less that at the best price"),
)


class Layout(NamedTuple):
    """An observation is the shared block, then a block for each tenant."""

    shared: tuple[Feature, ...]
    tenant: tuple[Feature, ...]

    def size(self, tenants: int) -> int:
        return len(self.shared) + len(self.tenant) * tenants


LAYOUTS = (  # by the environment's version, and then WITH_PAST
    Layout(SHARED, TENANT),
    Layout(SHARED + MORE_SHARED, TENANT + MORE_TENANT),
    Layout(SHARED + MORE_SHARED, TENANT + MORE_TENANT + PAST_TENANT),
)
WITH_PAST = 2


def layout_number(version: object, past_requests: bool = False) -> int:
    """The place in LAYOUTS of what a user asks for. Inside the package, that is what ``version`` means."""
    version = check_count("version", version, 0, 1)
    if past_requests and version == 0:
        raise InputError("past_requests needs what only SatORAN-v1 observes. Use that environment, or pass version=1.")
    return WITH_PAST if past_requests else version


def _positions(features: tuple[Feature, ...]) -> Any:
    """Each feature's place in its block, by name. A module, since Numba reads a module's attributes as constants."""
    places = ModuleType("positions")
    vars(places).update({feature.name: n for n, feature in enumerate(features)})
    return places


shared = _positions(LAYOUTS[-1].shared)
per_tenant = _positions(LAYOUTS[-1].tenant)  # within a tenant's own block


@cache
def first_version_places(tenants: int) -> np.ndarray:
    """Where SatORAN-v0's features lie in an observation of SatORAN-v1."""
    starts = len(LAYOUTS[1].shared) + len(LAYOUTS[1].tenant) * np.arange(tenants)
    return np.concatenate([np.arange(len(SHARED)), (starts[:, None] + np.arange(len(TENANT))).ravel()])


def observation_features(tenants: int, *, version: int = 0, past_requests: bool = False) -> list[Feature]:
    """List what each entry of an observation is.

    Args:
        tenants: The number of tenants in the market.
        version: The environment's: 0 for SatORAN-v0, and 1 for SatORAN-v1.
        past_requests: Include the features that ``PastRequests`` adds to SatORAN-v1.

    Returns:
        A Feature for each entry, in order: the shared ones, and then each tenant's.

    Raises:
        InputError: If either number is out of range.

    Examples:
        >>> features = observation_features(tenants=2, version=1)
        >>> [n for n, feature in enumerate(features) if feature.name == "clearing_action"]
        [84, 118]
    """
    layout = LAYOUTS[layout_number(version, past_requests)]
    everyone = range(check_count("tenants", tenants, 1, 1_000_000))
    return [*layout.shared, *(feature._replace(tenant=i) for i in everyone for feature in layout.tenant)]

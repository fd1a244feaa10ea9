"""Move prices into the set that a market can serve.

A window that is best effort, or that no price can serve, has no say in the prices: it is rationed when it comes.
"""

import math

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import inner
from satoran_env.market.model import SLACK
from satoran_env.market.reserves.packed_terms import (
    LEAST_REQUEST,
    SENSITIVITY,
    USUAL_SENSITIVITY,
    minimum_reserve,
    request_at,
    response,
    row_for,
)

ROUNDING = 1e-12  # excess, as a share of capacity, that still counts as feasible
_MOST_STEPS = 100  # a safeguard: Newton's method needs a few


@inner
def lowest_baseline(baseline: Array, terms: Array, i: int) -> float:
    """A tenant's lowest baseline request, each over its window's response. Infinite if it is always absent."""
    lowest = math.inf
    for t in range(len(baseline)):
        factor = response(terms[row_for(terms, t)], i)
        if factor > 0:
            lowest = min(lowest, baseline[t, i] / factor)
    return lowest


@inner
def find_binding(capacity: Array, baseline: Array, terms: Array, guaranteed: Mask, binding: Mask) -> None:
    """Mark the windows of a period that have a say in its prices. ``market.model`` has the twin, and the rule."""
    found = False
    for t in range(len(capacity)):
        needed = 0.0
        for i in range(baseline.shape[1]):
            least_request = terms[row_for(terms, t), i, LEAST_REQUEST]
            if least_request <= baseline[t, i] * SLACK:
                needed += least_request
        binding[t] = guaranteed[t] and needed <= capacity[t] * SLACK
        found = found or binding[t]
    if not found:
        for t in range(len(capacity)):
            binding[t] = guaranteed[t]


@inner
def highest_prices(baseline: Array, terms: Array, binding: Mask, i: int) -> tuple[float, float]:
    """A tenant's ceiling, at which its request just covers its minimum, and its reach, at which the request ends.

    Only the binding windows in which it can be served count. With none such, both end its lowest request.
    """
    spare = math.inf
    whole = math.inf
    for t in range(len(baseline)):
        window = terms[row_for(terms, t)]
        factor = response(window, i)
        if binding[t] and factor > 0 and window[i, LEAST_REQUEST] <= baseline[t, i] * SLACK:
            spare = min(spare, (baseline[t, i] - window[i, LEAST_REQUEST]) / factor)
            whole = min(whole, baseline[t, i] / factor)
    if whole == math.inf:
        whole = spare = lowest_baseline(baseline, terms, i)
    if whole == math.inf:  # it is absent throughout
        return 0.0, 0.0
    sensitivity = terms[0, i, USUAL_SENSITIVITY]
    return max(spare, 0.0) / sensitivity, whole / sensitivity


@inner
def need_of(terms: Array, i: int, baseline: float, price: float) -> tuple[float, float]:
    """What a tenant needs of a window's capacity, and its slope in the request.

    That is its minimum reserve. But if its request is under that at any price, it needs only its request, since no
    reserve may exceed that.
    """
    request = request_at(terms, i, baseline, price)
    if terms[i, LEAST_REQUEST] > baseline * SLACK:
        return request, 1.0 if request > 0 else 0.0
    return minimum_reserve(terms, i, request)


@inner
def needed_on_the_way(baseline: Array, terms: Array, prices: Array, ceilings: Array, way: float) -> tuple[float, float]:
    """A window's summed needs, part of the way from prices to ceilings, and the rate at which they fall."""
    needed = 0.0
    fall = 0.0
    for i in range(len(terms)):
        rise = ceilings[i] - prices[i]
        need, slope = need_of(terms, i, baseline[i], prices[i] + way * rise)
        needed += need
        fall += slope * terms[i, SENSITIVITY] * rise
    return needed, fall


@inner
def needed_at(baseline: Array, terms: Array, prices: Array) -> float:
    """A window's summed needs at these prices."""
    return needed_on_the_way(baseline, terms, prices, prices, 0.0)[0]


@inner
def project(
    capacity: Array, baseline: Array, terms: Array, binding: Mask, ceilings: Array, prices: Array
) -> tuple[float, int]:
    """Clip prices to their ceilings, then raise all by the least common share of the way there that fits capacity.

    Each window's need is convex and piecewise linear along that line, so Newton's method lands on the limit in a few
    steps and never passes it. Returns the share, and the window that set it.
    """
    for i in range(len(prices)):
        prices[i] = min(max(prices[i], 0.0), ceilings[i])
    way = 0.0
    tightest = 0
    for t in range(len(capacity)):
        if not binding[t]:
            continue
        window = terms[row_for(terms, t)]
        for _ in range(_MOST_STEPS):
            needed, fall = needed_on_the_way(baseline[t], window, prices, ceilings, way)
            if needed <= capacity[t] * (1 + ROUNDING) or fall <= 0:
                break
            least = needed_at(baseline[t], window, ceilings)
            if least > capacity[t] * SLACK or needed <= least * (1 + ROUNDING):
                break
            way = min(way + (needed - max(capacity[t], least)) / fall, 1.0)
            tightest = t
    if way > 0:
        for i in range(len(prices)):
            prices[i] = min(prices[i] + way * (ceilings[i] - prices[i]), ceilings[i])
    return way, tightest

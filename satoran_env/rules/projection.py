"""Move prices into the set that a market can serve.

A window that is best effort, or that no price can serve, has no say in the prices: it is rationed when it comes.
"""

import math

from satoran_env.compiling import inner
from satoran_env.market.model import SLACK, Array, Mask
from satoran_env.rules.terms import LEAST_REQUEST, SENSITIVITY, minimum_reserve, request_at

ROUNDING = 1e-12  # excess, as a share of capacity, that still counts as feasible


@inner
def lowest_baseline(baseline: Array, i: int) -> float:
    lowest = baseline[0, i]
    for t in range(1, len(baseline)):
        lowest = min(lowest, baseline[t, i])
    return lowest


@inner
def find_binding(capacity: Array, baseline: Array, terms: Array, guaranteed: Mask, binding: Mask) -> None:
    """The windows of a period that have a say in its prices. ``market.model`` has the twin, and the rule."""
    count = 0
    for t in range(len(capacity)):
        least = 0.0
        for i in range(len(terms)):
            least += terms[i, LEAST_REQUEST] if terms[i, LEAST_REQUEST] <= baseline[t, i] * SLACK else 0.0
        binding[t] = guaranteed[t] and least <= capacity[t] * SLACK
        count += binding[t]
    if count == 0:
        for t in range(len(capacity)):
            binding[t] = guaranteed[t]


@inner
def highest_price(baseline: Array, terms: Array, binding: Mask, i: int, kept: float) -> float:
    """That leaves a request of ``kept`` in each binding window that can serve the tenant: its ceiling, or its reach."""
    room = math.inf
    for t in range(len(baseline)):
        if binding[t] and terms[i, LEAST_REQUEST] <= baseline[t, i] * SLACK:
            room = min(room, baseline[t, i] - kept)
    return max(room if room < math.inf else lowest_baseline(baseline, i), 0.0) / terms[i, SENSITIVITY]


@inner
def needed_on_the_way(baseline: Array, terms: Array, prices: Array, ceilings: Array, way: float) -> tuple[float, float]:
    """A window's summed minimum reserves, part of the way from prices to ceilings, and the rate at which they fall.

    A tenant whose request is under its minimum at any price needs only its request, since no reserve may exceed that.
    """
    needed = fall = 0.0
    for i in range(len(terms)):
        rise = ceilings[i] - prices[i]
        request = request_at(terms, i, baseline[i], prices[i] + way * rise)
        least, slope = minimum_reserve(terms, i, request)
        if terms[i, LEAST_REQUEST] > baseline[i] * SLACK:
            least, slope = request, 1.0 * (request > 0)
        needed += least
        fall += slope * terms[i, SENSITIVITY] * rise
    return needed, fall


@inner
def needed_at(baseline: Array, terms: Array, prices: Array) -> float:
    return needed_on_the_way(baseline, terms, prices, prices, 0.0)[0]


@inner
def project(capacity: Array, baseline: Array, terms: Array, binding: Mask, ceilings: Array, prices: Array) -> None:
    """Clip prices to their ceilings, then raise all by the least common share of the way there that fits capacity.

    Each window's need is convex and piecewise linear along that line, so Newton's method lands on the limit in a few
    steps and never passes it.
    """
    for i in range(len(terms)):
        prices[i] = min(max(prices[i], 0.0), ceilings[i])
    way = 0.0
    for t in range(len(capacity)):
        for _ in range(100 * binding[t]):
            needed, fall = needed_on_the_way(baseline[t], terms, prices, ceilings, way)
            if needed <= capacity[t] * (1 + ROUNDING) or fall <= 0:
                break
            least = needed_at(baseline[t], terms, ceilings)
            if least > capacity[t] * SLACK or needed <= least * (1 + ROUNDING):
                break
            way = min(way + (needed - max(capacity[t], least)) / fall, 1.0)
    if way > 0:
        for i in range(len(terms)):
            prices[i] = min(prices[i] + way * (ceilings[i] - prices[i]), ceilings[i])

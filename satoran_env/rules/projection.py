"""Move prices into the set that a market can serve."""

from satoran_env.compiling import inner
from satoran_env.market.model import Array
from satoran_env.rules.terms import LEAST_REQUEST, SENSITIVITY, minimum_reserve, request_at

ROUNDING = 1e-12  # excess, as a share of capacity, that still counts as feasible


@inner
def lowest_baseline(baseline: Array, i: int) -> float:
    lowest = baseline[0, i]
    for t in range(1, len(baseline)):
        lowest = min(lowest, baseline[t, i])
    return lowest


@inner
def find_ceilings(baseline: Array, terms: Array, ceilings: Array) -> None:
    for i in range(len(terms)):
        ceilings[i] = max(lowest_baseline(baseline, i) - terms[i, LEAST_REQUEST], 0.0) / terms[i, SENSITIVITY]


@inner
def needed_at(baseline: Array, terms: Array, prices: Array) -> float:
    """One window's summed minimum reserves."""
    needed = 0.0
    for i in range(len(terms)):
        needed += minimum_reserve(terms, i, request_at(terms, i, baseline[i], prices[i]))[0]
    return needed


@inner
def needed_on_the_way(
    baseline: Array, terms: Array, t: int, prices: Array, ceilings: Array, way: float
) -> tuple[float, float]:
    """A window's summed minimum reserves, part of the way from prices to ceilings, and the rate at which they fall."""
    needed = fall = 0.0
    for i in range(len(terms)):
        rise = ceilings[i] - prices[i]
        least, slope = minimum_reserve(terms, i, request_at(terms, i, baseline[t, i], prices[i] + way * rise))
        needed += least
        fall += slope * terms[i, SENSITIVITY] * rise
    return needed, fall


@inner
def project(capacity: Array, baseline: Array, terms: Array, ceilings: Array, prices: Array) -> None:
    """Clip prices to their ceilings, then raise all by the least common share of the way there that fits capacity.

    Each window's need is convex and piecewise linear along that line, so Newton's method lands on the limit in a few
    steps and never passes it. For a window that even the ceilings cannot fit, it goes as far as still helps.
    """
    for i in range(len(terms)):
        prices[i] = min(max(prices[i], 0.0), ceilings[i])
    way = 0.0
    for t in range(len(capacity)):
        for _ in range(100):
            needed, fall = needed_on_the_way(baseline, terms, t, prices, ceilings, way)
            if needed <= capacity[t] * (1 + ROUNDING) or fall <= 0:
                break
            limit = max(capacity[t], needed_on_the_way(baseline, terms, t, prices, ceilings, 1.0)[0])
            if needed <= limit * (1 + ROUNDING):
                break
            way = min(way + (needed - limit) / fall, 1.0)
    if way > 0:
        for i in range(len(terms)):
            prices[i] = min(prices[i] + way * (ceilings[i] - prices[i]), ceilings[i])

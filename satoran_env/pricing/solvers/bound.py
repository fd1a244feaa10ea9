"""The rigorous upper bound: with a shadow price on each window, the problem splits into one search per tenant.

docs/explanations/model.md proves the interval bound that ``_peak`` uses. ``breach_rates`` has each window's penalty for
a unit of breach, or the negative ``FORBIDDEN`` where none is allowed. ``curves`` must reach the highest price.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner, kernel
from satoran_env.market.reserves.packed_terms import (
    CLASSES,
    COST,
    PER_CLASS,
    SENSITIVITY,
    USUAL_SENSITIVITY,
    WEIGHT,
    minimum_reserve,
    reserve_for_saving,
    response,
    row_for,
    shortfall,
)
from satoran_env.pricing.rules.curves import PRICES, on_curve, true_request
from satoran_env.pricing.solvers.problem import FORBIDDEN

# The columns of a point: a price that has been tried for one tenant. The last two describe the interval up to the next.
PRICE, VALUE, SLOPE, PEAK, NEXT_TRY, POINT_COLUMNS = range(6)
MOST_POINTS = 256  # a safeguard: the bound is valid wherever the search stops
_ROUNDING = 1e-11  # added to the bound, as a share of its terms' size, to cover floating-point error


@inner
def _best_reserve(terms: Array, i: int, request: float, gain: float, low: float, high: float) -> float:
    """The reserve in a range that maximises gain x reserve less the expected penalty."""
    if gain >= 0 or gain + shortfall(terms, i, request, high)[1] >= 0:
        return high
    if gain + shortfall(terms, i, request, low)[1] <= 0:
        return low
    return reserve_for_saving(terms, i, request, -gain, low, high)


@inner
def respond(
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    shadow_prices: Array,
    i: int,
    price: float,
    reserves: Array,
) -> tuple[float, float]:
    """A tenant's best value at one price when capacity is bought at shadow prices, with its reserves.

    The slope that is also returned is not that value's derivative. It counts only the price's effect on requests, with
    the revenue per unit held fixed. In that effect the value is concave, and the slope is a supergradient. It is that
    of the usual sensitivity, and ``_peak`` scales it to a curve's.
    """
    value = 0.0
    slope = 0.0  # per unit of request that the usual sensitivity would deter
    priced_out = 0.0  # the summed response of the windows whose request has ended
    highest_rate = 0.0  # among those
    for t in range(len(baseline)):
        window = terms[row_for(terms, t)]
        hard = breach_rates[t] == FORBIDDEN
        penalty_rate = max(breach_rates[t], 0.0)
        request = true_request(window, curves, i, baseline[t, i], price)
        least, least_slope = minimum_reserve(window, i, request)
        gain = price - window[i, COST] - shadow_prices[t]
        reserve = _best_reserve(window, i, request, gain, min(least, request), request)
        if not hard and reserve <= least:
            reserve = _best_reserve(window, i, request, gain + penalty_rate, 0.0, reserve)
        penalty, saving, _, strain = shortfall(window, i, request, reserve)
        value += gain * reserve - penalty - penalty_rate * max(least - reserve, 0.0)
        reserves[t] = reserve
        # The multiplier of "reserve >= minimum", from the optimality conditions. That of "reserve <= request" follows.
        marginal = gain + saving
        if hard:
            pushed_up = max(-marginal, 0.0)
        else:
            pushed_up = penalty_rate if reserve < least else min(max(-marginal, 0.0), penalty_rate)
        if request > 0 or hard:
            slope += response(window, i) * (max(marginal + pushed_up, 0.0) - pushed_up * least_slope - strain)
        else:
            priced_out += response(window, i)
            highest_rate = max(highest_rate, penalty_rate)
    if priced_out:  # a lower price may bring those requests back, and a supergradient must allow for what they earn
        slope += priced_out * _steepest(baseline, terms, curves, i, highest_rate)
    return value, -terms[0, i, USUAL_SENSITIVITY] * slope


@inner
def _steepest(baseline: Array, terms: Array, curves: Array, i: int, penalty_rate: float) -> float:
    """More than a unit of request can be worth in any window, at any price that leaves the tenant a request."""
    steepest = 0.0
    for t in range(len(baseline)):
        window = terms[row_for(terms, t)]
        if window[i, SENSITIVITY] > 0:
            worth = curves[PRICES, i, -1] if curves.shape[2] else baseline[t, i] / window[i, SENSITIVITY]
            for k in range(CLASSES, window.shape[1], PER_CLASS):
                worth += window[i, k + WEIGHT]
            steepest = max(steepest, worth)
    return steepest + penalty_rate


@inner
def _peak(terms: Array, curves: Array, i: int, points: Array, j: int) -> None:
    """Bound the value between points j and j + 1 by a parabola through both, and note where to look next."""
    width = points[j + 1, PRICE] - points[j, PRICE]
    rise = points[j + 1, VALUE] - points[j, VALUE]
    bulge = width * max(points[j, SLOPE] - points[j + 1, SLOPE], 0.0)
    if curves.shape[2]:  # every knot is a point, so the interval lies on one segment
        bulge *= on_curve(curves, i, points[j, PRICE])[1] / terms[0, i, USUAL_SENSITIVITY]
    way = 1.0 if rise > 0 else 0.0  # to where the parabola is highest; with no bulge it is a line
    if bulge > 0:
        way = min(max(0.5 + 0.5 * rise / bulge, 0.0), 1.0)
    points[j, PEAK] = points[j, VALUE] + way * rise + way * (1 - way) * bulge
    points[j, NEXT_TRY] = points[j, PRICE] + width * min(max(way, 0.05), 0.95)


@inner
def _next_start(curves: Array, i: int, price: float, guess: float, top: float) -> float:
    """The next of the prices that a search starts with: the guess, every knot, and the top of the box."""
    nearest = min(guess, top) if guess > price else top
    for knot in range(curves.shape[2]):
        if curves[PRICES, i, knot] > price:
            return min(nearest, curves[PRICES, i, knot])
    return nearest


@inner
def _search(
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    shadow_prices: Array,
    i: int,
    box: Array,
    guess: float,
    tolerance: float,
    points: Array,
    reserves: Array,
) -> tuple[int, int, float]:
    """Split the interval with the highest bound until that is within tolerance of a value found.

    Returns the number of points, the best of them, and the bound.
    """
    count = 0
    price = box[0, i]
    while count == 0 or price > points[count - 1, PRICE]:
        points[count, PRICE] = price
        value, slope = respond(baseline, terms, breach_rates, curves, shadow_prices, i, price, reserves)
        points[count, VALUE] = value
        points[count, SLOPE] = slope
        count += 1
        price = _next_start(curves, i, price, guess, box[1, i])
    for j in range(count - 1):
        _peak(terms, curves, i, points, j)
    points[count - 1, PEAK] = points[count - 1, VALUE]
    while True:
        best = top = 0
        for j in range(count):
            if points[j, VALUE] > points[best, VALUE]:
                best = j
            if points[j, PEAK] > points[top, PEAK]:
                top = j
        if points[top, PEAK] - points[best, VALUE] <= tolerance or count == len(points):
            return count, best, max(points[top, PEAK], points[best, VALUE])
        for j in range(count, top + 1, -1):
            for column in range(POINT_COLUMNS):
                points[j, column] = points[j - 1, column]
        count += 1
        price = points[top + 1, PRICE] = points[top, NEXT_TRY]
        value, slope = respond(baseline, terms, breach_rates, curves, shadow_prices, i, price, reserves)
        points[top + 1, VALUE] = value
        points[top + 1, SLOPE] = slope
        _peak(terms, curves, i, points, top)
        _peak(terms, curves, i, points, top + 1)


@kernel
def lagrangian_bound(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    curves: Array,
    shadow_prices: Array,
    box: Array,
    guesses: Array,
    tolerance: float,
    target: float,
) -> tuple[float, Array, Array, Array, Array]:
    """An upper limit on the value of every plan whose prices lie in ``box`` (low and high, tenants).

    Also returns each tenant's best response: its price, its value before paying for capacity, and its reserves
    (tenants, windows); and the box without the ends in which no plan can be worth more than ``target``.
    """
    windows, tenants = baseline.shape
    points = np.empty((tenants, MOST_POINTS + curves.shape[2], POINT_COLUMNS))
    counts = np.empty(tenants, np.int64)
    peaks = np.empty(tenants)
    prices = np.empty(tenants)
    values = np.empty(tenants)
    reserves = np.empty((tenants, windows))
    bound = 0.0
    for t in range(windows):
        bound += shadow_prices[t] * capacity[t]
    size = bound
    for i in range(tenants):
        counts[i], best, peaks[i] = _search(
            baseline,
            terms,
            breach_rates,
            curves,
            shadow_prices,
            i,
            box,
            guesses[i],
            tolerance / tenants,
            points[i],
            reserves[i],
        )
        prices[i] = points[i, best, PRICE]
        values[i] = respond(baseline, terms, breach_rates, curves, shadow_prices, i, prices[i], reserves[i])[0]
        for t in range(windows):
            values[i] += shadow_prices[t] * reserves[i, t]
        bound += peaks[i]
        size += abs(peaks[i])
    bound += _ROUNDING * size
    smaller = np.empty((2, tenants))
    for i in range(tenants):
        enough = peaks[i] - max(bound - target, 0.0)
        first, last = 0, counts[i] - 1
        while first < last and points[i, first, PEAK] < enough:
            first += 1
        while last > first and points[i, last - 1, PEAK] < enough:
            last -= 1
        smaller[0, i] = points[i, first, PRICE]
        smaller[1, i] = points[i, last, PRICE]
    return bound, prices, values, reserves, smaller

"""A tenant's true request, where its response to price may be a curve.

``curves`` is (PRICES and DETERRED, tenants, knots), as ``worlds.response`` packs it. With no knots, the response is the
straight line of the terms.
"""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inlined, inner
from satoran_env.market.reserves.packed_terms import SENSITIVITY, request_at, response

PRICES, DETERRED = range(2)


@inner
def on_curve(curves: Array, i: int, price: float) -> tuple[float, float]:
    """What a price deters, and the curve's steepness just above it."""
    knot = 0
    while knot + 2 < curves.shape[2] and curves[PRICES, i, knot + 1] <= price:
        knot += 1
    rise = curves[DETERRED, i, knot + 1] - curves[DETERRED, i, knot]
    steepness = rise / (curves[PRICES, i, knot + 1] - curves[PRICES, i, knot])
    return curves[DETERRED, i, knot] + steepness * (price - curves[PRICES, i, knot]), steepness


@inlined
def true_request(terms: Array, curves: Array, i: int, baseline: float, price: float) -> float:
    if curves.shape[2] == 0:
        return request_at(terms, i, baseline, price)
    return max(baseline - response(terms, i) * on_curve(curves, i, price)[0], 0.0)


@inlined
def true_sensitivity(terms: Array, curves: Array, i: int, price: float) -> float:
    """The request that a window loses to one more unit of price."""
    if curves.shape[2] == 0:
        return terms[i, SENSITIVITY]
    return response(terms, i) * on_curve(curves, i, price)[1]

"""One tenant's closed forms as kernels, over a packed table of its terms.

``terms`` has a row per tenant: the columns below, then ``PER_CLASS`` columns for each traffic class. Series are
(windows, tenants) in every kernel, so that one window is contiguous.
"""

import math

import numpy as np

from satoran_env.compiling import inner
from satoran_env.market.model import Array, Market, class_terms
from satoran_env.market.tails import KNEE, KNEE_LOSS, LEAST_SHAPE, TAIL_SHARE

SENSITIVITY, FLOOR, LEAST_REQUEST, COST, BUFFER, CLASSES = range(6)
WEIGHT, SPREAD, USAGE, MARGIN, THRESHOLD, SCALE, SHAPE, PER_CLASS = range(8)  # a normal curve has no SCALE

FAR = 8.5  # standard deviations past which a Gaussian tail is below rounding error
_DENSITY = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


def pack_terms(market: Market, batch: tuple[int, ...] = ()) -> Array:
    """(*batch, tenants, columns)"""
    classes = class_terms(market)
    terms = np.zeros((*batch, market.tenants, CLASSES + PER_CLASS * len(market.severity)))
    terms[..., SENSITIVITY] = market.price_sensitivity
    terms[..., FLOOR] = market.floor
    terms[..., LEAST_REQUEST] = classes.least_request
    terms[..., COST] = np.asarray(market.unit_cost)[..., None]
    terms[..., BUFFER] = market.sla_buffer
    terms[..., CLASSES + WEIGHT :: PER_CLASS] = classes.weight
    terms[..., CLASSES + SPREAD :: PER_CLASS] = classes.spread
    terms[..., CLASSES + USAGE :: PER_CLASS] = classes.usage
    terms[..., CLASSES + MARGIN :: PER_CLASS] = classes.margin
    for k, tail in enumerate(market.tails):
        if tail is not None:
            first = CLASSES + k * PER_CLASS + THRESHOLD
            terms[..., first : first + 3] = tail.threshold, tail.scale, max(tail.shape, LEAST_SHAPE)
    return terms


def in_units(terms: Array, quantity: float, price: float) -> Array:
    own = {SENSITIVITY: quantity / price, FLOOR: quantity, LEAST_REQUEST: quantity, COST: price}
    per_class = {WEIGHT: price, SPREAD: quantity, MARGIN: quantity}
    units = [own.get(column, 1.0) for column in range(CLASSES)]
    units += [per_class.get(column, 1.0) for column in range(PER_CLASS)] * ((terms.shape[-1] - CLASSES) // PER_CLASS)
    return terms / np.array(units)


@inner
def request_at(terms: Array, i: int, baseline: float, price: float) -> float:
    return max(baseline - terms[i, SENSITIVITY] * price, 0.0)


@inner
def minimum_reserve(terms: Array, i: int, request: float) -> tuple[float, float]:
    """The larger of the floor and the SLA minimums, and its slope in the request."""
    least, slope = terms[i, FLOOR], 0.0
    for k in range(CLASSES, terms.shape[1], PER_CLASS):
        needed = terms[i, BUFFER] * (terms[i, k + USAGE] * request + terms[i, k + MARGIN])
        if needed > least:
            least, slope = needed, terms[i, BUFFER] * terms[i, k + USAGE]
    return least, slope


@inner
def exceedance(terms: Array, i: int, k: int, slack: float) -> tuple[float, float, float]:
    """For the class whose columns start at ``k``: the chance that demand exceeds its mean by ``slack``, the density
    there, and the mean excess. The twin of ``market.tails.exceedance``, in units of quantity."""
    spread, scale, loss = terms[i, k + SPREAD], terms[i, k + SCALE], 0.0
    if scale > 0:
        threshold, shape = terms[i, k + THRESHOLD], terms[i, k + SHAPE]
        excess = slack / spread - threshold
        if excess >= 0:
            chance = TAIL_SHARE * math.exp(-math.log1p(shape * excess / scale) / shape)
            width = spread * (scale + shape * excess)
            return chance, chance / width, chance * width / (1 - shape)
        # Below the threshold lies a stretched normal curve, whose own top tenth the tail replaces.
        tail_loss = TAIL_SHARE * scale / (1 - shape)
        stretch = (threshold + tail_loss) / (KNEE + KNEE_LOSS)
        loss, slack = spread * (tail_loss - stretch * KNEE_LOSS), spread * (excess + stretch * KNEE)
        spread *= stretch
    elif slack > FAR * spread:
        return 0.0, 0.0, 0.0
    score = slack / spread
    chance, density = 0.5 * math.erfc(score * _ROOT_HALF), _DENSITY * math.exp(-0.5 * score * score)
    return chance, density / spread, loss + (spread * density - slack * chance)


@inner
def shortfall(terms: Array, i: int, request: float, reserve: float) -> tuple[float, float, float, float]:
    """The expected penalty; what one more unit of reserve saves; how fast that falls; and one more request's cost."""
    penalty = saving = curvature = strain = 0.0
    for k in range(CLASSES, terms.shape[1], PER_CLASS):
        weight, usage = terms[i, k + WEIGHT], terms[i, k + USAGE]
        chance, density, loss = exceedance(terms, i, k, reserve - usage * request)
        penalty += weight * loss
        saving += weight * chance
        curvature += weight * density
        strain += weight * chance * usage
    return penalty, saving, curvature, strain


@inner
def reserve_for_saving(terms: Array, i: int, request: float, saving: float, low: float, high: float) -> float:
    """The reserve between ``low`` and ``high`` at which one more unit saves ``saving``.

    Newton's method on the logarithm, which is nearly a parabola in a Gaussian tail, inside a shrinking bracket.
    """
    reserve, tolerance = low, 1e-14 * high
    for _ in range(100):
        _, saved, curvature, _ = shortfall(terms, i, request, reserve)
        if saved > saving:
            low = reserve
        else:
            high = reserve
        step = math.log(saved / saving) * saved / curvature if curvature > 0 else np.inf
        if abs(step) <= tolerance or high - low <= tolerance:
            break
        reserve = reserve + step if low < reserve + step < high else 0.5 * (low + high)
    return reserve

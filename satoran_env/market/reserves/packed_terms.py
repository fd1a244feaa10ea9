"""One tenant's closed forms as kernels, over a packed table of its terms.

A window's ``terms`` have a row per tenant: the columns below, then ``PER_CLASS`` columns for each traffic class. A
kernel that covers several windows takes one such table for each, or a single one if the terms do not vary; ``row_for``
picks it. Series are (windows, tenants) in every kernel, so that one window is contiguous.
"""

import math

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inlined, inner
from satoran_env.market.model import Market
from satoran_env.market.tails import KNEE, KNEE_LOSS, LEAST_SHAPE, TAIL_SHARE
from satoran_env.market.terms import terms_vary, window_sensitivity, window_terms

# A tenant's columns. ``market.terms`` explains them.
SENSITIVITY = 0  # in this window; 0 if the tenant is absent
USUAL_SENSITIVITY = 1  # its price_sensitivity, which is the same in every window
FLOOR = 2
LEAST_REQUEST = 3
COST = 4
BUFFER = 5
CLASSES = 6  # where the first class's columns start

# A class's columns, counted from its first.
WEIGHT, SPREAD, USAGE, MARGIN = range(4)
THRESHOLD, SCALE, SHAPE = range(4, 7)  # of its Tail; all 0 for a normal curve
PER_CLASS = 7

FAR = 8.5  # standard deviations past which a Gaussian tail is below rounding error
_DENSITY = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


def pack_terms(market: Market, batch: tuple[int, ...] = ()) -> Array:
    """(*batch, windows or 1, tenants, columns) A market's terms as the kernels take them."""
    terms = window_terms(market)
    windows = market.windows if terms_vary(market) else 1
    packed = np.zeros((*batch, windows, market.tenants, CLASSES + PER_CLASS * len(market.severity)))
    table = packed.swapaxes(-3, -2).swapaxes(-2, -1)  # the same numbers, as (*batch, tenants, columns, windows)
    table[..., SENSITIVITY, :] = window_sensitivity(market)
    table[..., USUAL_SENSITIVITY, :] = market.price_sensitivity[..., None]
    table[..., FLOOR, :] = terms.floor
    table[..., LEAST_REQUEST, :] = terms.least_request
    table[..., COST, :] = np.asarray(market.unit_cost)[..., None, None]
    table[..., BUFFER, :] = market.sla_buffer
    table[..., CLASSES + WEIGHT :: PER_CLASS, :] = terms.weight
    table[..., CLASSES + SPREAD :: PER_CLASS, :] = terms.spread
    table[..., CLASSES + USAGE :: PER_CLASS, :] = terms.usage
    table[..., CLASSES + MARGIN :: PER_CLASS, :] = terms.margin
    for k, tail in enumerate(market.tails):
        if tail is not None:
            first = CLASSES + k * PER_CLASS + THRESHOLD
            packed[..., first : first + 3] = tail.threshold, tail.scale, max(tail.shape, LEAST_SHAPE)
    return packed


def in_units(terms: Array, quantity: float, price: float) -> Array:
    """The same terms, where ``quantity`` and ``price`` each count as 1."""
    units = np.ones(terms.shape[-1])
    units[SENSITIVITY] = units[USUAL_SENSITIVITY] = quantity / price
    units[FLOOR] = units[LEAST_REQUEST] = quantity
    units[COST] = price
    units[CLASSES + WEIGHT :: PER_CLASS] = price
    units[CLASSES + SPREAD :: PER_CLASS] = quantity
    units[CLASSES + MARGIN :: PER_CLASS] = quantity
    return terms / units


@inner
def row_for(tables: Array, t: int) -> int:
    """Which of some tables holds for window ``t``: its own, or the only one."""
    return t if len(tables) > 1 else 0


@inner
def response(terms: Array, i: int) -> float:
    """A tenant's sensitivity in this window, over its usual one."""
    return terms[i, SENSITIVITY] / terms[i, USUAL_SENSITIVITY]


@inner
def request_at(terms: Array, i: int, baseline: float, price: float) -> float:
    return max(baseline - terms[i, SENSITIVITY] * price, 0.0)


@inlined
def minimum_reserve(terms: Array, i: int, request: float) -> tuple[float, float]:
    """The larger of the floor and the SLA minimums, and its slope in the request."""
    least = terms[i, FLOOR]
    slope = 0.0
    for k in range(CLASSES, terms.shape[1], PER_CLASS):
        needed = terms[i, BUFFER] * (terms[i, k + USAGE] * request + terms[i, k + MARGIN])
        if needed > least:
            least = needed
            slope = terms[i, BUFFER] * terms[i, k + USAGE]
    return least, slope


@inlined
def exceedance(terms: Array, i: int, k: int, slack: float) -> tuple[float, float, float]:
    """The chance that a class's demand exceeds its mean by ``slack``, the density there, and the mean excess.

    The class's columns start at ``k``. This is the twin of ``market.tails.exceedance``, in units of quantity.
    """
    spread = terms[i, k + SPREAD]
    scale = terms[i, k + SCALE]
    loss = 0.0
    if scale > 0:
        threshold = terms[i, k + THRESHOLD]
        shape = terms[i, k + SHAPE]
        excess = slack / spread - threshold
        if excess >= 0:
            chance = TAIL_SHARE * math.exp(-math.log1p(shape * excess / scale) / shape)
            width = spread * (scale + shape * excess)
            return chance, chance / width, chance * width / (1 - shape)
        # Below the threshold lies a stretched normal curve, whose own top tenth the tail replaces.
        tail_loss = TAIL_SHARE * scale / (1 - shape)
        stretch = (threshold + tail_loss) / (KNEE + KNEE_LOSS)
        loss = spread * (tail_loss - stretch * KNEE_LOSS)
        slack = spread * (excess + stretch * KNEE)
        spread *= stretch
    elif slack > FAR * spread:
        return 0.0, 0.0, 0.0
    score = slack / spread
    chance = 0.5 * math.erfc(score * _ROOT_HALF)
    density = _DENSITY * math.exp(-0.5 * score * score)
    return chance, density / spread, loss + (spread * density - slack * chance)


@inlined
def shortfall(terms: Array, i: int, request: float, reserve: float) -> tuple[float, float, float, float]:
    """The expected shortfall penalty, and its derivatives.

    They are the *saving* from one more unit of reserve, the *curvature* at which that saving falls, and the *strain*
    that one more unit of request adds.
    """
    penalty = saving = curvature = strain = 0.0
    for k in range(CLASSES, terms.shape[1], PER_CLASS):
        weight = terms[i, k + WEIGHT]
        usage = terms[i, k + USAGE]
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
    reserve = low
    tolerance = 1e-14 * high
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

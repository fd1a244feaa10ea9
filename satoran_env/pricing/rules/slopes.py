"""How a reward changes with the prices: through a window's reserves, and back through the projection."""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.allocation import GAIN, LOW, MINIMUM, REQUEST, RESERVE
from satoran_env.market.reserves.packed_terms import SENSITIVITY, minimum_reserve, shortfall
from satoran_env.pricing.rules.curves import true_sensitivity
from satoran_env.pricing.rules.projection import need_of


@inner
def add_window_slopes(
    sheet: Array,
    terms: Array,
    curves: Array,
    prices: Array,
    capacity: float,
    shadow_price: float,
    breach_rate: float,
    slopes: Array,
) -> None:
    """Add the slope of an allocated window's reward in each price.

    A price earns its reserve, and changes the request. By the envelope theorem, the best reserves' own change counts
    only where a limit that moves with the request holds them: the request itself, or the minimum.
    """
    needed = 0.0
    for i in range(len(sheet)):
        needed += sheet[i, LOW]
    rationed = needed >= capacity
    met = 1.0  # the share of each least reserve that capacity covers
    if rationed and needed > 0:
        # Reserves are then not optimised. One more unit for one tenant comes from all, in proportion.
        met = capacity / needed
        shadow_price = 0.0
        for i in range(len(sheet)):
            saving = shortfall(terms, i, sheet[i, REQUEST], sheet[i, RESERVE])[1]
            shadow_price += (sheet[i, GAIN] + saving + breach_rate) * sheet[i, LOW] / needed
    for i in range(len(sheet)):
        request = sheet[i, REQUEST]
        if request == 0:
            continue
        # How the shortfall penalty falls with the reserve, and rises with the request.
        _, saving, _, strain = shortfall(terms, i, request, sheet[i, RESERVE])
        minimum_slope = minimum_reserve(terms, i, request)[1]
        uncovered = sheet[i, MINIMUM] > request  # its least reserve is then its request, and a breach
        marginal = sheet[i, GAIN] + saving - shadow_price  # what one more unit of its reserve earns
        if rationed or uncovered:
            least_slope = 1.0 if uncovered else minimum_slope
            per_request = met * (marginal + breach_rate) * least_slope - breach_rate * minimum_slope
        elif marginal > 0:  # its reserve is its request
            per_request = marginal
        else:  # its reserve is its minimum, or lies between the two, where the marginal is 0
            per_request = marginal * minimum_slope
        slopes[i] += sheet[i, RESERVE] - true_sensitivity(terms, curves, i, prices[i]) * (per_request - strain)


@inner
def pull_through_projection(
    baseline: Array, terms: Array, asked: Array, prices: Array, ceilings: Array, way: float, slopes: Array
) -> None:
    """Turn slopes in the projected ``prices`` into slopes in the ``asked`` ones.

    The projection went the share ``way`` toward the ceilings, to fill the window whose forecast ``baseline`` and
    ``terms`` are given. If one price is asked higher, that window's needs fall, and so all prices need go less far.
    """
    gain = 0.0  # in reward, and
    relief = 0.0  # in that window's needs, as all prices rise toward their ceilings
    if way > 0:
        for i in range(len(prices)):
            rise = ceilings[i] - prices[i]
            gain += slopes[i] * rise
            relief += need_of(terms, i, baseline[i], prices[i])[1] * terms[i, SENSITIVITY] * rise
    for i in range(len(prices)):
        if relief > 0:
            slopes[i] -= gain / relief * need_of(terms, i, baseline[i], prices[i])[1] * terms[i, SENSITIVITY]
        slopes[i] *= 1 - way
        if not 0 <= asked[i] <= ceilings[i] * (1 + 1e-12):  # it was clipped, by more than rounding
            slopes[i] = 0.0

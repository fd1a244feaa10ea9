"""The exact reserve solver: the best reserves for one window at given prices.

It works on a sheet with a row per tenant. ``quote`` fills a tenant's row; ``allocate`` shares the capacity.
"""

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.compiling import inlined, inner
from satoran_env.market.reserves.packed_terms import COST, minimum_reserve, reserve_for_saving, shortfall

# The sheet's columns. ``quote`` fills those before RESERVE.
REQUEST = 0
MINIMUM = 1  # the minimum reserve
GAIN = 2  # price less cost
LOW, HIGH = 3, 4  # the least and the greatest reserve that are allowed
MARGINAL_LOW, MARGINAL_HIGH = 5, 6  # what one more unit of reserve earns at each
PENALTY_LOW, PENALTY_HIGH = 7, 8  # the expected shortfall penalty at each
RESERVE = 9
MORE, LESS = 10, 11  # the reserve at the two ends of the bracket around the shadow price
COLUMNS = 12


@inlined
def quote(sheet: Array, terms: Array, i: int, request: float, price: float) -> None:
    """Fill a tenant's row for its request and its price."""
    sheet[i, REQUEST] = request
    sheet[i, MINIMUM] = minimum_reserve(terms, i, request)[0]
    sheet[i, GAIN] = price - terms[i, COST]
    set_range(sheet, terms, i, min(sheet[i, MINIMUM], request), request)


@inlined
def set_range(sheet: Array, terms: Array, i: int, low: float, high: float) -> None:
    """Allow reserves from ``low`` to ``high``, and note the penalty and the marginal profit at both."""
    sheet[i, LOW] = low
    sheet[i, PENALTY_LOW], saving, _, _ = shortfall(terms, i, sheet[i, REQUEST], low)
    sheet[i, MARGINAL_LOW] = sheet[i, GAIN] + saving
    sheet[i, HIGH] = high
    sheet[i, PENALTY_HIGH], saving, _, _ = shortfall(terms, i, sheet[i, REQUEST], high)
    sheet[i, MARGINAL_HIGH] = sheet[i, GAIN] + saving


@inner
def allocate(sheet: Array, terms: Array, capacity: float) -> float:
    """Fill the RESERVE column and return the window's shadow price.

    If capacity cannot cover the minimums, every tenant gets the same share of its own. Otherwise the shadow price is
    bisected, keeping the allocation at each end of the bracket: MORE overfills the window and LESS fits. Marginal
    profit is almost flat, so no single shadow price need fill the window exactly. The tenants that differ between the
    two ends therefore share the remainder, which also shares ties.
    """
    less = 0.0  # the sum of the LESS column, as ``more`` is of MORE
    dear = 0.0  # the shadow price that gives LESS, as ``cheap`` gives MORE
    for i in range(len(sheet)):
        sheet[i, LESS] = sheet[i, LOW]
        sheet[i, MORE] = sheet[i, HIGH]
        less += sheet[i, LOW]
        dear = max(dear, sheet[i, MARGINAL_LOW])
    if less >= capacity:
        for i in range(len(sheet)):
            sheet[i, RESERVE] = sheet[i, LOW] * (capacity / less) if less > 0 else 0.0
        return dear
    cheap = 0.0
    more = _reserves_at(sheet, terms, cheap)
    if more <= capacity:
        return 0.0
    negligible = 1e-14 * dear * capacity  # in money: rounding error
    undecided, last = _narrow(sheet, more > capacity)
    while undecided > 1 and (dear - cheap) * (more - less) > negligible:
        middle = 0.5 * (cheap + dear)
        if not cheap < middle < dear:
            break
        total = _reserves_at(sheet, terms, middle)
        if total > capacity:
            cheap = middle
            more = total
        else:
            dear = middle
            less = total
        undecided, last = _narrow(sheet, total > capacity)
    portion = (capacity - less) / (more - less)
    for i in range(len(sheet)):
        sheet[i, RESERVE] = sheet[i, LESS] + portion * (sheet[i, MORE] - sheet[i, LESS])
    marginal = sheet[last, GAIN] + shortfall(terms, last, sheet[last, REQUEST], sheet[last, RESERVE])[1]
    return min(max(marginal, cheap), dear)


@inlined
def _reserves_at(sheet: Array, terms: Array, shadow_price: float) -> float:
    """Write each tenant's best reserve at this shadow price, and return their sum."""
    total = 0.0
    for i in range(len(sheet)):
        if sheet[i, MARGINAL_LOW] <= shadow_price or sheet[i, LESS] == sheet[i, MORE]:
            reserve = sheet[i, LESS]
        elif sheet[i, MARGINAL_HIGH] >= shadow_price:
            reserve = sheet[i, MORE]
        else:
            saving = shadow_price - sheet[i, GAIN]
            reserve = reserve_for_saving(terms, i, sheet[i, REQUEST], saving, sheet[i, LESS], sheet[i, MORE])
        sheet[i, RESERVE] = reserve
        total += reserve
    return total


@inlined
def _narrow(sheet: Array, overfull: bool) -> tuple[int, int]:
    """Keep the reserves as one end of the bracket. Return how many tenants differ between the ends, and one of them."""
    undecided = 0
    last = 0
    for i in range(len(sheet)):
        sheet[i, MORE if overfull else LESS] = sheet[i, RESERVE]
        if sheet[i, MORE] > sheet[i, LESS]:
            undecided += 1
            last = i
    return undecided, last


@inlined
def expected_penalty(sheet: Array, terms: Array, i: int) -> float:
    """For a tenant's shortfall at its reserve. Most reserves lie at an end of their range, where it is known."""
    if sheet[i, RESERVE] == sheet[i, HIGH]:
        return sheet[i, PENALTY_HIGH]
    if sheet[i, RESERVE] == sheet[i, LOW]:
        return sheet[i, PENALTY_LOW]
    return shortfall(terms, i, sheet[i, REQUEST], sheet[i, RESERVE])[0]


@inner
def window_profit(sheet: Array, terms: Array) -> float:
    profit = 0.0
    for i in range(len(sheet)):
        profit += sheet[i, GAIN] * sheet[i, RESERVE] - expected_penalty(sheet, terms, i)
    return profit


@inlined
def breach(sheet: Array, i: int) -> float:
    """How far a tenant's reserve lies under its minimum."""
    if sheet[i, RESERVE] < sheet[i, MINIMUM] * (1 - TOLERANCE):
        return sheet[i, MINIMUM] - sheet[i, RESERVE]
    return 0.0


@inner
def window_breach(sheet: Array) -> float:
    total = 0.0
    for i in range(len(sheet)):
        total += breach(sheet, i)
    return total

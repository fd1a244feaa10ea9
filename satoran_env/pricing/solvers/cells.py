"""The local solver's view of a problem: cells with their inequalities, and how they leave the Newton system.

A cell is one tenant in one window. Its unknowns are a reserve and, where allowed, a breach; both are eliminated from
the Newton system, which leaves prices and shadow prices. Every inequality, or *row*, has a place in some flat arrays:
first the cells' rows, then the prices' lower and upper limits, then the windows' capacities. A row's *level* is its
left side. After a step that changes the level by d, the row's multiplier is its *pull* less its *weight* times d.
"""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.packed_terms import (
    BUFFER,
    CLASSES,
    COST,
    FLOOR,
    MARGIN,
    PER_CLASS,
    SENSITIVITY,
    USAGE,
    WEIGHT,
    exceedance,
    minimum_reserve,
    row_for,
)
from satoran_env.pricing.solvers.problem import FORBIDDEN

# A cell's row reads: CONSTANT + BY_REQUEST x request + BY_RESERVE x reserve + BY_BREACH x breach >= 0.
CONSTANT, BY_REQUEST, BY_RESERVE, BY_BREACH, ROW_COLUMNS = range(5)

# A cell's columns: its unknowns, and then their steps as linear functions of the steps that remain after elimination.
RESERVE, BREACH = range(2)
RESERVE_STEP, RESERVE_PER_PRICE, RESERVE_PER_SHADOW = range(2, 5)
BREACH_STEP, BREACH_PER_PRICE, BREACH_PER_RESERVE = range(5, 8)
CELL_COLUMNS = 8

_SLIVER = 1e-4  # the request of a cell that has none, since an interior point needs some room


@inner
def write_rows(terms: Array, all_rows: Array) -> None:
    """Fill ``all_rows`` (windows or 1, tenants, rows, ROW_COLUMNS), from zeros, with each cell's inequalities.

    They hold its reserve to the request, the floor and each SLA. If there is room for two more, those keep the reserve
    and the breach from being negative.
    """
    for t in range(len(terms)):
        for i in range(terms.shape[1]):
            rows = all_rows[t, i]
            rows[0, BY_REQUEST] = 1.0
            rows[0, BY_RESERVE] = -1.0
            rows[1, CONSTANT] = -terms[t, i, FLOOR]
            rows[1, BY_RESERVE] = rows[1, BY_BREACH] = 1.0
            j = 2
            for k in range(CLASSES, terms.shape[2], PER_CLASS):
                rows[j, CONSTANT] = -terms[t, i, BUFFER] * terms[t, i, k + MARGIN]
                rows[j, BY_REQUEST] = -terms[t, i, BUFFER] * terms[t, i, k + USAGE]
                rows[j, BY_RESERVE] = rows[j, BY_BREACH] = 1.0
                j += 1
            if j < len(rows):
                rows[j, BY_RESERVE] = rows[j + 1, BY_BREACH] = 1.0


@inner
def cell_request(baseline: Array, terms: Array, prices: Array, t: int, i: int) -> tuple[float, float]:
    """A cell's request and its sensitivity, under its window's ``terms``. One with no baseline keeps a sliver."""
    if baseline[t, i] == 0:
        return _SLIVER, 0.0
    return baseline[t, i] - terms[i, SENSITIVITY] * prices[i], terms[i, SENSITIVITY]


@inner
def start_cells(baseline: Array, terms: Array, prices: Array, cells: Array) -> None:
    """Put each reserve midway between its minimum and its request."""
    for t in range(len(baseline)):
        window = terms[row_for(terms, t)]
        for i in range(len(prices)):
            request = cell_request(baseline, window, prices, t, i)[0]
            cells[t, i, RESERVE] = 0.5 * (request + min(minimum_reserve(window, i, request)[0], request))
            cells[t, i, BREACH] = 0.0


@inner
def write_levels(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    all_rows: Array,
    box: Array,
    prices: Array,
    cells: Array,
    levels: Array,
) -> None:
    """Write the left side of every inequality."""
    windows, tenants = baseline.shape
    first_window = len(levels) - windows
    n = 0
    for t in range(windows):
        window = terms[row_for(terms, t)]
        rows = all_rows[row_for(terms, t)]
        levels[first_window + t] = capacity[t]
        for i in range(tenants):
            request = cell_request(baseline, window, prices, t, i)[0]
            reserve = cells[t, i, RESERVE]
            breach = cells[t, i, BREACH]
            levels[first_window + t] -= reserve
            for j in range(rows.shape[1]):
                levels[n] = rows[i, j, CONSTANT] + rows[i, j, BY_REQUEST] * request
                levels[n] += rows[i, j, BY_RESERVE] * reserve + rows[i, j, BY_BREACH] * breach
                n += 1
            # A breach that is forbidden stays 0, so the row that keeps it from being negative must not bind.
            if breach_rates[t] == FORBIDDEN and rows[i, -1, BY_RESERVE] == 0:
                levels[n - 1] = 1.0
    for i in range(tenants):
        levels[n + i] = prices[i] - box[0, i]
        levels[n + tenants + i] = box[1, i] - prices[i]


@inner
def eliminate(
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    all_rows: Array,
    prices: Array,
    cells: Array,
    weights: Array,
    pulls: Array,
    diagonal: Array,
    sides: Array,
    link: Array,
) -> None:
    """Reduce the Newton system to the steps in prices and the new shadow prices, as ``solve_arrow`` takes it.

    Within a cell, ``p``, ``r`` and ``b`` are the value's slopes in its price, its reserve and its breach. A pair of
    those letters is an entry of the negated Hessian.
    """
    windows, tenants = baseline.shape
    first_limit = len(weights) - windows - 2 * tenants
    for i in range(tenants):
        diagonal[i] = weights[first_limit + i] + weights[first_limit + tenants + i]
        sides[i] = pulls[first_limit + i] - pulls[first_limit + tenants + i]
    n = 0
    for t in range(windows):
        window = terms[row_for(terms, t)]
        rows = all_rows[row_for(terms, t)]
        capacity_row = len(weights) - windows + t
        diagonal[tenants + t] = -1 / weights[capacity_row]
        sides[tenants + t] = -pulls[capacity_row] / weights[capacity_row]
        for i in range(tenants):
            cell = cells[t, i]
            request, sensitivity = cell_request(baseline, window, prices, t, i)

            # The margin and the breach penalty.
            p = cell[RESERVE]
            r = prices[i] - window[i, COST]
            b = -breach_rates[t]
            pr = -1.0
            pp = rr = pb = rb = bb = 0.0

            # Each class's expected shortfall.
            for k in range(CLASSES, window.shape[1], PER_CLASS):
                chance, density, _ = exceedance(window, i, k, cell[RESERVE] - window[i, k + USAGE] * request)
                relief = window[i, k + USAGE] * sensitivity  # the demand that a unit of price deters
                saving = window[i, k + WEIGHT] * chance
                curvature = window[i, k + WEIGHT] * density
                p += relief * saving
                r += saving
                pp += relief * relief * curvature
                pr += relief * curvature
                rr += curvature

            # Each inequality.
            for j in range(rows.shape[1]):
                by_price = -sensitivity * rows[i, j, BY_REQUEST]
                by_reserve = rows[i, j, BY_RESERVE]
                by_breach = rows[i, j, BY_BREACH]
                weight = weights[n]
                p += pulls[n] * by_price
                r += pulls[n] * by_reserve
                b += pulls[n] * by_breach
                pp += weight * by_price * by_price
                pr += weight * by_price * by_reserve
                rr += weight * by_reserve * by_reserve
                pb += weight * by_price * by_breach
                rb += weight * by_reserve * by_breach
                bb += weight * by_breach * by_breach
                n += 1

            # Eliminate the breach.
            inverse = 0.0 if breach_rates[t] == FORBIDDEN else 1 / bb
            cell[BREACH_STEP] = b * inverse
            cell[BREACH_PER_PRICE] = -pb * inverse
            cell[BREACH_PER_RESERVE] = -rb * inverse
            p -= pb * b * inverse
            r -= rb * b * inverse
            pp -= pb * pb * inverse
            pr -= pb * rb * inverse
            rr -= rb * rb * inverse

            # Eliminate the reserve.
            inverse = 1 / max(rr, 1e-14)
            cell[RESERVE_STEP] = r * inverse
            cell[RESERVE_PER_PRICE] = -pr * inverse
            cell[RESERVE_PER_SHADOW] = -inverse
            diagonal[i] += pp - pr * pr * inverse
            sides[i] += p - pr * r * inverse
            diagonal[tenants + t] -= inverse
            sides[tenants + t] -= r * inverse
            if tenants > windows:  # the longer side comes first
                link[i, t] = -pr * inverse
            else:
                link[t, i] = -pr * inverse


@inner
def aim_rows(
    baseline: Array,
    terms: Array,
    all_rows: Array,
    prices: Array,
    cells: Array,
    levels: Array,
    weights: Array,
    pulls: Array,
    steps: Array,
) -> None:
    """Complete each cell's steps. Turn every level and pull into the slack and multiplier that a full step gives."""
    windows, tenants = baseline.shape
    n = 0
    for t in range(windows):
        window = terms[row_for(terms, t)]
        rows = all_rows[row_for(terms, t)]
        used = 0.0
        for i in range(tenants):
            cell = cells[t, i]
            cell[RESERVE_STEP] += cell[RESERVE_PER_PRICE] * steps[i] + cell[RESERVE_PER_SHADOW] * steps[tenants + t]
            cell[BREACH_STEP] += cell[BREACH_PER_PRICE] * steps[i] + cell[BREACH_PER_RESERVE] * cell[RESERVE_STEP]
            used += cell[RESERVE_STEP]
            deterred = cell_request(baseline, window, prices, t, i)[1] * steps[i]
            for j in range(rows.shape[1]):
                change = rows[i, j, BY_RESERVE] * cell[RESERVE_STEP] + rows[i, j, BY_BREACH] * cell[BREACH_STEP]
                _aim(levels, weights, pulls, n, change - rows[i, j, BY_REQUEST] * deterred)
                n += 1
        _aim(levels, weights, pulls, len(levels) - windows + t, -used)
    for i in range(tenants):
        _aim(levels, weights, pulls, n + i, steps[i])
        _aim(levels, weights, pulls, n + tenants + i, -steps[i])


@inner
def _aim(levels: Array, weights: Array, pulls: Array, n: int, change: float) -> None:
    levels[n] += change
    pulls[n] -= weights[n] * change

"""A primal-dual interior-point method that finds locally best prices, and their shadow prices, inside a box.

Nothing rests on its convergence: its prices are valued by the exact solver, and any shadow prices give a valid bound.

A cell is one tenant in one window. Its unknowns are a reserve and, where allowed, a breach; both are eliminated from
the Newton system, which leaves prices and shadow prices. Every inequality has a slack and a multiplier in flat arrays:
first the cells' rows, then the prices' lower and upper limits, then the windows' capacities.
"""

import numpy as np

from satoran_env.compiling import copy, inner, kernel
from satoran_env.market.model import Array
from satoran_env.rules.terms import (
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
)
from satoran_env.solvers.arrow import solve_arrow
from satoran_env.solvers.problem import FORBIDDEN, Problem

# A row reads: CONSTANT + BY_REQUEST x request + BY_RESERVE x reserve + BY_BREACH x breach >= 0.
CONSTANT, BY_REQUEST, BY_RESERVE, BY_BREACH = range(4)
# A cell's unknowns, and their steps as linear functions of the steps that remain after elimination.
RESERVE, BREACH, R_FREE, R_PER_PRICE, R_PER_SHADOW, B_FREE, B_PER_PRICE, B_PER_RESERVE, CELL_COLUMNS = range(9)
_MOST_BOLD_STEPS, _MOST_STEPS, _MOST_STARTS = 24, 80, 4
_NEAR, _SLIVER = 1e-3, 1e-4


@inner
def _write_rows(terms: Array, rows: Array) -> None:
    """(tenants, rows, 4), from zeros. A cell's inequalities: the request, the floor and each SLA; and if there is room
    for them, the signs of the reserve and the breach."""
    for i in range(len(terms)):
        rows[i, 0, BY_REQUEST], rows[i, 0, BY_RESERVE] = 1.0, -1.0
        rows[i, 1, CONSTANT], rows[i, 1, BY_RESERVE], rows[i, 1, BY_BREACH] = -terms[i, FLOOR], 1.0, 1.0
        j = 2
        for k in range(CLASSES, terms.shape[1], PER_CLASS):
            rows[i, j, CONSTANT] = -terms[i, BUFFER] * terms[i, k + MARGIN]
            rows[i, j, BY_REQUEST] = -terms[i, BUFFER] * terms[i, k + USAGE]
            rows[i, j, BY_RESERVE] = rows[i, j, BY_BREACH] = 1.0
            j += 1
        if j < rows.shape[1]:
            rows[i, j, BY_RESERVE] = rows[i, j + 1, BY_BREACH] = 1.0


def local_optimum(problem: Problem, box: Array, start: Array, tolerance: float, bold: bool) -> tuple[Array, Array]:
    """Prices and shadow prices, from ``start``, to about ``tolerance`` as a share of the value.

    The bold method takes far fewer steps in a large market, but now and then ends short of that.
    """
    tenants, columns = problem.terms.shape
    rows = np.zeros((tenants, (columns - CLASSES) // PER_CLASS + (2 if problem.all_hard else 4), 4))
    prices = np.minimum(np.maximum(start, box[0]), box[1])
    if problem.all_hard:
        return prices, _interior_point(*problem.arguments, rows, box, prices, tolerance, bold)
    # The method cannot cross the price at which a request ends. So it takes the requests that have ended at its start
    # as gone, keeps the others alive, and starts again if it comes to rest on that edge.
    ends = problem.baseline / problem.terms[:, SENSITIVITY]
    for _ in range(_MOST_STARTS):
        gone = (ends < prices) & ~problem.hard[:, None]
        edge = np.where(gone, np.inf, ends).min(axis=0)
        within = np.minimum(box, edge)
        baseline, prices = np.where(gone, 0.0, problem.baseline), np.minimum(prices, within[1])
        arguments = problem.capacity, baseline, problem.terms, problem.rates
        shadow_prices = _interior_point(*arguments, rows, within, prices, tolerance, bold)
        on_edge = (prices > (1 - _NEAR) * edge) & (edge < (1 - _NEAR) * box[1])
        if not on_edge.any():
            break
        prices = np.where(on_edge, (1 + _NEAR) * edge, prices)
    return prices, shadow_prices


@inner
def _request(baseline: Array, terms: Array, prices: Array, t: int, i: int) -> tuple[float, float]:
    """A cell's request, and its sensitivity. One that is gone has no baseline, and keeps a sliver so as to have a
    reserve."""
    if baseline[t, i] == 0:
        return _SLIVER, 0.0
    return baseline[t, i] - terms[i, SENSITIVITY] * prices[i], terms[i, SENSITIVITY]


@kernel
def _interior_point(
    capacity: Array,
    baseline: Array,
    terms: Array,
    rates: Array,
    rows: Array,
    box: Array,
    prices: Array,
    tolerance: float,
    bold: bool,
) -> Array:
    """Improve prices in place, and return their shadow prices."""
    windows, tenants = baseline.shape
    count = windows * tenants * rows.shape[1] + 2 * tenants + windows
    cells = np.empty((windows, tenants, CELL_COLUMNS))
    slacks, multipliers, levels = np.empty(count), np.empty(count), np.empty(count)
    weights, pulls = np.empty(count), np.empty(count)
    diagonal, sides, steps = np.empty(tenants + windows), np.empty(tenants + windows), np.empty(tenants + windows)
    link = np.empty((max(tenants, windows), min(tenants, windows)))
    work, shifted = np.empty((link.shape[1], link.shape[1])), np.empty(tenants + windows)
    shadow_prices = np.zeros(windows)

    _write_rows(terms, rows)
    _start(baseline, terms, prices, cells)
    _levels(capacity, baseline, terms, rates, rows, box, prices, cells, levels)
    # A capacity row counts once per tenant. The method then takes the same path for a market as for many copies of it.
    first_window = count - windows
    for n in range(count):
        size = tenants if n >= first_window else 1
        slacks[n] = max(levels[n], 0.1 * size)
        multipliers[n] = 0.1 * size / slacks[n]
    centring, shift, unmet = 0.3, 0.0, 1.0
    kept, least_error = np.empty(tenants), np.inf
    for _ in range(_MOST_BOLD_STEPS if bold else _MOST_STEPS):
        barrier = mismatch = 0.0
        for n in range(count):
            barrier += slacks[n] * multipliers[n]
            mismatch += abs(slacks[n] - levels[n]) * multipliers[n]
        error = max((barrier + mismatch) / (windows * tenants), unmet)
        if error < least_error:  # near-tied prices can send later steps astray
            least_error = error
            copy(prices, kept)
            copy(multipliers[first_window:], shadow_prices)
        if not tolerance < error < 100 * least_error:
            break
        aim = max(centring * barrier, 0.1 * tolerance * windows * tenants) / (first_window + windows * tenants)
        for n in range(count):  # after a step that changes a row's level by d, its multiplier is pull - weight x d
            weights[n] = multipliers[n] / slacks[n]
            size = tenants if n >= first_window else 1
            pulls[n] = aim * size / slacks[n] + multipliers[n] - weights[n] * levels[n]
        _eliminate(baseline, terms, rates, rows, prices, cells, weights, pulls, diagonal, sides, link)
        shift = _newton_step(diagonal, sides, link, tenants, shift, shifted, work, steps)
        if shift < 0:
            break
        primal, dual = _advance(
            baseline, terms, rows, prices, cells, slacks, multipliers, levels, weights, pulls, steps, bold
        )
        _levels(capacity, baseline, terms, rates, rows, box, prices, cells, levels)
        unmet *= 1 - min(primal, dual)
        centring = min(max((1 - min(primal, dual)) ** 2, 0.25), 0.5)
    copy(kept, prices)
    return shadow_prices


@inner
def _start(baseline: Array, terms: Array, prices: Array, cells: Array) -> None:
    for t in range(len(baseline)):
        for i in range(len(terms)):
            request = _request(baseline, terms, prices, t, i)[0]
            cells[t, i, RESERVE] = 0.5 * (request + min(minimum_reserve(terms, i, request)[0], request))
            cells[t, i, BREACH] = 0.0


@inner
def _levels(
    capacity: Array,
    baseline: Array,
    terms: Array,
    rates: Array,
    rows: Array,
    box: Array,
    prices: Array,
    cells: Array,
    levels: Array,
) -> None:
    """The left side of every inequality."""
    windows, tenants = baseline.shape
    n, first_window = 0, len(levels) - windows
    for t in range(windows):
        levels[first_window + t] = capacity[t]
        for i in range(tenants):
            request = _request(baseline, terms, prices, t, i)[0]
            reserve, breach = cells[t, i, RESERVE], cells[t, i, BREACH]
            levels[first_window + t] -= reserve
            for j in range(rows.shape[1]):
                levels[n] = rows[i, j, CONSTANT] + rows[i, j, BY_REQUEST] * request
                levels[n] += rows[i, j, BY_RESERVE] * reserve + rows[i, j, BY_BREACH] * breach
                n += 1
            if rates[t] == FORBIDDEN and rows[i, -1, BY_RESERVE] == 0:  # its breach stays 0, so that row must not bind
                levels[n - 1] = 1.0
    for i in range(tenants):
        levels[n + i], levels[n + tenants + i] = prices[i] - box[0, i], box[1, i] - prices[i]


@inner
def _eliminate(
    baseline: Array,
    terms: Array,
    rates: Array,
    rows: Array,
    prices: Array,
    cells: Array,
    weights: Array,
    pulls: Array,
    diagonal: Array,
    sides: Array,
    link: Array,
) -> None:
    """Reduce the Newton system to price steps, then new shadow prices. Below, p is price, r reserve and b breach."""
    windows, tenants = baseline.shape
    n = len(weights) - windows - 2 * tenants
    for i in range(tenants):
        diagonal[i] = weights[n + i] + weights[n + tenants + i]
        sides[i] = pulls[n + i] - pulls[n + tenants + i]
    n = 0
    for t in range(windows):
        row = len(weights) - windows + t
        diagonal[tenants + t], sides[tenants + t] = -1 / weights[row], -pulls[row] / weights[row]
        for i in range(tenants):
            request, sensitivity = _request(baseline, terms, prices, t, i)
            reserve = cells[t, i, RESERVE]
            p, r, b = reserve, prices[i] - terms[i, COST], -rates[t]  # the value's gradient
            pp, pr, rr, pb, rb, bb = 0.0, -1.0, 0.0, 0.0, 0.0, 0.0  # and its negated Hessian
            for k in range(CLASSES, terms.shape[1], PER_CLASS):
                tail, density, _ = exceedance(terms, i, k, reserve - terms[i, k + USAGE] * request)
                lean, saving = terms[i, k + USAGE] * sensitivity, terms[i, k + WEIGHT] * tail
                curvature = terms[i, k + WEIGHT] * density
                p, r = p + lean * saving, r + saving
                pp, pr, rr = pp + lean * lean * curvature, pr + lean * curvature, rr + curvature
            for j in range(rows.shape[1]):
                by_p, by_r, by_b = -sensitivity * rows[i, j, BY_REQUEST], rows[i, j, BY_RESERVE], rows[i, j, BY_BREACH]
                weight, pull = weights[n], pulls[n]
                p, r, b = p + pull * by_p, r + pull * by_r, b + pull * by_b
                pp, pr, rr = pp + weight * by_p * by_p, pr + weight * by_p * by_r, rr + weight * by_r * by_r
                pb, rb, bb = pb + weight * by_p * by_b, rb + weight * by_r * by_b, bb + weight * by_b * by_b
                n += 1
            inverse = 0.0 if rates[t] == FORBIDDEN else 1 / bb
            cell = cells[t, i]
            cell[B_FREE], cell[B_PER_PRICE], cell[B_PER_RESERVE] = b * inverse, -pb * inverse, -rb * inverse
            p, r = p - pb * b * inverse, r - rb * b * inverse
            pp, pr, rr = pp - pb * pb * inverse, pr - pb * rb * inverse, rr - rb * rb * inverse
            inverse = 1 / max(rr, 1e-14)
            cell[R_FREE], cell[R_PER_PRICE], cell[R_PER_SHADOW] = r * inverse, -pr * inverse, -inverse
            diagonal[i] += pp - pr * pr * inverse
            sides[i] += p - pr * r * inverse
            diagonal[tenants + t] -= inverse
            sides[tenants + t] -= r * inverse
            if tenants > windows:
                link[i, t] = -pr * inverse
            else:
                link[t, i] = -pr * inverse


@inner
def _newton_step(
    diagonal: Array, sides: Array, link: Array, tenants: int, shift: float, shifted: Array, work: Array, steps: Array
) -> float:
    """Solve for the steps, adding to the prices' diagonal until they lead uphill. Returns that shift, or -1."""
    windows = len(diagonal) - tenants
    shift = shift / 4 if shift > 1e-2 * windows else 0.0
    for _ in range(30):
        for n in range(len(diagonal)):
            shifted[n], steps[n] = diagonal[n] + (shift if n < tenants else 0.0), sides[n]
        if tenants > windows:
            negative = solve_arrow(shifted[:tenants], shifted[tenants:], link, steps[:tenants], steps[tenants:], work)
        else:
            negative = solve_arrow(shifted[tenants:], shifted[:tenants], link, steps[tenants:], steps[:tenants], work)
        size = 0.0
        for n in range(len(steps)):
            size += abs(steps[n])
        if negative == windows and size < np.inf:
            return shift
        shift = max(4 * shift, 0.1 * windows)
    return -1.0


@inner
def _advance(
    baseline: Array,
    terms: Array,
    rows: Array,
    prices: Array,
    cells: Array,
    slacks: Array,
    multipliers: Array,
    levels: Array,
    weights: Array,
    pulls: Array,
    steps: Array,
    bold: bool,
) -> tuple[float, float]:
    """Take part of the step, and return the shares taken by the unknowns and by the multipliers."""
    windows, tenants, n = len(baseline), len(terms), 0
    for t in range(windows):
        used = 0.0
        for i in range(tenants):
            cell = cells[t, i]
            cell[R_FREE] += cell[R_PER_PRICE] * steps[i] + cell[R_PER_SHADOW] * steps[tenants + t]
            cell[B_FREE] += cell[B_PER_PRICE] * steps[i] + cell[B_PER_RESERVE] * cell[R_FREE]
            used += cell[R_FREE]
            deterred = _request(baseline, terms, prices, t, i)[1] * steps[i]
            for j in range(rows.shape[1]):
                change = rows[i, j, BY_RESERVE] * cell[R_FREE] + rows[i, j, BY_BREACH] * cell[B_FREE]
                _aim(levels, weights, pulls, n, change - rows[i, j, BY_REQUEST] * deterred)
                n += 1
        _aim(levels, weights, pulls, len(levels) - windows + t, -used)
    for i in range(tenants):
        _aim(levels, weights, pulls, n + i, steps[i])
        _aim(levels, weights, pulls, n + tenants + i, -steps[i])
    primal, dual = _move(slacks, levels, bold), _move(multipliers, pulls, bold)
    for i in range(tenants):
        prices[i] += primal * steps[i]
    for t in range(windows):
        for i in range(tenants):
            cells[t, i, RESERVE] += primal * cells[t, i, R_FREE]
            cells[t, i, BREACH] += primal * cells[t, i, B_FREE]
    return primal, dual


@inner
def _move(values: Array, targets: Array, bold: bool) -> float:
    """Move positive values toward targets by one common share, and return it.

    Among many rows, a few always want to cross zero. Stopping everything for them would make the number of steps grow
    with the market, so a bold move overshoots them, and holds them alone back.
    """
    # The bold numbers were found by trial, and keep to about a dozen steps at any size.
    overshoot, least_kept = (max(0.3 * len(values) ** 0.25, 1.0), 0.3) if bold else (0.995, 0.0)
    share = 1.0
    for n in range(len(values)):
        if share * (values[n] - targets[n]) > overshoot * values[n]:
            share = overshoot * values[n] / (values[n] - targets[n])
    for n in range(len(values)):
        values[n] = max(values[n] + share * (targets[n] - values[n]), least_kept * values[n])
    return share


@inner
def _aim(levels: Array, weights: Array, pulls: Array, n: int, change: float) -> None:
    """Turn a row's level and pull into the slack and multiplier that a full step would give it."""
    levels[n] += change
    pulls[n] -= weights[n] * change

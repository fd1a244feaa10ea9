"""A primal-dual interior-point method that finds locally best prices, and their shadow prices, inside a box.

Nothing rests on its convergence: its prices are valued by the exact solver, and any shadow prices give a valid bound.
Its constants are judgements, and only change its speed. ``cells`` explains the unknowns and the inequalities.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import copy, inner, kernel
from satoran_env.market.reserves.packed_terms import CLASSES, PER_CLASS, SENSITIVITY
from satoran_env.pricing.solvers.cells import (
    BREACH,
    BREACH_STEP,
    CELL_COLUMNS,
    RESERVE,
    RESERVE_STEP,
    ROW_COLUMNS,
    aim_rows,
    eliminate,
    start_cells,
    write_levels,
    write_rows,
)
from satoran_env.pricing.solvers.problem import Problem

_MOST_BOLD_STEPS = 24
_MOST_STEPS = 80
_MOST_STARTS = 4
_NEAR = 1e-3  # a price within this share of one that ends a request has come to rest on it


def local_optimum(problem: Problem, box: Array, start: Array, tolerance: float, bold: bool) -> tuple[Array, Array]:
    """Prices and shadow prices, from ``start``, to about ``tolerance`` as a share of the value.

    The bold method takes far fewer steps in a large market, but now and then ends short of that.
    """
    tables, tenants, columns = problem.terms.shape
    classes = (columns - CLASSES) // PER_CLASS
    rows = np.zeros((tables, tenants, classes + (2 if problem.all_hard else 4), ROW_COLUMNS))
    prices = np.minimum(np.maximum(start, box[0]), box[1])
    if problem.all_hard:
        return prices, _interior_point(*problem.arguments, rows, box, prices, tolerance, bold)
    # The method cannot cross the price at which a request ends. So it takes the requests that have ended at its start
    # as gone, keeps the others alive, and starts again if it comes to rest on that edge.
    never = np.full_like(problem.baseline, np.inf)  # for an absent tenant
    ends = np.divide(problem.baseline, problem.terms[..., SENSITIVITY], out=never, where=problem.baseline > 0)
    for _ in range(_MOST_STARTS):
        gone = (ends < prices) & ~problem.hard[:, None]
        edge = np.where(gone, np.inf, ends).min(axis=0)
        within = np.minimum(box, edge)
        prices = np.minimum(prices, within[1])
        arguments = problem.capacity, np.where(gone, 0.0, problem.baseline), problem.terms, problem.breach_rates
        shadow_prices = _interior_point(*arguments, rows, within, prices, tolerance, bold)
        on_edge = (prices > (1 - _NEAR) * edge) & (edge < (1 - _NEAR) * box[1])
        if not on_edge.any():
            break
        prices = np.where(on_edge, (1 + _NEAR) * edge, prices)
    return prices, shadow_prices


@kernel
def _interior_point(
    capacity: Array,
    baseline: Array,
    terms: Array,
    breach_rates: Array,
    rows: Array,
    box: Array,
    prices: Array,
    tolerance: float,
    bold: bool,
) -> Array:
    """Improve prices in place, and return their shadow prices."""
    windows, tenants = baseline.shape
    cells = np.empty((windows, tenants, CELL_COLUMNS))
    # One entry for each inequality.
    count = windows * tenants * rows.shape[2] + 2 * tenants + windows
    first_window = count - windows
    slacks = np.empty(count)
    multipliers = np.empty(count)
    levels = np.empty(count)
    weights = np.empty(count)
    pulls = np.empty(count)
    # The Newton system, for the prices and then the shadow prices.
    diagonal = np.empty(tenants + windows)
    shifted = np.empty(tenants + windows)
    sides = np.empty(tenants + windows)
    steps = np.empty(tenants + windows)
    link = np.empty((max(tenants, windows), min(tenants, windows)))
    work = np.empty((link.shape[1], link.shape[1]))
    # The best iterate so far, since near-tied prices can send later steps astray.
    best_prices = np.empty(tenants)
    shadow_prices = np.zeros(windows)
    least_error = np.inf

    write_rows(terms, rows)
    start_cells(baseline, terms, prices, cells)
    write_levels(capacity, baseline, terms, breach_rates, rows, box, prices, cells, levels)
    # A capacity row counts once per tenant. The method then takes the same path for a market as for many copies of it.
    for n in range(count):
        size = tenants if n >= first_window else 1
        slacks[n] = max(levels[n], 0.1 * size)
        multipliers[n] = 0.1 * size / slacks[n]
    centring = 0.3  # the share of the barrier that a step aims to keep
    shift = 0.0
    unmet = 1.0  # the share of the start's infeasibility that is left
    for _ in range(_MOST_BOLD_STEPS if bold else _MOST_STEPS):
        barrier = 0.0
        mismatch = 0.0
        for n in range(count):
            barrier += slacks[n] * multipliers[n]
            mismatch += abs(slacks[n] - levels[n]) * multipliers[n]
        error = max((barrier + mismatch) / (windows * tenants), unmet)
        if error < least_error:
            least_error = error
            copy(prices, best_prices)
            copy(multipliers[first_window:], shadow_prices)
        if not tolerance < error < 100 * least_error:
            break
        aim = max(centring * barrier, 0.1 * tolerance * windows * tenants) / (first_window + windows * tenants)
        for n in range(count):
            size = tenants if n >= first_window else 1
            weights[n] = multipliers[n] / slacks[n]
            pulls[n] = aim * size / slacks[n] + multipliers[n] - weights[n] * levels[n]
        eliminate(baseline, terms, breach_rates, rows, prices, cells, weights, pulls, diagonal, sides, link)
        shift = _newton_step(diagonal, sides, link, tenants, shift, shifted, work, steps)
        if shift < 0:
            break
        aim_rows(baseline, terms, rows, prices, cells, levels, weights, pulls, steps)
        primal = _move(slacks, levels, bold)
        dual = _move(multipliers, pulls, bold)
        for i in range(tenants):
            prices[i] += primal * steps[i]
        for t in range(windows):
            for i in range(tenants):
                cells[t, i, RESERVE] += primal * cells[t, i, RESERVE_STEP]
                cells[t, i, BREACH] += primal * cells[t, i, BREACH_STEP]
        write_levels(capacity, baseline, terms, breach_rates, rows, box, prices, cells, levels)
        unmet *= 1 - min(primal, dual)
        centring = min(max((1 - min(primal, dual)) ** 2, 0.25), 0.5)
    copy(best_prices, prices)
    return shadow_prices


@inner
def _newton_step(
    diagonal: Array, sides: Array, link: Array, tenants: int, shift: float, shifted: Array, work: Array, steps: Array
) -> float:
    """Solve for the steps, adding to the prices' diagonal until they lead uphill. Returns that shift, or -1."""
    windows = len(diagonal) - tenants
    shift = shift / 4 if shift > 1e-2 * windows else 0.0
    for _ in range(30):
        for n in range(len(diagonal)):
            shifted[n] = diagonal[n] + (shift if n < tenants else 0.0)
            steps[n] = sides[n]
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
def solve_arrow(long: Array, short: Array, link: Array, long_side: Array, short_side: Array, work: Array) -> int:
    """Solve [[diag(long), link], [link', diag(short)]] x = sides in place, and count the negative eigenvalues.

    This is the Newton system: two diagonal blocks joined by one dense block. Eliminating the longer block first makes
    the cost linear in its length. The rest is an LDL' factorisation, whose pivots have the eigenvalues' signs. Plain
    loops keep the result independent of any BLAS and its threads.
    """
    size = len(short)
    negative = 0
    for a in range(size):
        for b in range(a):
            work[a, b] = 0.0
        work[a, a] = short[a]
    for n in range(len(long)):
        if long[n] < 0:
            negative += 1
        row = link[n]
        for a in range(size):
            factor = row[a] / long[n]
            target = work[a]
            short_side[a] -= factor * long_side[n]
            for b in range(a + 1):
                target[b] -= factor * row[b]
    for a in range(size):
        for b in range(a):  # leaves row a holding L times D
            for c in range(b):
                work[a, b] -= work[a, c] * work[b, c]
        for b in range(a):
            scaled = work[a, b] / work[b, b]
            work[a, a] -= scaled * work[a, b]
            work[a, b] = scaled
            short_side[a] -= scaled * short_side[b]
        if work[a, a] < 0:
            negative += 1
    for a in range(size - 1, -1, -1):
        short_side[a] /= work[a, a]
        for b in range(a + 1, size):
            short_side[a] -= work[b, a] * short_side[b]
    for n in range(len(long)):
        for a in range(size):
            long_side[n] -= link[n, a] * short_side[a]
        long_side[n] /= long[n]
    return negative


@inner
def _move(values: Array, targets: Array, bold: bool) -> float:
    """Move positive values toward targets by one common share, and return it.

    Among many rows, a few always want to cross zero. Stopping everything for them would make the number of steps grow
    with the market, so a bold move overshoots them, and holds them alone back.
    """
    overshoot = 0.995
    least_kept = 0.0
    if bold:  # these were found by trial, and keep to about a dozen steps at any size
        overshoot = max(0.3 * len(values) ** 0.25, 1.0)
        least_kept = 0.3
    share = 1.0
    for n in range(len(values)):
        if share * (values[n] - targets[n]) > overshoot * values[n]:
            share = overshoot * values[n] / (values[n] - targets[n])
    for n in range(len(values)):
        values[n] = max(values[n] + share * (targets[n] - values[n]), least_kept * values[n])
    return share

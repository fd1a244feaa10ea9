"""The certified optimum: a local solve, a Lagrangian bound, and branching on prices until the two meet."""

import dataclasses
import heapq
import itertools
import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.errors import InputError
from satoran_env.market.feasibility import require_feasible
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, require_scenario
from satoran_env.pricing.solvers import mixture
from satoran_env.pricing.solvers.bound import lagrangian_bound
from satoran_env.pricing.solvers.local import local_optimum
from satoran_env.pricing.solvers.problem import Problem, Valued, straightened

_LARGEST_MASTER = 160  # tenants plus windows; past it, a local solve per box gives better shadow prices for the time
_FIRST_GUESS = 0.85  # of the highest prices, near which a scarce market's optimum lies: a judgement
_THINNEST = 1e-12  # a range of prices that is not split again


def certified_optimum(
    scenario: Scenario,
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    allow_breaches: bool = False,
) -> Plan:
    """Find the best plan for a one-price scenario, and prove an ``upper_bound`` on every other.

    Args:
        scenario: A market with one contract period. Its numbers are taken as known.
        gap: Stop when no plan can be better by this share.
        time_limit: Or after this many seconds. None is no limit.
        node_limit: Or after searching this many boxes of prices. Only this limit gives the same plan on every machine.
        allow_breaches: Let a reserve fall under its minimum, at the breach penalty, in any window. Without it, that
            is allowed only in best-effort windows.

    Returns:
        The plan, whose ``gap`` is what was truly proved.

    Raises:
        InputError: If the scenario has several contract periods, or ``gap`` is not between 0 and 1.
        InfeasibleError: If no plan meets every floor and SLA, and breaches are not allowed.

    Examples:
        >>> from satoran_env import Scenario
        >>> monopoly = Scenario(
        ...     capacity=[500], baseline_request=[[200]], price_sensitivity=1, penalty_weight=1, floor=0, share=1,
        ...     usage_ratio=0.5, demand_std=1, violation_target=0.01, severity=[1], unit_cost=20,
        ... )
        >>> plan = certified_optimum(monopoly, gap=1e-7)
        >>> round(float(plan.prices[0])), round(plan.profit), plan.gap < 1e-7
        (110, 8100, True)
    """
    require_scenario(scenario)
    if not 0 < gap < 1:
        raise InputError(f"gap: expected a share between 0 and 1, got {gap}")
    if not allow_breaches:
        require_feasible(scenario)
    return optimise(Problem(scenario, allow_breaches or None), gap, time_limit, node_limit)


def optimise(problem: Problem, gap: float, time_limit: float | None, node_limit: int | None) -> Plan:
    """Search until the gap is proved, or a limit is met."""
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    search = _Search(problem, gap)
    for node in itertools.count():
        if search.done or node == node_limit or time.monotonic() >= deadline:
            break
        search.branch()
    return problem.plan(search.best, bound=search.bound)


@dataclass(frozen=True)
class _Box:
    limits: Array  # (low and high, tenants)
    shadow_prices: Array
    offers: Array


class _Search:
    """Best-first branch and bound. Every price vector is in an open box, or proved to be worth at most ``_closed``."""

    best: Valued

    def __init__(self, problem: Problem, gap: float) -> None:
        self._problem = problem
        self._gap = gap
        self._open: list[tuple[float, int, _Box]] = []
        self._order = itertools.count()
        limits = np.array([np.zeros_like(problem.highest), problem.highest])
        attempts = []
        for bold in (True, False):
            prices, shadow_prices = self._polish(limits, _FIRST_GUESS * problem.highest, bold)
            bound, *_, reduced = self._bound(shadow_prices, limits, prices)
            attempts.append((bound, reduced, shadow_prices))
            if bound <= self.target:
                break
            if bold and (dearest := problem.value(problem.highest)).value > self.best.value:
                self.best = dearest
        bound, limits, shadow_prices = min(attempts, key=lambda attempt: attempt[0])
        self._closed = min(bound, self.target)
        self._keep(bound, _Box(limits, shadow_prices, np.empty((0, mixture.RESERVES + len(problem.capacity)))))

    @property
    def target(self) -> float:
        """A box whose bound is at most this need not be searched."""
        return self.best.value + 0.999 * self._gap * abs(self.best.value)

    @property
    def bound(self) -> float:
        return max(self.best.value, self._closed, -self._open[0][0] if self._open else -math.inf)

    @property
    def done(self) -> bool:
        return not self._open or -self._open[0][0] <= self.target

    def branch(self) -> None:
        """Tighten the box with the highest bound, and split it at the price of the tenant with the most regret."""
        negated, _, box = heapq.heappop(self._open)
        relax = self._mix if sum(self._problem.baseline.shape) <= _LARGEST_MASTER else self._descend
        bound, box, prices, regrets = relax(box)
        bound = min(bound, -negated)
        self._closed = max(self._closed, min(bound, self.target))  # also covers the ends cut off the box
        low, high = box.limits
        if bound <= self.target:
            return
        widths = high - low
        if widths.max() < _THINNEST:
            self._closed = max(self._closed, bound)
            return
        urgency = np.where(widths > _THINNEST, regrets + 1e-9, 0.0)
        i = int(np.argmax(urgency + 1e-9 * widths))  # the widest breaks a tie
        cut = np.clip(prices[i], 0.8 * low[i] + 0.2 * high[i], 0.2 * low[i] + 0.8 * high[i])
        for side in (0, 1):
            limits = box.limits.copy()
            limits[side, i] = cut
            for twins in self._twins:  # swapping identical tenants changes nothing, so search only ascending prices
                limits[0, twins] = np.maximum.accumulate(limits[0, twins])
                limits[1, twins[::-1]] = np.minimum.accumulate(limits[1, twins[::-1]])
            if (limits[0] <= limits[1]).all():
                self._keep(bound, dataclasses.replace(box, limits=limits))

    @cached_property
    def _twins(self) -> list[np.ndarray]:
        """Groups of tenants that are the same in every respect."""
        problem = self._problem
        curves = problem.curves if problem.curves.size else ()
        rows = np.column_stack([*problem.terms, problem.baseline.T, problem.highest, *curves])
        groups: dict[bytes, list[int]] = {}
        for i, row in enumerate(rows):
            groups.setdefault(row.tobytes(), []).append(i)
        return [np.array(group) for group in groups.values() if len(group) > 1]

    def _mix(self, box: _Box) -> tuple[float, _Box, Array, Array]:
        """Bound a box by column generation. A tenant's regret is the revenue that its mixing adds to the bound."""
        bound, shadow_prices, limits, offers, weights = mixture.tighten(
            *self._problem.arguments,
            self._problem.curves,
            box.shadow_prices,
            box.limits,
            box.offers,
            self._tolerance,
            self.target,
        )
        real = offers[:, mixture.TENANT] >= 0
        offers = offers[real]
        weights = weights[real]
        owners = offers[:, mixture.TENANT].astype(np.intp)
        tenants = limits.shape[1]
        prices = np.bincount(owners, weights * offers[:, mixture.PRICE], tenants).astype(np.float64)
        sold = offers[:, mixture.RESERVES :].sum(axis=1)
        regrets = np.bincount(owners, weights * (offers[:, mixture.PRICE] - prices[owners]) * sold, tenants)
        if bound > self.target and (found := self._problem.value(prices)).value > self.best.value:
            self.best = found
            self._polish(limits, prices)
        return bound, _Box(limits, shadow_prices, offers), prices, np.maximum(regrets, 0.0)

    def _descend(self, box: _Box) -> tuple[float, _Box, Array, Array]:
        """Bound a box at its local optimum's shadow prices. Regret is how far a tenant's best response lies from it."""
        problem = self._problem
        top = box.limits[1]
        if problem.hard.any() and (problem.value(top).prices > top + TOLERANCE).any():
            return -math.inf, box, top, top
        prices, shadow_prices = self._polish(box.limits, box.limits.mean(axis=0))
        bound, responses, _, _, limits = self._bound(shadow_prices, box.limits, prices)
        regrets = np.abs(responses - prices) * (limits[1] - limits[0])
        return bound, _Box(limits, shadow_prices, box.offers), (prices + responses) / 2, regrets

    @property
    def _tolerance(self) -> float:
        return 0.05 * self._gap * abs(self.best.value)

    def _bound(self, shadow_prices: Array, limits: Array, guesses: Array) -> tuple[float, Array, Array, Array, Array]:
        market = *self._problem.arguments, self._problem.curves
        return lagrangian_bound(*market, shadow_prices, limits, guesses, self._tolerance, self.target)

    def _polish(self, limits: Array, start: Array, bold: bool = False) -> tuple[Array, Array]:
        """Find a local optimum in a box, and keep it if it is the best so far."""
        straight, limits = straightened(self._problem, limits, start)
        prices, shadow_prices = local_optimum(straight, limits, start, max(self._gap / 5, 1e-9), bold)
        found = self._problem.value(prices)
        if bold:  # the first solve of all
            self.best = found
        if found.value >= self.best.value - self._tolerance:
            # These shadow prices also count what more capacity would earn by allowing other prices.
            better = found if found.value > self.best.value else self.best
            full = better.reserves.sum(axis=1) >= 0.999 * self._problem.capacity  # an interior point is never quite 0
            outage = self._problem.capacity == 0  # any high enough price clears it; report the first unit's worth
            reported = np.where(outage, found.shadow_prices, np.where(full, shadow_prices, 0.0))
            self.best = dataclasses.replace(better, shadow_prices=reported)
        return prices, shadow_prices

    def _keep(self, bound: float, box: _Box) -> None:
        if bound > self.target:
            heapq.heappush(self._open, (-bound, next(self._order), box))

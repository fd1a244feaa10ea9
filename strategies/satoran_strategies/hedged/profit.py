"""The market's rules in expectation, as a smooth function of how much request the prices deter.

In a window, every tenant first gets its minimum reserve, or the same share of it if capacity is short. What is left
goes to the dearest tenants first. So what each is sold follows from one function: the expected capacity that a given
total would use. Every random amount is taken as logistic, so that the mean of its positive part is a softplus.

Arrays are (periods, windows, tenants), or (periods, tenants) where they hold for a whole period.
"""

from dataclasses import dataclass

import numpy as np

from satoran_env import MarketView, Scenario
from satoran_strategies.hedged.capacity import Supply
from satoran_strategies.hedged.regression import Array
from satoran_strategies.hedged.requests import Demand

_WIDTH = 0.57  # a logistic's scale, for a standard deviation of 1
_LEAST_BLUR = 0.003  # of a request, so that the optimiser meets no corner where forecasts are exact


def soft_plus(mean: Array, width: Array) -> tuple[Array, Array]:
    """The mean of a logistic amount's positive part, and its slope in the mean."""
    scaled = np.minimum(mean / width, 40.0)
    odds = np.exp(scaled)
    return np.maximum(width * np.log1p(odds), mean), odds / (1 + odds)


@dataclass(frozen=True, kw_only=True)
class Claims:
    """What tenants ask of each window, each with its slope in the request. None of it depends on who pays most."""

    needs: tuple[Array, Array]  # the minimum reserve, but at most the request
    extras: tuple[Array, Array]  # the request above that
    lacks: tuple[Array, Array]  # the minimum above the request, which is a breach too
    met: tuple[Array, Array]  # (periods, windows, 1): the share of needs that capacity covers, and its slope in them
    breach: Array  # (periods, tenants), summed over windows


class _Knots:
    """The requests at which a tenant's minimum reserve, and the amount by which that exceeds the request, turn."""

    def __init__(self, floor: Array, slopes: Array, margins: Array) -> None:
        slopes, tenants = slopes.clip(1e-6, 1 - 1e-6), np.arange(len(floor))
        self.at_zero = np.maximum(floor, margins)  # (classes, tenants)
        self.sla_starts = (self.at_zero - margins) / slopes  # (classes, tenants): where the SLA takes over
        covered = margins / (1 - slopes)  # where a request first covers its SLA minimum
        last = covered.argmax(axis=0), tenants
        self.least = np.maximum(covered[last], floor)
        self.lack_at_zero, self.easing = self.at_zero[last], slopes[last]
        self.floor_ends = np.minimum(self.sla_starts[last], self.least)


class ProfitModel:
    def __init__(self, view: MarketView, supply: Supply, demand: Demand, caution: float) -> None:
        market, length = view.scenario, view.scenario.windows
        windows = len(supply.levels)
        # A short last period repeats its last window, with no weight.
        grid = np.arange(-(-windows // length) * length).reshape(-1, length)
        places, self.counted = np.minimum(grid, windows - 1), (grid < windows)[..., None] * 1.0
        self.baseline, self.sensitivity = demand.baseline.T[places], demand.sensitivity
        self._cost = market.unit_cost
        self._slopes, self._margins = _sla_lines(market)
        assert market.breach_penalty is not None
        self.breach_rate = caution * market.breach_penalty + market.penalty_weight * (market.share @ market.severity)

        spread = np.hypot(demand.spread.T[places], _LEAST_BLUR * self.baseline)
        steepest = self._slopes.max(axis=0)
        self._width, self._knots = _WIDTH * spread, _Knots(market.floor, self._slopes, self._margins)
        # Noise in what is claimed acts like noise in capacity. It grows from the needs' alone to all requests'.
        least, most = (_total_variance(own, demand.together) for own in (spread * steepest, spread))
        claimed = least + (most - least) * np.linspace(0, 1, market.tenants + 1)
        self._levels, self._chances = supply.levels[places][:, :, None], supply.chances[places][..., None]
        blur = np.sqrt(supply.spreads[places][:, :, None] ** 2 + claimed[..., None])
        self._blur = _WIDTH * np.minimum(blur, 0.6 * self._levels + 1e-6 * self.baseline.mean())

    def claims(self, deterred: Array) -> Claims:
        means, knots = self.baseline - deterred[:, None], self._knots
        binding = (self._slopes[:, None, None] * means + self._margins[:, None, None]).argmax(axis=0)
        own = binding, np.arange(len(self.sensitivity))
        # Each amount is piecewise linear in the request, so its mean is a sum of the mean excesses over its corners.
        corners = np.stack([means, means - knots.sla_starts[own], means - knots.floor_ends, means - knots.least])
        excess, above = soft_plus(corners, self._width)
        requests, positive = excess[0], above[0]
        minimums, slope = knots.at_zero[own] + self._slopes[own] * excess[1], self._slopes[own] * above[1]
        lacks = knots.lack_at_zero - requests + knots.easing * excess[2] + (1 - knots.easing) * excess[3]
        lack_slope = knots.easing * above[2] + (1 - knots.easing) * above[3] - positive
        needs, need_slope = minimums - lacks, slope - lack_slope
        total = np.maximum(needs.sum(axis=2, keepdims=True), 1e-9 * self.baseline[0, 0, 0])
        used, room = self._used(total, slice(1))
        met = used / total
        return Claims(
            needs=(needs, need_slope),
            extras=(requests - needs, positive - need_slope),
            lacks=(lacks, lack_slope),
            met=(met, (room - met) / total),
            breach=(self.counted * (needs * (1 - met) + lacks)).sum(axis=1),
        )

    def sales(self, claims: Claims, prices: Array) -> tuple[Array, Array]:
        """What each tenant is sold in each period, and the revenue's slope in its request with prices held fixed."""
        (needs, need_slope), (extras, extra_slope), (met, met_slope) = claims.needs, claims.extras, claims.met
        gains = prices - self._cost
        order = np.argsort(-gains, axis=1)
        periods, ranks = np.arange(len(prices))[:, None], np.argsort(order, axis=1)
        ranked_gains = np.maximum(gains[periods, order], 0.0)[:, None]
        total = needs.sum(axis=2, keepdims=True)
        queue = np.concatenate([total, extras[periods, :, order].swapaxes(1, 2)], axis=2).cumsum(axis=2)
        used, room = self._used(queue, slice(None))
        served = used[..., 1:] - used[..., :-1]
        # One more unit in the queue earns its own gain if there is room, and displaces the marginal tenant behind it.
        lost = ranked_gains * (room[..., :-1] - room[..., 1:])
        displaced = lost.sum(axis=2, keepdims=True)
        per_extra = ranked_gains * room[..., 1:] - (displaced - lost.cumsum(axis=2))
        per_need = gains[:, None] * met - displaced + met_slope * (gains[:, None] * needs).sum(axis=2, keepdims=True)
        served, per_extra = (ranked[periods, :, ranks].swapaxes(1, 2) for ranked in (served, per_extra))
        sold = self.counted * (needs * met + served * (gains > 0)[:, None])
        return sold.sum(axis=1), (self.counted * (per_need * need_slope + per_extra * extra_slope)).sum(axis=1)

    def breach_slope(self, claims: Claims, rates: Array) -> Array:
        """The slope in each tenant's request of all breaches, each at its tenant's rate."""
        (needs, need_slope), (met, met_slope), rates = claims.needs, claims.met, rates[:, None]
        per_need = rates * (1 - met) - met_slope * (rates * needs).sum(axis=2, keepdims=True)
        return np.asarray((self.counted * (per_need * need_slope + rates * claims.lacks[1])).sum(axis=1))

    def _used(self, totals: Array, places: slice) -> tuple[Array, Array]:
        """The expected capacity that each total would use, and the chance that there is room for more."""
        beyond, full = soft_plus(totals[..., None] - self._levels, self._blur[:, :, places])
        return totals - (beyond @ self._chances)[..., 0], 1 - (full @ self._chances)[..., 0]


def _sla_lines(market: Scenario) -> tuple[Array, Array]:
    """(classes, tenants) Each class's SLA minimum is a slope times the request, plus a margin."""
    carried = market.share > 0
    return (market.sla_buffer * market.usage_ratio * carried).T, market.sla_buffer * market.sla_margins.T


def _total_variance(spreads: Array, together: float) -> Array:
    apart, alike = (spreads**2).sum(axis=2, keepdims=True), spreads.sum(axis=2, keepdims=True) ** 2
    return np.asarray((1 - together) * apart + together * alike)

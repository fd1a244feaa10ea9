"""What the market would sell and breach on average, as a smooth function of how much request the prices deter.

In a window, every tenant first gets what it needs, or the same share of that if capacity is short. The extras then
queue for what is left, the dearest first. So all sales follow from one function: the capacity that a total would use.

``view.simulate`` is exact, and this is not. But it gives the slopes of sales and of breaches apart, which looking ahead
needs: planning with the simulation earned 0.1% less on the loyalty track, and took three times as long.

Arrays are (periods, windows, tenants), or (periods, tenants) where they hold for a whole period.
"""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env import MarketView

from .capacity_mixture import CapacityBeliefs
from .claims import LOGISTIC_SCALE, Claims, Contracts, Sloped, mean_excess
from .forecasts import Forecasts
from .regression import Array
from .requests import RequestBeliefs

# These constants are judgements.
_LEAST_SPREAD = 0.003  # of a baseline, so that the optimiser meets no corner where forecasts are exact
_MOST_BLUR = 0.6  # of a level of capacity, so that little of its curve lies below zero


@dataclass(frozen=True, kw_only=True)
class Rationing:
    """How the needs fare. None of it depends on who pays most."""

    claims: Claims
    met: Sloped  # (periods, windows, 1): the share of the needs that capacity covers, as a function of their total
    breach: Array  # (periods, tenants), summed over windows


class ProfitModel:
    def __init__(
        self,
        view: MarketView,
        forecasts: Forecasts,
        capacity: CapacityBeliefs,
        requests: RequestBeliefs,
        caution: float,
    ) -> None:
        market = view.scenario
        # Lay the windows out by period. A short last period repeats its last window, with no weight.
        windows = len(forecasts.capacity)
        grid = np.arange(math.ceil(windows / market.windows) * market.windows).reshape(-1, market.windows)
        places = np.minimum(grid, windows - 1)
        self._weight = np.where(grid < windows, 1.0, 0.0)[..., None]

        def by_period(series: Array) -> Array:
            return np.asarray(series.T[places])

        self.baseline = by_period(requests.baseline)
        self.profile = by_period(forecasts.sensitivity_profile)
        self.sensitivity = requests.sensitivity
        self._unit_cost = market.unit_cost
        # A breach also leaves demand unmet, at its shortfall penalty.
        assert market.breach_penalty is not None
        self.breach_rate = caution * market.breach_penalty + market.penalty_weight * (market.share @ market.severity)

        usage = np.where(market.share > 0, market.usage_ratio, 0.0)
        self._contracts = Contracts(
            floor=market.floor * by_period(forecasts.floor_profile),
            sla_rates=market.sla_buffer * usage.T[:, None, None] * by_period(forecasts.usage_profile),
            margins=market.sla_buffer * market.sla_margins.T[:, None, None] * by_period(forecasts.spread_profile),
        )
        self._tiny = 1e-9 * self.baseline.max()  # stands for zero in a divisor
        spread = np.hypot(by_period(requests.spread), _LEAST_SPREAD * self.baseline)
        self._request_scale = LOGISTIC_SCALE * np.maximum(spread, self._tiny)

        # Noise in what is claimed acts like noise in capacity. Along the queue, it grows from that of the needs alone
        # to that of all requests. The levels of capacity are one more axis, after the places in the queue.
        of_needs = _variance_of_total(spread * self._contracts.sla_rates.max(axis=0), requests.together)
        of_requests = _variance_of_total(spread, requests.together)
        claim_variance = of_needs + (of_requests - of_needs) * np.linspace(0, 1, market.tenants + 1)
        self._levels = capacity.levels[places][:, :, None]
        self._chances = capacity.chances[places][..., None]
        blur = np.sqrt(capacity.spreads[places][:, :, None] ** 2 + claim_variance[..., None])
        most_blur = _MOST_BLUR * self._levels + 1e-6 * self.baseline.mean()
        self._capacity_scale = LOGISTIC_SCALE * np.clip(blur, self._tiny, most_blur)

    def rationing(self, deterred: Array) -> Rationing:
        """``deterred`` is what comes off each baseline request, before the sensitivity's profile."""
        claims = self._contracts.claims(self.baseline - deterred[:, None] * self.profile, self._request_scale)
        total = np.maximum(claims.needs.value.sum(axis=2, keepdims=True), self._tiny)
        used = self._used(total)
        met = used.value / total
        breaches = claims.needs.value * (1 - met) + claims.lacks.value
        return Rationing(claims=claims, met=Sloped(met, (used.slope - met) / total), breach=self._summed(breaches))

    def sales(self, rationing: Rationing, prices: Array) -> tuple[Array, Array]:
        """What each tenant is sold in each period, and what one unit less deterred would earn at the same prices."""
        needs, extras, _ = rationing.claims
        met = rationing.met
        gains = prices - self._unit_cost
        periods = np.arange(len(prices))[:, None]
        dearest_first = np.argsort(-gains, axis=1)
        place_in_queue = np.argsort(dearest_first, axis=1)

        def reordered(values: Array, order: np.ndarray) -> Array:
            """Each period's tenants in its own order. The indexing puts tenants before windows, so swap them back."""
            return np.asarray(values[periods, :, order].swapaxes(1, 2))

        # The queue starts with all needs. A tenant is served the capacity that its own place adds to what is used.
        queue = [needs.value.sum(axis=2, keepdims=True), reordered(extras.value, dearest_first)]
        used, room = self._used(np.concatenate(queue, axis=2).cumsum(axis=2))
        served = reordered(used[..., 1:] - used[..., :-1], place_in_queue)
        sold = needs.value * met.value + np.where(gains[:, None] > 0, served, 0.0)

        # One more unit in the queue earns its own gain if there is room. If capacity then ends at a later place, that
        # place loses its gain.
        queued_gains = np.maximum(gains[periods, dearest_first], 0.0)[:, None]
        displaced = queued_gains * (room[..., :-1] - room[..., 1:])
        all_displaced = displaced.sum(axis=2, keepdims=True)
        displaced_behind = all_displaced - displaced.cumsum(axis=2)
        per_extra = reordered(queued_gains * room[..., 1:] - displaced_behind, place_in_queue)
        earned_by_needs = (gains[:, None] * needs.value).sum(axis=2, keepdims=True)
        per_need = gains[:, None] * met.value - all_displaced + met.slope * earned_by_needs
        return self._summed(sold), self._summed(self.profile * (per_need * needs.slope + per_extra * extras.slope))

    def breach_slope(self, rationing: Rationing, rates: Array) -> Array:
        """What one unit less deterred of a tenant would cost in all breaches, each at its own tenant's rate."""
        needs, _, lacks = rationing.claims
        met = rationing.met
        rates = rates[:, None]
        per_need = rates * (1 - met.value) - met.slope * (rates * needs.value).sum(axis=2, keepdims=True)
        return self._summed(self.profile * (per_need * needs.slope + rates * lacks.slope))

    def _used(self, totals: Array) -> Sloped:
        """The mean capacity that would be used by the first places of the queue. Its slope is the chance of room."""
        beyond, full = mean_excess(totals[..., None] - self._levels, self._capacity_scale[:, :, : totals.shape[2]])
        return Sloped(totals - (beyond @ self._chances)[..., 0], 1 - (full @ self._chances)[..., 0])

    def _summed(self, by_window: Array) -> Array:
        return np.asarray((self._weight * by_window).sum(axis=1))


def _variance_of_total(spreads: Array, together: float) -> Array:
    """The variance of a total over tenants, whose errors have these spreads and the correlation ``together``."""
    if_independent = (spreads**2).sum(axis=2, keepdims=True)
    if_alike = spreads.sum(axis=2, keepdims=True) ** 2
    return np.asarray((1 - together) * if_independent + together * if_alike)

from dataclasses import replace
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from satoran_env import Decision, MarketView, Strategy

Array = NDArray[np.float64]

# A price is a share of the one that ends the forecast request, and what it deters is a share of that request.
_LEVELS = np.linspace(0, 1, 201)
_MISFIT = 0.015  # of a request: how far the truth may lie from the nearest curve of the prior; a judgement
_FUTURES = 32
_COSTS = 16  # marginal costs of capacity that are tried


@cache
def _prior() -> tuple[Array, Array]:
    """(levels, curves) What each candidate curve deters, and (curves,) the logarithms of their chances.

    They have the shapes of the track ``curved``, over wider ranges. Half of the chance is on those with a cliff.
    """
    bends = np.geomspace(1 / 2, 2, 11)[:, None, None]
    scales = np.geomspace(1 / 1.3, 1.3, 9)[:, None]
    smooth = np.maximum(1 - scales * _LEVELS**bends, 0.0).reshape(-1, 1, len(_LEVELS))
    ramps = np.clip((_LEVELS - np.arange(0.25, 0.9, 0.01)[:, None]) / 0.02, 0, 1)
    cliffs = np.vstack([np.ones(len(_LEVELS)), *(1 - loss * ramps for loss in (0.2, 0.4, 0.6, 0.8))])
    chances = np.where(np.arange(len(cliffs)) == 0, 1.0, 1 / (len(cliffs) - 1))
    deterred = 1 - (smooth * cliffs).reshape(-1, len(_LEVELS))
    return np.array(deterred.T, dtype=np.float32, order="C"), np.log(np.tile(chances, len(smooth)))


class Bayes(Strategy):
    """Keep a posterior over each tenant's response to price, and set the prices that are best under it."""

    name = "bayes"

    thompson: Annotated[bool, "Price for one curve drawn from the posterior, and not for its mean."] = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._deterred, self._log_prior = _prior()
        self._limits = np.zeros(1)  # (tenants,) the units of price
        self._evidence = np.zeros((1, 1))  # (tenants, curves) log-likelihoods
        self._seen = 0  # windows

    def decide(self, view: MarketView) -> Decision:
        market = view.scenario
        profile = _profile(market.sensitivity_profile, market.baseline_request)
        highest = (market.baseline_request / np.where(profile > 0, profile, 1.0)).max(axis=1) / market.price_sensitivity
        # A tenant that is new, or has outgrown its unit of price, starts afresh.
        afresh = view.price_ceiling > self._limits
        self._limits = np.where(afresh, highest, self._limits)
        self._evidence = np.where(afresh[:, None], np.zeros_like(self._log_prior), self._evidence)
        limits = np.where(self._limits > 0, self._limits, 1.0)
        sizes = limits * market.price_sensitivity
        chances = self._learn(view, limits, sizes)
        curves = np.array([view.rng.choice(len(row), 1 if self.thompson else _FUTURES, p=row) for row in chances])
        expected = self._deterred[:, curves[:, 0]].T if self.thompson else np.float32(chances) @ self._deterred.T

        # For each marginal cost, each tenant has a best price.
        prices = limits[:, None] * _LEVELS
        lost = (sizes * profile.mean(axis=1))[:, None] * expected
        requests = np.maximum(market.baseline_request.mean(axis=1)[:, None] - lost, 0.0)
        costs = market.unit_cost + np.linspace(0, 1, _COSTS)[:, None, None] * view.price_ceiling.max()
        margins = np.where(prices <= view.price_ceiling[:, None], (prices - costs) * requests, -np.inf)
        candidates = limits * _LEVELS[np.unique(margins.argmax(axis=2), axis=0)]

        # The market's own rules choose among those lists of prices.
        futures = view.futures(_FUTURES)
        noise = view.rng.lognormal(0, market.forecast_error.request, (_FUTURES, *market.baseline_request.shape))

        def reward(asked: Array) -> float:
            played = view.simulate(asked, futures).prices
            deterred = sizes[:, None] * self._deterred[_level(played / limits)[:, None], curves]
            # On the forecast's straight line, these baselines give the curves' requests at these prices.
            shift = (market.price_sensitivity * played - deterred.T)[..., None] * profile
            baseline = np.maximum(market.baseline_request * noise + shift, 1e-9 * market.baseline_request)
            curved = replace(futures, baseline_request=baseline, price_sensitivity=market.price_sensitivity[None])
            return view.simulate(played, curved).reward

        return Decision(max(candidates, key=reward))

    def _learn(self, view: MarketView, limits: Array, sizes: Array) -> Array:
        """(tenants, curves) The posterior. Each price that is new in the history gives one observation."""
        past = view.history
        profile = _profile(past.sensitivity_profile, past.forecast_baseline)
        new = (profile > 0) & (np.arange(view.window) >= self._seen)
        self._seen = view.window
        for i, paid in enumerate(past.prices):
            for price in np.unique(paid[new[i]]):
                windows = new[i] & (paid == price)
                exposure = sizes[i] * profile[i, windows].sum()
                baseline = past.forecast_baseline[i, windows].sum() / exposure
                requested = past.requests[i, windows].sum() / exposure
                predicted = np.maximum(baseline - self._deterred[_level(price / limits[i])], 0.0)
                spread = np.hypot(baseline * view.scenario.forecast_error.request, _MISFIT)
                self._evidence[i] -= 0.5 * ((requested - predicted) / spread) ** 2
        log_chances = self._log_prior + self._evidence
        chances = np.exp(np.maximum(log_chances - log_chances.max(axis=1, keepdims=True), -50))
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def _level(shares: Array) -> NDArray[np.intp]:
    return np.asarray(np.rint(np.clip(shares, 0, 1) * (len(_LEVELS) - 1)), dtype=np.intp)


def _profile(profile: Array | None, baseline: Array) -> Array:
    """(tenants, windows) The factor on what a price deters. It is 0 where a tenant is absent."""
    return np.asarray((baseline > 0) * (1.0 if profile is None else profile))

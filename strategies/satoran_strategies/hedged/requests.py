"""What tenants will request, given how they have so far."""

from dataclasses import dataclass

import numpy as np

from satoran_env import MarketView
from satoran_strategies.hedged.regression import MEMORY, Array, Stated, regress

_USUAL_DRIFT = 0.04  # as a share of the baseline
_MEASURED_CORE = 0.7  # measured errors are mostly small and now and then large, so the usual one is under their mean
_PRIOR_WINDOWS = 12  # the belief that tenants err independently counts as this many windows


@dataclass(frozen=True, kw_only=True)
class Demand:
    baseline: Array  # (tenants, windows), net of what is lost now
    spread: Array  # (tenants, windows): the request's standard deviation
    sensitivity: Array  # (tenants,)
    doubt: Array  # (tenants,): the sensitivity's standard deviation, as a share of the forecast's
    together: float  # the correlation between tenants' errors


def request_beliefs(view: MarketView, forecast: Array, distrust: float) -> Demand:
    """As a share of the baseline, a request's surprise is the baseline's error, less the sensitivity's error times the
    share that the price was expected to deter. ``forecast`` is (tenants, windows)."""
    market, history, error = view.scenario, view.history, view.scenario.forecast_error
    expected = history.forecast_baseline[:, -MEMORY:]
    if view.rolling:  # the forecast has taken the past in already, and its error was measured
        expected = np.broadcast_to(forecast[:, :1], expected.shape)
    deterred = market.price_sensitivity[:, None] * history.prices[:, -MEMORY:] / expected
    surprises = history.requests[:, -MEMORY:] / expected - (1 - deterred)
    likely_prices = np.minimum(view.prices if view.window else 0.8 * view.price_ceiling, view.price_ceiling)
    stated = Stated(
        size=error.request * (_MEASURED_CORE if view.rolling else 1.0),
        correlation=error.request_correlation,
        response=error.price_sensitivity,
        usual_drift=0.0 if view.rolling else _USUAL_DRIFT,
    )
    coming = market.price_sensitivity * likely_prices / market.baseline_request.mean(axis=1)
    learnt = regress(surprises, deterred, np.zeros(expected.shape[1]), coming, forecast.shape[1], stated, distrust)
    variance = learnt.variance
    if forecast.shape[1] > market.windows:  # a later period will be decided with fresher knowledge than there is now
        variance = variance[:, np.arange(forecast.shape[1]) % market.windows]
    return Demand(
        baseline=forecast * np.maximum(1 + learnt.mean, 0.01),
        spread=forecast * np.sqrt(variance),
        sensitivity=market.price_sensitivity * np.maximum(1 + learnt.response, 0.1),
        doubt=learnt.doubt,
        together=_correlation(np.diff(surprises + deterred * learnt.response[:, None], axis=1)),
    )


def _correlation(changes: Array) -> float:
    """The mean over pairs of tenants, shrunk toward zero."""
    tenants, windows = changes.shape
    own = float((changes**2).sum())
    if tenants == 1 or own < 1e-12:
        return 0.0
    between = (float((changes.sum(axis=0) ** 2).sum()) - own) / (own * (tenants - 1))
    return max(between, 0.0) * windows / (windows + _PRIOR_WINDOWS)

"""What tenants will request, given how they have so far."""

from dataclasses import dataclass

import numpy as np

from satoran_env import MarketView

from .regression import MEMORY, Array, Stated, regress

# These constants are judgements. benchmarks/tune.py fits only the strategy's options.
_USUAL_DRIFT = 0.04  # as a share of the baseline, if the stated model is wrong
_MEASURED_CORE = 0.7  # measured errors are mostly small and now and then large, so the usual one is under their mean
_PRIOR_WINDOWS = 12  # the belief that tenants err independently counts as this many windows
_FIRST_PRICES = 0.8  # of the ceilings: where prices are expected before any has been set


@dataclass(frozen=True, kw_only=True)
class RequestBeliefs:
    """Each request is believed to be normal."""

    baseline: Array  # (tenants, windows): the mean at price zero, net of what is lost now
    spread: Array  # (tenants, windows): the standard deviation
    sensitivity: Array  # (tenants,)
    doubt: Array  # (tenants,): the sensitivity's standard deviation, as a share of the forecast's
    together: float  # the correlation between tenants' errors


def request_beliefs(view: MarketView, forecast: Array, distrust: float) -> RequestBeliefs:
    """``forecast`` is the baseline requests, (tenants, windows), and starts with this period.

    A *surprise* is a request less its forecast, as a share of the baseline. It is the baseline's error, less the
    sensitivity's error times the share that the price was expected to deter.
    """
    market = view.scenario
    history = view.history
    error = market.forecast_error
    expected = history.forecast_baseline[:, -MEMORY:]
    if view.rolling and market.sensitivity_profile is None:  # the forecast is one level, made from that very past
        expected = np.broadcast_to(forecast[:, :1], expected.shape)
    profile = 1.0 if history.sensitivity_profile is None else history.sensitivity_profile[:, -MEMORY:]
    # A window from which a tenant was expected to be absent counts as one with no surprise and no exposure.
    deterred = _share(market.price_sensitivity[:, None] * profile * history.prices[:, -MEMORY:], expected)
    surprises = _share(history.requests[:, -MEMORY:] - expected, expected) + deterred

    likely_prices = np.minimum(view.prices, view.price_ceiling) if view.window else _FIRST_PRICES * view.price_ceiling
    likely_deterred = market.baseline_request - market.requests(likely_prices)
    coming = _share(likely_deterred.sum(axis=1), market.baseline_request.sum(axis=1))
    stated = Stated(
        size=_MEASURED_CORE * error.request if view.rolling else error.request,
        correlation=error.request_correlation,
        response=error.price_sensitivity,
        usual_drift=0.0 if view.rolling else _USUAL_DRIFT,
    )
    learnt = regress(surprises, deterred, np.zeros(expected.shape[1]), coming, forecast.shape[1], stated, distrust)
    # A later period will be decided with fresher knowledge than there is now, so it gets this period's doubt.
    variance = learnt.variance[:, np.arange(forecast.shape[1]) % market.windows]
    baseline_errors = surprises + deterred * learnt.response[:, None]
    return RequestBeliefs(
        baseline=forecast * np.maximum(1 + learnt.mean, 0.01),
        spread=forecast * np.sqrt(variance),
        sensitivity=market.price_sensitivity * np.maximum(1 + learnt.response, 0.1),
        doubt=learnt.doubt,
        together=_correlation(np.diff(baseline_errors, axis=1)),
    )


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def _correlation(changes: Array) -> float:
    """The mean over pairs of tenants, shrunk toward zero."""
    tenants, windows = changes.shape
    squares = float((changes**2).sum())
    if tenants == 1 or squares < 1e-12:
        return 0.0
    between = (float((changes.sum(axis=0) ** 2).sum()) - squares) / (squares * (tenants - 1))
    return max(between, 0.0) * windows / (windows + _PRIOR_WINDOWS)

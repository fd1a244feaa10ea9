"""What a history reveals of the hidden state of a forecast's errors, if their stated model is right.

``truth`` has that model. Each error is a log-normal factor, whose *score* is a standard normal AR(1) process.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.conditions import ForecastError
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.worlds.history import History

_CAPACITY_MEMORY = 24  # windows. Each one seen nearly fixes the state, so earlier ones add nothing
_REQUEST_MEMORY = 512  # windows, so that a decision's cost does not grow with the episode
_LEAST_DEVIATION = 1e-6  # stands for a stated error of zero, by which nothing can be divided
_NEWTON_STEPS = 5  # the fit is nearly linear, so these reach rounding error


class Branch(NamedTuple):
    """The case that the last window was clear, or that it was in a fade."""

    chance: float
    mean: float  # of capacity's score in that case
    variance: float


def capacity_state(error: ForecastError, history: History) -> tuple[Branch, Branch]:
    """The clear branch and the faded one.

    Within a branch, a window's true capacity gives its score exactly. So this is the forward algorithm for a hidden
    Markov chain with two states.
    """
    branches = [Branch(1 - error.fade_share, 0.0, 1.0), Branch(error.fade_share, 0.0, 1.0)]
    fade_chances = (error.fade_probability, 1 - 1 / error.fade_length)  # after a clear window, and after a faded one
    correlation = error.capacity_correlation
    recent = slice(-_CAPACITY_MEMORY, None)
    for true, forecast in zip(
        history.capacity[recent].tolist(), history.forecast_capacity[recent].tolist(), strict=True
    ):
        ahead = [(correlation * old.mean, correlation**2 * old.variance + 1 - correlation**2) for old in branches]
        updates = []
        for faded in (False, True):
            chances = [old.chance * (p if faded else 1 - p) for old, p in zip(branches, fade_chances, strict=True)]
            score = _capacity_score(true / forecast, faded, error) if true > 0 and forecast > 0 else None
            evidence, mean, variance = _update(chances, ahead, score)
            if faded and true == 0 and forecast > 0:
                evidence += 1e3  # the model has no outage, and a fade is the nearest thing to one
            updates.append((evidence, mean, variance))
        best = max(evidence for evidence, _, _ in updates)
        total = sum(math.exp(evidence - best) for evidence, _, _ in updates)
        branches = [Branch(math.exp(evidence - best) / total, mean, variance) for evidence, mean, variance in updates]
    return branches[0], branches[1]


def _capacity_score(ratio: float, faded: bool, error: ForecastError) -> float:
    left = 1 - error.fade_depth if faded else 1.0
    factor = ratio * (1 - error.fade_depth * error.fade_share) / left
    return (math.log(factor) + error.capacity**2 / 2) / max(error.capacity, _LEAST_DEVIATION)


def _update(chances: list[float], ahead: list[tuple[float, float]], score: float | None) -> tuple[float, float, float]:
    """A new branch's log weight, mean and variance, from the old ones' chances of leading to it and their predictions.

    With no ``score``, the window says nothing, and the predictions are merged.
    """
    ways = [(chance, mean, variance) for chance, (mean, variance) in zip(chances, ahead, strict=True) if chance > 0]
    if not ways:
        return -math.inf, 0.0, 1.0
    if score is None:
        total = sum(chances)
        merged = sum(chance * mean for chance, mean, _ in ways) / total
        spread = sum(chance * (variance + (mean - merged) ** 2) for chance, mean, variance in ways) / total
        return math.log(total), merged, spread
    logs = [
        math.log(chance) - (math.log(variance) + (score - mean) ** 2 / variance) / 2 for chance, mean, variance in ways
    ]
    best = max(logs)
    return best + math.log(sum(math.exp(value - best) for value in logs)), score, 0.0


@dataclass(frozen=True, kw_only=True)
class RequestState:
    """What is known of each tenant. Every array is (tenants,).

    A request does not tell a high baseline from a low sensitivity. But given the sensitivity, it gives the score.
    """

    log_factor: Array  # the likeliest logarithm of its true sensitivity over the forecast's
    doubt: Array  # that logarithm's standard deviation
    carried: Array  # the share of its last known score that lasts until now; 0 if none is known
    asked: Array  # in that window: its request and its lost request, as a share of the forecast baseline
    deterred: Array  # likewise, what the price would have deterred at the forecast's sensitivity

    def last_scores(self, factors: Array, error: ForecastError) -> Array:
        """(futures, tenants) The last known scores, given each sensitivity over the forecast's."""
        return _request_scores(self.asked + factors * self.deterred, error)


def request_state(forecast: Scenario, history: History, pivot: Array | None = None) -> RequestState:
    """Fit each tenant's sensitivity by Gauss-Newton steps, with a normal curve for what doubt is left.

    With ``pivot`` prices (tenants,), a wrong sensitivity shows only as far as the prices have differed from those.
    """
    error = forecast.forecast_error
    tenants = forecast.tenants
    prior_mean = np.full(tenants, -(error.price_sensitivity**2) / 2)
    prior_doubt = np.full(tenants, error.price_sensitivity)
    if not history.capacity.size:
        none = np.zeros(tenants)
        return RequestState(log_factor=prior_mean, doubt=prior_doubt, carried=none, asked=none + 1, deterred=none)
    seen, asked, deterred = _shares_of_baseline(forecast, history, pivot)
    windows = np.arange(seen.shape[1])
    latest = np.maximum.accumulate(np.where(seen, windows, -1), axis=1)  # the last seen window up to each; or -1
    previous = np.column_stack([np.full(tenants, -1), latest[:, :-1]])
    correlation = np.where(previous >= 0, error.request_correlation ** (windows - previous), 0.0)

    def innovations(values: Array) -> Array:
        """What is new in each seen window. For true scores, these are independent standard normal numbers."""
        before = np.take_along_axis(values, np.maximum(previous, 0), axis=1)
        return np.where(seen, (values - correlation * before) / np.sqrt(1 - correlation**2), 0.0)

    log_factor = prior_mean
    doubt = prior_doubt
    if error.price_sensitivity > 0:
        for _ in range(_NEWTON_STEPS):
            truly_deterred = np.exp(log_factor)[:, None] * deterred
            baseline = np.maximum(asked + truly_deterred, 1e-3 * asked)  # under a pivot, a price deters less than 0
            leverage = truly_deterred / baseline  # the slope of the baseline's logarithm in log_factor
            misfit = innovations(_request_scores(baseline, error))
            misfit_slope = innovations(leverage / max(error.request, _LEAST_DEVIATION))
            # Of the negative log posterior. The leverage enters as the Jacobian from a request to its score.
            slope = (misfit * misfit_slope + leverage).sum(axis=1) + (log_factor - prior_mean) / prior_doubt**2
            precision = (misfit_slope**2).sum(axis=1) + 1 / prior_doubt**2
            log_factor = log_factor - np.clip(slope / precision, -1.0, 1.0)
            doubt = 1 / np.sqrt(precision)
    last = latest[:, -1]
    return RequestState(
        log_factor=log_factor,
        doubt=doubt,
        carried=np.where(last >= 0, error.request_correlation ** (windows[-1] - last), 0.0),
        asked=asked[np.arange(tenants), last],
        deterred=deterred[np.arange(tenants), last],
    )


def _shares_of_baseline(forecast: Scenario, history: History, pivot: Array | None) -> tuple[np.ndarray, Array, Array]:
    """(tenants, windows) Where a request was seen; and there, ``asked`` and ``deterred`` as RequestState has them.

    A request of zero hides how far under zero it would have been, so it counts as unseen.
    """
    lost = 0.0 if history.lost_request is None else history.lost_request
    profile = 1.0 if history.sensitivity_profile is None else history.sensitivity_profile
    recent = np.s_[:, -_REQUEST_MEMORY:]
    baseline = (history.forecast_baseline + lost)[recent]  # the errors act before anything is lost
    sensitivity = forecast.price_sensitivity[:, None] * profile
    at_pivot = 0.0 if pivot is None else sensitivity * pivot[:, None]  # deterred, whatever the true sensitivity is
    asked = (history.requests + lost + at_pivot)[recent]
    deterred = (sensitivity * history.prices - at_pivot)[recent]
    seen = (history.requests[recent] > 0) & (baseline > 0)
    baseline = np.where(seen, baseline, 1.0)
    return seen, np.where(seen, asked / baseline, 1.0), np.where(seen, deterred / baseline, 0.0)


def _request_scores(factors: Array, error: ForecastError) -> Array:
    return np.asarray((np.log(factors) + error.request**2 / 2) / max(error.request, _LEAST_DEVIATION))

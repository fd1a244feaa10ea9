"""Learn a forecast's errors from their past, without trusting what was stated of them.

An error is a passing AR(1) process, plus a lasting drift, less an unknown response times an exposure. That is a
Gaussian process, so its posterior has a closed form. It is worked out for several candidate models, of which the first
is the stated one, and they are averaged by how well each explains the past.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MEMORY = 48  # windows of the past that are used
_DRIFT_CORRELATION = 0.98
_SIZES = np.array([1.0, 1.0, 0.5, 2.0, 0.5, 1.0, 2.0, 4.0])  # of each candidate's passing error, over the stated one
_DRIFTS = np.array([0.0, 0.5, 0.0, 0.0, 1.0, 1.2, 1.2, 2.0])  # of its lasting drift, over the usual one


@dataclass(frozen=True, kw_only=True)
class Stated:
    """Standard deviations, but for the correlation."""

    size: float
    correlation: float
    response: float
    usual_drift: float  # how far a forecast is off for long, where it is


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """Of each series' error in the windows to come."""

    mean: Array  # (series, windows), with no exposure
    variance: Array  # (series, windows), at the exposure that is expected
    response: Array  # (series,)
    doubt: Array  # (series,): the response's standard deviation


def regress(
    errors: Array, exposure: Array, noise: Array, coming: Array, windows: int, stated: Stated, distrust: float
) -> Posterior:
    """``errors`` and ``exposure`` are (series, past), ``noise`` (past,) is the variance of what else blurs each past
    window, and ``coming`` (series,) is the exposure to expect."""
    series, past = errors.shape
    sizes = np.maximum(_SIZES * stated.size, 1e-4)
    sizes[1:] = np.maximum(sizes[1:], 0.25 * _SIZES[1:] * stated.usual_drift)  # even if no error was stated at all
    lags = np.arange(past + windows)
    by_lag = np.outer(sizes**2, stated.correlation**lags)
    by_lag += np.outer((_DRIFTS * stated.usual_drift) ** 2, _DRIFT_CORRELATION**lags)
    apart = np.abs(lags[:, None] - lags[:past])
    among_past, with_future = by_lag[:, apart[:past]] + np.diag(noise), by_lag[:, apart[past:]]
    response_prior = (max(stated.response, 1e-4) ** 2 + (_DRIFTS * stated.usual_drift) ** 2)[:, None]

    inverse = np.linalg.inv(among_past)  # from here on, the first axis is the candidate
    per_exposure, per_error = exposure @ inverse, errors @ inverse
    precision = 1 / response_prior + (per_exposure * exposure).sum(axis=2)
    response = -(per_error * exposure).sum(axis=2) / precision
    misfit = (per_error * errors).sum(axis=2) - precision * response**2 + np.log(precision * response_prior)
    evidence = -0.5 * (misfit.sum(axis=1) + series * np.linalg.slogdet(among_past)[1])
    prior = np.r_[1 - distrust, np.full(len(sizes) - 1, distrust / (len(sizes) - 1))]
    evidence += np.log(prior + 1e-300)
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()

    ahead = with_future.swapaxes(1, 2)
    mean = (per_error + per_exposure * response[..., None]) @ ahead
    variance = (by_lag[:, :1] - ((with_future @ inverse) * with_future).sum(axis=2))[:, None]
    variance = np.maximum(variance, 0) + (coming[:, None] - per_exposure @ ahead) ** 2 / precision[..., None]

    def average(values: Array) -> Array:
        return np.asarray((weights @ values.reshape(len(weights), -1)).reshape(values.shape[1:]))

    exposed = mean - (coming * response)[..., None]
    return Posterior(
        mean=average(mean),
        variance=average(variance + (exposed - average(exposed)) ** 2),
        response=average(response),
        doubt=np.sqrt(average(1 / precision + (response - average(response)) ** 2)),
    )

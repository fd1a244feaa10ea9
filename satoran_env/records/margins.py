"""How far a forecast must be moved to cover what then happens, going by its own past misses."""

import math

import numpy as np

from satoran_env.arrays import Array
from satoran_env.records.traffic import SPREAD_POWERS

_LEAST_EXCEEDING = 10  # samples above a quantile, with fewer than which the powers cannot be told apart; a judgement
_CONFIDENCE = 1.645  # standard errors, for 95% on one side
_TAIL_SHARE = 0.1  # of the misses, the highest, from which a rarer one is extrapolated
_QUIET = 0.05  # of the mean forecast: a judgement of where misses stop shrinking with the forecast


def margins(forecasts: Array, misses: Array, coming: Array, risk: float) -> Array:
    """(windows,) The margins over the ``coming`` forecasts that a miss exceeds with the chance ``risk``.

    Of the ways in which a margin might grow with its forecast, this takes the one that would have served best so far.
    That is judged by the pinball loss, which is least for the true quantile.

    Args:
        forecasts: (past,) What was expected at the time of each past sample.
        misses: (past,) By how much the sample was worse than that.
        coming: (windows,) What is expected now.
        risk: A share from 0 to 1.
    """
    quiet = _QUIET * forecasts.mean() or 1.0
    judged_risk = max(risk, min(_LEAST_EXCEEDING / len(misses), 0.5))

    def loss(power: float) -> float:
        scales = np.maximum(forecasts, quiet) ** power
        excess = misses - _upper_quantile(misses / scales, judged_risk) * scales
        return float(np.where(excess > 0, (1 - judged_risk) * excess, -judged_risk * excess).mean())

    power = min(SPREAD_POWERS, key=loss)
    factor = _upper_quantile(misses / np.maximum(forecasts, quiet) ** power, risk)
    return np.asarray(factor * np.maximum(coming, quiet) ** power)


def cautious_risk(risk: float, samples: int) -> float:
    """The risk to aim at, so that a quantile of so many samples keeps the true one under ``risk`` with 95% confidence.

    It is never less than that of the most extreme sample.
    """
    samples = max(samples, 1)
    lowered = risk - _CONFIDENCE * math.sqrt(risk * (1 - risk) / samples)
    return max(lowered, min(risk, 1 / (samples + 1)))


def _upper_quantile(values: Array, risk: float) -> float:
    """What one more value like these would exceed with the chance ``risk``.

    Of n values, the kth highest is exceeded with the chance k / (n + 1). Beyond the highest, the tail is taken to fall
    exponentially, at the rate of the top tenth.
    """
    ordered = np.sort(values)[::-1]
    rank = risk * (len(ordered) + 1)
    if rank >= 1:
        return float(ordered[np.clip(int(rank) - 1, 0, len(ordered) - 1)])
    top = ordered[: math.ceil(_TAIL_SHARE * len(ordered)) + 1]
    mean_excess = (top - top[-1]).sum() / max(len(top) - 1, 1)
    return float(ordered[0] - mean_excess * math.log(rank))

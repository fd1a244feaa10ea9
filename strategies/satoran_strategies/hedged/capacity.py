"""What capacity there will be, given how it has compared with its forecast so far.

A window is clear, in a fade of the stated depth, or in a drop that nobody foresaw. Around that, the logarithm of true
over forecast capacity follows ``regression``.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from satoran_env import ForecastError, MarketView
from satoran_strategies.hedged.regression import MEMORY, Array, Stated, regress

_USUAL_DRIFT = 0.15
_DROP_CHANCE = 0.03  # of a window, if the stated model is wrong. A drop leaves any share of the capacity
_DROP_LEFT, _DROP_LASTS = 0.3, 0.4  # the share that one usually leaves, and the chance that it lasts a window more
_MEASURED_DROPS, _MEASURED_CORE = 0.5, 0.7  # the chance of a drop over the stated variance; what is left of the error
_PRIOR_WINDOWS = 12  # how many windows a disevidence rate of fades or drops counts as


@dataclass(frozen=True, kw_only=True)
class Supply:
    """A mixture for each window. Each is (windows, levels)."""

    levels: Array
    chances: Array
    spreads: Array  # the standard deviation around each level


def capacity_beliefs(view: MarketView, forecast: Array, distrust: float, levels: int) -> Supply:
    """``forecast`` is (windows,), and starts with this period."""
    error, steps = view.scenario.forecast_error, np.arange(len(forecast))
    clear = 1 / (1 - error.fade_depth * error.fade_share)  # a clear window, over the forecast
    expected, drift, drops = clear * view.history.forecast_capacity[-MEMORY:], _USUAL_DRIFT, distrust * _DROP_CHANCE
    if view.rolling:
        # The forecast has taken the past in already, and its error was measured, drops included. But a measured link is
        # mostly near its best and sometimes far below, so part of that error is put down to drops.
        expected, drift, drops = np.full_like(expected, forecast[0]), 0.0, min(_MEASURED_DROPS * error.capacity**2, 0.3)
        clear, error = 1 / (1 - drops * (1 - _DROP_LEFT)), replace(error, capacity=_MEASURED_CORE * error.capacity)
    ratios = np.divide(view.history.capacity[-MEMORY:], expected, out=np.ones_like(expected), where=expected > 0)
    logs, depth = np.log(np.maximum(ratios, 0.01)) + error.capacity**2 / 2, np.log1p(-error.fade_depth)
    faded, dropped = _classify(logs, depth, error, distrust) * (expected > 0)
    blur = depth**2 * faded * (1 - faded) + 0.1 * depth**2 * faded * distrust + 4 * dropped**2 + 100 * (expected == 0)
    stated = Stated(size=error.capacity, correlation=error.capacity_correlation, response=0, usual_drift=drift)
    unexposed = np.zeros((1, len(logs)))
    errors = ((logs - depth * faded) * (1 - dropped))[None]
    learnt = regress(errors, unexposed, blur, np.zeros(1), len(forecast), stated, distrust)
    # A later period will be decided with fresher knowledge than there is now.
    deviation = np.sqrt(learnt.variance[0, steps % view.scenario.windows])[:, None]
    middle = clear * forecast * np.exp(learnt.mean[0] - error.capacity**2 / 2)
    if not view.window:  # doubt about the model widens the distribution, but is no reason to expect more
        middle *= np.exp((error.capacity**2 - deviation[:, 0] ** 2) / 2)

    lasting = max(1 - 1 / error.fade_length - error.fade_probability, 0.0)
    fade = _chance_ahead(faded, error.fade_share, lasting, distrust, steps)
    # Drops are expected to be as deep and as lasting as those so far, with the usual ones counting as one more.
    drop_lasts = (_DROP_LASTS + dropped[1:] @ dropped[:-1]) / (1 + dropped[:-1].sum())
    drop_left = (_DROP_LEFT + dropped @ np.minimum(ratios, 1.0)) / (1 + dropped.sum())
    drop = _chance_ahead(dropped, drops, drop_lasts, 1.0, steps) * (1 - fade)
    parts = [(1.0, 1 - fade - drop, levels - 3), (1 - error.fade_depth, fade, 2), (drop_left, drop, 1)]
    values, chances, spreads = [], [], []
    for left, chance, count in parts:
        scores, rest = _normal_slices(count)
        values.append(left * middle[:, None] * np.exp(deviation * scores + (deviation * rest) ** 2 / 2))
        chances.append(np.repeat(chance[:, None] / count, count, axis=1))
        spreads.append(values[-1] * (0.5 if count == 1 else deviation * rest))
    return Supply(levels=np.hstack(values), chances=np.hstack(chances), spreads=np.hstack(spreads))


def _classify(logs: Array, depth: float, error: ForecastError, distrust: float) -> Array:
    """(2, past) The chance that each past window was in a fade, and that it was in a drop."""
    if not len(logs):
        return np.zeros((2, 0))
    # If the model is wrong, clear windows lie around a level of their own. Fades only ever lower the median.
    evidence = (distrust * len(logs)) ** 2
    level = float(np.sort(logs)[int(0.6 * len(logs))]) * evidence / (evidence + 1)
    variance = error.capacity**2 + distrust * _USUAL_DRIFT**2 + 1e-6

    def density(centre: float) -> Array:
        return np.asarray(np.exp(-0.5 * (logs - centre) ** 2 / variance) / np.sqrt(2 * np.pi * variance))

    fade = error.fade_share * density(max(level + depth, np.log(0.01)))
    drop = (distrust * _DROP_CHANCE * np.exp(logs - level) + 1e-12) * (logs < level)
    return np.asarray(np.stack([fade, drop]) / ((1 - error.fade_share) * density(level) + fade + drop + 1e-300))


def _chance_ahead(seen: Array, share: float, lasting: float, distrust: float, steps: np.ndarray) -> Array:
    """Of a state that comes and goes as a Markov chain. Its long-run share is learnt as far as it is disevidence."""
    if not len(seen):
        return np.full(len(steps), share)
    share += distrust * (float(seen.sum()) - share * len(seen)) / (len(seen) + _PRIOR_WINDOWS)
    return np.asarray(share + (seen[-1] - share) * lasting ** (steps + 1.0))


@cache
def _normal_slices(count: int) -> tuple[Array, float]:
    """Equally likely points that stand for a standard normal, and the standard deviation that they leave out."""
    points = 0.9 * np.array([NormalDist().inv_cdf((n + 0.5) / count) for n in range(count)])
    return points, float(np.sqrt(1 - points.var()))

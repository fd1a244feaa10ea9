"""What capacity there will be, given how it has compared with its forecast so far.

A window is *clear*, in a *fade* of the stated depth, or in a *drop* that nobody foresaw. Around that, the logarithm of
true over forecast capacity follows ``regression``.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from satoran_env import ForecastError, MarketView

from .regression import MEMORY, Array, Stated, regress

# These constants are judgements. benchmarks/tune.py fits only the strategy's options.
_USUAL_DRIFT = 0.15  # of the logarithm, if the stated model is wrong
_DROP_CHANCE = 0.03  # of a window, if the stated model is wrong
_DROP_LEFT = 0.3  # the share of the capacity that a drop usually leaves
_DROP_LASTS = 0.4  # the chance that it lasts a window more
_PRIOR_WINDOWS = 12  # a stated rate of fades or drops counts as much as this many windows
_DROP_SPREAD = 0.5  # of what a drop leaves, as a share of its mean
_DEPTH_DOUBT = 0.1  # the relative variance of a fade's depth, if the stated model is wrong
_DROP_BLUR = 4.0  # the variance of a logarithm in a drop
_SAYS_NOTHING = 100.0  # that of a window for which no capacity was expected
_LEAST_RATIO = 0.01  # stands for an outage, which has no logarithm
# A measured link is mostly near its best and sometimes far below, so part of its measured error is put down to drops.
# The earlier parts of the records in docs/explanations/pricing-results.md informed these.
_MEASURED_DROPS = 0.5  # the chance of a drop, over the error's variance
_MOST_MEASURED_DROPS = 0.3
_MEASURED_CORE = 0.7  # the share of the error that is left for the other windows


@dataclass(frozen=True, kw_only=True)
class CapacityBeliefs:
    """Each window's capacity as a mixture of a few levels. Every array is (windows, levels)."""

    levels: Array
    chances: Array
    spreads: Array  # the standard deviation around each level


@dataclass(frozen=True, kw_only=True)
class _Prior:
    """What is assumed before the past is looked at."""

    error: ForecastError
    drift: float
    drop_share: float  # of the windows, in the long run
    clear_factor: float  # a clear window's capacity, over its forecast
    expected: Array  # (past,): each past window's capacity, had it been clear


@dataclass(frozen=True, kw_only=True)
class _Past:
    """Every array is (past,)."""

    compared: np.ndarray  # whether any capacity was expected
    ratios: Array  # true over expected capacity
    logs: Array  # their logarithms, with a mean of 0 in clear windows
    fade_chance: Array  # that the window was in a fade
    drop_chance: Array  # that it was in a drop


def capacity_beliefs(view: MarketView, forecast: Array, distrust: float, levels: int) -> CapacityBeliefs:
    """The beliefs about the windows of a ``forecast`` (windows,), which starts with this period."""
    prior = _prior_of(view, distrust)
    error = prior.error
    past = _read_past(view, prior, distrust)
    median, deviation = _clear_capacity(view, forecast, prior, past, distrust)

    steps = np.arange(len(forecast))
    fade_persistence = max(1 - 1 / error.fade_length - error.fade_probability, 0.0)
    fade_chance = _chance_ahead(past.fade_chance, error.fade_share, fade_persistence, distrust, steps)
    # Drops are expected to be as deep and as lasting as those so far, with the usual ones counting as one more.
    drops = past.drop_chance
    drop_persistence = (_DROP_LASTS + drops[1:] @ drops[:-1]) / (1 + drops[:-1].sum())
    drop_chance = _chance_ahead(drops, prior.drop_share, drop_persistence, 1.0, steps) * (1 - fade_chance)
    drop_left = (_DROP_LEFT + drops @ np.minimum(past.ratios, 1.0)) / (1 + drops.sum())

    clear = _log_normal(median, deviation, 1 - fade_chance - drop_chance, levels - 3)
    fade = _log_normal((1 - error.fade_depth) * median, deviation, fade_chance, 2)
    drop = _log_normal(drop_left * median, deviation, drop_chance, 1)
    return CapacityBeliefs(
        levels=np.hstack([clear.levels, fade.levels, drop.levels]),
        chances=np.hstack([clear.chances, fade.chances, drop.chances]),
        spreads=np.hstack([clear.spreads, fade.spreads, _DROP_SPREAD * drop.levels]),
    )


def _prior_of(view: MarketView, distrust: float) -> _Prior:
    error = view.scenario.forecast_error
    past_forecast = view.history.forecast_capacity[-MEMORY:]
    if not view.rolling:
        clear_factor = 1 / (1 - error.fade_depth * error.fade_share)
        return _Prior(
            error=error,
            drift=_USUAL_DRIFT,
            drop_share=distrust * _DROP_CHANCE,
            clear_factor=clear_factor,
            expected=clear_factor * past_forecast,
        )
    # The forecast has taken the past in already, and its error was measured, drops included.
    drop_share = min(_MEASURED_DROPS * error.capacity**2, _MOST_MEASURED_DROPS)
    return _Prior(
        error=replace(error, capacity=_MEASURED_CORE * error.capacity),
        drift=0.0,
        drop_share=drop_share,
        clear_factor=1 / (1 - drop_share * (1 - _DROP_LEFT)),
        expected=np.full_like(past_forecast, view.scenario.capacity[0]) if _is_flat(view) else past_forecast,
    )


def _read_past(view: MarketView, prior: _Prior, distrust: float) -> _Past:
    """Tell the past's fades and drops from its clear windows."""
    compared = prior.expected > 0
    true = view.history.capacity[-MEMORY:]
    ratios = np.divide(true, prior.expected, out=np.ones_like(true), where=compared)
    logs = np.log(np.maximum(ratios, _LEAST_RATIO)) + prior.error.capacity**2 / 2
    fade_chance, drop_chance = np.where(compared, _classify(logs, prior.error, distrust), 0.0)
    return _Past(compared=compared, ratios=ratios, logs=logs, fade_chance=fade_chance, drop_chance=drop_chance)


def _clear_capacity(
    view: MarketView, forecast: Array, prior: _Prior, past: _Past, distrust: float
) -> tuple[Array, Array]:
    """(windows,) The median capacity if a window is clear, and the standard deviation of its logarithm."""
    error = prior.error
    fade_log = np.log1p(-error.fade_depth)
    errors = (past.logs - fade_log * past.fade_chance) * (1 - past.drop_chance)
    # A past window says less of the clear level, the less sure it is what happened there. Each of these is a variance.
    unsure_of_fade = fade_log**2 * past.fade_chance * (1 - past.fade_chance)
    unsure_of_depth = _DEPTH_DOUBT * fade_log**2 * past.fade_chance * distrust
    blur = (
        unsure_of_fade
        + unsure_of_depth
        + _DROP_BLUR * past.drop_chance**2
        + np.where(past.compared, 0.0, _SAYS_NOTHING)
    )
    stated = Stated(size=error.capacity, correlation=error.capacity_correlation, response=0, usual_drift=prior.drift)
    learnt = regress(errors[None], np.zeros((1, len(errors))), blur, np.zeros(1), len(forecast), stated, distrust)
    # A later period will be decided with fresher knowledge than there is now, so it gets this period's doubt.
    deviation = np.sqrt(learnt.variance[0, np.arange(len(forecast)) % view.scenario.windows])
    median = prior.clear_factor * forecast * np.exp(learnt.mean[0] - error.capacity**2 / 2)
    if not view.window:  # doubt about the model widens the distribution, but is no reason to expect more
        median *= np.exp((error.capacity**2 - deviation**2) / 2)
    return median, deviation


def _log_normal(median: Array, deviation: Array, chance: Array, count: int) -> CapacityBeliefs:
    """One case of each window, which has this ``chance``, as ``count`` equally likely levels."""
    scores, left_out = _normal_points(count)
    within_level = deviation[:, None] * left_out
    levels = median[:, None] * np.exp(deviation[:, None] * scores + within_level**2 / 2)
    chances = np.repeat(chance[:, None] / count, count, axis=1)
    return CapacityBeliefs(levels=levels, chances=chances, spreads=levels * within_level)


@cache
def _normal_points(count: int) -> tuple[Array, float]:
    """Equally likely points that stand for a standard normal, and the standard deviation that they leave out.

    They are drawn in by a tenth, so that what is left out always smooths the steps between them.
    """
    points = 0.9 * np.array([NormalDist().inv_cdf((n + 0.5) / count) for n in range(count)])
    return points, float(np.sqrt(1 - points.var()))


def _is_flat(view: MarketView) -> bool:
    """Whether the forecast is one level, and follows no daily cycle. The past is then best compared with that level."""
    ahead = view.scenario.capacity if view.outlook is None else np.r_[view.scenario.capacity, view.outlook.capacity]
    return bool((ahead == ahead[0]).all())


def _classify(logs: Array, error: ForecastError, distrust: float) -> Array:
    """(2, past) By Bayes's rule, the chance that each past window was in a fade, and that it was in a drop."""
    if not len(logs):
        return np.zeros((2, 0))
    # If the model is wrong, clear windows lie around a level of their own. Fades only ever lower the median, so a
    # slightly higher quantile stands for it. It is believed as windows add up.
    evidence = (distrust * len(logs)) ** 2
    level = float(np.sort(logs)[int(0.6 * len(logs))]) * evidence / (evidence + 1)
    variance = error.capacity**2 + distrust * _USUAL_DRIFT**2 + 1e-6

    def density(centre: float) -> Array:
        return np.asarray(np.exp(-0.5 * (logs - centre) ** 2 / variance) / np.sqrt(2 * np.pi * variance))

    clear = (1 - error.fade_share) * density(level)
    fade = error.fade_share * density(max(level + np.log1p(-error.fade_depth), np.log(_LEAST_RATIO)))
    # A drop may leave any share of the level, each as likely.
    drop = np.where(logs < level, distrust * _DROP_CHANCE * np.exp(logs - level) + 1e-12, 0.0)
    return np.asarray(np.stack([fade, drop]) / (clear + fade + drop + 1e-300))


def _chance_ahead(seen: Array, share: float, persistence: float, distrust: float, steps: np.ndarray) -> Array:
    """The chance in each coming window of a state that comes and goes as a Markov chain.

    ``seen`` has its chance in each past window. Its long-run ``share`` is learnt from those as far as it is distrusted.
    """
    if not len(seen):
        return np.full(len(steps), share)
    share += distrust * (float(seen.sum()) - share * len(seen)) / (len(seen) + _PRIOR_WINDOWS)
    return np.asarray(share + (seen[-1] - share) * persistence ** (steps + 1.0))

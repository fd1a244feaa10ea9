"""Paired bootstrap intervals for a ratio of sums over episodes, which covers means, differences and shares."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from satoran_env.core.arrays import Array

RISK = 0.05
_RESAMPLES = 4_000  # a judgement: 200 of them fall beyond a 95% interval
_MOST_BLOCKS = 200  # independent episodes are summed into this many blocks, which keeps the cost fixed


@dataclass(frozen=True)
class Estimate:
    value: float | None
    margin: float | None = None  # half the interval's width

    @property
    def interval(self) -> list[float] | None:
        return (
            None if self.value is None or self.margin is None else [self.value - self.margin, self.value + self.margin]
        )


def block_sums(series: Array, dependent: bool) -> Array:
    """Episodes, along the last axis, summed into blocks that count as independent samples.

    If episodes are ``dependent``, a block is a run of about the square root of their number.
    """
    episodes = series.shape[-1]
    blocks = min(math.isqrt(episodes) if dependent else episodes, _MOST_BLOCKS)
    return np.asarray(np.add.reduceat(series, np.arange(blocks) * episodes // blocks, axis=-1))


def ratio_and_residuals(values: Array, per: Array, less: Array | None) -> tuple[float, Array]:
    """The sum of ``values`` less ``less`` over the sum of ``per``, and what that ratio leaves of each episode."""
    paired = values.mean(axis=0) - (0.0 if less is None else less.mean(axis=0))
    ratio = float(paired.sum() / per.sum())
    residuals = paired - ratio * per
    residuals[np.abs(residuals) <= 1e-12 * np.abs(values).mean(axis=0)] = 0.0  # rounding, where episodes are identical
    return ratio, residuals


def estimate(values: Array, per: Array, *, less: Array | None = None, dependent: bool = False) -> Estimate:
    """The sum of ``values`` less ``less``, divided by the sum of ``per``, with a 95% interval.

    ``values`` and ``less`` are (members, episodes): several members are training seeds of one learner, and their spread
    widens the interval. ``per`` is (episodes,).
    """
    total = float(per.sum())
    if not total > 0:
        return Estimate(None)
    value, residuals = ratio_and_residuals(values, per, less)
    sizes = block_sums(per, dependent)
    if len(sizes) < 2:
        return Estimate(value)
    margins = [_margin(block_sums(residuals, dependent), sizes)]
    for members in (values, less):
        if members is not None and len(members) > 1:
            error = (members.sum(axis=1) / total).std(ddof=1) / math.sqrt(len(members))
            margins.append(float(stdtrit(len(members) - 1, 1 - RISK / 2)) * error)
    return Estimate(value, math.hypot(*margins))


def _margin(residuals: Array, sizes: Array) -> float:
    """The symmetric studentised bootstrap, never narrower than Student's interval.

    Plain percentile intervals miss too often at tens of episodes, and with only a few the bootstrap has too few
    distinct resamples to reach its own tail.
    """
    blocks = len(sizes)
    scale = float(np.abs(residuals).max())
    if scale == 0:
        return 0.0
    errors = residuals / scale
    weights = sizes / sizes.sum()
    sums = resamples(blocks) @ np.stack([errors, weights, errors**2, errors * weights, weights**2], axis=1)
    shift = np.divide(sums[:, 0], sums[:, 1], out=np.zeros(len(sums)), where=sums[:, 1] != 0)
    spread = sums[:, 2] - 2 * shift * sums[:, 3] + shift**2 * sums[:, 4]
    observed_spread = float(errors @ errors)
    correction = blocks / (blocks - 1)
    # A resample that misses a lone outlier has almost no spread, and would make the interval absurdly wide.
    pivots = np.abs(sums[:, 0]) / np.sqrt(correction * np.maximum(spread, observed_spread / 9))
    critical = max(float(stdtrit(blocks - 1, 1 - RISK / 2)), float(np.quantile(pivots, 1 - RISK)))
    return critical * scale * math.sqrt(correction * observed_spread) / float(sizes.sum())


@lru_cache(maxsize=8)
def resamples(blocks: int) -> Array:
    """(resamples, blocks) How often each block is drawn. Fixed, so that the same results give the same intervals."""
    drawn = (
        np.random.default_rng(0).integers(blocks, size=(_RESAMPLES, blocks)) + blocks * np.arange(_RESAMPLES)[:, None]
    )
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(np.float64)

"""Paired bootstrap intervals for a ratio of sums over episodes, which covers means, differences and shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from satoran_env.core.arrays import Array

RISK = 0.05
_RESAMPLES = 4_000  # a judgement: 200 of them fall beyond a 95% interval
_MOST_BLOCKS = 200  # independent episodes are summed into this many blocks, which keeps the cost fixed
_LEAST_REST = 0.1  # of a record, beside its largest block; a judgement
_FEWEST_AMONG_OTHERS = 5  # blocks; chosen in the simulation of tests/harness/standings/test_records.py


@dataclass(frozen=True)
class Estimate:
    value: float | None
    margin: float | None = None  # half the interval's width

    @property
    def interval(self) -> list[float] | None:
        return (
            None if self.value is None or self.margin is None else [self.value - self.margin, self.value + self.margin]
        )


def block_sums(series: Array, dependent: bool, *, among_others: bool = False) -> Array:
    """Episodes, along the last axis, summed into blocks that count as independent samples.

    If episodes are ``dependent``, a block is a run of about the square root of their number. A short record
    ``among_others`` is cut finer, since an error from two blocks is so unsure that it would hide what they all show.
    """
    episodes = series.shape[-1]
    blocks = min(math.isqrt(episodes) if dependent else episodes, _MOST_BLOCKS)
    if among_others and blocks > 1:
        blocks = max(blocks, min(episodes, _FEWEST_AMONG_OTHERS))
    return np.asarray(np.add.reduceat(series, np.arange(blocks) * episodes // blocks, axis=-1))


def ratio_and_residuals(values: Array, per: Array, less: Array | None) -> tuple[float, Array]:
    """The sum of ``values`` less ``less`` over the sum of ``per``, and what that ratio leaves of each episode."""
    paired = values.mean(axis=0) - (0.0 if less is None else less.mean(axis=0))
    ratio = float(paired.sum() / per.sum())
    residuals = paired - ratio * per
    residuals[np.abs(residuals) <= 1e-12 * np.abs(values).mean(axis=0)] = 0.0  # rounding, where episodes are identical
    return ratio, residuals


class Spread(NamedTuple):
    """How far the episodes leave a ratio in doubt."""

    error: float  # the standard error
    degrees: float  # of freedom
    skew: float
    pull: float  # how far parts that are too short to show their own error take the ratio away from zero


def spread_of(ratio: float, residuals: Array, per: Array, parts: Sequence[int], dependent: bool) -> Spread | None:
    """None if no part has two blocks. ``parts`` are the lengths of independent runs of episodes, such as records.

    Each part is measured around its own ratio, since a lasting difference between two records is no noise.
    """
    total = float(per.sum())
    edges = np.cumsum(parts)[:-1]
    variances, degrees, cubes, of_one_episode, short = [], [], [], [], []
    for errors, sizes in zip(np.split(residuals / total, edges), np.split(per / total, edges), strict=True):
        if not (weight := float(sizes.sum())) > 0:
            continue
        blocks = block_sums(errors - errors.sum() * sizes / weight, dependent, among_others=len(parts) > 1)
        if len(blocks) < 2:
            short.append((weight, float(errors.sum())))
            continue
        if len(parts) > 1:  # the jackknife, since a block that holds most of a ratio leaves hardly any residual
            others = 1 - block_sums(sizes, dependent, among_others=True) / weight
            blocks *= (1 - 1 / len(blocks)) / np.maximum(others, _LEAST_REST)
        variances.append(float(blocks @ blocks) * len(blocks) / (len(blocks) - 1))
        degrees.append(len(blocks) - 1)
        cubes.append(float(np.sum(blocks**3)) * (len(blocks) / (len(blocks) - 1)) ** 1.5)
        of_one_episode.append(variances[-1] * len(errors) / weight**2)
    if not variances:
        return None
    # A short part is taken to be as noisy as one episode of the others.
    borrowed = np.multiply(of_one_episode, degrees) / sum(degrees) * sum(weight**2 for weight, _ in short)
    pull = sum(error for _, error in short) / (1 - sum(weight for weight, _ in short))
    pull = max(pull * math.copysign(1, ratio), 0.0)
    if not (variance := sum(variances) + float(borrowed.sum())) > 0:
        return Spread(0.0, sum(degrees), 0.0, pull)
    shares = (variances + borrowed) / variance
    satterthwaite = 1 / float(np.sum(shares**2 / degrees))
    return Spread(math.sqrt(variance), satterthwaite, sum(cubes) / variance / math.sqrt(variance), pull)


def estimate(
    values: Array, per: Array, *, less: Array | None = None, dependent: bool = False, parts: Sequence[int] = ()
) -> Estimate:
    """The sum of ``values`` less ``less``, divided by the sum of ``per``, with a 95% interval.

    ``values`` and ``less`` are (members, episodes): several members are training seeds of one learner, and their spread
    widens the interval. ``per`` is (episodes,). ``parts`` is as for ``spread_of``.
    """
    total = float(per.sum())
    if not total > 0:
        return Estimate(None)
    value, residuals = ratio_and_residuals(values, per, less)
    if (spread := spread_of(value, residuals, per, parts, dependent)) is None:
        return Estimate(value)
    if len(parts) > 1:
        margins = [spread.pull + float(stdtrit(spread.degrees, 1 - RISK / 2)) * spread.error]
    else:
        margins = [_margin(block_sums(residuals, dependent), block_sums(per, dependent))]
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

"""Paired bootstrap intervals for a ratio of sums over episodes, which covers means, differences and shares."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from satoran_env.market.model import Array

_RESAMPLES = 4_000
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

    def verdict(self, negligible: float) -> str:
        """For a difference. Anything under ``negligible`` is rounding, even if it is the same in every episode."""
        if self.value is None or self.margin is None:
            return "not defined"
        if abs(self.value) <= self.margin + negligible:
            return "indistinguishable"
        return "better" if self.value > 0 else "worse"


def estimate(
    values: Array, per: Array, *, less: Array | None = None, dependent: bool = False, risk: float = 0.05
) -> Estimate:
    """The sum of ``values`` less ``less``, divided by the sum of ``per``, with an interval that misses with ``risk``.

    ``values`` and ``less`` are (members, episodes): several members are training seeds of one learner, and their spread
    widens the interval. ``per`` is (episodes,). If episodes are ``dependent``, runs of about the square root of their
    number are resampled whole.
    """
    total = float(per.sum())
    if not total > 0:
        return Estimate(None)
    paired = values.mean(axis=0) - (0.0 if less is None else less.mean(axis=0))
    value = float(paired.sum() / total)
    blocks = min(math.isqrt(len(per)) if dependent else len(per), _MOST_BLOCKS)
    if blocks < 2:
        return Estimate(value)
    starts = np.arange(blocks) * len(per) // blocks
    residuals = paired - value * per
    residuals[np.abs(residuals) <= 1e-12 * np.abs(values).mean(axis=0)] = 0.0  # rounding, where episodes are identical
    margins = [_margin(np.add.reduceat(residuals, starts), np.add.reduceat(per, starts), risk)]
    for members in (values, less):
        if members is not None and len(members) > 1:
            error = (members.sum(axis=1) / total).std(ddof=1) / math.sqrt(len(members))
            margins.append(float(stdtrit(len(members) - 1, 1 - risk / 2)) * error)
    return Estimate(value, math.hypot(*margins))


def _margin(residuals: Array, sizes: Array, risk: float) -> float:
    """The symmetric studentised bootstrap, never narrower than Student's interval.

    Plain percentile intervals miss too often at tens of episodes, and with only a few the bootstrap has too few
    distinct resamples to reach its own tail.
    """
    blocks, scale = len(sizes), float(np.abs(residuals).max())
    if scale == 0:
        return 0.0
    errors, weights = residuals / scale, sizes / sizes.sum()
    sums = _resamples(blocks) @ np.stack([errors, weights, errors**2, errors * weights, weights**2], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.nan_to_num(sums[:, 0] / sums[:, 1])
    spread, own = sums[:, 2] - 2 * shift * sums[:, 3] + shift**2 * sums[:, 4], float(errors @ errors)
    correction = blocks / (blocks - 1)
    # A resample that misses a lone outlier has almost no spread, and would make the interval absurdly wide.
    pivots = np.abs(sums[:, 0]) / np.sqrt(correction * np.maximum(spread, own / 9))
    critical = max(float(stdtrit(blocks - 1, 1 - risk / 2)), float(np.quantile(pivots, 1 - risk)))
    return critical * scale * math.sqrt(correction * own) / float(sizes.sum())


@lru_cache(maxsize=4)
def _resamples(blocks: int) -> Array:
    """(resamples, blocks) How often each block is drawn. Fixed, so that the same results give the same intervals."""
    drawn = (
        np.random.default_rng(0).integers(blocks, size=(_RESAMPLES, blocks)) + blocks * np.arange(_RESAMPLES)[:, None]
    )
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(np.float64)

"""Demand's deviation from its mean, in units of ``demand_std``: the paper's normal curve, or one with a heavy tail."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from satoran_env.core.arrays import Array

TAIL_SHARE = 0.1  # of all deviations lie above a tail's threshold
KNEE = NormalDist().inv_cdf(1 - TAIL_SHARE)  # where a standard normal curve's top tenth starts
KNEE_LOSS = NormalDist().pdf(KNEE) - KNEE * TAIL_SHARE  # its mean excess over that
LEAST_SHAPE = 1e-9  # stands for zero, the exponential tail, whose formulas are the limit of the others


@dataclass(frozen=True, kw_only=True)
class Tail:
    """A heavy tail for a class's demand: the top tenth of its deviations is a threshold plus a Pareto excess.

    The rest is the lower nine tenths of a normal curve, stretched so that the mean deviation stays zero.

    Attributes:
        threshold: Where the top tenth starts, in units of ``demand_std``.
        scale: The generalised Pareto distribution's scale, in the same units.
        shape: Its shape, from 0 to 0.9. A shape of 0 is an exponential tail, and a larger one is heavier.
    """

    threshold: float
    scale: float
    shape: float

    @property
    def stretch(self) -> float:
        """The standard deviation of the normal curve that lies below the threshold."""
        return (self.threshold + TAIL_SHARE * self.scale / (1 - self.shape)) / (KNEE + KNEE_LOSS)


def margin_for(tail: Tail | None, target: float) -> float:
    """The deviation that is exceeded with this probability."""
    score = -NormalDist().inv_cdf(target)
    return score if tail is None else float(from_normal(tail, np.array(score)))


def from_normal(tail: Tail | None, scores: Array) -> Array:
    """The deviations that have the same ranks as these standard normal scores."""
    if tail is None:
        return scores
    from scipy.special import log_ndtr  # slow to import, and the solvers have their own

    shape = max(tail.shape, LEAST_SHAPE)
    rarity = math.log(TAIL_SHARE) - log_ndtr(-scores)
    excess = tail.scale * np.expm1(shape * rarity) / shape
    return np.asarray(tail.threshold + np.where(scores > KNEE, excess, tail.stretch * (scores - KNEE)))


def exceedance(tail: Tail | None, slack: Array) -> tuple[Array, Array]:
    """The chance that a deviation exceeds ``slack``, and the mean amount by which it does, counting the rest as 0."""
    if tail is None:
        return _normal(slack)
    shape = max(tail.shape, LEAST_SHAPE)
    excess = np.maximum(slack - tail.threshold, 0.0)
    tail_chance = TAIL_SHARE * np.exp(-np.log1p(shape * excess / tail.scale) / shape)
    tail_loss = tail_chance * (tail.scale + shape * excess) / (1 - shape)
    below = np.minimum(slack - tail.threshold, 0.0) / tail.stretch
    body_chance, body_loss = _normal(KNEE + below)
    return np.where(below < 0, body_chance, tail_chance), tail_loss + tail.stretch * (body_loss - KNEE_LOSS)


def _normal(scores: Array) -> tuple[Array, Array]:
    from scipy.special import ndtr

    chance = ndtr(-scores)
    return chance, np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi) - scores * chance

"""Is one strategy better than another? A paired t-test that allows for skew, and Holm's correction for many of them.

The test is in closed form because a bootstrap cannot resolve the small tail areas that a large field needs.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from scipy.optimize import brentq
from scipy.special import exprel, ndtri, stdtrit

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.statistics import RISK, ratio_and_residuals, spread_of

LEAST_P = 1e-12  # no model of the episodes is good enough to tell smaller values apart
# A sample understates its skew just when that misleads most. This weight holds false verdicts near 5% on exponential
# differences, as tests/harness/standings/test_verdicts.py shows.
_SKEW_WEIGHT = 1.1
_MOST_WIDENING = 3.0  # a judgement, so that one outlier cannot hide any lead, however large


@dataclass(frozen=True)
class Doubt:
    """One source of error in an estimate: the episodes, or the seeds of a pool."""

    error: float  # the standard error
    degrees: float  # of freedom
    skew: float = 0.0  # of the estimate, not of one sample

    def reach(self, risk: float, side: float) -> float:
        """How far above (``side`` 1) or below (-1) the estimate a two-sided interval extends.

        A sample that misses the rare values of a long tail has a mean too far the other way, and too small a spread.
        So the interval reaches further into that tail, and on the other side it is Student's.

        If the error grows by ``tail`` for each unit that the mean moves that way, then z errors reach
        (exp(tail * z) - 1) / tail of them. That is z times ``exprel(tail * z)``, where z is the normal quantile.
        """
        tail = _SKEW_WEIGHT * max(side * self.skew, 0.0)
        normal_quantile = -ndtri(risk / 2)
        widening = min(float(exprel(tail * normal_quantile)), _MOST_WIDENING)
        return -float(stdtrit(self.degrees, risk / 2)) * self.error * widening


@dataclass(frozen=True)
class Difference:
    value: float
    doubts: Sequence[Doubt]  # none if one sample leaves the error unknown
    negligible: float = 0.0  # a difference this small is rounding, even if it is the same in every episode
    bias: float = 0.0  # the most that the value may be off on average

    def interval(self, risk: float = RISK) -> list[float] | None:
        return [self.value + side * self._reach(risk, side) for side in (-1, 1)] if self.doubts else None

    @property
    def p_value(self) -> float | None:
        """The least risk at which the interval leaves out zero."""
        if not self.doubts:
            return None

        def lead(log_risk: float) -> float:
            return abs(self.value) - self.negligible - self._reach(math.exp(log_risk), -math.copysign(1, self.value))

        if lead(0.0) <= 0:
            return 1.0
        least = math.log(LEAST_P)
        return LEAST_P if lead(least) >= 0 else math.exp(brentq(lead, least, 0.0, xtol=1e-8))

    def _reach(self, risk: float, side: float) -> float:
        return self.bias + math.hypot(*(doubt.reach(risk, side) for doubt in self.doubts))


def paired_difference(
    first: Array, second: Array, per: Array, *, dependent: bool, negligible: float, parts: Sequence[int] = ()
) -> Difference:
    """The sum of ``first`` less that of ``second``, over the sum of ``per``.

    Both are (members, episodes), and hold rewards. ``per`` is (episodes,), and ``parts`` is as for ``spread_of``.
    """
    value, residuals = ratio_and_residuals(first, per, second)
    if (spread := spread_of(value, residuals, per, parts, dependent)) is None:
        return Difference(value, [])
    episodes = Doubt(spread.error, spread.degrees, spread.skew)
    seeds = [doubt for members in (first, second) for doubt in seed_doubts(members.sum(axis=1) / per.sum())]
    return Difference(value, [episodes, *seeds], negligible, spread.pull)


def seed_doubts(means: Array) -> list[Doubt]:
    """From the spread between a pool's members, if it has several."""
    return [Doubt(float(means.std(ddof=1)) / math.sqrt(len(means)), len(means) - 1)] if len(means) > 1 else []


def judge(differences: Sequence[Difference]) -> list[tuple[str, float | None]]:
    """Each verdict with its p-value, adjusted by Holm's step-down so that all the verdicts hold together."""
    p_values = [difference.p_value for difference in differences]
    ordered = sorted((p, n) for n, p in enumerate(p_values) if p is not None)
    verdicts: list[tuple[str, float | None]] = [("not defined", None)] * len(differences)
    adjusted = 0.0
    for passed, (p, n) in enumerate(ordered):
        adjusted = min(max(adjusted, p * (len(ordered) - passed)), 1.0)
        direction = "better" if differences[n].value > 0 else "worse"
        verdicts[n] = (direction if adjusted < RISK else "indistinguishable", adjusted)
    return verdicts


def judge_rows(leads: Mapping[str, Difference], yardsticks: Collection[str]) -> dict[str, tuple[str, float | None]]:
    """Verdicts by name. Yardsticks are judged apart, so that entering one changes no strategy's verdict."""
    verdicts: dict[str, tuple[str, float | None]] = {}
    for apart in (False, True):
        names = [name for name in leads if (name in yardsticks) == apart]
        verdicts.update(zip(names, judge([leads[name] for name in names]), strict=True))
    return verdicts

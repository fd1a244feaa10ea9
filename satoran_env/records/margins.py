"""How far a forecast must be moved to cover what then happens, going by its own past misses."""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.traffic import SPREAD_POWERS

_LEAST_EXCEEDING = 10  # samples above a quantile, with fewer than which the powers cannot be told apart; a judgement
_OVER_THE_WORST = 2.0  # a judgement of the most that a margin may be, as a multiple of the worst miss so far
_TAIL_SHARE = 0.1  # of the misses, the highest, from which a rarer one is extrapolated
_QUIET = 0.25  # of the mean forecast: a judgement of where misses stop shrinking with the forecast


@dataclass(frozen=True)
class Margin:
    """A margin that grows as a power of its forecast."""

    factor: float = 0.0
    power: float = 0.0
    quiet: float = 1.0  # a forecast under this counts as this
    worst: float = 0.0  # the worst miss so far
    highest: float = 1.0  # the highest forecast so far

    @classmethod
    def fitted(cls, forecasts: Array, misses: Array, risk: float) -> "Margin":
        """The margin that a miss exceeds with the chance ``risk``; none if there have been no misses to go by.

        It takes the power that would have served best so far. That is judged by the pinball loss, which is least for
        the true quantile.

        Args:
            forecasts: (past,) What was expected at the time of each past sample.
            misses: (past,) By how much the sample was worse than that.
            risk: A share from 0 to 1.
        """
        if not len(misses):
            return cls()
        quiet = _QUIET * forecasts.mean() or 1.0
        judged_risk = max(risk, min(_LEAST_EXCEEDING / len(misses), 0.5))

        def loss(power: float) -> float:
            scales = np.maximum(forecasts, quiet) ** power
            excess = misses - _upper_quantile(misses / scales, judged_risk) * scales
            return float(np.where(excess > 0, (1 - judged_risk) * excess, -judged_risk * excess).mean())

        # Powers whose losses one sample could reorder are blended, so that no one sample decides between them.
        losses = np.array([loss(power) for power in SPREAD_POWERS])
        one_sample = 2 * losses.min() / (judged_risk * len(misses))
        weights = np.exp((losses.min() - losses) / one_sample) if one_sample else losses == 0
        power = float(np.average(SPREAD_POWERS, weights=weights))
        factor = _upper_quantile(misses / np.maximum(forecasts, quiet) ** power, risk)
        worst = max(_upper_quantile(misses, min(risk, 1 / (len(misses) + 1))), 0.0)
        return cls(factor, power, quiet, worst, max(forecasts.max(), quiet))

    def over(self, coming: Array) -> Array:
        """The margins over these forecasts."""
        # A miss at a quiet time can be a large multiple of its forecast, which says little of a busy time.
        most = _OVER_THE_WORST * self.worst * max(coming.max() / self.highest, 1.0)
        return np.asarray(np.minimum(self.factor * self.scales(coming), most))

    def scales(self, forecasts: Array) -> Array:
        """How misses grow with their forecasts."""
        return np.asarray(np.maximum(forecasts, self.quiet) ** self.power)


def _upper_quantile(values: Array, risk: float) -> float:
    """What one more value like these would exceed with the chance ``risk``.

    Of n values, the kth highest is exceeded with the chance k / (n + 1). Beyond the highest, the tail is taken to fall
    exponentially, at the rate of the top tenth. One value must not decide the answer, so the highest counts as no
    farther above the second than that is above the top tenth's start.
    """
    ordered = np.sort(values)[::-1]
    top = ordered[: math.ceil(_TAIL_SHARE * len(ordered)) + 1]
    if len(top) > 2:
        top[0] = min(top[0], 2 * top[1] - top[-1])
    rank = risk * (len(ordered) + 1)
    if rank >= 1:
        return float(np.interp(rank, np.arange(1, len(ordered) + 1), ordered))
    mean_excess = (top - top[-1]).sum() / max(len(top) - 1, 1)
    highest = max(top[0], top[:2].min() + mean_excess * math.log(2))  # as the second would have it
    return float(highest - mean_excess * math.log(rank))

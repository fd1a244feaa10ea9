"""The margin on a figure that would have kept a share of past SLAs, and how far that can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array

# These are judgements.
LEAST_PERIODS = 4  # from which a margin is worth trying on the next
_BEYOND_HELP = 10.0  # a ratio that only a tenant has which was idle, and then started
_RESAMPLES = 400
_TAIL = 0.025


@dataclass(frozen=True)
class PastRatios:
    """One way of using the link."""

    by_period: list[Array]  # the oldest first, with a ratio for each SLA

    @property
    def all(self) -> Array:
        return np.concatenate([np.empty(0), *self.by_period])

    @property
    def beyond_help(self) -> int:
        return int((self.all > _BEYOND_HELP).sum())

    def without(self, period: int) -> "PastRatios":
        return PastRatios(self.by_period[:period] + self.by_period[period + 1 :])

    def margin(self, keep: float | None) -> float:
        """With no share to keep, there is none."""
        return 1.0 if keep is None else _margin(self.all, keep)

    def interval(self, keep: float) -> tuple[float, float | None]:
        """The margin's, at 95%. It has no upper end if even the worst SLA so far may well lie under the true one.

        A period's tenants fail together, so periods are resampled. It is never narrower than for independent SLAs.
        """
        from scipy.stats import binom  # slow to import

        draws = np.random.default_rng(0).integers(len(self.by_period), size=(_RESAMPLES, len(self.by_period)))
        margins = [_margin(np.concatenate([self.by_period[n] for n in draw]), keep) for draw in draws]
        ordered = np.sort(self.all.clip(1e-6, None))
        under = np.cumsum(binom.pmf(np.arange(len(ordered)), len(ordered), keep))  # that each lies above the true one
        ends = [*np.quantile(margins, [_TAIL, 1 - _TAIL]), self.margin(keep)]
        low = min(*ends, ordered[max(int(np.searchsorted(under, _TAIL)) - 1, 0)])
        highest = np.searchsorted(under, 1 - _TAIL)
        if highest == len(ordered) or ordered[highest] > _BEYOND_HELP:
            return float(low), None
        return float(low), float(max(*ends, ordered[highest]))

    def unseen_periods(self, keep: float | None) -> range:
        return range(0 if keep is None else LEAST_PERIODS, len(self.by_period))

    def kept_unseen(self, keep: float | None) -> float | None:
        """The share of SLAs that held in each period, under the margin of the periods before it alone."""
        held = [
            self.by_period[n] <= PastRatios(self.by_period[:n]).margin(keep) * (1 + 1e-9)
            for n in self.unseen_periods(keep)
        ]
        return float(np.concatenate(held).mean()) if held else None

    def is_too_short(self, keep: float) -> bool:
        return len(self.by_period) <= LEAST_PERIODS or _allowed_losses(len(self.all), keep) < 0


def _allowed_losses(count: int, keep: float) -> int:
    """Of so many past SLAs, if one more of their kind is to hold with the chance ``keep``."""
    return count - math.ceil((count + 1) * keep - 1e-9)


def _margin(ratios: Array, keep: float) -> float:
    """SLAs that are beyond help use up at most half of the losses, so that they do not set the margin for all."""
    losses = max(_allowed_losses(len(ratios), keep), 0)
    others = np.sort(ratios[ratios <= _BEYOND_HELP])
    if not len(others):
        return _BEYOND_HELP
    losses = max(losses - (len(ratios) - len(others)), losses // 2)
    return max(float(others[max(len(others) - 1 - losses, 0)]), 1e-6)

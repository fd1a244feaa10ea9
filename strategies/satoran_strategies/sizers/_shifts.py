"""Bring each tenant's past to its present level, so that a forecast forgets a lasting rise or fall at once."""

import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats, hours_of, mean_of, recent, windows_in

# These were chosen on generated traffic. A fall is believed later, since a wrong belief in one breaks the SLA.
_LEAST_RISE = 1.5  # as a factor
_LEAST_FALL = 2.0
_RISE_HOURS = 3
_FALL_HOURS = 6
_RARELY = 0.02  # the share of the other windows that may lie at a new level
_MOSTLY = 0.75  # the share of a shift's windows that must
_MOST_OUTAGES = 4  # in four weeks. A tenant that stops more often has that habit


class PresentLevel:
    """The last four weeks, as they would have been at today's level and with no outage.

    Attributes:
        samples: (tenants, windows, most)
        times: (windows,)
        steady: (tenants,) Whose windows never lack traffic, except in an outage.
    """

    def __init__(self, view: SizingView) -> None:
        samples, self.times = recent(28, view)
        means = mean_of(samples)
        stops = np.diff(means == 0, prepend=False) & (means == 0)
        self.steady = (stops.sum(axis=1) <= _MOST_OUTAGES) & ((means == 0).mean(axis=1) < 0.25)
        self._rise_windows = max(windows_in(_RISE_HOURS / 24, view), 2)
        self._fall_windows = max(windows_in(_FALL_HOURS / 24, view), 2)

        levels = _levels(means)
        hours = hours_of(self.times)
        self._profile = _by_hour(levels, hours)
        moves = np.zeros(levels.shape)
        for tenant_moves, residuals in zip(moves, levels - self._profile[:, hours], strict=True):
            known = np.isfinite(residuals)
            tenant_moves[known] = self._moves(residuals[known])
        self._profile = _by_hour(levels + moves, hours)
        outage = self.steady[:, None] & (means == 0)
        self.samples = np.where(outage[..., None], np.nan, samples * np.exp(moves)[..., None])

    def may_have_shifted(self, view: SizingView) -> bool:
        """Whether some tenant's latest windows all lie far from this level."""
        samples, times = recent(_FALL_HOURS / 24, view)
        residuals = _levels(mean_of(samples)) - self._profile[:, hours_of(times)]
        risen = residuals[:, -self._rise_windows :].min(axis=1) > np.log(_LEAST_RISE)
        return bool((risen | (residuals.max(axis=1) < -np.log(_LEAST_FALL))).any())

    def _moves(self, residuals: Floats) -> Floats:
        """What to add to each logarithm. The series is cut at its clearest shift, and then each part again."""
        count = len(residuals)
        places = np.arange(self._rise_windows, count - self._rise_windows + 1)
        if not len(places):
            return np.zeros(count)
        sums = np.cumsum(residuals - residuals.mean())[places - 1]
        place = int(places[np.argmax(sums**2 / (places * (count - places)))])
        if not self._is_a_shift(residuals[:place], residuals[place:]):
            return np.zeros(count)
        earlier, later = (self._moves(part) for part in (residuals[:place], residuals[place:]))
        step = np.median(residuals[place:] + later) - np.median(residuals[:place] + earlier)
        return np.concatenate([earlier + step, later])

    def _is_a_shift(self, before: Floats, after: Floats) -> bool:
        step = float(np.median(after) - np.median(before))
        if not (step > np.log(_LEAST_RISE) or (step < -np.log(_LEAST_FALL) and len(after) >= self._fall_windows)):
            return False
        # The shorter part must lie where the longer one hardly ever does. A weekend or a habit of bursts does not.
        shorter, longer = (after, before) if len(after) < len(before) else (before, after)
        side = np.sign(np.median(shorter) - np.median(longer))
        return bool(np.mean(side * shorter > np.quantile(side * longer, 1 - _RARELY)) >= _MOSTLY)


def _levels(means: Floats) -> Floats:
    return np.log(np.where(means > 0, means, np.nan))


def _by_hour(levels: Floats, hours: np.ndarray) -> Floats:
    """(tenants, 24) The mean at each hour of the day; NaN where there is none."""
    members = np.eye(24)[hours]
    counts = np.isfinite(levels) @ members
    return np.asarray(np.nan_to_num(levels) @ members / np.where(counts > 0, counts, np.nan))

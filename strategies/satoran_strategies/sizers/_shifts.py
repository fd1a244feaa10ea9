"""Bring each tenant's past to its present level, so that a forecast forgets a lasting rise or fall at once."""

from typing import Self

import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats, Mask, hours_of, mean_of, recent, windows_in

# These were chosen on generated traffic. A shift is a factor, and the hours for which it must have lasted. A fall is
# believed later than a rise, since a wrong belief in one breaks the SLA.
_SHIFTS = ((2.5, 3), (1.5, 6), (1 / 3, 6), (1 / 1.6, 18))
_RARELY = 0.02  # the share of the other windows that may lie at a new level
_MOSTLY = 0.75  # the share of a shift's windows that must
# An hour that usually has less than this share of the mean shows no shift, since ratios near zero are wild. The
# public LTE cells showed the need for that.
_QUIET = 0.3
_MOST_OUTAGES = 3  # in four weeks. A tenant that stops more often, as at each weekend, has that habit


class PresentLevel:
    """The last four weeks, as they would have been at today's level and with no outage.

    Attributes:
        samples: (tenants, windows, most)
        times: (windows,)
        steady: (tenants,) Whose windows never lack traffic, except in an outage.
    """

    def __init__(self, view: SizingView, tenants: Mask) -> None:
        """It holds only these ``tenants``."""
        samples, self.times = recent(28, view)
        samples = samples[tenants]
        means = mean_of(samples)
        stops = np.diff(means == 0, prepend=False) & (means == 0)
        self.steady = (stops.sum(axis=1) <= _MOST_OUTAGES) & ((means == 0).mean(axis=1) < 0.5)
        self._shifts = [(np.log(factor), max(windows_in(hours / 24, view), 2)) for factor, hours in _SHIFTS]

        levels = _levels(means)
        hours = hours_of(self.times)
        self._profile = _by_hour(levels, hours)
        usual = np.exp(self._profile)
        self._profile[usual < _QUIET * mean_of(usual)[:, None]] = np.nan
        moves = np.zeros(levels.shape)
        for tenant_moves, residuals in zip(moves, levels - self._profile[:, hours], strict=True):
            if (known := np.isfinite(residuals)).any():
                tenant_moves[:] = self._moves(residuals[known])[np.maximum(np.cumsum(known) - 1, 0)]
        self._profile = np.where(np.isnan(self._profile), np.nan, _by_hour(levels + moves, hours))
        residuals = np.nan_to_num(levels + moves - self._profile[:, hours])
        self._rare = np.quantile(residuals, [_RARELY, 1 - _RARELY], axis=1)[..., None]
        outage = self.steady[:, None] & (means == 0)
        self.samples = np.where(outage[..., None], np.nan, samples * np.exp(moves)[..., None])

    def adopt(self, fresh: Self, tenants: Mask) -> None:
        """From now on, look for these tenants' shifts from their ``fresh`` level."""
        self._profile[tenants] = fresh._profile
        self._rare[:, tenants] = fresh._rare

    def may_have_shifted(self, view: SizingView) -> Mask:
        """(tenants,) Those whose latest windows lie far from this level."""
        past = view.samples.shape[1]
        latest = slice(max(past - max(windows for _, windows in self._shifts), 0), past)
        residuals = _levels(mean_of(view.samples[:, latest])) - self._profile[:, hours_of(view.times[latest])]
        is_rare = (residuals < self._rare[0]) | (residuals > self._rare[1])
        shifted = np.zeros(len(residuals), dtype=bool)
        for least, windows in self._shifts:
            shifted |= (is_rare & (residuals / least > 1))[:, -windows:].mean(axis=1) >= _MOSTLY
        return shifted

    def _moves(self, residuals: Floats) -> Floats:
        """What to add to each logarithm. The series is cut at its clearest shift, and then each part again."""
        count = len(residuals)
        shortest = min(windows for _, windows in self._shifts)
        places = np.arange(shortest, count - shortest + 1)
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
        if not any(step / least > 1 and len(after) >= windows for least, windows in self._shifts):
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

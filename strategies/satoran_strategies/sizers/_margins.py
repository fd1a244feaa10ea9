"""A margin over the forecast at each chance of a miss, as a weighted sum of what a planner would look at.

A fit's own errors understate the rare ones. Recent peaks say more of those, since a burst or an old level may return.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats, recent, windows_in

RISKS = np.append([0.9, 0.7], np.geomspace(0.5, 2e-5, 26))  # the chances of a miss that are weighed
MEDIAN = 2  # its place among those
ANCHORS = np.array([5, 9, 13, 17])  # the places that have weights of their own: about 15%, 3%, 0.6% and 0.1%

# benchmarks/tune_balancing.py fitted these to generated traffic, for reserves of an hour and of a day. A row is an
# anchor, and the columns are in the order of ``Clues.terms``.
_HOURLY = [
    [0.86, 0.0, 0.18, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.89, 0.0, 0.16, 0.01, 0.0, 0.0, 0.03, 0.01, 0.0],
    [0.79, 0.02, 0.33, 0.02, 0.02, 0.0, 0.16, 0.01, 0.0],
    [0.7, 0.22, 0.52, 0.02, 0.0, 0.0, 0.1, 0.06, 0.0],
]
_DAILY = [
    [0.99, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.01, 0.0],
    [0.93, 0.0, 0.0, 0.03, 0.0, 0.0, 0.07, 0.03, 0.0],
    [0.77, 0.09, 0.0, 0.04, 0.0, 0.0, 0.19, 0.07, 0.0],
    [0.71, 0.27, 0.0, 0.01, 0.0, 0.0, 0.21, 0.26, 0.0],
]


class Clues(NamedTuple):
    """All are in the capacity's unit."""

    forecast: Floats  # (tenants, ahead, risks) by the regression and its errors
    flat: Floats  # (tenants, risks) by the last four weeks, at any hour
    peaks: Floats  # (tenants, ahead, 5)
    mean: Floats  # (tenants,) of those weeks

    def terms(self, risk: int) -> Floats:
        """(tenants, ahead, 9) For the risk at this place."""
        median = self.forecast[..., MEDIAN, None]
        margins = self.forecast[..., risk, None] - median, np.maximum(self.flat[:, None, risk, None] - median, 0.0)
        return np.concatenate([*margins, self._common], axis=-1)

    @property
    def _common(self) -> Floats:
        median = self.forecast[..., MEDIAN, None]
        mean = np.broadcast_to(self.mean[:, None, None], median.shape)
        return np.concatenate([np.maximum(self.peaks - median, 0.0), median, mean], axis=-1)

    def reserves(self, at_anchors: Floats) -> Floats:
        """(tenants, ahead, risks) With these (anchors, 9) weights. Up to the median, the forecast stands as it is."""
        rows = np.vstack([np.eye(1, at_anchors.shape[1]), at_anchors])
        weights = np.array([np.interp(np.arange(len(RISKS)), [MEDIAN, *ANCHORS], column) for column in rows.T])
        median = self.forecast[..., MEDIAN, None]
        reserves = median + weights[0] * (self.forecast - median) + self._common @ weights[2:]
        reserves += weights[1] * np.maximum(self.flat[:, None] - median, 0.0)
        return np.maximum.accumulate(np.maximum(reserves, 0.0), axis=-1)


def margin_weights(ahead: int) -> Floats:
    return between_horizons(_HOURLY, _DAILY, ahead)


def between_horizons(hourly: ArrayLike, daily: ArrayLike, ahead: int) -> Floats:
    """For reserves that hold for so many windows, from what was tuned for 1 and for 24."""
    toward_daily = min(np.log(ahead) / np.log(24), 1.0)
    return np.asarray((1 - toward_daily) * np.array(hourly) + toward_daily * np.array(daily))


def recent_peaks(view: SizingView) -> Floats:
    """(tenants, ahead, 5) Of the last window, six hours, day and week; and near each window's time in that week."""
    by_window = np.fmax.reduce(recent(7, view)[0], axis=2, initial=0.0)
    spans = [1, *(windows_in(days, view) for days in (1 / 4, 1, 7))]
    lately = np.stack([by_window[:, -span:].max(axis=1, initial=0.0) for span in spans], axis=-1)
    day = windows_in(1, view)
    apart = (np.arange(view.ahead)[:, None] - np.arange(-by_window.shape[1], 0)) % day
    near = np.minimum(apart, day - apart) <= windows_in(1 / 24, view)
    at_its_time = np.stack([by_window[:, windows].max(axis=1, initial=0.0) for windows in near], axis=1)
    return np.concatenate([np.repeat(lately[:, None], view.ahead, axis=1), at_its_time[..., None]], axis=-1)

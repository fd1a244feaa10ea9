"""Each tenant's reserve at each of many chances of a miss."""

from typing import Self

import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats, Mask, recent, windows_in
from satoran_strategies.sizers._regression import Regression
from satoran_strategies.sizers._shifts import PresentLevel

_LEAST_HISTORY = 2  # days


class RiskForecast:
    """A regression, and the tail of its past errors. It lasts a day, or for one tenant until its level shifts.

    Attributes:
        past: The weeks that it was fitted on.
        regression: The forecast itself.
        new: (tenants,) Those with too little history for it to mean much.
        per_window: (tenants,) The usual number of samples in a window.
    """

    def __init__(self, view: SizingView, risks: Floats, tenants: Mask) -> None:
        """It holds only these ``tenants``."""
        self._renew_at = view.samples.shape[1] + windows_in(1, view)
        self.past = PresentLevel(view, tenants)
        counts = np.isfinite(self.past.samples).sum(axis=2)
        self.new = np.count_nonzero(counts, axis=1) < max(windows_in(_LEAST_HISTORY, view) // 2, 4)
        self.per_window = counts.sum(axis=1) / np.maximum(np.count_nonzero(counts, axis=1), 1)
        self.regression = Regression(view, self.past)
        self._scores = np.array([levels_at(scores[np.isfinite(scores)], risks) for scores in self.regression.scores])

    def stale_tenants(self, view: SizingView) -> Mask:
        return self.past.may_have_shifted(view) | (view.samples.shape[1] >= self._renew_at)

    def with_refitted(self, fresh: Self, tenants: Mask, view: SizingView) -> Self:
        """The forecast to go on with. Among many tenants one is always stale, so the others keep their fit."""
        if tenants.all():
            return fresh
        self.past.adopt(fresh.past, tenants)
        self.regression.adopt(fresh.regression, tenants, view)
        self.new[tenants] = fresh.new
        self.per_window[tenants] = fresh.per_window
        self._scores[tenants] = fresh._scores
        return self

    def reserves(self, expected: Floats, spreads: Floats) -> Floats:
        """(tenants, windows, risks) From the regression's (tenants, windows) forecasts."""
        logs = np.minimum(spreads[..., None] * self._scores[:, None], 20.0) + expected[..., None]
        return np.maximum(np.exp(logs) - self.regression.quiet[..., None], 0.0)

    def peaks_of_the_new(self, view: SizingView) -> Floats:
        return np.asarray(np.fmax.reduce(recent(28, view)[0][self.new], axis=(1, 2), initial=0.0))


def levels_at(scores: Floats, risks: Floats) -> Floats:
    """(risks,) What is exceeded with each. Beyond the highest few, the tail is taken to be exponential."""
    if len(scores) < 4:
        return np.zeros(len(risks))
    least = min(8 / len(scores), 0.2)
    start = np.quantile(scores, 1 - min(6 * least, 0.5))
    slope = (scores[scores >= start] - start).mean()
    return np.quantile(scores, 1 - np.maximum(risks, least)) + slope * np.log(np.maximum(least / risks, 1.0))

import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, percentiles, recent, safety_factors, windows_in
from satoran_strategies.sizers._regression import Regression
from satoran_strategies.sizers._shifts import PresentLevel

_SHORTFALL_WEIGHT = 4.0  # in the contest's cost
_RISKS = np.geomspace(0.3, 1e-5, 36)  # that a window may be given
_PRICES = np.geomspace(1e-3, 1.0, 25)  # of a miss, as shares of what one costs once the allowance is spent
_LEAST_HISTORY = 2  # days. With less, a tenant gets twice its highest sample
_HELD_BACK = 0.7  # standard deviations of the misses still to come, and more further ahead; chosen on generated traffic


class Tracking(Sizer):
    """Forecasts each window, and spends what is left of the allowance where a miss saves most.

    It puts a price on a miss, at which the allowance would just last. Each window then gets its cheapest reserve.
    It is fitted once a day, and again within hours of a lasting rise or fall.
    """

    name = "tracking"

    safety: Safety = None

    _past: PresentLevel
    _renew_at = 0  # a number of past windows

    def size(self, view: SizingView) -> Floats:
        if not view.samples.shape[1]:
            return np.zeros(len(view.targets))
        if view.samples.shape[1] >= self._renew_at or self._past.may_have_shifted(view):
            self._renew_at = view.samples.shape[1] + windows_in(1, view)
            self._fit(view)
        choices, costs = self._costs(*self._regression.forecast(view))
        cheapest = (costs + self._prices(view)[:, None, None] * _RISKS).argmin(axis=-1, keepdims=True)
        reserves = np.take_along_axis(choices, cheapest, axis=-1)[..., 0]
        if self._new.any():
            peaks = np.fmax.reduce(recent(28, view)[0][self._new], axis=(1, 2), initial=0.0)
            reserves[self._new] = 2 * peaks[:, None]
        safety = safety_factors(self.safety, view, hourly=(1.15, 1.03, 1.0), daily=(1.4, 1.1, 1.03))
        return safety * reserves

    def _fit(self, view: SizingView) -> None:
        self._past = PresentLevel(view)
        samples = self._past.samples
        counts = np.isfinite(samples).sum(axis=2)
        self._new = np.count_nonzero(counts, axis=1) < max(windows_in(_LEAST_HISTORY, view) // 2, 4)
        self._per_window = counts.sum(axis=1) / np.maximum(np.count_nonzero(counts, axis=1), 1)
        self._regression = regression = Regression(view, self._past)
        self._scores = np.array([_tail(scores[np.isfinite(scores)]) for scores in regression.scores])
        self._full_price = view.credit * np.nan_to_num(percentiles(samples, view.targets)) / view.targets
        # The share of samples that would have been missed at each price, in some windows of the last week.
        week = np.arange(counts.shape[1])[-windows_in(7, view) :]
        week = week[:: len(week) // 35 + 1]
        fitted = regression.fitted[:, week], regression.spreads[:, week]
        costs = self._costs(*fitted)[1][..., None, :] + (self._full_price[:, None] * _PRICES)[:, None, :, None] * _RISKS
        self._shares = _RISKS[costs.argmin(axis=-1)].mean(axis=1)

    def _prices(self, view: SizingView) -> Floats:
        """(tenants,) The lowest price of a miss at which the allowance is expected to last."""
        to_spend = view.allowance_left - _HELD_BACK * view.ahead**0.25 * np.sqrt(
            np.maximum(view.allowance_left, 0) * self._per_window
        )
        affordable = to_spend / np.maximum(view.windows_left * self._per_window, 1)
        too_cheap = (self._shares > affordable[:, None]).sum(axis=1)
        return np.asarray(self._full_price * _PRICES[np.minimum(too_cheap, len(_PRICES) - 1)])

    def _costs(self, expected: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """(tenants, windows, risks) The reserve that has each risk, and what it costs but for the credit."""
        logs = np.minimum(spreads[..., None] * self._scores[:, None], 20.0) + expected[..., None]
        reserves = np.maximum(np.exp(logs) - self._regression.quiet[..., None], 0.0)
        layers = np.diff(reserves, append=reserves[..., -1:]) * _RISKS * 0.87  # the risk falls within a layer
        unserved = np.cumsum(layers[..., ::-1], axis=-1)[..., ::-1]
        return reserves, reserves + _SHORTFALL_WEIGHT * unserved


def _tail(scores: Floats) -> Floats:
    """(risks,) The score that is exceeded with each. Beyond the highest few, the tail is taken to be exponential."""
    if len(scores) < 4:
        return np.zeros(len(_RISKS))
    least = min(8 / len(scores), 0.2)
    start = np.quantile(scores, 1 - min(6 * least, 0.5))
    slope = (scores[scores >= start] - start).mean()
    return np.quantile(scores, 1 - np.maximum(_RISKS, least)) + slope * np.log(np.maximum(least / _RISKS, 1.0))

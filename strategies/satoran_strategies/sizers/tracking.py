import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Mask, Safety, percentiles, safety_factors, windows_in
from satoran_strategies.sizers._risks import RiskForecast

_SHORTFALL_WEIGHT = 4.0  # in the contest's cost
_RISKS = np.geomspace(0.3, 1e-5, 36)  # that a window may be given
_PRICES = np.geomspace(1e-3, 1.0, 25)  # of a miss, as shares of what one costs once the allowance is spent
_HELD_BACK = 0.7  # standard deviations of the misses still to come, and more further ahead; chosen on generated traffic


class Tracking(Sizer):
    """Forecasts each window, and spends what is left of the allowance where a miss saves most.

    It puts a price on a miss, at which the allowance would just last. Each window then gets its cheapest reserve.
    It is fitted once a day, and again within hours of a lasting rise or fall.
    """

    name = "tracking"

    safety: Safety = None

    _forecast: RiskForecast

    def size(self, view: SizingView) -> Floats:
        if not view.samples.shape[1]:
            return np.zeros(len(view.targets))
        forecast = self._renewed(view)
        choices, costs = _costs(forecast, *forecast.regression.forecast(view))
        cheapest = (costs + self._prices(view)[:, None, None] * _RISKS).argmin(axis=-1, keepdims=True)
        reserves = np.take_along_axis(choices, cheapest, axis=-1)[..., 0]
        if forecast.new.any():
            reserves[forecast.new] = 2 * forecast.peaks_of_the_new(view)[:, None]
        safety = safety_factors(self.safety, view, hourly=(1.15, 1.03, 1.0), daily=(1.4, 1.1, 1.03))
        return safety * reserves

    def _renewed(self, view: SizingView) -> RiskForecast:
        if not hasattr(self, "_forecast"):
            self._forecast = self._fit(view, np.ones(len(view.targets), dtype=bool))
        elif (stale := self._forecast.stale_tenants(view)).any():
            self._forecast = self._forecast.with_refitted(self._fit(view, stale), stale, view)
        return self._forecast

    def _fit(self, view: SizingView, tenants: Mask) -> RiskForecast:
        """A forecast of these tenants alone. Their prices of a miss are renewed too."""
        if tenants.all():
            self._full_price = np.empty(len(tenants))
            self._shares = np.empty((len(tenants), len(_PRICES)))
        forecast = RiskForecast(view, _RISKS, tenants)
        samples = forecast.past.samples
        targets = view.targets[tenants]
        full_price = view.credit * np.nan_to_num(percentiles(samples, targets)) / targets
        # The share of samples that would have been missed at each price, in some windows of the last week.
        week = np.arange(samples.shape[1])[-windows_in(7, view) :]
        week = week[:: len(week) // 35 + 1]
        _, costs = _costs(forecast, forecast.regression.fitted[:, week], forecast.regression.spreads[:, week])
        costs = costs[..., None, :] + (full_price[:, None] * _PRICES)[:, None, :, None] * _RISKS
        self._full_price[tenants] = full_price
        self._shares[tenants] = _RISKS[costs.argmin(axis=-1)].mean(axis=1)
        return forecast

    def _prices(self, view: SizingView) -> Floats:
        """(tenants,) The lowest price of a miss at which the allowance is expected to last."""
        to_spend = view.allowance_left - _HELD_BACK * view.ahead**0.25 * np.sqrt(
            np.maximum(view.allowance_left, 0) * self._forecast.per_window
        )
        affordable = to_spend / np.maximum(view.windows_left * self._forecast.per_window, 1)
        too_cheap = (self._shares > affordable[:, None]).sum(axis=1)
        return np.asarray(self._full_price * _PRICES[np.minimum(too_cheap, len(_PRICES) - 1)])


def _costs(forecast: RiskForecast, expected: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """(tenants, windows, risks) The reserve that has each risk, and what it costs but for the credit."""
    reserves = forecast.reserves(expected, spreads)
    layers = np.diff(reserves, append=reserves[..., -1:]) * _RISKS * 0.87  # the risk falls within a layer
    unserved = np.cumsum(layers[..., ::-1], axis=-1)[..., ::-1]
    return reserves, reserves + _SHORTFALL_WEIGHT * unserved

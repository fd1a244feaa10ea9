import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._margins import RISKS, Clues, margin_weights, recent_peaks
from satoran_strategies.sizers._past import Floats, Mask, mean_of, recent
from satoran_strategies.sizers._risks import RiskForecast, levels_at
from satoran_strategies.sizers._worth import TUNED, Outlook, best_amounts
from satoran_strategies.sizers.tracking import Tracking

# These are judgements.
_OVER_AN_EARLY_PEAK = 0.5 - 0.3 * np.log(RISKS)  # a new tenant's reserve at each risk
_FARTHEST = 1.5  # times what has been seen. A tail that is extrapolated in logarithms can run away


class Balancing(Tracking):
    """Gives each part of a link to the tenant for whom it saves most. With no link, it sizes as tracking does.

    A miss is worth more where the fee is high and little of the allowance is left, and nothing once the SLA is broken.
    """

    name = "balancing"

    _flat: Floats
    _mean: Floats

    def size(self, view: SizingView) -> Floats:
        if view.capacity is None:
            return super().size(view)
        return best_amounts(self.outlook(view), view.allowance_left, TUNED)

    def clues(self, view: SizingView) -> tuple[RiskForecast, Clues, Floats]:
        """The forecast, what the margins are made of, and the forecast's (tenants, ahead) spreads."""
        forecast = self._renewed(view)
        expected, spreads = forecast.regression.forecast(view)
        peaks = recent_peaks(view)
        most = _FARTHEST * np.maximum(self._flat[:, None], peaks.max(axis=2, keepdims=True))
        levels = np.minimum(forecast.reserves(expected, spreads), most)
        return forecast, Clues(levels, self._flat, peaks, self._mean), spreads

    def outlook(self, view: SizingView) -> Outlook:
        """What it knows of the coming windows, apart from the allowances."""
        assert view.capacity is not None
        assert view.firm_capacity is not None
        assert view.floors is not None
        assert view.fees is not None
        forecast, clues, spreads = self.clues(view)
        reserves = clues.reserves(margin_weights(view.ahead))
        if forecast.new.any():
            reserves[forecast.new] = forecast.peaks_of_the_new(view)[:, None, None] * _OVER_AN_EARLY_PEAK

        capacity = view.firm_capacity.copy()
        if view.capacity[-1] > 0:  # a fade often lasts into the next window
            capacity[0] = min(capacity[0], view.capacity[-1])
        has_traffic = reserves[:, 0, -1] > 0
        return Outlook(
            reserves=reserves,
            spreads=spreads,
            capacity=capacity,
            floors=view.floors,
            fees=np.where(has_traffic & (view.fees == 0), view.fees.max() / 2, view.fees),  # a newcomer has none yet
            targets=view.targets,
            per_window=np.maximum(forecast.per_window, 1.0),
            windows_left=view.windows_left,
            windows=view.windows_left + view.reserves.shape[1],
        )

    def _fit(self, view: SizingView, tenants: Mask) -> RiskForecast:
        if view.capacity is None:
            return super()._fit(view, tenants)
        if tenants.all():
            self._flat = np.empty((len(tenants), len(RISKS)))
            self._mean = np.empty(len(tenants))
        samples = recent(28, view)[0][tenants].reshape(tenants.sum(), -1)
        self._flat[tenants] = [levels_at(row[np.isfinite(row)], RISKS) for row in samples]
        self._mean[tenants] = mean_of(samples, otherwise=0.0)
        return RiskForecast(view, RISKS, tenants)

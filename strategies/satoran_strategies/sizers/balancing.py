import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats
from satoran_strategies.sizers._risks import RiskForecast
from satoran_strategies.sizers._worth import RISKS, TUNED, Outlook, best_amounts
from satoran_strategies.sizers.tracking import Tracking

_OVER_AN_EARLY_PEAK = 0.5 - 0.3 * np.log(RISKS)  # a new tenant's reserve at each risk; a judgement


class Balancing(Tracking):
    """Gives each part of a link to the tenant for whom it saves most. With no link, it sizes as tracking does.

    A miss is worth more where the fee is high and little of the allowance is left, and nothing once the SLA is broken.
    """

    name = "balancing"

    _on_a_link: RiskForecast | None = None

    def size(self, view: SizingView) -> Floats:
        if view.capacity is None:
            return super().size(view)
        return best_amounts(self.outlook(view), view.allowance_left, TUNED)

    def outlook(self, view: SizingView) -> Outlook:
        """What it knows of the coming windows, apart from the allowances."""
        assert view.capacity is not None
        assert view.firm_capacity is not None
        assert view.floors is not None
        assert view.fees is not None
        if self._on_a_link is None or self._on_a_link.is_stale(view):
            self._on_a_link = RiskForecast(view, RISKS)
        forecast = self._on_a_link
        expected, spreads = forecast.regression.forecast(view)
        reserves = forecast.reserves(expected, spreads)
        if forecast.new.any():
            reserves[forecast.new] = forecast.peaks_of_the_new(view)[:, None, None] * _OVER_AN_EARLY_PEAK

        capacity = view.firm_capacity.copy()
        if view.capacity[-1] > 0:  # a fade often lasts into the next window
            capacity[0] = min(capacity[0], view.capacity[-1])
        has_traffic = reserves[:, 0, -1] > 0
        return Outlook(
            reserves=reserves,
            usual=forecast.usual_reserves,
            spreads=spreads,
            capacity=capacity,
            floors=view.floors,
            fees=np.where(has_traffic & (view.fees == 0), view.fees.max() / 2, view.fees),  # a newcomer has none yet
            targets=view.targets,
            per_window=np.maximum(forecast.per_window, 1.0),
            windows_left=view.windows_left,
            windows=view.windows_left + view.reserves.shape[1],
        )

import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, hours_of, percentiles, recent, safety_factors, windows_in


class HourOfDay(Sizer):
    """The target's percentile of the same hour and its two neighbours, in the last four weeks, renewed daily."""

    name = "hour-of-day"

    safety: Safety = None

    _by_hour: Floats  # (tenants, 24)
    _renew_at = 0  # a number of past windows

    def size(self, view: SizingView) -> Floats:
        if view.samples.shape[1] >= self._renew_at:
            self._renew_at = view.samples.shape[1] + windows_in(1, view)
            samples, times = recent(28, view)
            hours = hours_of(times)
            near = [(hours - hour + 1) % 24 <= 2 for hour in range(24)]
            by_hour = np.column_stack([percentiles(samples[:, windows], view.targets) for windows in near])
            at_any_hour = np.nan_to_num(percentiles(samples, view.targets))
            self._by_hour = np.where(np.isnan(by_hour), at_any_hour[:, None], by_hour)
        safety = safety_factors(self.safety, view, hourly=(1.8, 1.4, 1.15), daily=(1.8, 1.4, 1.15))
        return safety * self._by_hour[:, hours_of(view.times[-view.ahead :])]

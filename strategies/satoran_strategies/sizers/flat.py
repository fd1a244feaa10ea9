import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, percentiles, recent, safety_factors


class Flat(Sizer):
    """The usual practice: the target's percentile of the last four weeks, at every hour of the day."""

    name = "flat"

    safety: Safety = None

    def size(self, view: SizingView) -> Floats:
        samples, _ = recent(28, view)
        safety = safety_factors(self.safety, view, hourly=(1.3, 1.2, 1.15), daily=(1.6, 1.3, 1.15))
        return safety[:, 0] * np.nan_to_num(percentiles(samples, view.targets))

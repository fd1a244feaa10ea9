import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, percentiles, recent


class Flat(Sizer):
    """The usual practice: the target's percentile of the last four weeks, at every hour of the day."""

    name = "flat"

    safety: Safety = 1.0

    def size(self, view: SizingView) -> Floats:
        samples, _ = recent(28, view)
        return self.safety * np.nan_to_num(percentiles(samples, view.targets))

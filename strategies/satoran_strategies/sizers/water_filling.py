from statistics import NormalDist

import numpy as np

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats

_MOST_RISK = 0.25  # a laxer target says too little of the spread


class WaterFilling(Sizer):
    """The paper's reserve solver, on normal forecasts. With no link, each tenant gets its minimum.

    Each normal curve goes through the seasonal forecast's median, and through its level at the tenant's target.
    """

    name = "water-filling"

    def size(self, view: SizingView) -> Floats:
        risks = np.minimum(view.targets, _MOST_RISK)
        means = view.forecast(0.5)
        scores = -np.vectorize(NormalDist().inv_cdf)(risks)
        return view.water_filling(means, np.maximum(view.forecast(risks) - means, 0.0) / scores[:, None])

from typing import Annotated

import numpy as np
from annotated_types import Gt

from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, recent, safety_factors, windows_in


class RecentPeak(Sizer):
    """A percentile in which older samples weigh less, with a margin, as in Kubernetes' vertical autoscaler."""

    name = "recent-peak"

    safety: Safety = None
    half_life: Annotated[float, "The days after which a sample weighs half as much.", Gt(0)] = 1.0

    def size(self, view: SizingView) -> Floats:
        samples, _ = recent(8 * self.half_life, view)
        tenants, windows, most = samples.shape
        if not windows:
            return np.zeros(tenants)
        ages = np.arange(windows)[::-1].repeat(most)
        samples = samples.reshape(tenants, -1)
        order = np.argsort(-samples, axis=1)  # the highest first, and NaN last
        highest_first = np.take_along_axis(samples, order, axis=1)
        weights = 0.5 ** (ages / windows_in(self.half_life, view))
        above = np.cumsum(np.where(np.isnan(highest_first), 0.0, weights[order]), axis=1)
        place = np.argmax(above > view.targets[:, None] * above[:, -1:], axis=1)
        safety = safety_factors(self.safety, view, hourly=(1.4, 1.1, 1.03), daily=(1.8, 1.2, 1.1))
        return safety[:, 0] * np.nan_to_num(highest_first[np.arange(tenants), place])

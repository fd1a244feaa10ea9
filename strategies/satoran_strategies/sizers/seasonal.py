from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety


class Seasonal(Sizer):
    """The planner's method: a daily or weekly profile, plus the target's quantile of its past misses."""

    name = "seasonal"

    safety: Safety = 1.05

    def size(self, view: SizingView) -> Floats:
        return self.safety * view.forecast(view.targets)

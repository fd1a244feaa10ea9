from satoran_env import Sizer, SizingView
from satoran_strategies.sizers._past import Floats, Safety, safety_factors


class Seasonal(Sizer):
    """The planner's method: a daily or weekly profile, plus the target's quantile of its past misses."""

    name = "seasonal"

    safety: Safety = None

    def size(self, view: SizingView) -> Floats:
        safety = safety_factors(self.safety, view, hourly=(1.3, 1.1, 1.06), daily=(1.4, 1.2, 1.1))
        return safety * view.forecast(view.targets)

"""Which windows the paper's baselines plan for."""

import numpy as np
from numpy.typing import NDArray

from satoran_env import Scenario


def planned_windows(market: Scenario) -> NDArray[np.bool_]:
    """Those that some prices can serve. The others are rationed at any price, so count only if no others do."""
    short = market.short_windows
    return np.asarray(~short | short.all())

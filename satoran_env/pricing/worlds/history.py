"""What has been seen of an episode so far."""

from dataclasses import dataclass, field

import numpy as np

from satoran_env.core.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The windows settled so far in this episode, oldest first. Quantities are in the capacity's unit.

    Attributes:
        capacity: (windows,) What there truly was.
        forecast_capacity: (windows,) What had been forecast.
        forecast_baseline: (tenants, windows) The baseline requests that had been forecast, net of any lost request.
            It is 0 where a tenant was forecast to be absent.
        prices: (tenants, windows) The prices in force, as projected.
        requests: (tenants, windows) What tenants truly asked for.
        reserves: (tenants, windows) What was reserved for them.
        sensitivity_profile: (tenants, windows) The forecast's factor on each price sensitivity. None is 1.
        lost_request: (tenants, windows) What had been taken elsewhere under loyalty. None is 0.
        rewards: (windows,) What each window earned in money: profit with expected shortfall, less breach penalties.
    """

    capacity: Array
    forecast_capacity: Array
    forecast_baseline: Array
    prices: Array
    requests: Array
    reserves: Array
    sensitivity_profile: Array | None = None
    lost_request: Array | None = None
    rewards: Array = field(default_factory=lambda: np.zeros(0))

"""What a simulation returns. It stands apart from the kernel, so that naming it does not import Numba."""

from dataclasses import dataclass

from satoran_env.core.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What some prices would earn in one contract period, over equally likely futures.

    Attributes:
        reward: The mean over the futures of the period's profit less its breach penalties, in money.
        rewards: (futures,) The same in each future.
        gradient: (tenants,) The slope of ``reward`` in each price that was asked for. It counts the projection, so it
            is 0 for a price above its ceiling. At a kink, such as two equal prices, it is that of one side or between.
        prices: (tenants,) The prices as projected, which are those that would be played.
        requests: (futures, tenants, windows) What tenants would ask for, in the capacity's unit.
        reserves: (futures, tenants, windows) What the market would reserve for them.
        breaches: (futures, tenants, windows) How far each reserve would lie under its minimum, or 0.
    """

    reward: float
    rewards: Array
    gradient: Array
    prices: Array
    requests: Array
    reserves: Array
    breaches: Array

"""Make an imported market feasible without touching what was measured.

Only assumptions are lowered: the floors, and the load where demand has no unit. What still cannot be served is marked
as best effort, and goes on counting as a breach.
"""

from collections.abc import Callable

import numpy as np

from satoran_env.core.arrays import Mask
from satoran_env.market.scenario import Scenario, record_of, with_series
from satoran_env.records.parts import first_held_out

# These are judgements.
_DEEP_FADE = 0.1  # of the median capacity; serving a deeper fade would price the whole market out for its sake
_SERVED_SHARE = 0.95  # of the other windows, which a lowered load is to serve
_LOADS = 0.9 ** np.arange(22)  # down to about a tenth
_FLOOR_FACTORS = 0.8 ** np.arange(21)  # down to about a hundredth


def ordinary_windows(scenario: Scenario) -> Mask:
    """Those that are no outage or deep fade. In a replay, only the earlier part may shape the contract."""
    record = record_of(scenario)
    known = max(first_held_out(record, record.replay.train_share), 1) if record.replay else scenario.windows
    counted = record.capacity_measured & (np.arange(scenario.windows) < known)
    working = scenario.capacity[counted & (scenario.capacity > 0)]
    usual = np.median(working) if len(working) else 0.0
    return np.asarray((scenario.capacity > _DEEP_FADE * usual) & counted)


def bearable_load(at_load: Callable[[float], Scenario]) -> float:
    """The highest load, up to 1, at which the SLA margins alone fit nearly all of the ordinary windows."""
    for load in _LOADS.tolist():
        scenario = at_load(load)
        ordinary = ordinary_windows(scenario)
        short = with_series(scenario, {"floor": np.zeros(scenario.tenants)}).short_windows
        if (short & ordinary).sum() <= (1 - _SERVED_SHARE) * ordinary.sum():
            break
    return load


def bearable_floor_factor(scenario: Scenario, assumed: Mask) -> float:
    """The highest factor on the ``assumed`` tenants' floors that serves as many ordinary windows as any lower one."""
    ordinary = ordinary_windows(scenario)

    def short_windows(factor: float) -> int:
        lowered = with_series(scenario, {"floor": np.where(assumed, factor, 1.0) * scenario.floor})
        return int((lowered.short_windows & ordinary).sum())

    fewest = short_windows(_FLOOR_FACTORS[-1])
    return next(factor for factor in _FLOOR_FACTORS.tolist() if short_windows(factor) <= fewest)

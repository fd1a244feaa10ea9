"""Make an imported market feasible without touching what was measured.

Only assumptions are lowered: the floors, and the load where demand has no unit. What still cannot be served is marked
as best effort, and goes on counting as a breach.
"""

from collections.abc import Callable

import numpy as np

from satoran_env.market.copies import unchecked
from satoran_env.market.feasibility import unservable_windows
from satoran_env.market.model import Mask
from satoran_env.market.scenario import Scenario

_DEEP = 0.1  # of the median capacity; serving a deeper fade would price the whole market out for its sake
_SERVED = 0.95  # the share of the other windows that a lowered load is to serve
_LOADS, _FLOOR_SHARES = 0.9 ** np.arange(22), 0.8 ** np.arange(21)


def ordinary_windows(scenario: Scenario) -> Mask:
    """Those that are no outage or deep fade. In a replay, only the earlier part may shape the contract."""
    known = max(int(scenario.windows * scenario.replay.train_share), 1) if scenario.replay else scenario.windows
    working = scenario.capacity[:known][scenario.capacity[:known] > 0]
    usual = np.median(working) if len(working) else 0.0
    return np.asarray((scenario.capacity > _DEEP * usual) & (np.arange(scenario.windows) < known))


def bearable_load(at_load: Callable[[float], Scenario]) -> float:
    """The highest load, up to 1, at which the SLA margins alone fit nearly all of the ordinary windows."""
    for load in _LOADS.tolist():
        scenario = at_load(load)
        ordinary, short = ordinary_windows(scenario), unchecked(scenario, floor=0 * scenario.floor).short_windows
        if (short & ordinary).sum() <= (1 - _SERVED) * ordinary.sum():
            break
    return load


def bearable_floor_share(scenario: Scenario) -> float:
    """The highest share of the floors that serves as many ordinary windows as any lower one."""
    ordinary = ordinary_windows(scenario)
    lost = [
        (unchecked(scenario, floor=share * scenario.floor).short_windows & ordinary).sum() for share in _FLOOR_SHARES
    ]
    return float(_FLOOR_SHARES[np.argmin(lost)])


def with_best_effort(scenario: Scenario) -> Scenario:
    return scenario.replace(best_effort=tuple(np.flatnonzero(unservable_windows(scenario)).tolist()))

"""What an agent on a link observes, and what its action means. A view alone gives both, so an agent can be a sizer.

A model is only valid with the constants that it was trained with, so none of them may change.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.records.grid import HOUR
from satoran_env.records.record import window_means
from satoran_env.sizing.observation.layout import FEATURES, LIMIT
from satoran_env.sizing.observation.link_layout import AS_WITH_NO_LINK, LINK_FEATURES
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.view import SizingView

_BY_FEE = 0.1  # of the link, under the zero action. On generated validation weeks it cost about a fifth less than 0
# The rest are judgements.
_COMMON_ACTIONS = np.array([-1.0, -0.6, -0.35, -0.15, 0.0, 0.15, 0.35, 0.6, 1.0])
_REACH = 3.0  # an action scales a share by about exp(action) near 0, and by up to 28 at the ends
_MOST_RATIO = 100.0  # in a feature, so that an outage or an idle tenant does not dwarf the rest
_FADED = 0.9  # of the link's median
_WEEK = 168  # hours

_PLACES = {name: place for place, name in enumerate(FEATURES)}
_KEPT_PLACES = [_PLACES[name] for name in AS_WITH_NO_LINK]


@dataclass(frozen=True)
class LinkOutlook:
    """For the windows of one decision."""

    features: Floats  # (tenants, ahead, features)
    shares: Array  # (tenants, ahead) of the link, under the zero action
    capacity: Array  # (ahead,) that the amounts add up to

    @classmethod
    def of(cls, view: SizingView) -> "LinkOutlook":
        assert view.capacity is not None
        assert view.firm_capacity is not None
        assert view.fees is not None
        measured = view.capacity[np.isfinite(view.capacity)]
        median = float(np.median(measured[-_windows_in(4 * _WEEK, view) :]) or measured.max())
        capacity = np.maximum(view.firm_capacity, median / _MOST_RATIO)
        fees = _with_newcomers(view.fees)[:, None]
        reserves, common_action = _filling(view, capacity)
        shares = _parts((1 - _BY_FEE) * _parts(reserves) + _BY_FEE * _parts(fees))

        named = _of_the_tenants(view, shares, capacity, fees, median) | _of_the_fades(view, measured, median)
        named["common_action"] = common_action
        features = np.empty((*shares.shape, len(LINK_FEATURES)), dtype=np.float32)
        features[..., : len(_KEPT_PLACES)] = view.observation[..., _KEPT_PLACES]
        for place, name in list(enumerate(LINK_FEATURES))[len(_KEPT_PLACES) :]:
            features[..., place] = named[name]
        return cls(features.clip(-LIMIT, LIMIT), shares, capacity)

    def amounts(self, actions: Array, windows: slice = slice(None)) -> Array:
        """What (tenants, windows) actions from -1 to 1 ask for, in these windows of the decision."""
        factors = np.exp(np.sinh(_REACH * np.clip(actions, -1.0, 1.0)) / _REACH)
        return _parts(self.shares[:, windows] * factors) * self.capacity[windows]


def _filling(view: SizingView, capacity: Array) -> tuple[Array, Array]:
    """The (tenants, ahead) reserves that fill the capacity at one action for all, and that (ahead,) action."""
    shape = (len(view.targets), view.ahead)
    tried = np.stack([view.reserves_for(np.full(shape, action)) for action in _COMMON_ACTIONS])
    totals = tried.sum(axis=1)
    windows = np.arange(view.ahead)
    upper = (totals < capacity).sum(axis=0).clip(1, len(tried) - 1)
    low, high = totals[upper - 1, windows], totals[upper, windows]
    way = np.divide(capacity - low, high - low, out=1.0 * (capacity > low), where=high > low).clip(0, 1)
    reserves = (1 - way) * tried[upper - 1, :, windows].T + way * tried[upper, :, windows].T
    return reserves, (1 - way) * _COMMON_ACTIONS[upper - 1] + way * _COMMON_ACTIONS[upper]


def _of_the_tenants(
    view: SizingView, shares: Array, capacity: Array, fees: Array, median: float
) -> dict[str, ArrayLike]:
    """Each broadcasts to (tenants, ahead)."""
    assert view.floors is not None
    tenants = len(shares)
    amounts = shares * capacity
    floors = view.floors[:, None]
    references = view.reserves_for(np.zeros(shares.shape))
    broken = view.allowance_left[:, None] < -TOLERANCE
    fee_parts = _parts(fees)
    last_given = _parts(view.reserves[:, -1:]) if view.reserves.size else shares
    traffic = window_means(view.samples[:, -_windows_in(_WEEK, view) :])
    usual_traffic = np.nan_to_num(window_means(traffic))[:, None]
    loads = np.where(np.isnan(traffic), usual_traffic, traffic).sum(axis=0)
    paces, spreads = (view.observation[..., _PLACES[name]] for name in ("pace", "spread"))
    return {
        "broken": broken,
        "fee": _log_ratio(fee_parts, 1 / tenants),
        "fee_for_share": _log_ratio(fee_parts, shares),
        "floor": _ratio(floors, amounts),
        "share": shares,
        "relative_share": _log_ratio(shares, 1 / tenants),
        "room": _log_ratio(amounts, references),
        "last_given": _log_ratio(last_given, shares),
        "usual_traffic": _log_ratio(usual_traffic, amounts),
        "tenants": np.log(tenants),
        "tightness": _log_ratio(references.sum(axis=0), capacity),
        "floors": _ratio(floors.sum(), capacity),
        "last_load": _log_ratio(loads[-1], median),
        "usual_load": _log_ratio(loads.mean(), median),
        "peak_load": _log_ratio(loads.max(), median),
        "fees_lost": fee_parts[broken].sum(),
        "share_of_broken": (shares * broken).sum(axis=0),
        "common_pace": (_parts(fees * ~broken) * paces).sum(axis=0),
        "common_spread": (shares * spreads).sum(axis=0),
    }


def _of_the_fades(view: SizingView, measured: Array, median: float) -> dict[str, ArrayLike]:
    """``measured`` is the link's past without its gaps."""
    assert view.capacity is not None
    assert view.firm_capacity is not None
    recent = {hours: measured[-_windows_in(hours, view) :] for hours in (6, 24, _WEEK)}
    return {
        "firm": _log_ratio(view.firm_capacity, median),
        "last_capacity": _log_ratio(measured[-1], median),
        "capacity_before": _log_ratio(measured[-2:][0], median),
        **{f"lowest_of_{hours}_hours": _log_ratio(rates.min(), median) for hours, rates in recent.items()},
        "time_faded": (recent[_WEEK] < _FADED * median).mean(),
        "link_in_a_gap": np.isnan(view.capacity[-1]),
    }


def _windows_in(hours: float, view: SizingView) -> int:
    return max(round(hours * HOUR / view.window_seconds), 1)


def _with_newcomers(fees: Array) -> Array:
    """A newcomer has no fee yet, so it is taken to have the average one."""
    return np.where(fees > 0, fees, fees[fees > 0].mean() if fees.any() else 1.0)


def _parts(values: Array) -> Array:
    """Each tenant's part of the sum over the tenants; 0 where that is 0."""
    totals = values.sum(axis=0)
    return np.asarray(values / np.where(totals > 0, totals, 1.0))


def _ratio(values: Array | float, others: Array | float) -> Array:
    """0 over 0 is 0, and anything else over 0 is the most."""
    return np.asarray(values / np.maximum(np.maximum(others, values / _MOST_RATIO), np.finfo(np.float64).tiny))


def _log_ratio(values: Array | float, others: Array | float) -> Array:
    return np.log(np.maximum(_ratio(values, others), 1 / _MOST_RATIO))

"""What an agent on a link observes, and what its action means. Nothing here reads past a window's decision.

A model is only valid with the constants that it was trained with, so none of them may change.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.records.grid import DAY
from satoran_env.sizing.observation.baseline import QUIET
from satoran_env.sizing.observation.bids import Bidders, Demands
from satoran_env.sizing.observation.layout import FEATURES, LIMIT
from satoran_env.sizing.observation.link_layout import AS_WITH_NO_LINK, KNOWN_IN_ADVANCE, standing_features
from satoran_env.sizing.observation.outlook import Outlook
from satoran_env.sizing.observation.series import Floats

_BY_FEE = 0.1  # of the link, which is added to the bases; chosen on generated validation weeks
# The rest are judgements.
_BY_QUIET = 0.1  # of a tenant's quiet level, which is added too, so that a forecast of 0 can still be raised
_WIDTHS = (0.03, 1.5)
_WITH_NO_FORECAST = 0.5  # the spread of a tenant that has none
_MOST_RATIO = 100.0  # in a feature, so that an outage or an idle tenant does not dwarf the rest
_FADE = 0.05  # the size of a fade, in logarithms, that counts as 1

_KEPT_PLACES = [list(FEATURES).index(name) for name in AS_WITH_NO_LINK]


class LinkPast(NamedTuple):
    """What is known of a link at the decisions for some windows."""

    capacity: Array  # (windows of the past,) NaN where it was not measured
    nows: np.ndarray  # (windows,) how many of those each window's decision may read. The windows follow each other
    window_seconds: float
    fees: Array  # (tenants,)
    floors: Array  # (tenants, windows)


@dataclass(frozen=True)
class LinkOutlook:
    """All that does not depend on an agent's earlier actions. Arrays are (tenants, windows) unless they say so."""

    features: Floats  # (tenants, windows, features)
    bidders: Bidders
    shares: Array  # of the link, under zero actions
    fee_parts: Array
    capacity: Array  # (1, windows) what the amounts add up to

    @classmethod
    def of(cls, outlook: Outlook, past: LinkPast) -> "LinkOutlook":
        """The features of the ``outlook`` include those of the terms."""
        capacity, of_the_fades = _fades(past)
        has_forecast = outlook.spreads > 0
        present = (past.fees[:, None] > 0) | (outlook.references > 0) | has_forecast
        fees = present * _with_newcomers(past.fees)[:, None]
        fee_parts = _parts(fees)
        references = outlook.references / capacity
        quiets = has_forecast * outlook.quiets / capacity
        bases = references + _BY_QUIET * quiets + _BY_FEE * fee_parts
        doubts = np.where(has_forecast, outlook.spreads, _WITH_NO_FORECAST) * (references + quiets)
        widths = _ratio(doubts + _BY_FEE * fee_parts, bases).clip(*_WIDTHS)
        bidders = Bidders(bases, widths, past.floors / capacity)
        at_zero = Demands(bidders, 0.0, widths)
        price = at_zero.clearing_price(_total, np)
        shares = _parts(np.maximum(at_zero.amounts_at(price, np), bidders.floors))

        tenants = np.maximum(_total(present), 1)
        named = of_the_fades | {
            "has_forecast": has_forecast,
            "fee": _log_ratio(fee_parts, 1 / tenants),
            "fee_for_share": _log_ratio(fee_parts, shares),
            "floor": np.minimum(_ratio(bidders.floors, shares), 2),
            "share": shares,
            "room": _log_ratio(shares, references),
            "usual_traffic": _log_ratio(quiets / QUIET, shares),
            "width": np.log(widths),
            "tenants": np.log(tenants),
            "tightness": _log_ratio(_total(references), 1.0),
            "usual_load": _log_ratio(_total(quiets) / QUIET, 1.0),
            "fees": _log_ratio(_total(fees), capacity),
            "price": np.arcsinh(price),
            "floors": np.minimum(_total(bidders.floors), 2),
            "common_width": _total(shares * np.log(widths)),
        }
        features = np.empty((*shares.shape, len(KNOWN_IN_ADVANCE)), dtype=np.float32)
        features[..., : len(_KEPT_PLACES)] = outlook.features[..., _KEPT_PLACES]
        for place, name in list(enumerate(KNOWN_IN_ADVANCE))[len(_KEPT_PLACES) :]:
            features[..., place] = named[name]
        return cls(features.clip(-LIMIT, LIMIT), bidders, shares, fee_parts, capacity[None])

    def __getitem__(self, windows: slice) -> "LinkOutlook":
        bidders = Bidders(*(values[:, windows] for values in self.bidders))
        others = (values[:, windows] for values in (self.shares, self.fee_parts, self.capacity))
        return LinkOutlook(self.features[:, windows], bidders, *others)

    def observation(self, left: Array, due: Array, usual: Array) -> Floats:
        """(tenants, windows, features) For one decision. The arguments are (tenants,), as in ``allowance_features``."""
        left, due, usual = (values[:, None] for values in (whole_misses(left), due, usual))
        standings = standing_features(left, due, usual, self.fee_parts, self.shares, _total, np)
        return np.concatenate([self.features, standings], axis=2, dtype=np.float32)

    def amounts(self, bids: np.ndarray) -> Array:
        """What (tenants, windows, 1 or 2) bids ask for, in the capacity's unit."""
        demands = Demands.of(np.clip(bids, -1.0, 1.0), self.bidders, np)
        price = demands.better_price(demands.clearing_price(_total, np), _total, np)
        return np.asarray(_parts(np.maximum(demands.amounts_at(price, np), self.bidders.floors)) * self.capacity)


def whole_misses(left: Array) -> Array:
    """A part of a miss cannot be spent."""
    return np.floor(left + TOLERANCE * np.maximum(np.abs(left), 1))


def _fades(past: LinkPast) -> tuple[Array, dict[str, ArrayLike]]:
    """(windows,) The link that is counted on, which is the median of the last day, and the features of its fades."""
    day = max(round(DAY / past.window_seconds), 1)
    measured = np.flatnonzero(np.isfinite(past.capacity[: past.nows[-1]]))
    counts = np.searchsorted(measured, past.nows)
    weeks = past.capacity[measured[np.maximum(counts[:, None] + np.arange(-7 * day, 0), 0)]]
    ordered = np.sort(weeks, axis=1)
    # A link that is down still needs shares, for when it comes back.
    fees = past.fees.sum() or 1.0
    capacity = np.sort(weeks[:, -day:], axis=1)[:, day // 2]
    capacity = np.where(capacity > 0, capacity, np.where(ordered[:, -1] > 0, ordered[:, -1], fees))
    leads = past.nows[0] + np.arange(len(past.nows)) - past.nows
    rates = {
        "last_capacity": weeks[:, -1],
        "capacity_before": weeks[:, -2],
        "capacity_a_day_ago": weeks[np.arange(len(weeks)), leads % day - day],
        "lowest_of_6_hours": weeks[:, -max(day // 4, 1) :].min(axis=1),
        "lowest_of_24_hours": weeks[:, -day:].min(axis=1),
        "lowest_of_168_hours": ordered[:, 0],
        "low_of_the_week": ordered[:, 7 * day // 10],
        "median_of_the_week": ordered[:, 7 * day // 2],
    }
    fades = np.arcsinh(_log_ratio(np.array(list(rates.values())), capacity) / _FADE)
    return capacity, dict(zip(rates, fades, strict=True))


def _with_newcomers(fees: Array) -> Array:
    """A newcomer has no fee yet, so it is taken to have the average one."""
    return np.where(fees > 0, fees, fees[fees > 0].mean() if fees.any() else 1.0)


def _total(values: np.ndarray) -> Array:
    return np.asarray(values.sum(axis=0, keepdims=True))


def _parts(values: Array) -> Array:
    """Each tenant's part of the sum over the tenants; 0 where that is 0."""
    totals = _total(values)
    return np.asarray(values / np.where(totals > 0, totals, 1.0))


def _ratio(values: Array | float, others: Array | float) -> Array:
    """0 over 0 is 0, and anything else over 0 is the most."""
    return np.asarray(values / np.maximum(np.maximum(others, values / _MOST_RATIO), np.finfo(np.float64).tiny))


def _log_ratio(values: Array | float, others: Array | float) -> Array:
    return np.log(np.maximum(_ratio(values, others), 1 / _MOST_RATIO))

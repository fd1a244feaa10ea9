"""A sizer's replayed episode as a document, beside the reference and the best reserves in hindsight."""

from typing import Any

import numpy as np

from satoran_env.arrays import Array
from satoran_env.play.sizing import Sized, costs_of, sizing_trace, stakes_of
from satoran_env.records.misses import MissCount
from satoran_env.records.record import window_means, window_peaks
from satoran_env.sizing.bound import hindsight
from satoran_env.sizing.period import SlaPeriod


def period_document(period: SlaPeriod, sized: Sized) -> dict[str, Any]:
    """All but the reference. Traffic is None in a window with no sample."""
    samples = period.own_samples
    stakes = stakes_of(period)
    best = Sized(hindsight(samples, stakes).reserves, 0.0)
    return {
        "contest": "sizing",
        "tenants": list(period.names),
        "times": np.datetime_as_string(period.times[period.start : period.stop], unit="s").tolist(),
        "allowances": stakes.allowances.tolist(),
        "mean_traffic": _with_none(window_means(samples)),
        "peak_traffic": _with_none(window_peaks(samples)),
        **reserves_document(period, sized),
        "trace": sizing_trace(sized, period),
        "hindsight": {"strategy": "hindsight", "reward": reward_of(period, best), **reserves_document(period, best)},
    }


def reward_of(period: SlaPeriod, sized: Sized) -> float:
    return -float(costs_of(sized.reserves, period).total.sum())


def reserves_document(period: SlaPeriod, sized: Sized) -> dict[str, Any]:
    costs = costs_of(sized.reserves, period)
    return {
        "reserves": sized.reserves.tolist(),
        "misses": MissCount(period.own_samples, sized.reserves).misses.tolist(),
        "costs": {name: getattr(costs, name).tolist() for name in ("reserved", "shortfall_penalty", "credit")},
    }


def _with_none(values: Array) -> list:
    return list(np.where(np.isnan(values), np.array(None), values).tolist())

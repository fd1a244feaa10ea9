"""Series that are the sum of others, and so are no tenants."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.importing.series.samples import Samples

_TOTAL_NAME = re.compile(r"(grand )?(total|sum|gesamt|summe)(?![^\W_])", re.IGNORECASE)
# These are judgements.
_LEAST_TIMES = 3  # at fewer, series may add up by chance
_CLEAR_OF_ROUNDING = 10  # a sum whose range is this many rounding errors matches no tenant by chance
_METER_ERROR = 0.02  # of a total that was measured by itself
_MOST_TIMES = 0.9  # of all, at which a series that is named as a total must be the sum
_FITTED_TIMES = 2_000  # enough to show which series a subtotal holds


def is_named_as_a_total(name: str) -> bool:
    return _TOTAL_NAME.match(name) is not None


def find_totals(series: dict[str, Samples]) -> list[str]:
    """Those that are named as a total and are the sum of others, or else the one that is the sum at every time."""
    others = [samples for name, samples in series.items() if not is_named_as_a_total(name)]
    named = [name for name in series if others and is_named_as_a_total(name) and _is_a_sum(series[name], others)]
    if named or len(series) < 3:
        return named
    values = _at_common_times(list(series.values()))
    if values.shape[1] < _LEAST_TIMES:
        return []
    half = values.sum(axis=0) / 2
    slack = _rounding(values, half) / 2
    return [name for name, traffic in zip(series, values, strict=True) if np.allclose(traffic, half, 1e-3, slack)]


def _is_a_sum(total: Samples, others: list[Samples]) -> bool:
    """Whether a series is the sum of all the others, or of several of them, as a region's is."""
    values = _at_common_times([total, *others])
    if values.shape[1] < _LEAST_TIMES:  # as when tenants come and go, or are polled in turn
        means = [pd.Series(samples.values).groupby(samples.seconds).mean() for samples in [total, *others]]
        nearest = {"method": "nearest", "tolerance": (total.step or 0.0) / 2, "fill_value": 0.0}
        values = np.array([series.reindex(means[0].index, **nearest) for series in means])
    whole, parts = values[0], values[1:]
    slack = _rounding(values, whole)

    def adds_up(chosen: Array) -> bool:
        return bool(np.isclose(chosen.sum(axis=0), whole, _METER_ERROR, slack).mean() >= _MOST_TIMES)

    if adds_up(parts):
        return True
    if 2 * len(parts) > min(len(whole), _FITTED_TIMES):  # so many series could fit anything
        return False
    weights = np.linalg.lstsq(parts[:, :_FITTED_TIMES].T, whole[:_FITTED_TIMES], rcond=None)[0]
    held = np.abs(weights - 1) < 0.1
    return bool(held.any()) and adds_up(parts[held])


def _rounding(values: Array, total: Array) -> float:
    """Each value may have been rounded by itself. That is allowed for where the sum varies far more."""
    error = len(values) / 2 * np.diff(np.unique(values)).min(initial=np.inf)
    return float(error if np.ptp(total) > _CLEAR_OF_ROUNDING * error / 2 else 0.0) + 2e-8


def _at_common_times(series: list[Samples]) -> Array:
    """(series, times) The values at the times that all of them have."""
    if all(np.array_equal(samples.seconds, series[0].seconds) for samples in series):  # some times may repeat
        return np.array([samples.values for samples in series])
    common = reduce(np.intersect1d, (samples.seconds for samples in series))
    return np.array([samples.values[np.searchsorted(samples.seconds, common)] for samples in series])

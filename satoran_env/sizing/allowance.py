"""How many more samples may exceed their reserves in an SLA period."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.grid import WEEK


def usual_counts(past: Array, window_seconds: float) -> Array:
    """(tenants,) The mean number of samples in the last week's windows, of those that had any; or 1."""
    counts = np.isfinite(past[:, -max(round(WEEK / window_seconds), 1) :]).sum(axis=2)
    return np.asarray(np.maximum(counts.sum(axis=1), 1) / np.maximum(np.count_nonzero(counts, axis=1), 1))


def allowance_left(
    targets: Array, counted: Array, missed: Array | float, windows_left: int | np.ndarray, usual: Array
) -> Array:
    """How many samples the period will really hold is not yet known, so the rest are taken to be as ``usual``."""
    return targets * (counted + windows_left * usual) - missed

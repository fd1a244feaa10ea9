"""The time that each of a tenant's samples covers, which is an equal part of its window."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.record import places_used

_FAR_DENSER = 2  # times a tenant's usual count; a judgement, which jitter and a lost poll never reach


def parts_of(samples: Array) -> np.ndarray:
    """(tenants, windows) Into how many parts each window falls. ``samples`` are (tenants, windows, most).

    A lost sample keeps its part where the window is empty, or where another tenant shows the usual count.
    """
    used = places_used(samples)
    usual = usual_parts(used)[:, None]
    return np.where((used == 0) | (used.max(axis=0) == usual), usual, used)


def usual_parts(parts: np.ndarray) -> np.ndarray:
    """(tenants,) The median of those (tenants, windows) counts that are not 0; or else 1."""
    return np.array([int(np.median(counts[counts > 0])) if counts.any() else 1 for counts in parts])


def weights_of(samples: Array) -> Array:
    """(tenants, windows, most) The share of its window that each sample covers; 0 where there is none."""
    return np.asarray(np.isfinite(samples) / parts_of(samples)[..., None])


def evened(samples: Array) -> Array:
    """With far denser windows thinned to their tenant's usual count, so that a plain percentile goes by time."""
    used = places_used(samples)
    usual = usual_parts(used)
    dense = np.argwhere(used > _FAR_DENSER * usual[:, None])
    if not len(dense):
        return samples
    thinned = samples[..., : _FAR_DENSER * usual.max()].copy()
    for tenant, window in dense.tolist():
        count = usual[tenant]
        thinned[tenant, window] = np.nan
        thinned[tenant, window, :count] = samples[tenant, window, np.arange(count) * used[tenant, window] // count]
    return thinned

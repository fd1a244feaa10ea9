"""A shared pool: each tenant has a guarantee, and bursts share the rest by weighted max-min fairness.

The weights are the guarantees, so every tenant is served up to the same multiple of its own, as far as the link allows.
A sample is thus fully served exactly when the link can carry everyone's traffic, each cut to that sample's multiple.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.spikes import odd_samples

LOOK_BACK = 28  # days of traffic from which guarantees and capacities are sized
_LEAST_WEIGHT = 1e-9  # of the highest sample, so that a tenant with no guarantee is served last
_CELLS_AT_ONCE = 500_000


def mean_traffic(samples: Array) -> Array:
    """(tenants,) The usual guarantee: the mean of each one's samples, but for any that lie far above all its others."""
    ordinary = [
        tenant_samples[np.isfinite(tenant_samples) & ~odd_samples(tenant_samples)] for tenant_samples in samples
    ]
    return np.array([tenant_samples.mean() if len(tenant_samples) else 0.0 for tenant_samples in ordinary])


def pool_needs(samples: Array, guarantees: Array) -> Array:
    """(tenants, windows, most) The least capacity at which each sample is fully served; NaN where there is none.

    ``guarantees`` broadcast to (tenants, windows). A tenant counts as idle where it was not measured.
    """
    tenants, windows, most = samples.shape
    places = _places(samples)[:, None]
    least = _LEAST_WEIGHT * np.fmax.reduce(samples, axis=None, initial=0.0) or 1.0
    weights = np.broadcast_to(np.maximum(guarantees, least), (tenants, windows))
    needs = np.empty(samples.shape)
    step = max(_CELLS_AT_ONCE // (tenants * most), 1)
    for part in (slice(first, first + step) for first in range(0, windows, step)):
        traffic = np.nan_to_num(np.take_along_axis(samples[:, part], places, axis=2))
        needs[:, part] = _needs(traffic, np.broadcast_to(weights[:, part, None], traffic.shape))
    for tenant_needs, own_places in zip(needs, places[:, 0], strict=True):
        if own_places[-1] < most - 1:  # a longer sample is served only if it is throughout
            starts = np.flatnonzero(np.diff(own_places, prepend=-1))
            tenant_needs[:, : len(starts)] = np.maximum.reduceat(tenant_needs, starts, axis=1)
            tenant_needs[:, len(starts) :] = tenant_needs[:, len(starts) - 1, None]
    return np.where(np.isnan(samples), np.nan, needs)


def _needs(traffic: Array, weights: Array) -> Array:
    multiples = traffic / weights
    order = np.argsort(multiples, axis=0)
    traffic, weights, multiples = (
        np.take_along_axis(values, order, axis=0) for values in (traffic, weights, multiples)
    )
    weights_above = np.cumsum(weights[::-1], axis=0)[::-1] - weights
    needs = np.empty(traffic.shape)
    np.put_along_axis(needs, order, np.cumsum(traffic, axis=0) + multiples * weights_above, axis=0)
    return needs


def _places(samples: Array) -> np.ndarray:
    """(tenants, most) Which of a tenant's samples holds at each moment of a window, if it is sampled less often."""
    most = samples.shape[2]
    filled = (np.isfinite(samples) * np.arange(1, most + 1, dtype=np.int32)).max(axis=2)
    usual = np.array([np.median(counts[counts > 0]) if counts.any() else most for counts in filled]).astype(np.intp)
    finest = usual.max()
    moments = np.arange(most)
    stretched = np.minimum(moments * usual[:, None] // finest, usual[:, None] - 1)
    return np.where(usual[:, None] < finest, stretched, moments)


def least_covering(values: Array, targets: Array) -> Array:
    """(tenants,) The least amount that each one's values exceed no more often than its target allows; 0 for none."""
    amounts = []
    for tenant_values, target in zip(values, targets, strict=True):
        known = tenant_values[np.isfinite(tenant_values)]
        place = len(known) - 1 - int(target * len(known) + 1e-9)
        amounts.append(np.partition(known, place)[place] if len(known) else 0.0)
    return np.array(amounts)

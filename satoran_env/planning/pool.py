"""A shared pool: each tenant has a guarantee, and bursts share the rest by weighted max-min fairness.

The weights are the guarantees, so every tenant is served up to the same multiple of its own, as far as the link allows.
A sample is thus fully served exactly when the link can carry everyone's traffic, each cut to that sample's multiple.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.sample_times import parts_of, weights_of
from satoran_env.records.slas import allowances_of, within_allowance
from satoran_env.records.spikes import odd_samples

LOOK_BACK = 28  # days of traffic from which guarantees and capacities are sized
_LEAST_WEIGHT = 1e-9  # of the highest sample, so that a tenant with no guarantee is served last
_CELLS_AT_ONCE = 500_000


def mean_traffic(samples: Array) -> Array:
    """(tenants,) The usual guarantee: each one's mean over time, but for samples that lie far above all its others."""
    weights = weights_of(samples) * ~np.array([odd_samples(tenant_samples) for tenant_samples in samples])
    times = weights.sum(axis=(1, 2))
    return np.asarray(np.nansum(weights * samples, axis=(1, 2)) / np.where(times > 0, times, 1.0))


def pool_needs(samples: Array, guarantees: Array) -> Array:
    """(tenants, windows, most) The least capacity at which each sample is fully served; NaN where there is none.

    ``guarantees`` broadcast to (tenants, windows). A tenant counts as idle where it was not measured.
    """
    least = _LEAST_WEIGHT * np.fmax.reduce(samples, axis=None, initial=0.0) or 1.0
    weights = np.broadcast_to(np.maximum(guarantees, least), samples.shape[:2])
    parts = np.where(np.isfinite(samples).any(axis=2), parts_of(samples), 1)
    finest = parts.max(axis=0)
    needs = np.full(samples.shape, np.nan)
    for moments in np.unique(finest).tolist():
        alike = np.flatnonzero(finest == moments)
        step = max(_CELLS_AT_ONCE // (len(samples) * moments), 1)
        for windows in (alike[first : first + step] for first in range(0, len(alike), step)):
            traffic = samples[:, windows, :moments]
            needs[:, windows, :moments] = _needs_by_sample(traffic, parts[:, windows], weights[:, windows])
    return np.where(np.isnan(samples), np.nan, needs)


def _needs_by_sample(samples: Array, parts: np.ndarray, weights: Array) -> Array:
    """For windows whose finest tenant fills the last axis. A longer sample is served only if it is throughout."""
    moments = samples.shape[2]
    holding = np.arange(moments) * parts[..., None] // moments  # which sample holds at each moment
    traffic = np.nan_to_num(np.take_along_axis(samples, holding, axis=2))
    needs = _needs(traffic, np.broadcast_to(weights[..., None], traffic.shape))
    for count in np.unique(parts[parts < moments]).tolist():
        first_moments = -(-np.arange(count) * moments // count)
        needs[parts == count, :count] = np.maximum.reduceat(needs[parts == count], first_moments, axis=1)
    return needs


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


def least_pool(needs: Array, guarantees: Array, targets: Array) -> float:
    """The least capacity that carries the guarantees and meets every target. ``needs`` are from ``pool_needs``."""
    return float(max(least_covering(needs, targets).max(), guarantees.sum()))


def least_covering(values: Array, targets: Array) -> Array:
    """(tenants,) The least amount that each one's values exceed for no more of the time than its target allows.

    ``values`` are (tenants, windows, most). A tenant with none gets 0.
    """
    amounts = np.zeros(len(values))
    for i, (tenant_values, weights) in enumerate(zip(values, weights_of(values), strict=True)):
        if (known := weights > 0).any():
            highest_first = np.argsort(-tenant_values[known])
            above = np.cumsum(weights[known][highest_first])
            allowed = np.count_nonzero(within_allowance(above[:-1], allowances_of(targets[i], above[-1])))
            amounts[i] = tenant_values[known][highest_first[allowed]]
    return amounts

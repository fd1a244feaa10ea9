"""When an SLA holds, and the flat reserve that would just hold it. Tournaments and back-tests both judge by these."""

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, Mask


def allowances_of(targets: Array | float, samples: np.ndarray | int) -> Array:
    """The misses that the targets allow among so many samples."""
    return np.asarray(np.multiply(targets, samples))


def within_allowance(misses: np.ndarray | int, allowances: Array) -> Mask:
    return np.asarray(misses <= allowances * (1 + TOLERANCE))


def percentile_reserves(samples: Array, targets: Array) -> Array:
    """(tenants,) The percentile of each one's samples at its target; 0 for one that has none."""
    measured = (tenant_samples[np.isfinite(tenant_samples)] for tenant_samples in samples)
    pairs = zip(measured, targets, strict=True)
    return np.array([np.quantile(values, 1 - target) if len(values) else 0.0 for values, target in pairs])

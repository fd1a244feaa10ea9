"""When an SLA holds, and the flat reserve that would just hold it. Tournaments and back-tests both judge by these."""

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, Mask

HELD = "held"
BROKEN = "broken"
OPEN = "open"
LEAST_JUDGED = 0.9  # of a period, if it is to have held


def verdict_of(target: float, *, missed: float, judged: float, length: float, is_over: bool) -> str:
    """For one tenant and SLA period. The times that were missed and judged are in the unit of the period's length."""
    if not within_allowance(missed, allowances_of(target, length)):
        return BROKEN
    if is_over and is_well_seen(judged, length) and within_allowance(missed, allowances_of(target, judged)):
        return HELD
    return OPEN


def is_well_seen(judged: float, length: float) -> bool:
    return judged >= LEAST_JUDGED * length * (1 - TOLERANCE)


def allowances_of(targets: Array | float, samples: np.ndarray | float) -> Array:
    """The misses that the targets allow among so many samples."""
    return np.asarray(np.multiply(targets, samples))


def within_allowance(misses: np.ndarray | float, allowances: Array) -> Mask:
    return np.asarray(misses <= allowances * (1 + TOLERANCE))


def percentile_reserves(samples: Array, targets: Array) -> Array:
    """(tenants,) The percentile of each one's samples at its target; 0 for one that has none."""
    measured = (tenant_samples[np.isfinite(tenant_samples)] for tenant_samples in samples)
    pairs = zip(measured, targets, strict=True)
    return np.array([np.quantile(values, 1 - target) if len(values) else 0.0 for values, target in pairs])

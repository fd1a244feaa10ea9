"""A 95% interval for the share of samples that miss, where misses come in runs.

It is Clopper and Pearson's, for a smaller number of independent samples, as Korn and Graubard (1998) propose. Rare
misses are too few to show how they cluster. So that is also measured on the *near misses*: each series' highest tenth.
"""

import numpy as np

from satoran_env.core.arrays import Array

_NEAR = 0.1
_SIDE = 0.025
_LEAST_STRETCHES = 4.0  # with this, simulated records of 72 windows at a correlation of 0.9 are still covered


def share_interval(excess: Array, weights: Array | float = 1.0) -> tuple[float, float]:
    """``excess`` is (series, windows, most): by how much each sample lay above its limit, or NaN for none.

    ``weights`` are (series, windows): how much a sample counts there.
    """
    from scipy.special import betaincinv  # slow to import

    present = np.isfinite(excess).any(axis=(1, 2))
    in_window = np.broadcast_to(weights, excess.shape[:2])[present]
    excess = excess[present]

    def by_window(chosen: np.ndarray) -> Array:
        return np.asarray((chosen.sum(axis=2) * in_window).sum(axis=0))

    counts = by_window(np.isfinite(excess))
    if not counts.any():
        return 0.0, 1.0
    misses = by_window(excess > 0)
    near = by_window(excess > np.nanquantile(excess, 1 - _NEAR, axis=(1, 2), keepdims=True))
    measured = counts > 0
    independent = min(_independent_samples(hits[measured], counts[measured]) for hits in (misses, near))
    share = misses.sum() / counts.sum()
    seen = share * independent
    low = betaincinv(seen, independent - seen + 1, _SIDE) if share > 0 else 0.0
    high = betaincinv(seen + 1, independent - seen, 1 - _SIDE) if share < 1 else 1.0
    return float(low), float(high)


def _independent_samples(hits: np.ndarray, counts: np.ndarray) -> float:
    """How many independent samples would give the share of hits as precisely. Both arrays are by window."""
    from scipy.special import ndtri, stdtrit

    total = float(counts.sum())
    share = hits.sum() / total
    variance, lags = _variance_of_sum(hits - share * counts)
    if variance <= 0:
        return total
    # That variance is itself in doubt, as if it came from so many separate stretches.
    stretches = max(len(counts) / (2 * lags + 1), _LEAST_STRETCHES)
    for_few = (ndtri(_SIDE) / stdtrit(stretches - 1, _SIDE)) ** 2 * (stretches - 1) / stretches
    return float(np.clip(for_few * share * (1 - share) * total**2 / variance, 1.0, total))


def _variance_of_sum(residuals: Array) -> tuple[float, int]:
    """By Geyer's (1992) initial positive sequence of autocovariances; and the last lag that counted."""
    windows = len(residuals)
    spectrum = np.fft.rfft(residuals, 2 * windows)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:windows]
    pairs = covariances[: windows // 2 * 2].reshape(-1, 2).sum(axis=1)
    positive = int(np.argmax(np.append(pairs, 0.0) <= 0))
    variance = max(2 * pairs[:positive].sum() - covariances[0], covariances[0])
    return float(variance), max(2 * positive - 1, 0)

"""The one count of misses. A miss is a raw sample above its reserve."""

from dataclasses import dataclass

import numpy as np

from satoran_env.arrays import TOLERANCE, Array, Mask


@dataclass(frozen=True, eq=False)
class MissCount:
    """Both arrays have one shape, whose last axis is the windows. Indexing picks rows, such as one tenant's."""

    misses: np.ndarray
    samples: np.ndarray

    def __getitem__(self, rows: object) -> "MissCount":
        return MissCount(self.misses[rows], self.samples[rows])  # type: ignore[call-overload]

    def for_classes(self, carried: Mask) -> "MissCount":
        """(tenants, classes, windows) Measured traffic has no classes, so each that is ``carried`` has every miss."""
        misses, samples = (np.where(carried[..., None], own[:, None], 0) for own in (self.misses, self.samples))
        return MissCount(misses, samples)

    @property
    def total(self) -> int:
        """How many samples there are."""
        return int(self.samples.sum())

    @property
    def share(self) -> float:
        """Of the samples, those that were missed; 0 if there are none."""
        return float(self.misses.sum() / max(self.total, 1))

    @property
    def interval(self) -> tuple[float, float]:
        """That share's 95% interval."""
        if not self.total:
            return 0.0, 1.0
        windows = self.samples.shape[-1]
        return share_interval(
            self.misses.reshape(-1, windows).sum(axis=0), self.samples.reshape(-1, windows).sum(axis=0)
        )


def count_misses(samples: Array, reserves: Array) -> MissCount:
    """``samples`` are (..., windows, most) with NaN for none, and ``reserves`` broadcast to (..., windows)."""
    limits = reserves + TOLERANCE * np.abs(reserves)
    return MissCount((samples > limits[..., None]).sum(axis=-1), np.isfinite(samples).sum(axis=-1))


def distinct_windows(samples: Array) -> np.ndarray:
    """The windows that repeat no earlier one, since demand that was repeated to fill a record is no more evidence.

    A window whose samples are all zero says nothing of where it came from, so it always counts.
    """
    by_window = np.nan_to_num(samples, nan=np.inf).swapaxes(0, 1).reshape(samples.shape[1], -1)
    steady = np.flatnonzero(~np.nan_to_num(samples).any(axis=(0, 2)))
    return np.union1d(np.unique(by_window, axis=0, return_index=True)[1], steady)


def share_interval(hits: Array, counts: Array) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, widened as Korn and Graubard (1998) do for samples that come in clusters.

    ``hits`` and ``counts`` are by window. Bursts come together, so runs of windows are the clusters.
    """
    from scipy.special import betaincinv  # slow to import

    hits = hits[counts > 0]
    counts = counts[counts > 0]
    total = counts.sum()
    share = hits.sum() / total
    runs = int(np.ceil(np.sqrt(len(counts))))
    residuals = np.add.reduceat(hits - share * counts, np.arange(runs) * len(counts) // runs)
    variance = runs / max(runs - 1, 1) * (residuals @ residuals) / total**2
    effective = min(total, share * (1 - share) / variance) if variance > 0 else total
    seen = share * effective
    low = betaincinv(seen, effective - seen + 1, 0.025) if share > 0 else 0.0
    high = betaincinv(seen + 1, effective - seen, 0.975) if share < 1 else 1.0
    return float(low), float(high)

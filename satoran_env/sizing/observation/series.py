"""A period's samples, arranged for quick forecasts, and the small statistics that those use."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.records.record import last_samples

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Series:
    """Each is (tenants, windows) in the capacity's unit, and NaN where a window has no sample."""

    samples: Floats  # (tenants, most, windows), since sums over a short last axis are slow
    counts: Floats
    means: Floats
    peaks: Floats
    lasts: Floats  # the window's last sample

    @classmethod
    def of(cls, samples: Array) -> "Series":
        """``samples`` are (tenants, windows, most)."""
        turned = np.ascontiguousarray(samples.swapaxes(1, 2), dtype=np.float32)
        counts = np.isfinite(turned).sum(axis=1, dtype=np.float32)
        means = np.fmax(turned, 0).sum(axis=1) / np.where(counts > 0, counts, np.nan)
        lasts = last_samples(samples).astype(np.float32)
        return cls(turned, counts, means, np.fmax.reduce(turned, axis=1), lasts)

    def __getitem__(self, windows: slice) -> "Series":
        return Series(*(values[..., windows] for values in vars(self).values()))


def filled(values: Floats, otherwise: Floats | float = 0.0) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def mean_of(values: Floats) -> Floats:
    """(tenants, 1) Of what is not NaN; 0 if there is none."""
    counts = np.isfinite(values).sum(axis=1, keepdims=True, dtype=np.float32)
    return np.asarray(filled(values).sum(axis=1, keepdims=True) / np.maximum(counts, 1))


def quantiles(samples: Floats, counts: np.ndarray, shares: Array) -> Floats:
    """(tenants, shares) Of each tenant's ``counts`` samples that are not NaN; 1 if it has none."""
    ordered = np.sort(samples.reshape(len(samples), -1), axis=1)
    places = np.ceil(shares * np.maximum(counts - 1, 0)).astype(np.intp)
    return filled(np.take_along_axis(ordered, places, axis=1), 1.0)


def decaying_mean(values: Floats, half_life: float) -> Floats:
    """After each window. One with no value counts as 0."""
    from scipy.signal import lfilter  # slow to import

    kept = 0.5 ** (1 / half_life)
    taps = np.array([1 - kept, 1, -kept], dtype=np.float32)
    return np.asarray(lfilter(taps[:1], taps[1:], filled(values)))


def running_peak(values: Floats, windows: int, least: float) -> Floats:
    """The highest of each window and those just before it."""
    from scipy.ndimage import maximum_filter1d

    known = np.fmax(values, np.float32(least))
    return np.asarray(maximum_filter1d(known, windows, mode="nearest", origin=(windows - 1) // 2))


def slot_means(values: Floats, slots: np.ndarray, count: int, doubt: float) -> tuple[Floats, Floats]:
    """Each slot's mean, shrunk toward 0 by so many windows; and for each window, that of the others in its slot."""
    members = np.eye(count, dtype=np.float32)[slots]
    known = np.isfinite(values).astype(np.float32)
    values = filled(values)
    sums = values @ members
    counts = known @ members + doubt
    return sums / counts, (sums[:, slots] - values) / (counts[:, slots] - known)

"""The one count of misses. A miss is a raw sample above its reserve."""

from functools import cached_property

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.records.intervals import share_interval


class MissCount:
    """``samples`` are (..., windows, most) with NaN for none, and ``reserves`` broadcast to (..., windows).

    Indexing picks rows, such as one tenant's.
    """

    def __init__(self, samples: Array, reserves: Array) -> None:
        self._samples = samples
        self._reserves = np.broadcast_to(reserves, samples.shape[:-1])

    def __getitem__(self, rows: object) -> "MissCount":
        return MissCount(self._samples[rows], self._reserves[rows])  # type: ignore[call-overload]

    @cached_property
    def misses(self) -> np.ndarray:
        """(..., windows) How many samples were missed."""
        return np.asarray((self._samples > _limits(self._reserves)[..., None]).sum(axis=-1))

    @cached_property
    def samples(self) -> np.ndarray:
        """(..., windows) How many there are."""
        return np.asarray(np.isfinite(self._samples).sum(axis=-1))

    @property
    def total(self) -> int:
        return int(self.samples.sum())

    @property
    def share(self) -> float:
        """Of the samples, those that were missed; 0 if there are none."""
        return float(self.misses.sum() / max(self.total, 1))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """That share's 95% interval."""
        if not self.total:
            return 0.0, 1.0
        excess = relative_excess(self._samples, self._reserves[..., None])
        return share_interval(excess.reshape(-1, *excess.shape[-2:]))


def relative_excess(samples: Array, reserves: Array) -> Array:
    """From -1 to 1, and above 0 for a miss."""
    limits = _limits(reserves)
    sizes = np.abs(samples) + np.abs(limits)
    return np.asarray((samples - limits) / np.where(sizes > 0, sizes, 1.0))


def _limits(reserves: Array) -> Array:
    return np.asarray(reserves + TOLERANCE * np.abs(reserves))


def distinct_windows(samples: Array) -> np.ndarray:
    """The windows that repeat no earlier one, since demand that was repeated to fill a record is no more evidence.

    A window whose samples are all zero says nothing of where it came from, so it always counts.
    """
    by_window = np.nan_to_num(samples, nan=np.inf).swapaxes(0, 1).reshape(samples.shape[1], -1)
    steady = np.flatnonzero(~np.nan_to_num(samples).any(axis=(0, 2)))
    return np.union1d(np.unique(by_window, axis=0, return_index=True)[1], steady)

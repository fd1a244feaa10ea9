"""Lay measured demand along measured capacity."""

import dataclasses

import numpy as np

from satoran_env.measured.capacity import Capacity
from satoran_env.measured.demand import Demand


def align(capacity: Capacity, demand: Demand, train_share: float | None) -> tuple[Capacity, Demand, str]:
    """Both over the same number of windows, and a note of how. ``train_share`` is None where there is no replay.

    Records of the same days are joined by time. Others are laid side by side in order, and demand that runs out is
    repeated: its earlier part under the training windows, and its later part under the tournament's, so nothing leaks.
    """
    count, available = len(capacity.windows), len(demand.windows)
    common, kept, used = np.intersect1d(capacity.windows, demand.windows, return_indices=True)
    if capacity.dated and demand.dated and len(common) >= min(count, available) / 2:
        note = (
            f"Capacity and demand were joined by time; {count - len(common):,} windows had no demand and were left out."
        )
        capacity = dataclasses.replace(capacity, windows=common, budget=capacity.budget[kept])
    else:
        note, used = (
            "Capacity and demand do not cover the same times, so they were laid side by side in order",
            np.arange(count),
        )
        if available < count:
            split, earlier = (int(size * (train_share or 0.0)) for size in (count, available))
            later = earlier + np.arange(count - split) % (available - earlier)
            used = np.concatenate([np.arange(split) % max(earlier, 1), later])
            parts = f"its first {earlier:,} under the earlier part and its last {available - earlier:,} under the later"
            note += f". Demand has {available:,} windows and is repeated" + (f": {parts}" if earlier else "")
        note += "."
    variances, samples = (None if part is None else part[:, used] for part in (demand.variances, demand.samples))
    laid = dataclasses.replace(
        demand, windows=demand.windows[used], means=demand.means[:, used], variances=variances, samples=samples
    )
    return capacity, laid, note

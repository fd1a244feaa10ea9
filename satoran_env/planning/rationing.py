"""Cut minimums that do not fit the capacity: floors are served first, then expected traffic, and then margins."""

from collections.abc import Iterable

import numpy as np

from satoran_env.core.arrays import Array


def rationed(minimums: Array, steps: Iterable[Array], capacity: Array) -> Array:
    """(tenants, windows) The minimums, as far as each window's capacity allows.

    ``steps`` are lesser reserves, the most urgent first. All tenants get one before any gets more, and of the first
    step that does not fit, each gets the same share.
    """
    if (minimums.sum(axis=0) <= capacity).all():
        return minimums
    served = np.zeros(minimums.shape)
    for step in [*steps, minimums]:
        more = np.clip(step, served, minimums) - served
        room = np.maximum(capacity - served.sum(axis=0), 0.0)
        wanted = more.sum(axis=0)
        served += more * np.divide(room, wanted, out=np.ones_like(room), where=wanted > room)
    return np.where(minimums.sum(axis=0) <= capacity, minimums, served)

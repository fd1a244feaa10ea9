"""A pool's scheduler, one moment at a time, which shares nothing with the product."""

import numpy as np
import pandas as pd


def served(traffic, guarantees, capacity):
    """Guarantees first. Then the rest is dealt out in rounds, in proportion to them, among those who want more."""
    given = np.minimum(traffic, guarantees)
    if given.sum() > capacity:
        given = np.zeros(len(traffic))
    while (wanting := given < traffic).any() and (spare := capacity - given.sum()) > 1e-12 * capacity:
        weights = guarantees * wanting if (guarantees * wanting).any() else 1.0 * wanting
        given = np.minimum(traffic, given + spare * weights / weights.sum())
    return given


def not_served(usage, guarantees, capacity):
    """A DataFrame like ``usage``. ``guarantees`` has a row for each of its rows, or one for all."""
    rows = zip(usage.fillna(0).to_numpy(), np.broadcast_to(guarantees, usage.shape), strict=True)
    return pd.DataFrame([served(*row, capacity) < row[0] * (1 - 1e-8) for row in rows], usage.index, usage.columns)

"""The kinds of array that every package uses, and how closely their numbers are compared and kept."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-9
"""A reserve this close to a limit, as a share of that limit, meets it."""
LARGEST = 1e60  # products of a few such numbers, or of their inverses, still fit in a float


def read_only(values: ArrayLike) -> Array:
    """A frozen copy that keeps no reference to the array that it came from."""
    copy = np.array(values, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def significant(values: Array | float, digits: int) -> Array:
    """Round to so many significant digits, which keeps files short."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values))), posinf=0.0)
    # Only whole powers of ten are exact, so a large number is divided where a small one is multiplied.
    up = 10.0 ** np.maximum(decimals, 0)
    down = 10.0 ** np.maximum(-decimals, 0)
    return np.asarray(np.rint(values * up / down) / up * down)


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """The first place of each run of true values, and the place after its last.

    Examples:
        >>> runs_of(np.array([True, False, True, True]))
        [(0, 1), (2, 4)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))

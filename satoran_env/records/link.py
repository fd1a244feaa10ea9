"""The link's own samples. A window's figure is a quantile of them, so it hides an outage of a few minutes."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import LARGEST, Array, Mask
from satoran_env.core.errors import InputError

_ROUNDING = 1e-6  # of a window. Two times that overlap by less only touch


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkSamples:
    """The arrays are (samples,), in time order. A window whose samples all equal its figure need not have any.

    Attributes:
        step: The seconds for which a sample holds, unless the next one or its window's end comes sooner.
        windows: The window that each lies in.
        seconds: When it starts, from the start of that window.
        rates: What the link could carry, in the capacity's unit.
    """

    step: float
    windows: np.ndarray
    seconds: Array
    rates: Array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinkSamples) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def only(self, kept: Mask) -> "LinkSamples | None":
        """None if none is kept."""
        if not kept.any():
            return None
        return LinkSamples(
            step=self.step, windows=self.windows[kept], seconds=self.seconds[kept], rates=self.rates[kept]
        )

    def times(self, factors: Array | float) -> "LinkSamples":
        return dataclasses.replace(self, rates=self.rates * factors)

    def lowest(self, starts: Array, ends: Array, window_seconds: float) -> Array:
        """The lowest rate between each start and its end, which are in windows; NaN where there is no sample."""
        opens = self.windows + self.seconds / window_seconds
        closes = np.minimum(opens + self.step / window_seconds, self.windows + 1)
        closes[:-1] = np.minimum(closes[:-1], opens[1:])
        first = np.searchsorted(closes, starts + _ROUNDING)
        after = np.searchsorted(opens, ends - _ROUNDING)
        edges = np.column_stack([first, after]).ravel()
        least = np.minimum.reduceat(np.append(self.rates, np.inf), edges)[::2]
        return np.where(first < after, least, np.nan)

    def check(self, measured: Mask, window_seconds: float | None) -> None:
        """``measured`` is (windows,): where the record has a figure for the capacity."""
        if window_seconds is None or not 0 < self.step <= LARGEST:
            raise InputError("link_samples: expected window_seconds, and a step above 0")
        if not len(self.windows) == len(self.seconds) == len(self.rates) > 0:
            raise InputError("link_samples: expected as many windows as seconds and rates, and at least one")
        if not np.isin(self.windows, np.flatnonzero(measured)).all():
            raise InputError("link_samples, windows: expected the numbers of windows whose capacity was measured")
        if not ((self.seconds >= 0) & (self.seconds < window_seconds)).all():
            raise InputError(f"link_samples, seconds: expected numbers from 0 to under {window_seconds:g}")
        if not (np.diff(self.windows + self.seconds / window_seconds) > 0).all():
            raise InputError("link_samples: expected them in time order, with no time twice")
        if not ((self.rates >= 0) & (self.rates <= LARGEST)).all():
            raise InputError("link_samples, rates: expected finite numbers, 0 or more")

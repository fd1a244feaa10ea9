"""One measured series: set aside what cannot be used, and say how much that was."""

from dataclasses import dataclass

import numpy as np

from satoran_env.errors import InputError
from satoran_env.market.model import Array
from satoran_env.readers.times import EARLIEST

_ABSURD = 1_000  # times the series' 90th percentile: an error code or an overflow, not traffic
_MOST_KEPT = 4_000_000  # single samples, over all tenants and windows


@dataclass(frozen=True)
class Samples:
    seconds: Array  # sorted
    values: Array
    step: float | None  # the usual time between rows, usable or not

    @property
    def dated(self) -> bool:
        return bool(self.seconds[0] >= EARLIEST)

    def windows(self, length: float) -> np.ndarray:
        """Each sample's window, counted from 1970 so that windows start on the clock's round times."""
        return np.floor(self.seconds / length + 1e-9).astype(np.int64)


def side_by_side(series: list[Samples], windows: np.ndarray, length: float) -> Array | None:
    """(series, windows, most in a window) The samples in time order, padded with NaN, and thinned evenly if there are
    very many. None where no window has two."""
    numbers = [samples.windows(length) for samples in series]
    firsts, ends = (np.array([np.searchsorted(own, edge) for own in numbers]) for edge in (windows, windows + 1))
    counts = (ends - firsts)[:, :, None]
    if counts.max() < 2:
        return None
    places = np.arange(min(counts.max(), max(_MOST_KEPT // counts.size, 2)))
    rows = firsts[:, :, None] + np.where(counts > len(places), places * counts // len(places), places)
    values = np.array([samples.values.take(own, mode="clip") for samples, own in zip(series, rows, strict=True)])
    return np.where(places < counts, values, np.nan)


def _usual_step(seconds: Array) -> float | None:
    """The median step, rounded past any jitter."""
    steps = np.diff(np.unique(seconds))
    if not len(steps):
        return None
    usual = float(np.median(steps))
    if usual < 50:
        return float(f"{usual:.2g}")
    rounded = (float(round(usual / size) * size) for size in (60, 5, 1))
    return next(step for step in rounded if abs(step - usual) <= 0.02 * usual)


@dataclass
class Tally:
    """What was set aside, over all the series of a file."""

    used: int = 0
    untimed: int = 0
    blank: int = 0
    impossible: int = 0
    repeated: int = 0
    shared_time: int = 0
    example: float | None = None

    def clean(self, seconds: Array, values: Array) -> Samples:
        """A zero is kept: it is a measured outage."""
        timed = np.isfinite(seconds)
        blank, positive = timed & np.isnan(values), values[timed & (values > 0) & np.isfinite(values)]
        highest = _ABSURD * np.quantile(positive, 0.9, method="lower") if len(positive) else 0.0
        impossible = timed & ((values < 0) | (values > highest))
        if impossible.any() and self.example is None:
            self.example = float(values[impossible][0])
        kept = np.flatnonzero(timed & ~blank & ~impossible)
        kept = kept[np.lexsort((values[kept], seconds[kept]))]
        same_time = np.diff(seconds[kept], prepend=np.nan) == 0
        repeated = same_time & (np.diff(values[kept], prepend=np.nan) == 0)
        if (same_time & ~repeated).sum() > 0.1 * len(
            kept
        ):  # times coarser than the samples: equal values are no copies
            repeated[:] = False
        self.untimed += int((~timed).sum())
        self.blank += int(blank.sum())
        self.impossible += int(impossible.sum())
        self.repeated += int(repeated.sum())
        self.shared_time += int((same_time & ~repeated).sum())
        self.used += int((~repeated).sum())
        return Samples(seconds[kept[~repeated]], values[kept[~repeated]], _usual_step(seconds[timed]))

    def note(self, title: str) -> str:
        example = "" if self.example is None else f" (such as {self.example:.3g})"
        counts = {"blank": self.blank, f"impossible{example}": self.impossible}
        counts |= {"with no time": self.untimed, "repeated": self.repeated}
        dropped = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "none"
        if not self.used:
            raise InputError(f"{title}: no value can be used; left out: {dropped}")
        shared = f" {self.shared_time:,} share their time with another, and were kept." if self.shared_time else ""
        return f"{title}: {self.used:,} samples used; left out: {dropped}.{shared}"

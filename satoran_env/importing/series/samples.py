"""One measured series: set aside what cannot be used, and say how much that was."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.times import steps_between

# Both are judgements, as multiples of the series' 90th percentile.
_SPIKE = 1e3  # a burst or an error code
_ABSURD = 1e9  # surely an error code
_FULL_REGISTERS = [2.0**bits - less for bits in (16, 31, 32, 63, 64) for less in (0, 1)]
_ALL_NINES = [10.0**digits - 1 for digits in range(4, 13)]
_ERROR_CODES = _FULL_REGISTERS + _ALL_NINES
# Beyond these, squares and ratios stop being numbers.
_SMALLEST = 1e-30
_LARGEST = 1e30


@dataclass(frozen=True)
class Samples:
    """The usable values of one series, with their times."""

    seconds: Array  # sorted
    values: Array
    step: float | None  # the usual time between rows, usable or not
    centred: bool = False  # whether a time is the middle of what its value covers, and not the start


def usual_step(seconds: Array) -> float | None:
    """The median step, rounded past any jitter."""
    steps = steps_between(seconds)
    if not len(steps):
        return None
    usual = float(max(np.median(steps), 1e-9))
    if usual < 50:
        return next(step for n in (2, 3) if abs((step := float(f"{usual:.{n}g}")) - usual) <= 0.02 * usual)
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
    bursts: int = 0
    example: float | None = None

    def clean(self, seconds: Array, values: Array, marks: np.ndarray, fastest: float, *, copies: bool) -> Samples:
        """The usable samples in time order. What is left out is counted.

        A zero is kept, since it is a measured outage, and so is a burst up to ``fastest``.
        Rows that are equal in time, value and ``marks`` count once if they can be ``copies``, which packets cannot.
        """
        timed = np.isfinite(seconds)
        values = np.where(np.abs(values) < _SMALLEST, 0.0, values)
        blank = timed & np.isnan(values)
        positive = values[timed & (values > 0) & (values < _LARGEST)]
        high = np.quantile(positive, 0.9, method="lower") if len(positive) else 0.0
        spike = timed & (values > _SPIKE * high)
        absurd = (values > min(fastest, _ABSURD * high, _LARGEST)) | np.isin(values, _ERROR_CODES)
        impossible = timed & ((values < 0) | (values >= _LARGEST) | (spike & absurd))
        self.bursts += int((spike & ~impossible).sum())
        if impossible.any() and self.example is None:
            self.example = float(values[impossible][0])
        kept = np.flatnonzero(timed & ~blank & ~impossible)
        kept = kept[np.lexsort((marks[kept], values[kept], seconds[kept]))]
        same_time = np.diff(seconds[kept], prepend=np.nan) == 0
        repeated = same_time & (np.diff(values[kept], prepend=np.nan) == 0) & (marks[kept] == np.roll(marks[kept], 1))
        coarse_times = (same_time & ~repeated).sum() > 0.1 * len(kept)  # then equal values are no copies either
        if coarse_times or not copies:
            repeated[:] = False
        self.untimed += int((~timed).sum())
        self.blank += int(blank.sum())
        self.impossible += int(impossible.sum())
        self.repeated += int(repeated.sum())
        if copies:
            self.shared_time += int((same_time & ~repeated).sum())
        self.used += int((~repeated).sum())
        return Samples(seconds[kept[~repeated]], values[kept[~repeated]], usual_step(seconds[timed]))

    def note(self, title: str) -> str:
        """A sentence on what was used and left out. If nothing could be used, that is refused."""
        example = "" if self.example is None else f" (such as {self.example:.3g})"
        counts = {"blank": self.blank, f"impossible{example}": self.impossible}
        counts |= {"with no time": self.untimed, "repeated": self.repeated}
        dropped = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "none"
        if not self.used:
            raise InputError(f"{title}: no value can be used; left out: {dropped}")
        note = f"{title}: {self.used:,} samples used; left out: {dropped}."
        if self.shared_time:
            note += f" {self.shared_time:,} share their time with another, and were kept."
        if self.bursts:
            note += f" {self.bursts:,} are over {_SPIKE:,.0f} times the usual, and were kept as bursts."
        return note

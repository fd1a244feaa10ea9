"""One measured series: set aside what cannot be used, and say how much that was."""

from dataclasses import dataclass, field, replace

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.series.raw import Series
from satoran_env.importing.tables.account import Account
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
# Values keep a longer step than their rows if so many of their steps are that one. Both are judgements.
_LEAST_STEPS = 4
_MOST_STEPS = 0.8


@dataclass(frozen=True)
class Samples:
    """The usable values of one series, with their times."""

    seconds: Array  # sorted
    values: Array
    step: float | None  # the usual time between rows, or between values if blank rows alternate with them
    centred: bool = False  # whether a time is the middle of what its value covers, and not the start
    cells: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # how many of a table's values each stands for

    def at(self, places: np.ndarray | slice) -> "Samples":
        return replace(self, seconds=self.seconds[places], values=self.values[places], cells=self.cells[places])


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


def _step_of_values(rows: Array, values: Array) -> float | None:
    """Given the times of all the rows, and of those with a value. An export may have finer rows than its samples."""
    step = usual_step(rows)
    longer = usual_step(values)
    if not (step and longer and longer > 1.5 * step):
        return step
    steps = steps_between(values)
    keeps_it = len(steps) >= _LEAST_STEPS and (np.abs(steps - longer) < step / 2).mean() >= _MOST_STEPS
    return longer if keeps_it else step


@dataclass
class Tally:
    """Sets aside what cannot be used, over all the series of an input, and enters that in its account."""

    account: Account
    usable: int = 0
    shared_time: int = 0
    bursts: int = 0
    example: float | None = None

    def clean(self, series: Series, fastest: float, *, copies: bool) -> Samples:
        """The usable samples in time order. What is left out is counted.

        A zero is kept, since it is a measured outage, and so is a burst up to ``fastest``.
        Rows that are equal in time, value and mark count once if they can be ``copies``, which packets cannot.
        """
        seconds = series.seconds
        marks = series.marks
        timed = np.isfinite(seconds)
        values = np.where(np.abs(series.values) < _SMALLEST, 0.0, series.values)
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
        self.account.leave_out(series.cells[blank].sum(), "blank")
        if impossible.any():
            self.account.leave_out(series.cells[impossible].sum(), f"impossible (such as {self.example:.3g})")
        self.account.leave_out(series.cells[~timed].sum(), "with no time")
        self.account.leave_out(series.cells[kept[repeated]].sum(), "repeated")
        if copies:
            self.shared_time += int((same_time & ~repeated).sum())
        kept = kept[~repeated]
        self.usable += len(kept)
        step = _step_of_values(seconds[timed], seconds[timed & ~blank])
        return Samples(seconds[kept], values[kept], step, cells=series.cells[kept])

    def require_values(self, title: str) -> None:
        if not self.usable:
            raise InputError(f"{title}: no value can be used; left out: {self.account.values_left_out() or 'none'}")

    def note(self, title: str, used: list[Samples]) -> str:
        """What was used and left out, given the samples that are left in the end."""
        note = self.account.reconcile(title, sum(int(samples.cells.sum()) for samples in used))
        if self.shared_time:
            note += f" {self.shared_time:,} share their time with another, and were kept."
        if self.bursts:
            note += f" {self.bursts:,} are over {_SPIKE:,.0f} times the usual, and were kept as bursts."
        return note

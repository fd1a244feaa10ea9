"""Amounts, such as bytes a row, as rates. One for each sampling step is divided by it; irregular ones add up."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.importing.series.raw import Series
from satoran_env.importing.series.samples import Samples
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.times import steps_between
from satoran_env.market.limits import MAX_WINDOWS
from satoran_env.records.grid import DAY, Grid

# The limits and shares in this module are judgements, made on the logs in the tests.
FASTEST_POLL = 0.05  # seconds; rows that come faster are packets
_STEADY_RUN = 5  # equal steps in a row, which chance seldom gives
_LONGEST_FIXED_STEP = 8 * DAY  # longer ones may be parts of the calendar, such as months


def irregular(times: list[Array]) -> bool:
    """Whether series' times keep to no sampling step. Missing samples and some jitter still keep to one."""
    steps = np.concatenate([steps_between(seconds) for seconds in times])
    if not len(steps):
        return False
    multiples = steps / (usual := np.median(steps))
    on_the_beat = np.abs(multiples - np.maximum(np.round(multiples), 1)) <= 0.25
    # Times that are rounded to whole seconds are all on the beat, but events among them seldom come at every one.
    seldom_next = len(steps) >= 2 * _STEADY_RUN and (np.abs(multiples - 1) <= 0.25).mean() < 0.6
    return bool(usual < FASTEST_POLL or on_the_beat.mean() < 0.7 or (seldom_next and not _in_steady_runs(steps)))


def crowded(pieces: list[Series]) -> bool:
    """Whether rows share their times more often than copies would explain."""
    rows = times = distinct = 0
    for piece in pieces:
        timed = np.isfinite(piece.seconds) & np.isfinite(piece.values)
        rows += timed.sum()
        times += len(np.unique(piece.seconds[timed]))
        distinct += len(np.unique(piece.seconds[timed] + 1j * piece.values[timed]))
    return distinct > 1.1 * times or rows > 2.5 * times


def require_one_step(series: Series) -> None:
    """Refuse amounts whose sampling step changes.

    An amount covers the time to its neighbour, and where the step changes, nothing says which neighbour.
    """
    steps = steps_between(series.seconds)
    if len(steps) < 2 * _STEADY_RUN or np.median(steps) < FASTEST_POLL:
        return
    steady = _steady_steps(steps)
    if _in_steady_runs(steps) and steady.max() > 1.4 * steady.min():
        raise InputError(
            f"{series.origin}: some of its amounts are {steady.min():.3g} s apart and others {steady.max():.3g} s. "
            "Import one stretch, or convert them to rates."
        )


def require_equal_periods(pieces: list[Series]) -> None:
    """Refuse amounts for months, quarters or years. Those differ in length, and fit no window."""
    steps = np.concatenate([steps_between(piece.seconds) for piece in pieces])
    if not len(steps) or np.median(steps) < _LONGEST_FIXED_STEP:
        return
    shortest = steps.min()
    off_the_beat = np.abs(steps - shortest * np.round(steps / shortest)) > DAY / 2
    could_be_months = shortest > 27 * DAY and max(len(steps_between(piece.seconds)) for piece in pieces) < 3
    if off_the_beat.any() or could_be_months:
        raise InputError(
            f"{pieces[0].origin}: its amounts are about {np.median(steps) / DAY:.0f} days apart, and calendar periods "
            "such as months differ in length. Divide each by its period's length, and give the column a rate's unit, "
            "such as Mbit/s or GB/day."
        )


def periods(spans: list[tuple[float, float]], grid: Grid) -> np.ndarray:
    """The numbers of all periods of the grid that the spans touch."""
    edges = grid.numbers(np.array(spans))
    check_count("periods that the amounts span", int((edges[:, 1] - edges[:, 0] + 1).sum()), 1, 5 * MAX_WINDOWS)
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in edges]))


def added_up(amounts: Samples, numbers: np.ndarray, grid: Grid, account: Account) -> Samples:
    """The amount a second in each of these periods, which is zero where nothing came."""
    row_periods = grid.numbers(amounts.seconds)
    inside = np.isin(row_periods, numbers)
    account.leave_out(amounts.cells[~inside].sum(), "at the ends of a recording")
    places = np.searchsorted(numbers, row_periods[inside])
    totals = np.bincount(places, amounts.values[inside], len(numbers))
    cells = np.bincount(places, amounts.cells[inside], len(numbers)).astype(int)
    lengths = grid.length if grid.timezone is None else grid.starts(numbers + 1) - grid.starts(numbers)
    return Samples(grid.middles(numbers), totals / lengths, grid.length, centred=True, cells=cells)


def _steady_steps(steps: Array) -> Array:
    """The steps that start a run of equal ones."""
    runs = np.lib.stride_tricks.sliding_window_view(steps, _STEADY_RUN)
    return np.asarray(runs[runs.max(axis=1) < 1.05 * runs.min(axis=1), 0])


def _in_steady_runs(steps: Array) -> bool:
    return len(_steady_steps(steps)) > (len(steps) - _STEADY_RUN + 1) / 2

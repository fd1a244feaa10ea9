"""Parts of one series, such as a customer's ports, whose rows stand side by side under a column of labels.

A poller reads them one after another, so their times may differ by seconds. As one series, they would be averaged.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.importing.series import amounts
from satoran_env.importing.tables import names
from satoran_env.importing.tables.cells import NUMBER, TEXT
from satoran_env.importing.tables.labels import names_parts
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.times import steps_between
from satoran_env.importing.tables.traffic import holds_units

# These are judgements.
_LEAST_ROUNDS = 3  # fewer rows may fall among another label's by chance
_COMMONEST = 3  # labels; a series that has parts has one of them among these
_JITTER = 0.2  # of a step
_STEADY_SHARE = 0.6  # of a part's steps; labels that are drawn at random keep a longer step a quarter of the time
_SOON = 0.7  # of the mean step
_SELDOM = 0.05  # of the steps
_ROUND = 0.9  # of a step; a row that comes so long after a round's first opens the next round


@dataclass(frozen=True)
class Parts:
    column: int
    labels: np.ndarray  # (rows,) a number for each label
    rounds: Array | None  # (rows,) the time of the first row of each one's round; None if the parts' steps differ
    bunched: bool  # the rows of a round come close together, and not as evenly as those of one series


def find_parts(table: Table, used: list[int], series: np.ndarray, seconds: Array) -> Parts | None:
    """An unused column whose labels run side by side within some series. ``series`` numbers each row's series."""
    candidates = [n for n in table.other_than(used) if _could_label_parts(table, n)]
    if not candidates:
        return None
    frame = table.read(candidates)
    in_time = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
    members = [in_time[places] for places in pd.Series(in_time).groupby(series[in_time]).indices.values()]
    for column in candidates:
        labels, _ = pd.factorize(frame[column])
        split = [(rows, step) for rows in members if (step := _step_of_parts(labels[rows], seconds[rows]))]
        bunched = any(_are_uneven(seconds[rows], step) for rows, step in split)
        rounds = _rounds(labels, seconds, split)
        # Along one evenly spaced series, a remark may alternate, and any label may keep a step by chance.
        take_turns = rounds is not None and not names.says_remark(table.names[column])
        if split and (bunched or take_turns):
            return Parts(column, labels, rounds, bunched)
    return None


def _are_uneven(seconds: Array, step: float) -> bool:
    """Whether rows come much sooner than is usual, more often than those of one series would. Gaps do not count."""
    steps = np.diff(seconds)
    steps = steps[steps <= (1 + _JITTER) * step]
    return bool((steps < _SOON * steps.mean()).mean() > _SELDOM)


def _could_label_parts(table: Table, column: int) -> bool:
    if table.kinds[column] == NUMBER:
        return names_parts(table.names[column])
    return table.kinds[column] == TEXT and not holds_units(table, column)


def _step_of_parts(labels: np.ndarray, seconds: Array) -> float | None:
    """The step of a label that keeps it while other labels' rows come in between. ``seconds`` are sorted."""
    counts = pd.Series(labels).value_counts()
    if len(counts) == 1 or counts.iloc[0] <= _LEAST_ROUNDS:
        return None
    for rank, label in enumerate(counts.index[:_COMMONEST]):
        polls = np.unique(seconds[labels == label])
        if len(polls) <= _LEAST_ROUNDS:
            continue
        steps = np.diff(polls)
        step = float(np.median(steps))
        steady = np.abs(steps - step) <= _JITTER * step
        rarer = np.isin(labels, counts.index[rank + 1 :]) & (seconds >= polls[0]) & (seconds < polls[-1])
        in_between = steady[np.searchsorted(polls, seconds[rarer], side="right") - 1]
        side_by_side = in_between.sum() >= max(_LEAST_ROUNDS, len(in_between) / 2)
        if steady.mean() >= _STEADY_SHARE and side_by_side and _are_polled(labels, seconds, step):
            return step
    return None


def _are_polled(labels: np.ndarray, seconds: Array, step: float) -> bool:
    """Not if they are flows or packets, of which only some keep time, or if a label has several rows for one time."""
    times = _by_label(labels, seconds)
    once_a_time = sum(len(np.unique(polls)) for polls in times) > len(seconds) / 2
    return step >= amounts.FASTEST_POLL and once_a_time and not amounts.irregular(times)


def _by_label(labels: np.ndarray, seconds: Array) -> list[Array]:
    return [seconds[rows] for rows in pd.Series(labels).groupby(labels).indices.values()]


def _rounds(labels: np.ndarray, seconds: Array, split: list[tuple[np.ndarray, float]]) -> Array | None:
    """``split`` has the rows in time order, and the step, of each series that has parts."""
    rounds = seconds.copy()
    for rows, step in split:
        steps = (steps_between(polls) for polls in _by_label(labels[rows], seconds[rows]))
        if any(abs(np.median(part) - step) > _JITTER * step for part in steps if len(part) >= _LEAST_ROUNDS):
            return None
        rounds[rows] = _starts_of_rounds(labels[rows].tolist(), seconds[rows].tolist(), step)
    return rounds


def _starts_of_rounds(labels: list[int], seconds: list[float], step: float) -> list[float]:
    """A round ends after a step, or when a part is polled again."""
    starts = []
    start = -np.inf
    polled: dict[int, float] = {}
    for label, time in zip(labels, seconds, strict=True):
        if time - start >= _ROUND * step or polled.get(label, time) != time:
            start = time
            polled = {}
        polled[label] = time
        starts.append(start)
    return starts

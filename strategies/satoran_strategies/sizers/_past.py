"""What several sizers want of a view's samples."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import Gt
from numpy.typing import NDArray

from satoran_env import SizingView

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

Safety = Annotated[
    float | None, "A factor on every reserve. By default, one that was tuned for the target and horizon.", Gt(0)
]

_TUNED_TARGETS = (0.001, 0.01, 0.05)


def safety_factors(given: float | None, view: SizingView, *, hourly: Sequence[float], daily: Sequence[float]) -> Floats:
    """(tenants, 1) The given one, or else one between those that were tuned for reserves of an hour and of a day.

    benchmarks/tune_sizers.py chose those for three targets, on generated traffic.
    """
    if given is not None:
        return np.full((len(view.targets), 1), given)
    short, long = (np.interp(np.log(view.targets), np.log(_TUNED_TARGETS), tuned) for tuned in (hourly, daily))
    toward_daily = min(max(math.log(view.ahead * view.window_seconds / 3600, 24), 0.0), 1.0)
    return np.asarray(short + toward_daily * (long - short))[:, None]


def windows_in(days: float, view: SizingView) -> int:
    return max(round(days * 86_400 / view.window_seconds), 1)


def recent(days: float, view: SizingView) -> tuple[Floats, np.ndarray]:
    """The samples of the last so many days, and the times of their windows."""
    past = view.samples.shape[1]
    first = max(past - windows_in(days, view), 0)
    return view.samples[:, first:], view.times[first:past]


def hours_of(times: np.ndarray) -> np.ndarray:
    """The hour of the day, from 0 to 23."""
    return times.astype("datetime64[h]").astype(np.int64) % 24


def percentiles(samples: Floats, targets: Floats) -> Floats:
    """(tenants,) What each tenant's samples exceed as often as its target allows; NaN if it has none."""
    measured = [row[np.isfinite(row)] for row in samples]
    pairs = zip(measured, targets, strict=True)
    return np.array([np.quantile(row, 1 - target) if len(row) else np.nan for row, target in pairs])


def mean_of(values: Floats, otherwise: Floats | float = np.nan) -> Floats:
    """Along the last axis, of what is not NaN."""
    known = np.isfinite(values)
    counts = known.sum(axis=-1)
    return np.where(counts > 0, np.where(known, values, 0.0).sum(axis=-1) / np.maximum(counts, 1), otherwise)

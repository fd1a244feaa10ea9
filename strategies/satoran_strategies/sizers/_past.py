"""What several sizers want of a view's samples."""

from typing import Annotated

import numpy as np
from annotated_types import Gt
from numpy.typing import NDArray

from satoran_env import SizingView

Floats = NDArray[np.float64]

# benchmarks/tune_sizers.py chose each sizer's default, on generated traffic.
Safety = Annotated[float, "A factor on every reserve.", Gt(0)]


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
    measured = [own[np.isfinite(own)] for own in samples]
    pairs = zip(measured, targets, strict=True)
    return np.array([np.quantile(own, 1 - target) if len(own) else np.nan for own, target in pairs])

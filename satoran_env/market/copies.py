"""Markets never change. So they are copied to be changed, and what is worked out from one can be kept with it."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

M = TypeVar("M")
T = TypeVar("T")

_DERIVED = "_derived"
_NO_BEARING = {"forecast_error", "replay", "breach_penalty", "gaps", "start_times", "demand_samples"}  # on any of them
_SERIES = {"capacity", "baseline_request", "price_sensitivity", "contract_length", "best_effort", "availability"}


def derived(work_out: Callable[[M], T]) -> Callable[[M], T]:
    """Keep a function's result with its market. Callers must not change the result."""

    @functools.wraps(work_out)
    def kept(market: M) -> T:
        known = vars(market).setdefault(_DERIVED, {})
        if work_out.__name__ not in known:
            known[work_out.__name__] = work_out(market)
        return cast(T, known[work_out.__name__])

    return kept


def unchecked(market: M, **changes: Any) -> M:
    """A copy with trusted changes, and so with no validation."""
    copy = object.__new__(type(market))
    vars(copy).update(vars(market), **changes)
    if changed := changes.keys() - _NO_BEARING:
        known = vars(market).get(_DERIVED, {})
        still_true = "class_terms" in known and changed <= _SERIES
        vars(copy)[_DERIVED] = {"class_terms": known["class_terms"]} if still_true else {}
    return copy


def read_only(values: ArrayLike) -> NDArray[np.float64]:
    """A frozen copy that keeps no reference to the array that it came from."""
    copy = np.array(values, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy

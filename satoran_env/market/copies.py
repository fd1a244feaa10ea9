"""Markets never change. So they are copied to be changed, and what is worked out from one can be kept with it."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

M = TypeVar("M")
T = TypeVar("T")

PROFILES = ("sensitivity_profile", "floor_profile", "usage_profile", "spread_profile")
"""The optional (tenants, windows) factors by which a tenant's terms vary."""

_DERIVED = "_derived"  # the attribute under which a market keeps its derived results
# Fields on which no derived result depends, and further fields on which ``class_terms`` does not.
_BEAR_ON_NOTHING = {"forecast_error", "breach_penalty", "notes", "_record"}
_SPARE_CLASS_TERMS = {
    *("capacity", "baseline_request", "price_sensitivity", "contract_length", "best_effort", "availability"),
    *PROFILES,
}


def derived(work_out: Callable[[M], T]) -> Callable[[M], T]:
    """Keep a function's result with its market. Callers must not change the result."""
    name = work_out.__name__

    @functools.wraps(work_out)
    def kept(market: M) -> T:
        known = vars(market).setdefault(_DERIVED, {})
        if name not in known:
            known[name] = work_out(market)
        return known[name]

    return kept


def unchecked(market: M, **changes: Any) -> M:
    """A copy with trusted changes, and so with no validation. It keeps the derived results that still hold."""
    copy = object.__new__(type(market))
    vars(copy).update(vars(market), **changes)
    if changed := changes.keys() - _BEAR_ON_NOTHING:
        known = vars(market).get(_DERIVED, {})
        still_true = "class_terms" in known and changed <= _SPARE_CLASS_TERMS
        vars(copy)[_DERIVED] = {"class_terms": known["class_terms"]} if still_true else {}
    return copy

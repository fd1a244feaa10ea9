"""Markets never change. So they are copied to be changed, and what is worked out from one can be kept with it."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.parameters import Parameters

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


def cut_profiles(market: Parameters, baseline: Any) -> dict[str, Array]:
    """The market's profiles for this ``baseline``, if it is plainly some of the market's own windows or tenants.

    A program that knows nothing of profiles cuts only the series that it knows. Its baseline shows what it kept.
    """
    profiles = {name: getattr(market, name) for name in PROFILES if getattr(market, name) is not None}
    whole = market.baseline_request
    if not profiles or np.ndim(baseline) != 2 or np.shape(baseline) == whole.shape:
        return {}
    given = np.asarray(baseline)
    terms = np.stack(list(profiles.values()), axis=-1)  # (tenants, windows, profiles)
    if len(given) == market.tenants:
        windows = _places(given.T, whole.T, terms.swapaxes(0, 1))
        return {} if windows is None else {name: values[:, windows] for name, values in profiles.items()}
    tenants = _places(given, whole, terms)
    return {} if tenants is None else {name: values[tenants] for name, values in profiles.items()}


def _places(given: np.ndarray, whole: Array, terms: Array) -> list[int] | None:
    """Where each ``given`` row is in the ``whole``. None if one is missing, or is there with unlike ``terms``."""
    places: dict[tuple[float, ...], int | None] = {}
    for n, row in enumerate(map(tuple, whole.tolist())):
        first = places.setdefault(row, n)
        if first is not None and not np.array_equal(terms[first], terms[n]):
            places[row] = None
    found = [places.get(row) for row in map(tuple, given.tolist())]
    known = [place for place in found if place is not None]
    return known if len(known) == len(found) else None

"""A scenario that is cut to some of its windows or tenants keeps the terms that go with them.

A program that knows nothing of profiles cuts only the series that it knows. Its baseline requests show what it kept.
"""

from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.copies import PROFILES
from satoran_env.market.model import Market


def cut_profiles(market: Market, baseline: Any) -> dict[str, Array]:
    """The market's profiles for this ``baseline``, if it is plainly some of the market's own windows or tenants."""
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

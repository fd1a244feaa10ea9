"""Running comparisons of the settled windows with their forecasts, from which the observation sums up the past."""

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.packed_terms import SENSITIVITY, request_at
from satoran_env.pricing.rules import slots

# These are judgements, which the released observation has fixed for good.
_NEWEST_WEIGHT = 0.2  # in a recent mean
_DEEP_MISS = -0.4
_LARGEST_MISS = 2.0  # so that one window with almost no forecast capacity cannot swamp the sums


@inner
def remember(capacity: float, baseline: Array, terms: Array, t: int, state: Array, ledger: Array) -> None:
    """Compare window ``t``, which has just been settled, with its forecast ``capacity``, ``baseline`` and ``terms``."""
    ledger[slots.CAPACITY_SEEN] += ledger[slots.CAPACITY]
    ledger[slots.CAPACITY_EXPECTED] += capacity
    if capacity > 0:
        miss = min(ledger[slots.CAPACITY] / capacity - 1, _LARGEST_MISS)
        ledger[slots.COMPARED] += 1
        ledger[slots.MISSES] += miss
        ledger[slots.SQUARED_MISSES] += miss * miss
        ledger[slots.MISS_PRODUCTS] += miss * ledger[slots.MISS]
        if miss < _DEEP_MISS:
            ledger[slots.DEEP_MISSES] += 1
        weight = max(_NEWEST_WEIGHT, 1 / ledger[slots.COMPARED])
        ledger[slots.RECENT_MISS] += weight * (miss - ledger[slots.RECENT_MISS])
        ledger[slots.WORST_MISS] = min(ledger[slots.WORST_MISS], miss)
        ledger[slots.MISS] = miss
    weight = max(_NEWEST_WEIGHT, 1 / (t + 1))
    for i in range(len(terms)):
        if baseline[i] == 0:  # it was forecast to be absent, so there is nothing to take a share of
            state[slots.SURPRISE, i] = 0.0
            continue
        price = state[slots.PRICE, i]
        surprise = (state[slots.REQUEST, i] - request_at(terms, i, baseline[i], price)) / baseline[i]
        deterred = terms[i, SENSITIVITY] * price / baseline[i]
        state[slots.SURPRISE, i] = surprise
        state[slots.RECENT_SURPRISE, i] += weight * (surprise - state[slots.RECENT_SURPRISE, i])
        state[slots.SURPRISES, i] += surprise
        state[slots.SQUARED_SURPRISES, i] += surprise * surprise
        state[slots.EVIDENCE, i] -= surprise * deterred
        state[slots.EXPOSURE, i] += deterred * deterred

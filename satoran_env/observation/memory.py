"""Running comparisons of the settled windows with their forecasts, from which the observation sums up the past."""

from satoran_env.compiling import inner
from satoran_env.market.model import Array
from satoran_env.rules import books as at
from satoran_env.rules.terms import SENSITIVITY, request_at

_NEWEST_WEIGHT = 0.2  # in a recent mean
_DEEP = -0.4
_LARGEST_MISS = 2.0  # so that one window with almost no forecast capacity cannot swamp the sums


@inner
def remember(capacity: float, baseline: Array, terms: Array, t: int, state: Array, ledger: Array) -> None:
    """``capacity``, ``baseline`` and ``terms`` are the forecast of window ``t``, which has just been settled."""
    ledger[at.CAPACITY_SEEN] += ledger[at.CAPACITY]
    ledger[at.CAPACITY_EXPECTED] += capacity
    if capacity > 0:
        miss = min(ledger[at.CAPACITY] / capacity - 1, _LARGEST_MISS)
        ledger[at.COMPARED] += 1
        ledger[at.MISSES] += miss
        ledger[at.SQUARED_MISSES] += miss * miss
        ledger[at.MISS_PRODUCTS] += miss * ledger[at.MISS]
        ledger[at.DEEP_MISSES] += miss < _DEEP
        ledger[at.RECENT_MISS] += max(_NEWEST_WEIGHT, 1 / ledger[at.COMPARED]) * (miss - ledger[at.RECENT_MISS])
        ledger[at.MISS], ledger[at.WORST_MISS] = miss, min(ledger[at.WORST_MISS], miss)
    for i in range(len(terms)):
        surprise = (state[at.REQUEST, i] - request_at(terms, i, baseline[i], state[at.PRICE, i])) / baseline[i]
        priced_out = terms[i, SENSITIVITY] * state[at.PRICE, i] / baseline[i]
        state[at.SURPRISE, i] = surprise
        state[at.RECENT_SURPRISE, i] += max(_NEWEST_WEIGHT, 1 / (t + 1)) * (surprise - state[at.RECENT_SURPRISE, i])
        state[at.SURPRISES, i] += surprise
        state[at.SQUARED_SURPRISES, i] += surprise * surprise
        state[at.EVIDENCE, i] -= surprise * priced_out  # the two sums of a least-squares fit of the sensitivity
        state[at.EXPOSURE, i] += priced_out * priced_out

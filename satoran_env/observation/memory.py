"""Running comparisons of the settled windows with their forecasts, from which the observation sums up the past."""

from satoran_env.compiling import inner
from satoran_env.market.model import Array
from satoran_env.rules import books as at
from satoran_env.rules.terms import SENSITIVITY, request_at


@inner
def remember(capacity: float, baseline: Array, terms: Array, state: Array, ledger: Array) -> None:
    ledger[at.CAPACITY_SEEN] += ledger[at.CAPACITY]
    ledger[at.CAPACITY_EXPECTED] += capacity
    for i in range(len(terms)):
        surprise = (state[at.REQUEST, i] - request_at(terms, i, baseline[i], state[at.PRICE, i])) / baseline[i]
        priced_out = terms[i, SENSITIVITY] * state[at.PRICE, i] / baseline[i]
        state[at.SURPRISE, i] = surprise
        state[at.EVIDENCE, i] -= surprise * priced_out  # the two sums of a least-squares fit of the sensitivity
        state[at.EXPOSURE, i] += priced_out**2

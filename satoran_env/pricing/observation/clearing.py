"""The clearing prices of SatORAN-v1: a textbook rule in closed form, and how a period's windows would fare under it.

Their constants are judgements, which the released observation has fixed for good. ``rules.slots`` defines a miss,
the evidence and the exposure, and ``typical`` keeps every sensitivity above zero.
"""

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.compiling import inner
from satoran_env.market.model import SLACK
from satoran_env.market.reserves.packed_terms import COST, SENSITIVITY, request_at, row_for
from satoran_env.pricing.observation.describe import ratio
from satoran_env.pricing.observation.features import per_tenant, shared
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.projection import needed_at

_PRIOR_WINDOWS = 6.0  # the forecast of capacity counts as much as this many settled windows
_PRIOR_EXPOSURE = 0.1  # and the forecast of a sensitivity as much as this exposure
_LEAST_FIT, _MOST_FIT = 0.5, 2.0  # a fitted sensitivity, over the forecast's
_RATIONED_FEATURES = 4  # for capacity under 0.7, 0.9, 1.1 and 1.3 times the requests


@inner
def find_clearing_prices(
    capacity: Array,
    typical: Array,
    means: Array,
    constants: Array,
    state: Array,
    ledger: Array,
    prices: Array,
    common: Array,
    blocks: Array,
) -> float:
    """Write the clearing prices, into ``prices`` too. Returns the mean capacity that they were found for.

    A monopolist equates each tenant's marginal revenue with one marginal cost. The rule takes the cost at which mean
    requests equal mean capacity, both corrected by the past. It knows nothing of swings, SLAs or risk.
    """
    learning = 1 - constants[slots.ROLLING]  # a rolling forecast has taken the past in already
    mean_capacity = 0.0
    for t in range(len(capacity)):
        mean_capacity += capacity[t] / len(capacity)
    mean_capacity *= 1 + learning * ledger[slots.MISSES] / (ledger[slots.COMPARED] + _PRIOR_WINDOWS)
    requested = 0.0
    total_sensitivity = 0.0
    for i in range(len(means)):
        if means[i] > 0:
            requested += means[i]
            total_sensitivity += typical[i, SENSITIVITY] * _fitted_factor(state, i, learning)
    cost = max(ratio(requested - 2 * mean_capacity, total_sensitivity, 0.0), typical[0, COST])
    wanted = 0.0
    for i in range(len(means)):
        sensitivity = typical[i, SENSITIVITY] * _fitted_factor(state, i, learning)
        price = (means[i] / sensitivity + cost) / 2
        blocks[i, per_tenant.clearing_action] = 2 * ratio(price, state[slots.CEILING, i], 1.0) - 1
        blocks[i, per_tenant.clearing_markup] = ratio(cost * sensitivity, means[i], 0.0)
        prices[i] = min(price, state[slots.CEILING, i])
        wanted += max(means[i] - sensitivity * prices[i], 0.0)
    common[shared.clearing_supply] = ratio(mean_capacity, wanted, 1.0)
    return mean_capacity


@inner
def _fitted_factor(state: Array, i: int, learning: float) -> float:
    """A tenant's fitted sensitivity over the forecast's."""
    fitted = 1 + learning * state[slots.EVIDENCE, i] / (state[slots.EXPOSURE, i] + _PRIOR_EXPOSURE)
    return min(max(fitted, _LEAST_FIT), _MOST_FIT)


@inner
def describe_load(
    capacity: Array, baseline: Array, terms: Array, binding: Mask, ceilings: Array, prices: Array, common: Array
) -> float:
    """Write how full the windows are at the ceilings and at the clearing ``prices``.

    Returns the windows' mean need at the clearing prices.
    """
    windows, tenants = baseline.shape
    short = unbinding = clearing_load = ceiling_load = mean_need = 0.0
    for n in range(_RATIONED_FEATURES):
        common[shared.rationed_1 + n] = 0.0
    for t in range(windows):
        window = terms[row_for(terms, t)]
        least_need = needed_at(baseline[t], window, ceilings)
        need = needed_at(baseline[t], window, prices)
        mean_need += need / windows
        unservable = least_need > capacity[t] * SLACK
        if unservable or capacity[t] == 0:
            short += 1 / windows
        if unservable or not binding[t]:
            unbinding += 1 / windows
        else:
            clearing_load = max(clearing_load, ratio(need, capacity[t], 0.0))
            ceiling_load = max(ceiling_load, ratio(least_need, capacity[t], 0.0))
        requested = 0.0
        for i in range(tenants):
            requested += request_at(window, i, baseline[t, i], prices[i])
        for n in range(_RATIONED_FEATURES):  # each is a soft step, from 1 at a cover of 0.9 to 0 at 1.1
            cover = ratio(capacity[t], (0.7 + 0.2 * n) * requested, 2.0)
            common[shared.rationed_1 + n] += min(max(0.5 + 5 * (1 - cover), 0.0), 1.0) / windows
    common[shared.short_windows] = short
    common[shared.unbinding_windows] = unbinding
    common[shared.clearing_load] = clearing_load
    common[shared.ceiling_load] = ceiling_load
    return mean_need


@inner
def describe_fades(
    windows: int, mean_need: float, mean_capacity: float, constants: Array, ledger: Array, common: Array
) -> None:
    """Write how likely a stated fade is in the period, and how hard it would press on the needs."""
    depth = constants[slots.FADE_DEPTH] if constants[slots.FADE_LOSS] > 0 else 0.0
    lasting = 1 - 1 / constants[slots.FADE_LENGTH]
    chance = ratio(constants[slots.FADE_LOSS], depth, 0.0)  # in the long run
    if ledger[slots.COMPARED] > 0:
        chance = 1.0 if ledger[slots.MISS] < -depth / 2 else 0.0
    mean_chance = 0.0
    for _ in range(windows):
        chance = chance * lasting + (1 - chance) * constants[slots.FADE_PROBABILITY]
        mean_chance += chance / windows
    common[shared.fade_load] = ratio(mean_need, mean_need + mean_capacity * (1 - depth), 1.0)
    common[shared.fade_ahead] = mean_chance if depth > 0 else 0.0

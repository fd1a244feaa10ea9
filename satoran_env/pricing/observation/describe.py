"""The kernels that write the observation of SatORAN-v0. ``features`` names its entries and their units.

``common`` is the observation's shared block, and ``blocks`` has a row for each tenant's. What describes a period reads
only its forecast, whose mean terms are ``typical``. ``describe_window`` adds what has been settled.
"""

import math

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.packed_terms import (
    BUFFER,
    CLASSES,
    FLOOR,
    MARGIN,
    PER_CLASS,
    SENSITIVITY,
    SPREAD,
    USAGE,
    USUAL_SENSITIVITY,
    WEIGHT,
    minimum_reserve,
    request_at,
    row_for,
)
from satoran_env.pricing.observation.features import LIMIT, per_tenant, shared
from satoran_env.pricing.rules import slots
from satoran_env.pricing.rules.projection import needed_at

_CLEARLY_SCARCE = 20  # a window counts fully as scarce, or as ample, a twentieth of a unit from the mean: a judgement


@inner
def average_period(baseline: Array, terms: Array, means: Array, typical: Array) -> None:
    """Write each tenant's mean baseline request into ``means``, and its mean terms into ``typical``.

    A usage ratio counts in proportion to its window's request. A tenant that is absent throughout keeps its usual
    sensitivity, since features are divided by it.
    """
    windows, tenants = baseline.shape
    for i in range(tenants):
        requested = 0.0
        for t in range(windows):
            requested += baseline[t, i]
        means[i] = requested / windows
        for column in range(typical.shape[1]):
            total = 0.0
            for row in range(len(terms)):
                total += terms[row, i, column]
            typical[i, column] = total / len(terms)
        if requested == 0:
            typical[i, SENSITIVITY] = typical[i, USUAL_SENSITIVITY]
        elif len(terms) > 1:
            for k in range(CLASSES, typical.shape[1], PER_CLASS):
                used = 0.0
                for t in range(windows):
                    used += terms[row_for(terms, t), i, k + USAGE] * baseline[t, i]
                typical[i, k + USAGE] = used / requested


@inner
def units(baseline: Array, typical: Array) -> tuple[float, float]:
    """A period's units of quantity and of price. Both are 1 if all tenants are absent."""
    requested = 0.0
    sensitivity = 0.0
    for i in range(len(typical)):
        sensitivity += typical[i, SENSITIVITY]
        for t in range(len(baseline)):
            requested += baseline[t, i]
    if requested == 0:
        return 1.0, 1.0
    return requested / (2 * baseline.size), requested / (2 * len(baseline) * sensitivity)


@inner
def describe_capacity(
    capacity: Array,
    baseline: Array,
    terms: Array,
    typical: Array,
    means: Array,
    ceilings: Array,
    whole: float,
    common: Array,
) -> int:
    """Write how much capacity a period has, in units of ``whole``, and how it swings. Returns the tightest window."""
    windows, tenants = baseline.shape
    mean = 0.0
    for t in range(windows):
        mean += capacity[t] / (whole * windows)
    lowest, highest = math.inf, -math.inf
    variance = 0.0
    scarce = 0.0
    least_spare = math.inf
    tightest = 0
    for t in range(windows):
        window = terms[row_for(terms, t)]
        # Capacity, less this window's excess over the mean request at the monopoly prices. Mean baselines sum to 2.
        net = capacity[t] / whole + 2
        for i in range(tenants):
            net -= baseline[t, i] / whole
            net += (window[i, SENSITIVITY] / typical[i, SENSITIVITY] - 1) * means[i] / (2 * whole)
        lowest = min(lowest, net)
        highest = max(highest, net)
        variance += (net - mean) ** 2 / windows
        scarce += min(max((mean - net) * _CLEARLY_SCARCE, -1.0), 1.0) / windows
        spare = (capacity[t] - needed_at(baseline[t], window, ceilings)) / whole
        if spare < least_spare - 1e-9:
            least_spare = spare
            tightest = t
    common[shared.mean_capacity] = mean
    common[shared.lowest_capacity] = lowest
    common[shared.highest_capacity] = highest
    common[shared.capacity_spread] = math.sqrt(variance)
    common[shared.scarce_balance] = scarce
    common[shared.least_spare] = least_spare
    return tightest


@inner
def describe_conditions(constants: Array, unit_cost: float, price: float, common: Array) -> None:
    """Write the costs and the stated errors."""
    common[shared.unit_cost] = unit_cost / price
    common[shared.breach_penalty] = constants[slots.BREACH_RATE] / (4 * price)
    common[shared.capacity_error] = constants[slots.CAPACITY_ERROR]
    common[shared.fade_loss] = constants[slots.FADE_LOSS]
    common[shared.request_error] = constants[slots.REQUEST_ERROR]
    common[shared.sensitivity_error] = constants[slots.SENSITIVITY_ERROR]


@inner
def describe_contracts(
    baseline: Array,
    terms: Array,
    typical: Array,
    ceilings: Array,
    tightest: int,
    quantity: float,
    price: float,
    blocks: Array,
) -> None:
    """Write each tenant's size and terms in a period, in its units of ``quantity`` and ``price``."""
    windows, tenants = baseline.shape
    tightest_terms = terms[row_for(terms, tightest)]
    for i in range(tenants):
        mean = 0.0
        lowest, highest = math.inf, 0.0
        for t in range(windows):
            mean += baseline[t, i] / windows
            lowest = min(lowest, baseline[t, i])
            highest = max(highest, baseline[t, i])
        request = request_at(typical, i, mean, ceilings[i])
        tightest_request = request_at(tightest_terms, i, baseline[tightest, i], ceilings[i])
        sla = slope = weight = spread = 0.0
        for k in range(CLASSES, typical.shape[1], PER_CLASS):
            sla = max(sla, typical[i, BUFFER] * (typical[i, k + USAGE] * request + typical[i, k + MARGIN]))
            slope = max(slope, typical[i, BUFFER] * typical[i, k + USAGE])
            weight += typical[i, k + WEIGHT]
            if typical[i, k + USAGE] > 0:
                spread = max(spread, typical[i, k + SPREAD])
        blocks[i, per_tenant.size] = mean / (2 * quantity)
        blocks[i, per_tenant.lowest_baseline] = ratio(lowest, mean, 1.0)
        blocks[i, per_tenant.highest_baseline] = ratio(highest, mean, 1.0)
        blocks[i, per_tenant.tightest_baseline] = ratio(baseline[tightest, i], mean, 1.0)
        blocks[i, per_tenant.price_ceiling] = ceilings[i] / price
        blocks[i, per_tenant.monopoly_price] = mean / typical[i, SENSITIVITY] / (2 * price)
        blocks[i, per_tenant.ceiling_request] = request / quantity
        blocks[i, per_tenant.floor] = typical[i, FLOOR] / quantity
        blocks[i, per_tenant.tightest_minimum] = minimum_reserve(tightest_terms, i, tightest_request)[0] / quantity
        blocks[i, per_tenant.sla_minimum] = sla / quantity
        blocks[i, per_tenant.sla_slope] = slope
        blocks[i, per_tenant.shortfall_weight] = weight / price
        blocks[i, per_tenant.demand_spread] = spread / quantity


@inner
def describe_window(
    capacity: Array, baseline: Array, t: int, length: int, state: Array, ledger: Array, common: Array, blocks: Array
) -> None:
    """Write the features that change every step. Window ``t`` is the next to be settled."""
    windows, tenants = baseline.shape
    quantity = ledger[slots.QUANTITY_UNIT]
    coming = min(t, windows - 1)
    reserved = 0.0
    breach = 0.0
    for i in range(tenants):
        short = max(state[slots.MINIMUM, i] - state[slots.RESERVE, i], 0.0)
        reserved += state[slots.RESERVE, i]
        breach += short
        blocks[i, per_tenant.next_baseline] = baseline[coming, i] / (2 * quantity)
        blocks[i, per_tenant.price] = ratio(state[slots.PRICE, i], state[slots.CEILING, i], 1.0)
        blocks[i, per_tenant.request] = state[slots.REQUEST, i] / quantity
        blocks[i, per_tenant.reserve] = state[slots.RESERVE, i] / quantity
        blocks[i, per_tenant.breach] = short / quantity
        blocks[i, per_tenant.request_ratio] = 1 + state[slots.SURPRISE, i]
        blocks[i, per_tenant.sensitivity_ratio] = 1 + ratio(state[slots.EVIDENCE, i], state[slots.EXPOSURE, i], 0.0)
    whole = quantity * tenants
    common[shared.repricing] = 1.0 if t % length == 0 and t < windows else 0.0
    common[shared.period_left] = min(length - t % length, windows - t) / length
    common[shared.episode_left] = 1 - t / windows
    common[shared.next_capacity] = capacity[coming] / whole
    common[shared.last_capacity_ratio] = ratio(ledger[slots.CAPACITY], capacity[t - 1], 1.0) if t > 0 else 1.0
    common[shared.capacity_ratio] = ratio(ledger[slots.CAPACITY_SEEN], ledger[slots.CAPACITY_EXPECTED], 1.0)
    common[shared.utilisation] = ratio(reserved, ledger[slots.CAPACITY], 0.0)
    common[shared.total_breach] = breach / whole


@inner
def ratio(part: float, whole: float, otherwise: float) -> float:
    return part / whole if whole > 0 else otherwise


@inner
def publish(common: Array, blocks: Array, observation: Array) -> None:
    """Lay the blocks end to end, clipped."""
    for n in range(len(common)):
        observation[n] = min(max(common[n], -LIMIT), LIMIT)
    for i in range(len(blocks)):
        for n in range(blocks.shape[1]):
            observation[len(common) + i * blocks.shape[1] + n] = min(max(blocks[i, n], -LIMIT), LIMIT)

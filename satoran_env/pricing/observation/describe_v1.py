"""The kernels that write what SatORAN-v1 adds. They run when a contract period opens, and read no true future.

Their constants are judgements, which the released observation has fixed for good.
"""

import math

from satoran_env.core.arrays import Array
from satoran_env.core.compiling import inner
from satoran_env.market.reserves.packed_terms import COST, FLOOR, LEAST_REQUEST, SENSITIVITY
from satoran_env.pricing.observation.describe import ratio
from satoran_env.pricing.observation.features import per_tenant, shared
from satoran_env.pricing.rules import slots

_HALF_EXPERIENCED = 12  # settled windows
_LEAST_SQUARED_MISSES = 0.01  # so that a few tiny misses show no persistence


@inner
def describe_past(t: int, constants: Array, state: Array, ledger: Array, common: Array, blocks: Array) -> None:
    """Write what was stated of the forecasts' errors, and what they have been in the first ``t`` windows."""
    has_fades = constants[slots.FADE_LOSS] > 0
    common[shared.capacity_correlation] = constants[slots.CAPACITY_CORRELATION]
    common[shared.request_correlation] = constants[slots.REQUEST_CORRELATION]
    common[shared.fade_depth] = constants[slots.FADE_DEPTH] if has_fades else 0.0
    common[shared.fade_persistence] = 1 - 1 / constants[slots.FADE_LENGTH] if has_fades else 0.0
    common[shared.rolling] = constants[slots.ROLLING]
    common[shared.experience] = t / (t + _HALF_EXPERIENCED)
    compared = max(ledger[slots.COMPARED], 1.0)
    squared_misses = ledger[slots.SQUARED_MISSES]
    common[shared.recent_miss] = ledger[slots.RECENT_MISS]
    common[shared.miss_spread] = _spread(ledger[slots.MISSES] / compared, squared_misses / compared)
    common[shared.miss_persistence] = ledger[slots.MISS_PRODUCTS] / (squared_misses + _LEAST_SQUARED_MISSES)
    common[shared.worst_miss] = ledger[slots.WORST_MISS]
    common[shared.deep_misses] = ledger[slots.DEEP_MISSES] / compared
    common[shared.loyalty_memory] = constants[slots.MEMORY]
    common[shared.breach_aversion] = constants[slots.BREACH_AVERSION]
    common[shared.rise_aversion] = constants[slots.RISE_AVERSION]
    settled = max(t, 1)
    for i in range(len(blocks)):
        mean = state[slots.SURPRISES, i] / settled
        blocks[i, per_tenant.mean_surprise] = mean
        blocks[i, per_tenant.recent_surprise] = state[slots.RECENT_SURPRISE, i]
        blocks[i, per_tenant.surprise_spread] = _spread(mean, state[slots.SQUARED_SURPRISES, i] / settled)


@inner
def _spread(mean: float, mean_square: float) -> float:
    return math.sqrt(max(mean_square - mean * mean, 0.0))


@inner
def describe_outlook(
    capacity: Array, forecast: Array, t: int, length: int, rolling: bool, common: Array, blocks: Array
) -> None:
    """Write how the periods after the one at ``t`` compare with it. A rolling forecast knows nothing of them yet."""
    windows, tenants = forecast.shape
    later = min((windows - 1 - t) // length, slots.OUTLOOK_PERIODS)
    common[shared.periods_ahead] = later / slots.OUTLOOK_PERIODS
    common[shared.period_shortness] = 1 / math.sqrt(min(length, windows - t))
    now = change = total = lowest = 0.0
    for ahead in range(slots.OUTLOOK_PERIODS + 1):
        if ahead <= later and not rolling:
            first = t + ahead * length
            offered = 0.0
            requested = 0.0
            for window in range(first, min(first + length, windows)):
                offered += capacity[window]
                for i in range(tenants):
                    requested += forecast[window, i]
            capacity_per_unit = ratio(2 * offered, requested, now)
            if ahead == 0:
                now = capacity_per_unit
            change = capacity_per_unit - now
            total += change
            lowest = min(lowest, change)
        if 1 <= ahead <= 3:  # past the last period, its change stands
            common[shared.outlook_1 + ahead - 1] = change
    common[shared.outlook_mean] = total / max(later, 1)
    common[shared.outlook_lowest] = lowest
    for i in range(tenants):
        growth = 1.0
        if later and not rolling:
            growth = ratio(_mean(forecast, i, t + length, length), _mean(forecast, i, t, length), 1.0)
        blocks[i, per_tenant.baseline_outlook] = growth - 1


@inner
def _mean(baseline: Array, i: int, first: int, length: int) -> float:
    end = min(first + length, len(baseline))
    total = 0.0
    for t in range(first, end):
        total += baseline[t, i]
    return total / (end - first)


@inner
def describe_tenants(typical: Array, means: Array, constants: Array, state: Array, blocks: Array) -> None:
    """Write each tenant in units of its own, so that a small one reads as clearly as a large one."""
    requested = 0.0
    sensitivity = 0.0
    for i in range(len(means)):
        requested += means[i]
        if means[i] > 0:
            sensitivity += typical[i, SENSITIVITY]
    for i in range(len(means)):
        mean = means[i]
        last_price = mean / typical[i, SENSITIVITY]  # at which its mean request is zero
        blocks[i, per_tenant.request_share] = ratio(mean, requested, 0.0)
        blocks[i, per_tenant.sensitivity_share] = typical[i, SENSITIVITY] / sensitivity if mean > 0 else 0.0
        blocks[i, per_tenant.relative_ceiling] = min(ratio(state[slots.CEILING, i], last_price, 0.0), 1.0)
        blocks[i, per_tenant.relative_floor] = ratio(typical[i, FLOOR], mean, 0.0)
        blocks[i, per_tenant.least_request] = ratio(typical[i, LEAST_REQUEST], mean, 0.0)
        blocks[i, per_tenant.relative_cost] = ratio(typical[i, COST], last_price, 0.0)
        blocks[i, per_tenant.relative_penalty] = ratio(constants[slots.BREACH_RATE], 4 * last_price, 0.0)
        blocks[i, per_tenant.lost_request] = ratio(state[slots.LOST, i], mean, 0.0)

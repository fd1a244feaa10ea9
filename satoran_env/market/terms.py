"""A tenant's terms: what its contract and its traffic make of a request, in the form that the rules use.

Demand in a class exceeds its share of a reserve when ``usage x request + spread x noise`` is above that reserve.
"""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.copies import derived
from satoran_env.market.parameters import Parameters
from satoran_env.market.tails import Tail, exceedance, margin_for


@dataclass(frozen=True)
class ClassTerms:
    """The terms before any profile is applied."""

    usage: Array  # (tenants, classes): 0 where the tenant does not carry the class
    spread: Array  # (tenants, classes)
    weight: Array  # (tenants, classes): money per unit by which demand exceeds the reserve
    margin: Array  # (tenants, classes): the reserve above mean demand that meets the violation target
    least_request: Array  # (tenants,): the smallest that covers its own minimum reserve; infinite where none does


@dataclass(frozen=True, kw_only=True)
class WindowTerms:
    """The same terms in each window. Where they do not vary, the axis of windows has length 1.

    A tenant that is absent from a window has no response, floor, usage, weight or margin there.
    """

    response: Array  # (tenants, windows): the factor on the tenant's price sensitivity
    floor: Array  # (tenants, windows)
    least_request: Array  # (tenants, windows)
    usage: Array  # (tenants, classes, windows)
    spread: Array  # (tenants, classes, windows)
    weight: Array  # (tenants, classes, windows)
    margin: Array  # (tenants, classes, windows)

    def slack(self, requests: Array, reserves: Array) -> Array:
        """(tenants, classes, windows) Standard deviations by which each class's reserve exceeds its mean demand."""
        return (reserves[..., None, :] - self.usage * requests[..., None, :]) / self.spread


_SAME_IN_EVERY_WINDOW = np.ones((1, 1))


@derived
def terms_vary(market: Parameters) -> bool:
    """Whether any term differs between windows, through a profile or a tenant's absence."""
    has_profile = (
        market.sensitivity_profile is not None
        or market.floor_profile is not None
        or market.usage_profile is not None
        or market.spread_profile is not None
    )
    return has_profile or bool(market.baseline_request.min() == 0)


@derived
def class_terms(market: Parameters) -> ClassTerms:
    carried = market.share > 0
    usage = np.where(carried, market.usage_ratio, 0.0)
    spread = market.demand_std / np.where(carried, market.share, 1.0)
    margin = np.maximum(_deviations_at_targets(market) * spread, 0.0)  # a skewed curve's median can lie under its mean
    margin = np.where(carried, margin, 0.0)
    weight = market.penalty_weight[..., None] * market.severity * market.share
    least_request = np.maximum(market.floor, _covering_request(market.sla_buffer, usage, margin).max(axis=-1))
    return ClassTerms(usage, spread, weight, margin, least_request)


@derived
def window_terms(market: Parameters) -> WindowTerms:
    classes = class_terms(market)
    if not terms_vary(market):
        return WindowTerms(
            response=_SAME_IN_EVERY_WINDOW,
            floor=market.floor[..., None],
            least_request=classes.least_request[..., None],
            usage=classes.usage[..., None],
            spread=classes.spread[..., None],
            weight=classes.weight[..., None],
            margin=classes.margin[..., None],
        )
    present = market.baseline_request > 0

    def factor(profile: Array | None, if_absent: float = 0.0) -> Array:
        return np.where(present, 1.0 if profile is None else profile, if_absent)

    floor = market.floor[..., None] * factor(market.floor_profile)
    usage = classes.usage[..., None] * factor(market.usage_profile)[..., None, :]
    margin = classes.margin[..., None] * factor(market.spread_profile)[..., None, :]
    return WindowTerms(
        response=factor(market.sensitivity_profile),
        floor=floor,
        least_request=np.maximum(floor, _covering_request(market.sla_buffer, usage, margin).max(axis=-2)),
        usage=usage,
        spread=classes.spread[..., None] * factor(market.spread_profile, if_absent=1.0)[..., None, :],  # a divisor
        weight=classes.weight[..., None] * present[..., None, :],
        margin=margin,
    )


def window_sensitivity(market: Parameters) -> Array:
    """(tenants, windows or 1) The request that is lost per unit of price."""
    if not terms_vary(market):
        return market.price_sensitivity[..., None]
    return market.price_sensitivity[..., None] * window_terms(market).response


def tails_of(market: Parameters) -> tuple[Tail | None, ...]:
    """One for each class, where None is the normal curve."""
    return market.tails or (None,) * len(market.severity)


def minimums_for(market: Parameters, requests: Array) -> Array:
    """(tenants, windows) The minimum reserves for any requests."""
    terms = window_terms(market)
    minimums = terms.floor
    for k in range(len(market.severity)):
        sla = terms.usage[..., k, :] * requests + terms.margin[..., k, :]
        minimums = np.maximum(minimums, market.sla_buffer * sla)
    return minimums


def shortfall_risk(market: Parameters, requests: Array, reserves: Array) -> tuple[Array, Array]:
    """(tenants, classes, windows) The chance that demand exceeds its reserve, and the mean excess in spreads."""
    slack = window_terms(market).slack(requests, reserves)
    if market.tails:
        by_class = [exceedance(tail, slack[..., k, :]) for k, tail in enumerate(market.tails)]
        chance = np.stack([chance for chance, _ in by_class], axis=-2)
        excess = np.stack([excess for _, excess in by_class], axis=-2)
    else:
        chance, excess = exceedance(None, slack)
    if not terms_vary(market):
        return chance, excess
    absent = market.baseline_request[..., None, :] == 0
    return np.where(absent, 0.0, chance), np.where(absent, 0.0, excess)


def scaled_deviations(market: Parameters, samples: Array) -> Array:
    """(tenants, classes, windows, most) Format 2's samples in units of each class's ``demand_std``; NaN for none.

    There a class uses its part of a sampled request, and independent classes divide the variance.
    """
    scale = np.where(market.share > 0, market.usage_ratio * np.sqrt(market.share) / market.demand_std, np.nan)
    return np.asarray(samples[:, None] * scale[..., None, None])


def strictest_targets(market: Parameters) -> Array:
    """(tenants,) The lowest violation target of the classes that each tenant carries."""
    return np.asarray(np.where(market.share > 0, market.violation_target, 1.0).min(axis=1))


def _deviations_at_targets(market: Parameters) -> Array:
    """(tenants, classes) The deviation, in spreads, that demand exceeds as often as its violation target allows."""
    tails = tails_of(market)
    targets = sorted(set(market.violation_target.ravel().tolist()))  # few are distinct, even in a large batch
    table = np.array([[margin_for(tail, target) for tail in tails] for target in targets])
    return np.asarray(table[np.array(targets).searchsorted(market.violation_target), np.arange(len(tails))])


def _covering_request(buffer: float, usage: Array, margin: Array) -> Array:
    """The request that just equals its own SLA minimum, ``buffer x (usage x request + margin)``; or infinity."""
    spare = 1.0 - buffer * usage
    needed = buffer * margin
    without_spare = np.where((spare == 0) & (needed == 0), 0.0, np.inf)
    return np.asarray(np.divide(needed, spare, out=without_spare, where=spare > 0))

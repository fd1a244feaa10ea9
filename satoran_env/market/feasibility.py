"""Whether a compliant plan exists, and if not, where it fails.

Higher prices only lower the minimum reserves, so a market is feasible exactly when its price ceilings are.
"""

import numpy as np
from numpy.typing import NDArray

from satoran_env.errors import InfeasibleError
from satoran_env.market.model import Array, Market, class_terms, unchecked

_SLACK = 1 + 1e-10  # inside model.TOLERANCE, so that a plan for a market called feasible never counts as a breach
_LISTED = 8


def minimums_at_ceiling(market: Market) -> Array:
    """(tenants, windows) The least that each tenant can be made to need."""
    if len(market.periods) == 1:
        return market.minimum_reserves(market.price_ceiling)
    starts = [period.start for period in market.periods]
    lowest = np.minimum.reduceat(market.baseline_request, starts, axis=-1)
    priced_out = np.maximum(lowest - class_terms(market).least_request[..., None], 0.0)
    requests = market.baseline_request - priced_out[..., np.arange(market.windows) // market.periods[0].stop]
    return unchecked(market, baseline_request=requests).minimum_reserves(0.0)


def short_windows(market: Market) -> NDArray[np.bool_]:
    """(windows,) Where no prices bring the minimum reserves within capacity."""
    return minimums_at_ceiling(market).sum(axis=-2) > market.capacity * _SLACK


def unservable_tenants(market: Market) -> NDArray[np.bool_]:
    """(tenants,) Whose request is under its own minimum reserve in some window even at price zero."""
    return class_terms(market).least_request > market.baseline_request.min(axis=-1) * _SLACK


def is_feasible(market: Market) -> NDArray[np.bool_]:
    """One truth value, or one for each market of a batch."""
    return np.asarray(~(unservable_tenants(market).any(axis=-1) | short_windows(market).any(axis=-1)))


def require_feasible(market: Market) -> None:
    if not is_feasible(market):
        raise InfeasibleError("\n".join(["No plan meets every floor and SLA.", *explain(market)]))


def explain(market: Market) -> list[str]:
    """One line per fault, with its size and what to relax. Windows are numbered from 1."""
    tenants = np.flatnonzero(unservable_tenants(market))
    if len(tenants):  # their ceilings do not exist, so capacity cannot be judged yet
        more = [f"... and {len(tenants) - _LISTED} more tenants."] if len(tenants) > _LISTED else []
        return [_explain_tenant(market, i) for i in tenants[:_LISTED]] + more
    short = np.flatnonzero(short_windows(market))
    if not len(short):
        return []
    needed, capacity, floors = minimums_at_ceiling(market).sum(axis=0), market.capacity, market.floor.sum()
    worst = np.sort(short[np.argsort((capacity - needed)[short], kind="stable")[:_LISTED]])
    lines = [
        f"Window {t + 1}: minimum reserves need {needed[t]:.6g} even at the highest prices, "
        f"but capacity is {capacity[t]:.6g} (short by {needed[t] - capacity[t]:.4g})."
        for t in worst
    ]
    if len(short) > _LISTED:
        lines.append(f"Those are the worst of {len(short):,} short windows: {name_windows(short)}.")
    tightest = capacity[short].min()
    if tightest == 0:
        lines.append("A window with no capacity is an outage. To plan around it, solve with --allow-breaches.")
    elif floors > tightest:
        lines.append(f"The floors alone sum to {floors:.6g}: lower their sum by {floors - tightest:.4g} or more.")
    else:
        lines.append("Lower sla_buffer, usage_ratio, demand_std or floor, or raise violation_target.")
    if tightest > 0:
        lines.append(f"Or raise capacity by {100 * (needed[short] / capacity[short] - 1).max():.3g}%.")
    return lines


def name_windows(windows: NDArray[np.intp], most: int = 30) -> str:
    """Sorted window indices as ranges numbered from 1, such as '3-5, 9'."""
    breaks = np.flatnonzero(np.diff(windows) > 1)
    firsts, lasts = windows[np.r_[0, breaks + 1]] + 1, windows[np.r_[breaks, -1]] + 1
    runs = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts[:most], lasts[:most], strict=True)]
    return ", ".join(runs) + (f" and {len(firsts) - most:,} more stretches" if len(firsts) > most else "")


def _explain_tenant(market: Market, i: int) -> str:
    name, least = market.tenant_names[i], class_terms(market).least_request[i]
    if np.isinf(least):
        k = int(np.argmax(class_terms(market).usage[i]))
        return (
            f"Tenant {name!r}, class {market.class_names[k]!r}: sla_buffer x usage_ratio is "
            f"{market.sla_buffer * market.usage_ratio[i, k]:.4g}, so the SLA minimum exceeds every request. "
            "Lower either until their product is under 1."
        )
    t = int(np.argmin(market.baseline_request[i]))
    request = market.baseline_request[i, t]
    remedy = "its floor" if least == market.floor[i] else "its usage_ratio or demand_std, or raise its violation_target"
    return (
        f"Tenant {name!r}, window {t + 1}: it must request {least:.6g} to cover its minimum reserve, but asks for "
        f"{request:.6g} even at price 0 (short by {least - request:.4g}). Lower {remedy}."
    )

"""Whether a compliant plan exists, and if not, where it fails.

Higher prices only lower the minimum reserves, so a market is feasible exactly when its price ceilings are. Best-effort
windows do not count: a breach there only costs its penalty.
"""

import numpy as np
from numpy.typing import NDArray

from satoran_env.errors import InfeasibleError
from satoran_env.market.copies import derived
from satoran_env.market.model import Market, Mask, class_terms, guaranteed, least_needs, unservable_cells

_LISTED = 8


@derived
def unservable_windows(market: Market) -> Mask:
    """(windows,) Where some tenant's minimum reserve cannot be met at any prices, guaranteed or not."""
    return market.short_windows | unservable_cells(market).any(axis=-2)


def unservable_tenants(market: Market) -> Mask:
    """(tenants,) Whose request is under its own minimum reserve in some guaranteed window even at price zero."""
    return np.asarray((unservable_cells(market) & guaranteed(market)[..., None, :]).any(axis=-1))


@derived
def is_feasible(market: Market) -> Mask:
    """One truth value, or one for each market of a batch."""
    return np.asarray(~(unservable_windows(market) & guaranteed(market)).any(axis=-1))


def require_feasible(market: Market) -> None:
    if not is_feasible(market):
        raise InfeasibleError("\n".join(["No plan meets every floor and SLA.", *explain(market)]))


def explain(market: Market) -> list[str]:
    """One line per fault, with its size and what to relax. Windows are numbered from 1."""
    tenants = np.flatnonzero(unservable_tenants(market))
    if len(tenants):  # their ceilings do not exist, so capacity cannot be judged yet
        more = [f"... and {len(tenants) - _LISTED} more tenants."] if len(tenants) > _LISTED else []
        return [_explain_tenant(market, i) for i in tenants[:_LISTED]] + more
    short = np.flatnonzero(market.short_windows & guaranteed(market))
    if not len(short):
        return []
    needed, capacity, floors = least_needs(market).sum(axis=0), market.capacity, market.floor.sum()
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
        lines.append("A window with no capacity is an outage.")
    elif floors > tightest:
        lines.append(f"The floors alone sum to {floors:.6g}: lower their sum by {floors - tightest:.4g} or more.")
    else:
        lines.append("Lower sla_buffer, usage_ratio, demand_std or floor, or raise violation_target.")
    if tightest > 0:
        lines.append(f"Or raise capacity by {100 * (needed[short] / capacity[short] - 1).max():.3g}%.")
    lines.append(
        "To plan around such windows, list them in best_effort, state an availability, or solve with --allow-breaches."
    )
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
    t = int(np.argmin(np.where(guaranteed(market), market.baseline_request[i], np.inf)))
    request = market.baseline_request[i, t]
    remedy = "its floor" if least == market.floor[i] else "its usage_ratio or demand_std, or raise its violation_target"
    return (
        f"Tenant {name!r}, window {t + 1}: it must request {least:.6g} to cover its minimum reserve, but asks for "
        f"{request:.6g} even at price 0 (short by {least - request:.4g}). Lower {remedy}."
    )

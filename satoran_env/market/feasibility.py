"""Whether a compliant plan exists, and if not, where it fails.

Higher prices only lower the minimum reserves, so a market is feasible exactly when its price ceilings are. Best-effort
windows do not count: a breach there only costs its penalty.
"""

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Mask
from satoran_env.core.errors import InfeasibleError
from satoran_env.market.copies import derived
from satoran_env.market.model import Market, guaranteed, least_needs, unservable_cells
from satoran_env.market.terms import window_terms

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
    needed = least_needs(market).sum(axis=0)
    capacity = market.capacity
    worst = np.sort(short[np.argsort((capacity - needed)[short], kind="stable")[:_LISTED]])
    lines = [
        f"Window {t + 1}: minimum reserves need {needed[t]:.6g} even at the highest prices, "
        f"but capacity is {capacity[t]:.6g} (short by {needed[t] - capacity[t]:.4g})."
        for t in worst
    ]
    if len(short) > _LISTED:
        lines.append(f"Those are the worst of {len(short):,} short windows: {name_windows(short)}.")
    tightest = capacity[short].min()
    floors = np.broadcast_to(window_terms(market).floor.sum(axis=0), market.windows)
    most_over = short[np.argmax((floors - capacity)[short])]
    floors_over = floors[most_over] - capacity[most_over]
    if tightest == 0:
        lines.append("A window with no capacity is an outage.")
    elif floors_over > 0:
        lines.append(f"The floors alone sum to {floors[most_over]:.6g}: lower their sum by {floors_over:.4g} or more.")
    else:
        lines.append("Lower sla_buffer, usage_ratio, demand_std or floor, or raise violation_target.")
    if tightest > 0:
        percent = 100 * (needed[short] / capacity[short] - 1).max()
        shown = np.format_float_positional(percent, precision=3, fractional=False, trim="-")
        lines.append(f"Or raise capacity by {shown}%.")
    lines.append(
        "To plan around such windows, list them in best_effort, state an availability, or solve with --allow-breaches."
    )
    return lines


def name_windows(windows: NDArray[np.intp], most: int = 30) -> str:
    """Sorted window indices as ranges numbered from 1, such as '3-5, 9'."""
    breaks = np.flatnonzero(np.diff(windows) > 1)
    firsts = windows[np.r_[0, breaks + 1]] + 1
    lasts = windows[np.r_[breaks, -1]] + 1
    runs = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts[:most], lasts[:most], strict=True)]
    return ", ".join(runs) + (f" and {len(firsts) - most:,} more stretches" if len(firsts) > most else "")


def _explain_tenant(market: Market, i: int) -> str:
    """By the guaranteed window in which the tenant lacks most."""
    name = market.tenant_names[i]
    terms = window_terms(market)
    lacking = terms.least_request[i] - market.baseline_request[i]
    t = int(np.argmax(np.where(guaranteed(market), lacking, -np.inf)))
    row = min(t, terms.floor.shape[-1] - 1)  # terms that do not vary have one column
    least = terms.least_request[i, row]
    if np.isinf(least):
        k = int(np.argmax(terms.usage[i, :, row]))
        return (
            f"Tenant {name!r}, class {market.class_names[k]!r}: sla_buffer x usage_ratio is "
            f"{market.sla_buffer * terms.usage[i, k, row]:.4g}, so the SLA minimum exceeds every request. "
            "Lower either until their product is under 1."
        )
    request = market.baseline_request[i, t]
    remedy = "its usage_ratio or demand_std, or raise its violation_target"
    if least == terms.floor[i, row]:
        remedy = "its floor"
    return (
        f"Tenant {name!r}, window {t + 1}: it must request {least:.6g} to cover its minimum reserve, but asks for "
        f"{request:.6g} even at price 0 (short by {least - request:.4g}). Lower {remedy}."
    )

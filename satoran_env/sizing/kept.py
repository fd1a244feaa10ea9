"""The SLAs that a sizer's row kept. Runs from before a measure was stored have None for it."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.special import betaincinv

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.measures import Entries
from satoran_env.harness.standings.results import Played, SettingResults
from satoran_env.harness.standings.statistics import RISK, estimate


def service_of(entries: Entries) -> dict[str, Any]:
    kept = np.concatenate([entrant.scores["slas_kept"] for entrant, _ in entries])
    counted = np.concatenate([_counted("slas_counted", *entry) for entry in entries])
    counted = np.where(np.isnan(counted), np.concatenate([setting.facts["slas"] for _, setting in entries]), counted)
    size_kept = sum(entrant.scores["size_kept"].sum() for entrant, _ in entries)
    unserved = sum(entrant.scores["unserved"].sum() for entrant, _ in entries)
    worst_kept, worst_tenant = min(_by_tenant(entries), default=(None, None))
    return {
        "kept": share_of(kept.sum(), counted.sum()),
        "kept_interval": _interval(kept, counted, entries),
        "kept_by_size": share_of(size_kept, sum(_counted("size_counted", *entry).sum() for entry in entries)),
        "worst_kept": worst_kept,
        "worst_tenant": worst_tenant,
        "unserved": share_of(unserved, sum(setting.facts["traffic"].sum() for _, setting in entries)),
    }


def _counted(name: str, entrant: Played, setting: SettingResults) -> Array:
    """(episodes,) In a failed one, every SLA that could be lost counts."""
    counts = entrant.stored[name].copy()
    failed = list(entrant.causes)
    counts[failed] = setting.facts[name][failed]
    return counts


def _by_tenant(entries: Entries) -> list[tuple[float, str]]:
    """Each one's share of periods kept. Two records' tenants stay apart, even if they have one name."""
    kept: Counter[tuple[str, str]] = Counter()
    counted: Counter[tuple[str, str]] = Counter()
    for entrant, setting in entries:
        for key in [key for key in setting.facts if key.startswith("counted:")]:
            name = key.removeprefix("counted:")
            tenant = setting.name if setting.dependent else "", name
            counted[tenant] += int(np.nansum(_counted(key, entrant, setting)))
            kept[tenant] += int(np.nansum(entrant.stored[f"kept:{name}"]))
    return [(kept[tenant] / periods, tenant[1]) for tenant, periods in counted.items() if periods]


def _interval(kept: Array, counted: Array, entries: Entries) -> list[float] | None:
    """A period's tenants fail together, so periods are resampled. It is never narrower than for independent ones."""
    members = len({entrant.label for entrant, _ in entries})
    kept, counted = kept.reshape(members, -1), counted.reshape(members, -1).mean(axis=0)
    dependent = any(setting.dependent for _, setting in entries)
    if (resampled := estimate(kept, counted, dependent=dependent).interval) is None:
        return None
    held = kept.sum() / members
    lost = counted.sum() - held
    low = betaincinv(held, lost + 1, RISK / 2) if held else 0.0
    high = betaincinv(held + 1, lost, 1 - RISK / 2) if lost > 0 else 1.0
    return np.clip([min(low, resampled[0]), max(high, resampled[1])], 0.0, 1.0).tolist()


def share_of(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 and np.isfinite(part) else None

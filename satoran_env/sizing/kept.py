"""The SLAs that a sizer's row kept. Runs from before a measure was stored have None for it."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.measures import Entries
from satoran_env.harness.standings.results import Played, SettingResults
from satoran_env.harness.standings.sample import Sample
from satoran_env.harness.standings.statistics import RISK
from satoran_env.sizing.ratios import by_setting, fact, mean_ratio, score


def service_of(entries: Entries) -> dict[str, Any]:
    worst_kept, worst_tenant = min(_by_tenant(entries), default=(None, None))
    return {
        "kept": mean_ratio(entries, score("slas_kept"), _slas),
        "kept_interval": _interval(entries),
        "kept_by_size": mean_ratio(entries, score("size_kept"), partial(_counted, "size_counted")),
        "worst_kept": worst_kept,
        "worst_tenant": worst_tenant,
        "unserved": mean_ratio(entries, score("unserved"), fact("traffic")),
    }


def _slas(entrant: Played, setting: SettingResults) -> Array:
    counted = _counted("slas_counted", entrant, setting)
    return np.where(np.isnan(counted), setting.facts["slas"], counted)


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
    records = {record for record, _ in counted}
    shown = {(record, name): f"{record}: {name}" if record and len(records) > 1 else name for record, name in counted}
    return [(kept[tenant] / periods, shown[tenant]) for tenant, periods in counted.items() if periods]


def _interval(entries: Entries) -> list[float] | None:
    """A period's tenants fail together, so periods are resampled. It is never narrower than for independent ones."""
    sample = Sample(list({id(setting): setting for _, setting in entries}.values()))
    counted = [members.mean(axis=0) for members in by_setting(entries, _slas)]
    weights = [1 / slas.sum() if slas.any() else 0.0 for slas in counted]
    kept = [weight * each for weight, each in zip(weights, by_setting(entries, score("slas_kept")), strict=True)]
    found = sample.estimate(
        np.array([sample.combine(member) for member in zip(*kept, strict=True)]),
        sample.combine([weight * slas for weight, slas in zip(weights, counted, strict=True)]),
    )
    if found.value is None or found.interval is None:
        return None
    slas = np.count_nonzero(weights) ** 2 / sum(weights)  # so many of one weight would be as precise
    held = found.value * slas
    lost = slas - held
    low = betaincinv(held, lost + 1, RISK / 2) if held else 0.0
    high = betaincinv(held + 1, lost, 1 - RISK / 2) if lost > 1e-9 else 1.0
    return np.clip([min(low, found.interval[0]), max(high, found.interval[1])], 0.0, 1.0).tolist()

"""Write a scenario file, with the keys of ``schema.py``."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, Mask, runs_of, significant
from satoran_env.core.documents import write_document
from satoran_env.market.assumed import FOLLOW_FROM_TRAFFIC
from satoran_env.market.conditions import ForecastError
from satoran_env.market.copies import PROFILES
from satoran_env.market.files.schema import PLAIN_KEYS
from satoran_env.market.network import SliceId
from satoran_env.market.scenario import Scenario, network_of, record_of, require_scenario
from satoran_env.records.link import LinkSamples
from satoran_env.records.traffic import MEASURED_DIGITS

_NEW_IN = {  # the Scenario's fields that each format version added
    2: (
        *("best_effort", "availability", "tails", "loyalty"),
        *("start_times", "slice_ids", "going_price", "demand_samples"),
    ),
    3: (*PROFILES, "traffic", "_own_prices", "timezone", "gap_lengths", "cells"),
}


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario file, in the oldest format version that can hold it.

    Args:
        scenario: What to write.
        path: A name that ends in .toml or .json. A file of that name is replaced, in one step.

    Raises:
        InputError: If the name has another ending, or the file cannot be written.
    """
    require_scenario(scenario)
    if scenario.traffic is not None and not _follows_its_traffic(scenario):
        scenario = scenario.replace(traffic=None)
    write_document(Path(path), scenario_document(scenario))


def _follows_its_traffic(scenario: Scenario) -> bool:
    """Whether the traffic alone would give it back. ``dataclasses.replace`` can set requests that it would not."""
    afresh = scenario.replace()
    pairs = ((getattr(scenario, name), getattr(afresh, name)) for name in FOLLOW_FROM_TRAFFIC)
    return all(actual is not None and np.allclose(actual, expected, rtol=1e-9, atol=0) for actual, expected in pairs)


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    """A scenario file's keys and values."""
    error = None if scenario.forecast_error == ForecastError() else scenario.forecast_error
    conditions = {"forecast_error": error, "replay": scenario.replay, "loyalty": scenario.loyalty}
    tails = zip(scenario.class_names, scenario.tails, strict=False)
    record = record_of(scenario)
    document = {
        "version": _oldest_version(scenario),
        "name": scenario.name,
        "notes": list(scenario.notes),
        "unit_cost": scenario.unit_cost,
        "sla_buffer": scenario.sla_buffer,
        **{key: getattr(scenario, key) for key in PLAIN_KEYS},
        "window_seconds": scenario.window_seconds,
        "timezone": scenario.timezone,
        "local_windows": record.clock.local_windows or None,
        "uplink": network_of(scenario).uplink or None,
        "fitted_windows": scenario.traffic and scenario.traffic.fitted_windows,
        "repeated_traffic": True if scenario.traffic and scenario.traffic.repeated else None,
        "cells": [_without_blanks(cell._asdict()) for cell in scenario.cells],
        **{key: dataclasses.asdict(condition) for key, condition in conditions.items() if condition},
        "severity": dict(zip(scenario.class_names, scenario.severity.tolist(), strict=True)),
        "tails": {name: dataclasses.asdict(tail) for name, tail in tails if tail},
        "capacity": scenario.capacity.tolist(),
        "unmeasured_capacity": None if record.capacity is None else _runs(~record.capacity_measured),
        "link_samples": record.link_samples and _link_table(record.link_samples),
        **{key: list(getattr(scenario, key)) for key in ("gaps", "gap_lengths", "start_times", "best_effort")},
        "tenants": [_tenant_table(scenario, i) for i in range(scenario.tenants)],
    }
    return _without_blanks(document)


def _oldest_version(scenario: Scenario) -> int:
    def is_set(value: Any) -> bool:
        return bool(value) if isinstance(value, tuple) else value is not None

    if (
        record_of(scenario).link_samples is not None
        or record_of(scenario).priorities
        or network_of(scenario).tenant_cells
    ):
        return 5
    if record_of(scenario).beyond_format_3() or network_of(scenario).uplink:
        return 4
    if not scenario.baseline_request.all():  # a tenant is absent from some window
        return 3
    used = [version for version, names in _NEW_IN.items() if any(is_set(getattr(scenario, name)) for name in names)]
    return max(used, default=1)


def _link_table(link: LinkSamples) -> dict[str, Any]:
    return {name: np.asarray(values).tolist() for name, values in vars(link).items()}


def _tenant_table(scenario: Scenario, i: int) -> dict[str, Any]:
    ids = scenario.slice_ids[i] if scenario.slice_ids else [SliceId()] * len(scenario.class_names)
    carried = np.flatnonzero(scenario.share[i] > 0)
    keys = (
        ["share", "violation_target"]
        if scenario.traffic
        else ["share", "usage_ratio", "demand_std", "violation_target"]
    )
    own_prices = scenario._own_prices  # noqa: SLF001 - a file must give back the very same fields
    cells = network_of(scenario).tenant_cells
    classes = {}
    for k in carried:
        numbers = {key: float(getattr(scenario, key)[i, k]) for key in keys}
        classes[scenario.class_names[k]] = _without_blanks(numbers | {"sst": ids[k].sst, "sd": ids[k].sd})
    table = {
        "name": scenario.tenant_names[i],
        "mcc": ids[carried[0]].mcc,
        "mnc": ids[carried[0]].mnc,
        "cells": [_without_blanks(cell._asdict()) for cell in cells[i]] if cells else None,
        "going_price": None if own_prices is None else float(own_prices[i]),
        "price_sensitivity": float(scenario.price_sensitivity[i]),
        "penalty_weight": float(scenario.penalty_weight[i]),
        **(_measured_keys(scenario, i) if scenario.traffic else _stated_keys(scenario, i)),
        "classes": classes,
    }
    return _without_blanks(table)


def _stated_keys(scenario: Scenario, i: int) -> dict[str, Any]:
    series = {key: getattr(scenario, key) for key in ("baseline_request", *PROFILES)}
    return {
        "floor": float(scenario.floor[i]),
        **{key: values[i].tolist() for key, values in series.items() if values is not None},
        "demand_samples": None if scenario.demand_samples is None else _last_lists(scenario.demand_samples[i]),
    }


def _measured_keys(scenario: Scenario, i: int) -> dict[str, Any]:
    record = record_of(scenario)
    traffic = record.traffic
    assert traffic is not None
    assert record.samples is not None
    keys: dict[str, Any] = {
        key: float(getattr(traffic, key)[i]) for key in ("floor", "floor_share", "spread", "spread_power")
    }
    if record.dates:
        keys |= record.dates[i]._asdict()
    if record.priorities:
        keys["priority"] = record.priorities[i]
    keys["unmeasured"] = _runs(~record.measured[i])
    keys["traffic"] = traffic.means[i].tolist()
    if record.deviations is not None:
        keys["samples"] = _last_lists(significant(record.samples[i], MEASURED_DIGITS))
        keys["sample_holes"] = np.argwhere(record.holes[i]).tolist()
    return keys


def _runs(windows: Mask) -> list[list[int]]:
    return [list(run) for run in runs_of(windows)]


def _last_lists(samples: Array) -> list[list[float]]:
    """A list for each window, from the first that has any samples."""
    started = np.logical_or.accumulate(np.isfinite(samples).any(axis=1))
    return [window[np.isfinite(window)].tolist() for window in samples[started]]


def _without_blanks(table: dict[str, Any]) -> dict[str, Any]:
    """Without None, and without empty texts, lists and tables. A zero stays."""
    return {key: value for key, value in table.items() if isinstance(value, int | float) or value}

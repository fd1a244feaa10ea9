"""Write a scenario file. ``files.scenario`` reads them, and defines their keys."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.files.documents import write_document
from satoran_env.files.scenario import ABSENT_CLASS, OPTIONAL_KEYS, TENANT_KEYS, VERSION
from satoran_env.market.conditions import ForecastError
from satoran_env.market.scenario import Scenario, SliceId, require_scenario

_SECOND_VERSION = ("best_effort", "availability", "tails", "loyalty", "start_times", "slice_ids", "going_price")


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario as TOML or JSON, by the file's ending."""
    require_scenario(scenario)
    write_document(Path(path), scenario_document(scenario))


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    """In the oldest format that can hold it, so that as many releases as possible can read it."""
    newer = scenario.demand_samples is not None or any(
        getattr(scenario, key) not in (None, ()) for key in _SECOND_VERSION
    )
    error = None if scenario.forecast_error == ForecastError() else scenario.forecast_error
    conditions = {"forecast_error": error, "replay": scenario.replay, "loyalty": scenario.loyalty}
    tails = zip(scenario.class_names, scenario.tails, strict=False)
    document = {
        "version": VERSION if newer else 1,
        "name": scenario.name,
        "notes": list(scenario.notes),
        "unit_cost": scenario.unit_cost,
        "sla_buffer": scenario.sla_buffer,
        **{key: getattr(scenario, key) for key in OPTIONAL_KEYS},
        **{key: dataclasses.asdict(condition) for key, condition in conditions.items() if condition},
        "severity": dict(zip(scenario.class_names, scenario.severity.tolist(), strict=True)),
        "tails": {name: dataclasses.asdict(tail) for name, tail in tails if tail},
        "capacity": scenario.capacity.tolist(),
        **{key: list(getattr(scenario, key)) for key in ("gaps", "start_times", "best_effort")},
        "tenants": [_tenant_table(scenario, i) for i in range(scenario.tenants)],
    }
    return _stated(document)


def _tenant_table(scenario: Scenario, i: int) -> dict[str, Any]:
    ids = scenario.slice_ids[i] if scenario.slice_ids else [SliceId()] * len(scenario.class_names)
    carried = np.flatnonzero(scenario.share[i] > 0)
    classes = {
        scenario.class_names[k]: _stated(
            {key: float(getattr(scenario, key)[i, k]) for key in ABSENT_CLASS} | {"sst": ids[k].sst, "sd": ids[k].sd}
        )
        for k in carried
    }
    table = {
        "name": scenario.tenant_names[i],
        "mcc": ids[carried[0]].mcc,
        "mnc": ids[carried[0]].mnc,
        **{key: float(getattr(scenario, key)[i]) for key in TENANT_KEYS},
        "baseline_request": scenario.baseline_request[i].tolist(),
        "demand_samples": _last_samples(scenario, i),
        "classes": classes,
    }
    return _stated(table)


def _last_samples(scenario: Scenario, i: int) -> list[list[float]]:
    """A list for each window, from the first that has any."""
    if scenario.demand_samples is None:
        return []
    samples = scenario.demand_samples[i]
    started = np.logical_or.accumulate(np.isfinite(samples).any(axis=1))
    return [window[np.isfinite(window)].tolist() for window in samples[started]]


def _stated(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in table.items() if value is not None and (isinstance(value, int | float) or value)
    }

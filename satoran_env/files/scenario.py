"""Scenario files, in JSON or TOML with the same keys."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from satoran_env.errors import InputError, nearest
from satoran_env.files.documents import Schema, check_document, read_document, write_document
from satoran_env.market.limits import check_size
from satoran_env.market.model import ForecastError
from satoran_env.market.scenario import Replay, Scenario

VERSION = 1
_TENANT_KEYS = ("price_sensitivity", "penalty_weight", "floor")
_OPTIONAL_KEYS = ("contract_length", "breach_penalty", "window_seconds", "capacity_unit", "currency")
_ABSENT_CLASS = {"share": 0.0, "usage_ratio": 1.0, "demand_std": 1.0, "violation_target": 0.5}


class _Class(Schema):
    share: float = Field(description="the class's share of the tenant's traffic, from 0 to 1")
    usage_ratio: float = Field(description="mean demand as a share of the request, above 0 and at most 1")
    demand_std: float = Field(description="the standard deviation of demand, above 0")
    violation_target: float = Field(description="the allowed probability of a violation, such as 0.001")


class _Tenant(Schema):
    name: str = Field(min_length=1, description="the tenant's name")
    baseline_request: list[float] = Field(description="a list with the request at price 0 for each window")
    price_sensitivity: float = Field(description="the request lost per unit of price, above 0")
    penalty_weight: float = Field(description="money per unit of shortfall, 0 or more")
    floor: float = Field(description="the minimum reserve, 0 or more")
    classes: dict[str, _Class] = Field(description="a table for each traffic class")


class _ForecastError(Schema):
    capacity: float = 0.0
    capacity_correlation: float = 0.0
    fade_probability: float = 0.0
    fade_depth: float = 0.0
    fade_length: float = 1.0
    request: float = 0.0
    request_correlation: float = 0.0
    price_sensitivity: float = 0.0


class _Replay(Schema):
    episode_length: int = Field(description="the number of windows in an episode")
    train_share: float = Replay.train_share


class _File(Schema):
    version: Literal[1] = 1
    name: str = ""
    notes: list[str] = Field(default=[])
    capacity: list[float] = Field(description="a list with the capacity of each window")
    unit_cost: float = Field(description="the cost of one unit of reserve for one window, 0 or more")
    sla_buffer: float = Field(description="the factor on every SLA minimum, such as 1.05")
    severity: dict[str, float] = Field(description="a weight for each traffic class")
    tenants: list[_Tenant] = Field(description="a list of tenants")
    contract_length: int | None = None
    breach_penalty: float | None = None
    window_seconds: float | None = None
    capacity_unit: str = ""
    currency: str = ""
    gaps: list[int] = Field(default=[])
    forecast_error: _ForecastError | None = None
    replay: _Replay | None = None


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read and validate a scenario file. Raises InputError with the file, the field and the expected value."""
    path = Path(path)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".tle"):
        raise InputError(f"{path}: expected a scenario in TOML or JSON; satoran scenario import makes one from this")
    file = check_document(_File, read_document(path), path, VERSION)
    try:
        return _build(file, file.name or path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build(file: _File, name: str) -> Scenario:
    check_size(len(file.tenants), len(file.capacity), len(file.severity))
    for tenant in file.tenants:
        if len(tenant.baseline_request) != len(file.capacity):
            raise InputError(
                f"tenant {tenant.name!r}, baseline_request: expected {len(file.capacity)} values, "
                f"one for each window of capacity, got {len(tenant.baseline_request)}"
            )
        for unknown in tenant.classes.keys() - file.severity.keys():
            raise InputError(
                f"tenant {tenant.name!r}, classes: expected a class that is listed under severity, got {unknown!r}. "
                + nearest(unknown, file.severity)
            )
    values: dict[str, Any] = {key: getattr(file, key) for key in _OPTIONAL_KEYS}
    for key in ("baseline_request", *_TENANT_KEYS):
        values[key] = np.array([getattr(tenant, key) for tenant in file.tenants])
    for key, absent in _ABSENT_CLASS.items():
        values[key] = np.array([[getattr(t.classes.get(k), key, absent) for k in file.severity] for t in file.tenants])
    return Scenario(
        name=name,
        notes=tuple(file.notes),
        capacity=np.array(file.capacity),
        unit_cost=file.unit_cost,
        sla_buffer=file.sla_buffer,
        severity=np.array(list(file.severity.values())),
        class_names=tuple(file.severity),
        tenant_names=tuple(tenant.name for tenant in file.tenants),
        gaps=tuple(file.gaps),
        forecast_error=ForecastError(**dict(file.forecast_error or {})),
        replay=None if file.replay is None else Replay(**dict(file.replay)),
        **values,
    )


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario as TOML or JSON, by the file's ending."""
    optional = {key: getattr(scenario, key) for key in _OPTIONAL_KEYS}
    if scenario.forecast_error != ForecastError():
        optional["forecast_error"] = dataclasses.asdict(scenario.forecast_error)
    if scenario.replay is not None:
        optional["replay"] = dataclasses.asdict(scenario.replay)
    document = {
        "version": VERSION,
        "name": scenario.name,
        **({"notes": list(scenario.notes)} if scenario.notes else {}),
        "unit_cost": scenario.unit_cost,
        "sla_buffer": scenario.sla_buffer,
        **{key: value for key, value in optional.items() if value not in (None, "")},
        "severity": dict(zip(scenario.class_names, scenario.severity.tolist(), strict=True)),
        "capacity": scenario.capacity.tolist(),
        **({"gaps": list(scenario.gaps)} if scenario.gaps else {}),
        "tenants": [_tenant_table(scenario, i) for i in range(scenario.tenants)],
    }
    write_document(Path(path), document)


def _tenant_table(scenario: Scenario, i: int) -> dict[str, Any]:
    return {
        "name": scenario.tenant_names[i],
        **{key: float(getattr(scenario, key)[i]) for key in _TENANT_KEYS},
        "baseline_request": scenario.baseline_request[i].tolist(),
        "classes": {
            name: {key: float(getattr(scenario, key)[i, k]) for key in _ABSENT_CLASS}
            for k, name in enumerate(scenario.class_names)
            if scenario.share[i, k] > 0
        },
    }

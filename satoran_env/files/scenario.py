"""Read scenario files, which are JSON or TOML with the same keys."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from satoran_env.errors import InputError, check_count, nearest
from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.market.limits import MAX_CELLS, check_size
from satoran_env.market.model import Array
from satoran_env.market.scenario import Replay, Scenario, SliceId
from satoran_env.market.tails import Tail

VERSION = 2
TENANT_KEYS = ("price_sensitivity", "penalty_weight", "floor")
OPTIONAL_KEYS: tuple[str, ...] = ("contract_length", "breach_penalty", "window_seconds", "capacity_unit", "currency")
OPTIONAL_KEYS += ("availability", "going_price")
ABSENT_CLASS = {"share": 0.0, "usage_ratio": 1.0, "demand_std": 1.0, "violation_target": 0.5}


class _Class(Schema):
    share: float = Field(description="the class's share of the tenant's traffic, from 0 to 1")
    usage_ratio: float = Field(description="mean demand as a share of the request, above 0 and at most 1")
    demand_std: float = Field(description="the standard deviation of demand, above 0")
    violation_target: float = Field(description="the allowed probability of a violation, such as 0.001")
    sst: int | None = Field(default=None, ge=0, le=255)
    sd: str | None = Field(default=None, pattern="^[0-9A-Fa-f]{6}$")


class _Tenant(Schema):
    name: str = Field(min_length=1, description="the tenant's name")
    baseline_request: list[float] = Field(description="a list with the request at price 0 for each window")
    price_sensitivity: float = Field(description="the request lost per unit of price, above 0")
    penalty_weight: float = Field(description="money per unit of shortfall, 0 or more")
    floor: float = Field(description="the minimum reserve, 0 or more")
    classes: dict[str, _Class] = Field(description="a table for each traffic class")
    mcc: str | None = Field(default=None, pattern="^[0-9]{3}$")
    mnc: str | None = Field(default=None, pattern="^[0-9]{2,3}$")
    demand_samples: list[list[float]] = Field(default=[])


class _ForecastError(Schema):
    capacity: float = 0.0
    capacity_correlation: float = 0.0
    fade_probability: float = 0.0
    fade_depth: float = 0.0
    fade_length: float = 1.0
    request: float = 0.0
    request_correlation: float = 0.0
    price_sensitivity: float = 0.0


class _Loyalty(Schema):
    memory: float = Loyalty.memory
    breach_aversion: float = Loyalty.breach_aversion
    rise_aversion: float = Loyalty.rise_aversion


class _Tail(Schema):
    threshold: float = Field(description="the deviation that a tenth of demands exceed, in units of demand_std")
    scale: float = Field(description="the scale of the excess over it, in units of demand_std")
    shape: float = Field(description="0 for an exponential tail, and up to 0.9 for heavier ones")


class _Replay(Schema):
    episode_length: int = Field(description="the number of windows in an episode")
    train_share: float = Replay.train_share


class _File(Schema):
    version: Literal[1, 2] = 1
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
    best_effort: list[int] = Field(default=[])
    availability: float | None = None
    going_price: float | None = None
    tails: dict[str, _Tail] = Field(default={})
    loyalty: _Loyalty | None = None
    start_times: list[str] = Field(default=[])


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
        _check_classes(f"tenant {tenant.name!r}, classes", tenant.classes, file)
        if (tenant.mcc is None) != (tenant.mnc is None):
            raise InputError(f"tenant {tenant.name!r}: expected both mcc and mnc, or neither")
    _check_classes("tails", file.tails, file)
    values: dict[str, Any] = {key: getattr(file, key) for key in OPTIONAL_KEYS}
    for key in ("baseline_request", *TENANT_KEYS):
        values[key] = np.array([getattr(tenant, key) for tenant in file.tenants])
    for key, absent in ABSENT_CLASS.items():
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
        best_effort=tuple(file.best_effort),
        tails=tuple(Tail(**dict(file.tails[name])) if name in file.tails else None for name in file.severity),
        loyalty=None if file.loyalty is None else Loyalty(**dict(file.loyalty)),
        start_times=tuple(file.start_times),
        demand_samples=_padded_samples(file),
        slice_ids=_slice_ids(file),
        **values,
    )


def _check_classes(place: str, named: Iterable[str], file: _File) -> None:
    for name in named:
        if name not in file.severity:
            raise InputError(
                f"{place}: expected a class that is listed under severity, got {name!r}. {nearest(name, file.severity)}"
            )


def _padded_samples(file: _File) -> Array | None:
    """A file's lists are those of the record's last windows."""
    most = max((len(window) for tenant in file.tenants for window in tenant.demand_samples), default=0)
    if not most:
        return None
    check_count("tenants x windows x demand_samples", len(file.tenants) * len(file.capacity) * most, 1, MAX_CELLS)
    samples = np.full((len(file.tenants), len(file.capacity), most), np.nan)
    for tenant, own in zip(file.tenants, samples, strict=True):
        if len(tenant.demand_samples) > len(own):
            raise InputError(f"tenant {tenant.name!r}, demand_samples: expected at most one list for each window")
        for window, values in zip(own[::-1], tenant.demand_samples[::-1], strict=False):
            window[: len(values)] = values
    return samples


def _slice_ids(file: _File) -> tuple[tuple[SliceId, ...], ...]:
    def of(tenant: _Tenant, service: _Class | None) -> SliceId:
        return SliceId(tenant.mcc, tenant.mnc, service.sst, service.sd) if service else SliceId()

    ids = tuple(tuple(of(tenant, tenant.classes.get(name)) for name in file.severity) for tenant in file.tenants)
    return ids if any(one != SliceId() for row in ids for one in row) else ()

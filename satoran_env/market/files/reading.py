"""Read scenario files, which are JSON or TOML with the keys of ``schema.py``."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, Mask, read_only
from satoran_env.core.documents import check_document, read_document
from satoran_env.core.errors import InputError, check_count, nearest
from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.market.copies import PROFILES
from satoran_env.market.files.schema import ABSENT_CLASS, PLAIN_KEYS, VERSION, MeasuredFile, StatedFile
from satoran_env.market.limits import MAX_CELLS, check_size
from satoran_env.market.network import Cell, Network, SliceId
from satoran_env.market.scenario import Scenario, scenario_around
from satoran_env.market.tails import Tail
from satoran_env.records.clock import Clock
from satoran_env.records.link import LinkSamples
from satoran_env.records.record import ContractDates, Record, Replay
from satoran_env.records.traffic import Traffic

_File = StatedFile | MeasuredFile

_OLD_IMPORT = "Assumed price_sensitivity: that demand is what tenants request"  # a note in formats 1 and 2


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read and validate a scenario file.

    Args:
        path: A TOML or JSON file, of any format version up to this release's.

    Returns:
        The scenario. Unless the file names it, it is named after the file.

    Raises:
        InputError: If the file cannot be read or is not valid. The message gives the key and the expected value.

    Warns:
        UserWarning: If an earlier importer wrote the file, and so understated its traffic.
    """
    path = Path(path)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".tle"):
        raise InputError(f"{path}: expected a scenario in TOML or JSON; satoran scenario import makes one from this")
    file = _checked(read_document(path), path)
    try:
        fields = _shared_fields(file) | {"name": file.name or path.stem}
        scenario = _measured(file, fields) if isinstance(file, MeasuredFile) else _stated(file, fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if any(note.startswith(_OLD_IMPORT) for note in file.notes):
        warnings.warn(
            f"{path.name} is from an earlier importer, which took traffic for requests. So it understates the traffic "
            "by about a third, and its SLA figures are too good. Import the logs again.",
            stacklevel=2,
        )
    return scenario


def _checked(document: Any, path: Path) -> _File:
    """The first tenant shows which of the two forms a file has."""
    tenants = document.get("tenants") if isinstance(document, dict) else None
    if isinstance(tenants, list) and tenants and isinstance(tenants[0], dict) and "traffic" in tenants[0]:
        return check_document(MeasuredFile, document, path, VERSION)
    return check_document(StatedFile, document, path, VERSION)


def _shared_fields(file: _File) -> dict[str, Any]:
    """The Scenario's keywords that both forms give in the same way."""
    check_size(len(file.tenants), len(file.capacity), len(file.severity))
    for tenant in file.tenants:
        _check_classes(f"tenant {tenant.name!r}, classes", tenant.classes, file)
        if (tenant.mcc is None) != (tenant.mnc is None):
            raise InputError(f"tenant {tenant.name!r}: expected both mcc and mnc, or neither")
    _check_classes("tails", file.tails, file)
    return {
        **{key: getattr(file, key) for key in (*PLAIN_KEYS, "unit_cost", "sla_buffer")},
        **{key: tuple(getattr(file, key)) for key in ("best_effort", "notes")},
        **{key: _by_tenant(file, key) for key in ("price_sensitivity", "penalty_weight")},
        **{key: _by_class(file, key) for key in ("share", "violation_target")},
        "capacity": np.array(file.capacity),
        "severity": np.array(list(file.severity.values())),
        "class_names": tuple(file.severity),
        "tenant_names": tuple(tenant.name for tenant in file.tenants),
        "_own_prices": _own_prices(file),
        "forecast_error": ForecastError(**dict(file.forecast_error or {})),
        "_record": _record(file),
        "tails": tuple(Tail(**dict(file.tails[name])) if name in file.tails else None for name in file.severity),
        "loyalty": None if file.loyalty is None else Loyalty(**dict(file.loyalty)),
        "_network": _network(file),
    }


def _network(file: _File) -> Network:
    of_tenants = tuple(tuple(Cell(**dict(cell)) for cell in tenant.cells) for tenant in file.tenants)
    return Network(
        slice_ids=_slice_ids(file),
        cells=tuple(Cell(**dict(cell)) for cell in file.cells),
        uplink=file.uplink,
        tenant_cells=of_tenants if any(of_tenants) else (),
    )


def _record(file: _File) -> Record:
    """Without any traffic."""
    clock = Clock(
        window_seconds=file.window_seconds,
        gaps=tuple(file.gaps),
        gap_lengths=tuple(file.gap_lengths),
        start_times=tuple(file.start_times),
        timezone=file.timezone,
        local_windows=file.local_windows,
    )
    unmeasured = _in_runs("unmeasured_capacity", file.unmeasured_capacity, len(file.capacity))
    if unmeasured.all():
        raise InputError("unmeasured_capacity: expected some window whose capacity was measured")
    return Record(
        clock=clock,
        capacity=read_only(np.where(unmeasured, np.nan, file.capacity)),
        link_samples=_link_samples(file),
        replay=None if file.replay is None else Replay(**dict(file.replay)),
    )


def _link_samples(file: _File) -> LinkSamples | None:
    if (link := file.link_samples) is None:
        return None
    windows = np.array(link.windows, dtype=np.int64)
    return LinkSamples(step=link.step, windows=windows, seconds=read_only(link.seconds), rates=read_only(link.rates))


def _in_runs(place: str, runs: list[list[int]], windows: int) -> Mask:
    """(windows,) Those that lie in any of these runs."""
    inside = np.zeros(windows, dtype=np.bool_)
    for first, end in runs:
        if not 0 <= first < end <= windows:
            raise InputError(f"{place}: expected a first window and the one after the last, from 0 to {windows}")
        inside[first:end] = True
    return inside


def _stated(file: StatedFile, fields: dict[str, Any]) -> Scenario:
    profiles = [key for key in PROFILES if any(getattr(tenant, key) is not None for tenant in file.tenants)]
    series: dict[str, Any] = {key: _by_window(file, key) for key in ("baseline_request", *profiles)}
    return Scenario(
        **fields,
        **series,
        floor=_by_tenant(file, "floor"),
        usage_ratio=_by_class(file, "usage_ratio"),
        demand_std=_by_class(file, "demand_std"),
        demand_samples=_padded_samples(file, "demand_samples"),
    )


def _measured(file: MeasuredFile, fields: dict[str, Any]) -> Scenario:
    traffic = Traffic(
        means=_by_window(file, "traffic"),
        **{key: _by_tenant(file, key) for key in ("spread", "spread_power", "floor", "floor_share")},
        fitted_windows=len(file.capacity) if file.fitted_windows is None else file.fitted_windows,
        repeated=file.repeated_traffic,
    )
    samples = _padded_samples(file, "samples")
    if samples is None:
        samples = np.full((*traffic.means.shape, 1), np.nan)
    for tenant, tenant_samples, means in zip(file.tenants, samples, traffic.means, strict=True):
        place = f"tenant {tenant.name!r}, unmeasured"
        unmeasured = _in_runs(place, tenant.unmeasured, len(means))
        unsampled = np.isnan(tenant_samples[:, 0])
        if means[unmeasured].any() or not unsampled[unmeasured].all():
            raise InputError(f"{place}: expected a traffic of 0 and no samples in these windows")
        lone = unsampled & ~unmeasured  # such a window's one sample is its mean
        tenant_samples[lone, 0] = means[lone]
        for window, hole in sorted(tenant.sample_holes):
            inside = 0 <= window < len(tenant_samples) and 0 <= hole < tenant_samples.shape[1]
            if not (inside and np.isnan(tenant_samples[window, -1])):
                raise InputError(f"tenant {tenant.name!r}, sample_holes: window {window} has no room for one at {hole}")
            tenant_samples[window, hole:] = np.roll(tenant_samples[window, hole:], 1)
    samples.flags.writeable = False
    dates = tuple(ContractDates(tenant.start, tenant.end) for tenant in file.tenants)
    record = dataclasses.replace(fields["_record"], traffic=traffic, samples=samples, dates=dates)
    if any(tenant.priority != 1 for tenant in file.tenants):
        record = dataclasses.replace(record, priorities=tuple(tenant.priority for tenant in file.tenants))
    return scenario_around(**(fields | {"_record": record}))


def _by_tenant(file: _File, key: str) -> Array:
    return np.array([getattr(tenant, key) for tenant in file.tenants])


def _by_class(file: _File, key: str) -> Array:
    absent = ABSENT_CLASS[key]
    rows = [[getattr(tenant.classes.get(name), key, absent) for name in file.severity] for tenant in file.tenants]
    return np.array(rows)


def _by_window(file: _File, key: str) -> Array:
    """(tenants, windows) A series of each tenant's. A profile that one leaves out is 1."""
    series = np.ones((len(file.tenants), len(file.capacity)))
    for tenant, row in zip(file.tenants, series, strict=True):
        if (values := getattr(tenant, key)) is None:
            continue
        if len(values) != len(row):
            raise InputError(
                f"tenant {tenant.name!r}, {key}: expected {len(row)} values, "
                f"one for each window of capacity, got {len(values)}"
            )
        row[:] = values
    return series


def _own_prices(file: _File) -> Array | None:
    """None unless some tenant has a going price of its own."""
    if all(tenant.going_price is None for tenant in file.tenants):
        return None
    for tenant in file.tenants:
        if tenant.going_price is None and file.going_price is None:
            raise InputError(f"tenant {tenant.name!r}: expected a going_price, as others have, or one at the top")
    return np.array([file.going_price if tenant.going_price is None else tenant.going_price for tenant in file.tenants])


def _check_classes(place: str, named: Iterable[str], file: _File) -> None:
    for name in named:
        if name not in file.severity:
            raise InputError(
                f"{place}: expected a class that is listed under severity, got {name!r}. {nearest(name, file.severity)}"
            )


def _padded_samples(file: _File, key: str) -> Array | None:
    """(tenants, windows, most) Padded with NaN. A file's lists are those of the record's last windows."""
    most = max((len(window) for tenant in file.tenants for window in getattr(tenant, key)), default=0)
    if not most:
        return None
    check_count(f"tenants x windows x {key}", len(file.tenants) * len(file.capacity) * most, 1, MAX_CELLS)
    samples = np.full((len(file.tenants), len(file.capacity), most), np.nan)
    for tenant, tenant_samples in zip(file.tenants, samples, strict=True):
        lists = getattr(tenant, key)
        if len(lists) > len(tenant_samples):
            raise InputError(f"tenant {tenant.name!r}, {key}: expected at most one list for each window")
        for window, values in zip(tenant_samples[len(tenant_samples) - len(lists) :], lists, strict=True):
            window[: len(values)] = values
    return samples


def _slice_ids(file: _File) -> tuple[tuple[SliceId, ...], ...]:
    rows = []
    for tenant in file.tenants:
        carried = {name: SliceId(tenant.mcc, tenant.mnc, entry.sst, entry.sd) for name, entry in tenant.classes.items()}
        rows.append(tuple(carried.get(name, SliceId()) for name in file.severity))
    return tuple(rows) if any(slice_id != SliceId() for row in rows for slice_id in row) else ()

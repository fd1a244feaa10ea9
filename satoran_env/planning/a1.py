"""Reserves as O-RAN A1 policies of the type ORAN_SliceSLATarget_1.0.0, which an rApp would hand to the RAN."""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import InputError
from satoran_env.importing.tables.units import parse_unit
from satoran_env.market.network import Cell, SliceId
from satoran_env.market.scenario import Scenario, network_of, record_of

POLICY_TYPE = "ORAN_SliceSLATarget_1.0.0"
_NO_SD = "FFFFFF"  # 3GPP TS 23.003 reserves it to mean that a slice has no sd
_ALL_CLASSES = "all"
_IMPORTED = "Assumed from the paper"  # how a note of every import starts
_TEST_NETWORK = ("001", "01")
_SERVICE_TYPES = {"embb": 1, "urllc": 2, "mmtc": 3, "miot": 3}  # 3GPP's standard values of sst


def kilobits_per_unit(scenario: Scenario) -> float:
    """The kbit/s in one of the scenario's units of capacity."""
    try:
        megabits, is_rate = parse_unit(scenario.capacity_unit, "capacity_unit")
    except InputError:
        is_rate = False
    if not is_rate:
        found = f"is {scenario.capacity_unit!r}" if scenario.capacity_unit else "is not set"
        raise InputError(
            f"A1 policies are in kbit/s, and this scenario's capacity_unit {found}. "
            'Set it to a data rate, as in capacity_unit = "Mbit/s".'
        )
    return float(f"{1e3 * megabits:.12g}")


def check_exportable(scenario: Scenario) -> None:
    """Refuse a scenario whose policies would be wrong."""
    kilobits_per_unit(scenario)
    with warnings.catch_warnings(action="ignore"):  # writing gives them
        _slices(scenario)


def policies_text(scenario: Scenario, period: Scenario, reserves: Array, maximums: Array) -> tuple[str, int]:
    """A policy for each window and slice as JSON, and how many there are.

    ``period`` has the times and the capacity of the windows. ``reserves`` are guaranteed and fit that capacity, and
    ``maximums`` may be used. Both are (tenants, windows).
    """
    if not all(map(network_of(scenario).cells_of, range(scenario.tenants))):
        warnings.warn(
            "the scenario names no cells for some slices, so each such guarantee is for the sum over all of its "
            "slice's cells under the RIC. If this link serves only some of them, list those under cells.",
            stacklevel=2,
        )
    lines = [json.dumps(entry, ensure_ascii=False) for entry in _entries(scenario, period, reserves, maximums)]
    return "[\n" + ",\n".join(lines) + "\n]\n", len(lines)


def _entries(scenario: Scenario, period: Scenario, reserves: Array, maximums: Array) -> Iterator[dict[str, Any]]:
    """A policy has no field for its id, its type or its time, so those stand beside it."""
    scale = kilobits_per_unit(scenario)
    undivided = _undivided(scenario)
    shares = _slice_shares(scenario)
    guaranteed = whole_guarantees(scale * reserves, shares, scale * period.capacity)
    # A log does not show how its traffic divides among slices, so any of them may carry all of it.
    most_shares = np.ones_like(shares) if _classes_are_assumed(scenario) else shares
    most = np.maximum(np.ceil(scale * maximums[:, None] * most_shares[..., None]), guaranteed)
    clock = record_of(period).clock
    times = clock.times(range(period.windows))
    lengths = clock.lengths(period.windows)
    slices = _slices(scenario)
    resources = {key: _resources(network_of(scenario).cells_of(key[0]), slice_id) for key, slice_id in slices.items()}
    ids = {key: _policy_id(slice_id, resources[key]) for key, slice_id in slices.items()}
    way = "Ul" if network_of(scenario).uplink else "Dl"
    for t in range(period.windows):
        for (i, k), slice_id in slices.items():
            objectives = {
                f"gua{way}ThptPerSlice": int(guaranteed[i, k, t]),
                f"max{way}ThptPerSlice": int(most[i, k, t]),
            }
            yield {
                "window": t + 1,
                **({"time": times[t]} if times else {}),
                "window_seconds": lengths[t],
                "tenant": scenario.tenant_names[i],
                "class": _ALL_CLASSES if undivided[i] else scenario.class_names[k],
                "policy_type_id": POLICY_TYPE,
                "policy_id": ids[i, k],
                "policy": {"scope": {"sliceId": slice_id}, "sliceSlaObjectives": objectives, **resources[i, k]},
            }


def _classes_are_assumed(scenario: Scenario) -> bool:
    return scenario.traffic is not None or any(note.startswith(_IMPORTED) for note in scenario.notes)


def _undivided(scenario: Scenario) -> Mask:
    """(tenants,) Those that are one slice: their classes were assumed, and the user has not told them apart."""
    if not _classes_are_assumed(scenario):
        return np.zeros(scenario.tenants, dtype=np.bool_)
    rows = scenario.slice_ids or [()] * scenario.tenants
    return np.array([len({(identity.sst, identity.sd) for identity in row}) <= 1 for row in rows])


def _slice_shares(scenario: Scenario) -> Array:
    """(tenants, classes) Each slice's part of a reserve. An undivided tenant has one, in its last class's place."""
    last_carried = np.cumsum(scenario.share[:, ::-1] > 0, axis=1)[:, ::-1] == 1
    return np.where(_undivided(scenario)[:, None], last_carried & (scenario.share > 0), scenario.share)


def _resources(served: tuple[Cell, ...], slice_id: dict[str, Any]) -> dict[str, Any]:
    """The policy's part that names its cells. A cell with no network of its own is in the slice's."""
    cells = [
        {
            "plmnId": {"mcc": cell.mcc, "mnc": cell.mnc} if cell.mcc else slice_id["plmnId"],
            "cId": {"ecI": cell.eci} if cell.nci is None else {"ncI": cell.nci},
        }
        for cell in served
    ]
    return {"sliceSlaResources": {"cellIdList": cells}} if cells else {}


def _policy_id(slice_id: dict[str, Any], resources: dict[str, Any]) -> str:
    """The same in every window and plan, so that each policy replaces the last. Other cells give another id."""
    parts = ["satoran", slice_id["plmnId"]["mcc"], slice_id["plmnId"]["mnc"], str(slice_id["sst"])]
    if "sd" in slice_id:
        parts.append(slice_id["sd"].lower())
    if resources:
        cells = sorted(json.dumps(cell) for cell in resources["sliceSlaResources"]["cellIdList"])
        parts.append(hashlib.sha256("".join(cells).encode()).hexdigest()[:8])
    return "-".join(parts)


def whole_guarantees(reserves: Array, share: Array, capacity: Array) -> Array:
    """(tenants, classes, windows) Whole numbers within 1 of each class's part, and of each reserve, that fit capacity.

    A reserve is rounded down, and then divided among its classes by largest remainders.
    """
    totals = np.floor(reserves)
    overfull = np.flatnonzero(totals.sum(axis=0) > capacity)  # only ever by rounding error in the reserves
    totals[totals.argmax(axis=0)[overfull], overfull] -= 1
    parts = reserves[:, None] * (share / share.sum(axis=1, keepdims=True))[..., None]
    rounded = np.floor(parts)
    ranks = np.argsort(np.argsort(np.where(share[..., None] > 0, rounded - parts, 1.0), axis=1, kind="stable"), axis=1)
    left = (totals - rounded.sum(axis=1))[:, None]
    return np.asarray(rounded + (ranks < left) - ((left < 0) & (ranks == 0)))


def _invented_sd(scenario: Scenario, tenant: int, service: int) -> str:
    """A log's columns may come in any order, so an imported tenant's goes by its name. Others go by position."""
    if not _classes_are_assumed(scenario):
        return f"{tenant + 1:04X}{service + 1:02X}"
    names = json.dumps([scenario.tenant_names[tenant], scenario.class_names[service]])
    return f"{int(hashlib.sha256(names.encode()).hexdigest(), 16) % int(_NO_SD, 16):06X}"


def _slices(scenario: Scenario) -> dict[tuple[int, int], dict[str, Any]]:
    """The slice of each tenant and class that it carries. Where ids are missing, ``sd`` keeps the slices apart."""
    slices: dict[tuple[int, int], dict[str, Any]] = {}
    owners: dict[str, str] = {}
    unnamed = set()
    untyped = set()
    undivided = _undivided(scenario)
    for i, k in np.argwhere(_slice_shares(scenario) > 0).tolist():
        tenant = scenario.tenant_names[i]
        service = "embb" if undivided[i] else scenario.class_names[k]
        given = scenario.slice_ids[i][k] if scenario.slice_ids else SliceId()
        sst = given.sst if given.sst is not None else _SERVICE_TYPES.get(re.sub(r"\W|_", "", service.lower()))
        sd = None if given.sd is None or given.sd.upper() == _NO_SD else given.sd
        if sd is None and (given.mcc is None or sst is None):
            sd = _invented_sd(scenario, i, k)
        mcc, mnc = (given.mcc, given.mnc) if given.mcc else _TEST_NETWORK
        if not given.mcc:
            unnamed.add(tenant)
        if sst is None:
            untyped.add(service)
            sst = _SERVICE_TYPES["embb"]
        slices[i, k] = {"sst": sst, **({"sd": sd} if sd else {}), "plmnId": {"mcc": mcc, "mnc": mnc}}
        place = f"tenant {tenant!r}, class {service!r}"
        if (other := owners.setdefault(json.dumps(slices[i, k]).upper(), place)) != place:
            raise InputError(f"{place} has the same mcc, mnc, sst and sd as {other}. Give one of them another sd.")
    if unnamed:
        warnings.warn(
            f"{len(unnamed):,} of {scenario.tenants:,} tenants have no mcc and mnc, so their policies name the test "
            "network 001-01, with an sd for each slice",
            stacklevel=2,
        )
    if untyped:
        warnings.warn(f"no sst is set for {', '.join(sorted(untyped))}, so the policies use 1 (eMBB)", stacklevel=2)
    return slices

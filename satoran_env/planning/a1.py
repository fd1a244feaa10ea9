"""Reserves as O-RAN A1 policies of the type ORAN_SliceSLATarget_1.0.0, which an rApp would hand to the RAN."""

import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.errors import InputError
from satoran_env.files.text import write_file
from satoran_env.market.model import Array
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, SliceId, window_times
from satoran_env.readers.units import parse_unit

_TEST_NETWORK = ("001", "01")
_SERVICE_TYPES = {"embb": 1, "urllc": 2, "mmtc": 3, "miot": 3}  # 3GPP's standard values of sst


def kilobits_per_unit(scenario: Scenario) -> float:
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
    kilobits_per_unit(scenario)
    with warnings.catch_warnings(action="ignore"):  # writing gives them
        _slices(scenario)


def write_policies(path: Path, scenario: Scenario, plan: Plan) -> int:
    """Returns how many there are."""
    lines = [json.dumps(entry, ensure_ascii=False) for entry in _entries(scenario, plan)]
    write_file(path, "[\n" + ",\n".join(lines) + "\n]\n")
    return len(lines)


def _entries(scenario: Scenario, plan: Plan) -> Iterator[dict[str, Any]]:
    """A policy has no field for a time, so that stands beside it. The most that a slice may use is its request."""
    assert plan.requests is not None
    scale, slices = kilobits_per_unit(scenario), _slices(scenario)
    guaranteed = whole_guarantees(scale * plan.reserves, scenario.share, scale * scenario.capacity)
    most = np.maximum(np.ceil(scale * plan.requests[:, None] * scenario.share[..., None]), guaranteed)
    times = window_times(scenario, range(scenario.windows))
    for t in range(scenario.windows):
        for (i, k), slice_id in slices.items():
            objectives = {"guaDlThptPerSlice": int(guaranteed[i, k, t]), "maxDlThptPerSlice": int(most[i, k, t])}
            yield {
                "window": t + 1,
                "tenant": scenario.tenant_names[i],
                "class": scenario.class_names[k],
                "policy": {"scope": {"sliceId": slice_id}, "sliceSlaObjectives": objectives},
                **({"time": times[t]} if times else {}),
            }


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


def _slices(scenario: Scenario) -> dict[tuple[int, int], dict[str, Any]]:
    """The slice of each tenant and class that it carries. Where ids are missing, ``sd`` keeps the slices apart."""
    slices: dict[tuple[int, int], dict[str, Any]] = {}
    owners: dict[str, str] = {}
    unnamed, untyped = set(), set()
    for i, k in np.argwhere(scenario.share > 0).tolist():
        tenant, service = scenario.tenant_names[i], scenario.class_names[k]
        given = scenario.slice_ids[i][k] if scenario.slice_ids else SliceId()
        sst = given.sst if given.sst is not None else _SERVICE_TYPES.get(re.sub(r"\W|_", "", service.lower()))
        sd = given.sd or (f"{i + 1:04X}{k + 1:02X}" if given.mcc is None or sst is None else None)
        mcc, mnc = (given.mcc, given.mnc) if given.mcc else _TEST_NETWORK
        unnamed |= set() if given.mcc else {tenant}
        untyped |= {service} if sst is None else set()
        slices[i, k] = {
            "sst": 1 if sst is None else sst,
            **({"sd": sd} if sd else {}),
            "plmnId": {"mcc": mcc, "mnc": mnc},
        }
        place = f"tenant {tenant!r}, class {service!r}"
        if (other := owners.setdefault(json.dumps(slices[i, k]).upper(), place)) != place:
            raise InputError(f"{place} has the same mcc, mnc, sst and sd as {other}. Give one of them another sd.")
    if unnamed:
        warnings.warn(
            f"{len(unnamed):,} of {scenario.tenants:,} tenants have no mcc and mnc, so their policies name the test "
            "network 001-01, with an sd for each tenant and class",
            stacklevel=2,
        )
    if untyped:
        warnings.warn(f"no sst is set for {', '.join(sorted(untyped))}, so the policies use 1 (eMBB)", stacklevel=2)
    return slices

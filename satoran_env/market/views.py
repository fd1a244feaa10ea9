"""A Scenario keeps its record and its network as objects of their own. It shows their parts as its attributes.

Each such *view* is also a keyword, which ``with_views`` puts in its place.
"""

import dataclasses
from enum import Enum
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, read_only
from satoran_env.records.clock import Clock
from satoran_env.records.link import LinkSamples
from satoran_env.records.record import Record, Replay, check_samples
from satoran_env.records.traffic import Traffic


class _NotGiven(Enum):
    """A keyword's default. It leaves the part as the record or the network has it."""

    NOT_GIVEN = "not given"


NOT_GIVEN = _NotGiven.NOT_GIVEN

_OF_THE_CLOCK = ("window_seconds", "gaps", "start_times", "timezone", "gap_lengths")
OF_THE_RECORD = (*_OF_THE_CLOCK, "replay", "traffic", "demand_samples")
OF_THE_NETWORK = ("slice_ids", "cells")


class View:
    """An attribute that is read from a part of its owner. On the class, it is the keyword's default."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, scenario: Any, owner: type) -> Any:
        if scenario is None:
            return NOT_GIVEN
        if self._name in OF_THE_NETWORK:
            return getattr(scenario._network, self._name)  # noqa: SLF001
        return _part_of(scenario._record, self._name)  # noqa: SLF001


def view() -> Any:
    return View()


def with_views(record: Record, keywords: dict[str, Any]) -> Record:
    """The record with those parts changed that these keywords name. ``dataclasses.replace`` passes all of them."""
    given = {name: value for name, value in keywords.items() if value is not _part_of(record, name)}
    if not given:
        return record
    changes: dict[str, Any] = {"replay": given.get("replay", record.replay)}
    if times := {name: _plain(given[name]) for name in _OF_THE_CLOCK if name in given}:
        changes["clock"] = dataclasses.replace(record.clock, **times)
    if "traffic" in given or "demand_samples" in given:
        traffic = given.get("traffic", record.traffic)
        deviations = given.get("demand_samples", record.deviations)
        changes |= _measurements(record, traffic, None if deviations is None else read_only(deviations))
    return dataclasses.replace(record, **changes)


def record_from(fields: dict[str, Any]) -> Record:
    """A record that ``dataclasses.asdict`` has taken apart."""
    kinds: dict[str, Any] = {"clock": Clock, "traffic": Traffic, "replay": Replay, "link_samples": LinkSamples}
    return Record(**fields | {name: kind(**fields[name]) for name, kind in kinds.items() if fields[name]})


def _part_of(record: Record, name: str) -> Any:
    if name == "demand_samples":
        return record.deviations
    return getattr(record.clock if name in _OF_THE_CLOCK else record, name)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0 else value


def _measurements(record: Record, traffic: Traffic | None, deviations: Array | None) -> dict[str, Any]:
    """A record's fields for this traffic, and for samples that lie so far from its means."""
    if traffic is None:
        return {"traffic": None, "samples": None, "dates": (), "priorities": (), "old_deviations": deviations}
    if deviations is None:  # each window's one sample is its mean
        same_windows = record.samples is not None and record.measured.shape == traffic.means.shape
        deviations = np.where(record.measured, 0.0, np.nan)[..., None] if same_windows else np.zeros(1)
    else:
        check_samples(deviations, traffic.means.shape)
    return {"traffic": traffic, "samples": read_only(traffic.means[..., None] + deviations), "old_deviations": None}

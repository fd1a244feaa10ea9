"""Build an import's scenario at any level of demand, and make it feasible without touching what was measured.

Only assumptions are lowered: the floors, and the load where demand has no unit. What still cannot be served is marked
as best effort, and goes on counting as a breach.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from satoran_env.core.arrays import Mask, read_only, significant
from satoran_env.core.errors import InputError
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.record.windows import Demand
from satoran_env.importing.scenario.assumptions import FLOOR_SHARE, TenantTerms
from satoran_env.importing.scenario.bursts import PAPER_SPREAD, fit_bursts
from satoran_env.market.scenario import Scenario, record_of, scenario_around, with_series
from satoran_env.records.parts import first_held_out
from satoran_env.records.record import Record
from satoran_env.records.traffic import MEASURED_DIGITS, Traffic, usual_level

_LEAST_TO_SPLIT = 10  # windows; a shorter record has no part held out
FITTED_DIGITS = 7  # that are kept of what was worked out from samples
# These are judgements.
_DEEP_FADE = 0.1  # of the median capacity; serving a deeper fade would price the whole market out for its sake
_SERVED_SHARE = 0.95  # of the other windows, which a lowered load is to serve
_LOADS = 0.9 ** np.arange(22)  # down to about a tenth
_FLOOR_FACTORS = 0.8 ** np.arange(21)  # down to about a hundredth


class Builder:
    """Levels come from the first ``known`` windows, so that a replay's later part has no say in them."""

    def __init__(
        self,
        record: Record,
        fields: dict[str, Any],
        demand: Demand,
        measured: bool,
        terms: TenantTerms,
        options: ImportOptions,
        notes: list[str],
    ) -> None:
        """``record`` has no traffic yet, and ``fields`` are the Scenario's keywords that no level of demand changes."""
        windows = record.windows
        split = max(min(int(windows * options.train_share), first_held_out(record, options.train_share)), 1)
        self.known = split if record.replay else windows
        self._record = record
        self._capacity = fields["capacity"]
        self._means = np.nan_to_num(demand.means)
        self._usual = usual_level(self._means, self.known)
        if (lacking := (self._usual == 0) & (terms.floors == 0)).any():
            raise InputError(f"tenant {demand.names[np.argmax(lacking)]!r} has no demand in the windows that are used")
        late = (self._usual > 0) & ~self._means[:, : self.known].any(axis=1)
        if late.any() or not self._capacity[: self.known].any():
            notes.append("A series is zero throughout the earlier part, so its level comes from the whole record.")
        self._fitted = split if measured and (record.replay or windows >= _LEAST_TO_SPLIT) else windows
        self._bursts = fit_bursts(demand, self._fitted, options.tail, float(terms.targets.min()), notes)
        self._demand = demand
        self._terms = terms
        self._fields = fields | terms.fields() | {"tenant_names": tuple(demand.names), "tails": self._bursts.tail or ()}

    def build(self, factor: float, floor_share: float) -> Scenario:
        """``factor`` turns the demand's numbers into the capacity's unit."""
        demand = self._demand
        terms = self._terms
        spread = np.where(self._usual > 0, factor * self._bursts.spread, PAPER_SPREAD * terms.floors)
        traffic = Traffic(
            means=significant(factor * self._means, MEASURED_DIGITS),
            spread=significant(spread, FITTED_DIGITS),
            spread_power=self._bursts.spread_power,
            floor=terms.floors,
            floor_share=np.where(terms.floor_is_assumed, floor_share, 0.0),
            fitted_windows=self._fitted,
            repeated=len(np.unique(demand.windows)) < len(demand.windows),
        )
        samples = read_only(significant(factor * demand.samples, MEASURED_DIGITS))
        record = dataclasses.replace(self._record, traffic=traffic, samples=samples).since_first_traffic()
        # A sensitivity is stated for the usual request, which does not depend on it.
        draft = scenario_around(**self._fields, _record=record, price_sensitivity=1.0)
        sensitivity = terms.elasticities * traffic.usual / draft.usage_ratio[:, 0] / terms.prices
        return draft.replace(price_sensitivity=significant(sensitivity, FITTED_DIGITS))

    def assumed_factor(self, options: ImportOptions, notes: list[str]) -> float:
        """The factor that brings a demand with no size of its own to its load."""
        capacity = self._capacity[: self.known].mean() or self._capacity.mean()
        full_load = float(capacity / self._usual.sum())
        load = options.load or 1.0
        lowered = ""
        if options.relax and options.load is None:
            load = _bearable_load(lambda trial: self.build(trial * full_load, FLOOR_SHARE))
            if load < 1:
                lowered = ", lowered from 1 so that the SLA margins fit"
        notes.append(f"Assumed level of demand: on average {load:.3g} times the capacity{lowered}; --load changes it.")
        return load * full_load


def _ordinary_windows(scenario: Scenario) -> Mask:
    """Those that are no outage or deep fade. In a replay, only the earlier part may shape the contract."""
    record = record_of(scenario)
    known = max(first_held_out(record, record.replay.train_share), 1) if record.replay else scenario.windows
    counted = record.capacity_measured & (np.arange(scenario.windows) < known)
    working = scenario.capacity[counted & (scenario.capacity > 0)]
    usual = np.median(working) if len(working) else 0.0
    return np.asarray((scenario.capacity > _DEEP_FADE * usual) & counted)


def _bearable_load(at_load: Callable[[float], Scenario]) -> float:
    """The highest load, up to 1, at which the SLA margins alone fit nearly all of the ordinary windows."""
    for load in _LOADS.tolist():
        scenario = at_load(load)
        ordinary = _ordinary_windows(scenario)
        short = with_series(scenario, {"floor": np.zeros(scenario.tenants)}).short_windows
        if (short & ordinary).sum() <= (1 - _SERVED_SHARE) * ordinary.sum():
            break
    return load


def bearable_floor_factor(scenario: Scenario, assumed: Mask) -> float:
    """The highest factor on the ``assumed`` tenants' floors that serves as many ordinary windows as any lower one."""
    ordinary = _ordinary_windows(scenario)

    def short_windows(factor: float) -> int:
        lowered = with_series(scenario, {"floor": np.where(assumed, factor, 1.0) * scenario.floor})
        return int((lowered.short_windows & ordinary).sum())

    fewest = short_windows(_FLOOR_FACTORS[-1])
    return next(factor for factor in _FLOOR_FACTORS.tolist() if short_windows(factor) <= fewest)

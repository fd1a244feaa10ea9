"""Each tenant's verdict in each SLA period of a back-test."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.arrays import Mask
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.records.sample_times import usual_parts
from satoran_env.records.service import Service
from satoran_env.records.slas import HELD, is_well_seen, verdict_of
from satoran_env.sizing.period import SlaTerms
from satoran_env.sizing.record import RecordPeriods


def statement_rows(
    scenario: Scenario, windows: np.ndarray, terms: SlaTerms, service: Service, planned: Mask
) -> list[dict[str, Any]]:
    """``service`` is of these windows. ``planned`` is (tenants, all windows), and False where a plan was left out."""
    record = record_of(scenario)
    ticks = record.ticks[windows]
    periods = RecordPeriods(scenario, terms)
    targets = strictest_targets(scenario).tolist()
    judged_times = service.time_of(service.judged)
    missed_times = service.time_of(service.misses)
    unplanned = record.measured & record.contracted(record.ticks) & ~planned
    rows = []
    for start, stop in _spans(periods, ticks):
        tested = slice(*np.searchsorted(ticks, [start, stop]))
        recorded = slice(*np.searchsorted(record.ticks, [start, stop]))
        skipped = np.asarray(unplanned[:, recorded].any(axis=1))
        usual = usual_parts(service.parts[:, tested])
        name = periods.name_of(start)
        for i, contracted in enumerate(record.contracted(np.arange(start, stop))):
            due = start + np.flatnonzero(contracted)
            if not (len(due) and record.has_come[i, recorded.stop - 1]):
                continue
            judged = float(judged_times[i, tested].sum())
            missed = float(missed_times[i, tested].sum())
            is_over = bool(ticks[-1] >= due[-1] and not skipped[i])
            verdict = verdict_of(targets[i], missed=missed, judged=judged, length=len(due), is_over=is_over)
            samples = int(service.samples[i, tested].sum())
            rows.append(
                {
                    "tenant": scenario.tenant_names[i],
                    "period": name,
                    "whole": is_over and bool(ticks[0] <= due[0]) and is_well_seen(judged, len(due)),
                    "samples": samples,
                    "misses": int(service.misses[i, tested].sum()),
                    "exceeded": missed / judged if judged else 0.0,
                    "target": targets[i],
                    "held": verdict == HELD,
                    "verdict": verdict,
                    "link_misses": int(service.link_misses[i, tested].sum()),
                    "not_judged": samples - int(service.judged[i, tested].sum()),
                    "allowance": targets[i] * len(due) * int(usual[i]),
                    "allowance_spent": missed / (targets[i] * len(due)),
                }
            )
    return rows


def _spans(periods: RecordPeriods, ticks: np.ndarray) -> Iterator[tuple[int, int]]:
    """Every period from the first tick's to the last's, with any that lies wholly in a gap."""
    stop = int(ticks[0])
    while stop <= ticks[-1]:
        start, stop = periods.around(stop)
        yield start, stop

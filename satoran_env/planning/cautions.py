"""What a planner should know of the record behind a plan."""

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, runs_of
from satoran_env.core.errors import counted, first_few
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.expected_misses import OUTAGE, is_still_down
from satoran_env.planning.needs import MeasuredNeeds, Needs
from satoran_env.planning.outset import Outset
from satoran_env.planning.recent import RecentTraffic
from satoran_env.planning.schedule import Schedule
from satoran_env.planning.tenant_needs import TenantNeeds
from satoran_env.planning.timeliness import of_missed_runs, of_the_time
from satoran_env.records.clock import spoken_length
from satoran_env.records.spikes import odd_samples
from satoran_env.sizing.record import RecordPeriods

_MOST_NAMES = 8
_SAME = 1e-6  # as a share; reserves that close differ only by a solver's rounding
# These are judgements.
_AT_A_CAP = 0.02  # the share of the peak within which samples pile up under a cap
_LEAST_AT_A_CAP = 10  # samples


def cautions(
    scenario: Scenario, outset: Outset, needs: Needs, schedule: Schedule, availability: float, *, has_start: bool
) -> list[str]:
    found = []
    if outset.past is None and scenario.start_times:
        found.append(
            f"this file has no replay, so it is taken as a forecast from {scenario.start_times[0]}. If it is a "
            "measured record, import it with --contract-length to plan the period after it."
        )
    found += cut_floors(scenario, needs.floors, schedule.reserves)
    if schedule.own_reserves is not None:
        found += replaced_reserves(schedule.own_reserves, schedule.reserves)
    if isinstance(needs, MeasuredNeeds):
        first_tick = int(needs.ticks[0])
        if needs.sizing.within_contracts:
            found += of_the_time(scenario, first_tick, len(needs.ticks), has_start=has_start)
        if needs.sizing.issued is not None:
            since = RecordPeriods(scenario, needs.sizing.terms).around(first_tick)[0]
            found += of_missed_runs(scenario, needs.sizing.issued, since, first_tick)
        contracted = [tenant for tenant in needs.tenants if tenant.contracted.any()]
        established = [tenant for tenant in contracted if tenant.forecast.fit.span and not tenant.forecast.is_new]
        found += _of_arrivals_and_departures(scenario, contracted, needs.sizing.named)
        if not needs.sizing.pool:
            found += _of_odd_samples(scenario, contracted, needs.sizing.named)
        if not (needs.sizing.pool or needs.sizing.fill):
            found += _of_caps(scenario, schedule.minimums)
        if not needs.sizing.named:
            found += _of_short_histories(established, scenario.tenants)
        if needs.sizing.pool:
            found += RecentTraffic.of(scenario).cautions()
        found += _of_the_link(scenario, outset.period.windows, needs.firm_capacity.amounts)
    evidence = needs.firm_capacity.evidence
    if availability > 1 - 1 / (evidence + 1):
        found.append(
            f"the firm capacity rests on {evidence:,} outcomes, which are too few to show that the link "
            f"reaches it {100 * availability:.10g}% of the time"
        )
    return found


def cut_floors(scenario: Scenario, floors: Array, reserves: Array) -> list[str]:
    """A sentence that names the tenants whose reserves are under their contracted floors, if any are."""
    cut = reserves < floors * (1 - TOLERANCE)
    tenants = [
        f"{name!r} (from {own_floors.max():.4g} to as low as {own_reserves[tenant_cuts].min():.4g})"
        for name, tenant_cuts, own_floors, own_reserves in zip(
            scenario.tenant_names, cut, floors, reserves, strict=True
        )
        if tenant_cuts.any()
    ]
    if not tenants:
        return []
    windows = counted(int(cut.any(axis=0).sum()), "window")
    return [f"contracted floors are cut in {windows}: {first_few(tenants, _MOST_NAMES)}"]


def replaced_reserves(asked: Array, written: Array, exceeded: float | None = None) -> list[str]:
    """A sentence, if what is written is not what a strategy asked for. NaN marks where it asked for nothing."""
    raised = int((written > asked * (1 + _SAME)).sum())
    cut = int((written < asked * (1 - _SAME)).sum())
    if not raised + cut:
        return []
    judged = "" if exceeded is None else f" Its own would have been exceeded by {100 * exceeded:.3g}% of the samples."
    return [
        f"these reserves are not the strategy's own: of {np.isfinite(asked).sum():,}, {raised:,} were raised to meet "
        f"the minimums and {cut:,} were cut.{judged} To have reserves judged as they are returned, write a Sizer."
    ]


def _of_odd_samples(scenario: Scenario, tenants: list[TenantNeeds], named_sizer: bool) -> list[str]:
    ticks = record_of(scenario).ticks
    odd = [
        f"{size:.6g} for {tenant.name!r} in {_window(scenario, int(np.searchsorted(ticks, tick)))} "
        f"(its others reach {tenant.forecast.fit.peak:.4g})"
        for tenant in tenants
        for tick, size in tenant.odd
    ]
    if not odd:
        return []
    if named_sizer:
        return [f"the sizer was shown samples far above all of a tenant's others: {first_few(odd, _MOST_NAMES)}"]
    return [
        f"the minimums do not cover samples that lie far above all of a tenant's others: "
        f"{first_few(odd, _MOST_NAMES)}. If such bursts are real and must be served, give the tenant a floor."
    ]


def _of_caps(scenario: Scenario, minimums: Array) -> list[str]:
    """A forecast's margin knows nothing of a cap, and so may pass it."""
    samples = record_of(scenario).samples
    assert samples is not None
    capped = []
    for name, tenant_samples, minimum in zip(scenario.tenant_names, samples, minimums.max(axis=1), strict=True):
        sent = tenant_samples[(tenant_samples > 0) & ~odd_samples(tenant_samples)]
        peak = sent.max(initial=0.0)
        at_peak = int((sent > (1 - _AT_A_CAP) * peak).sum())
        just_under = int((sent > (1 - 2 * _AT_A_CAP) * peak).sum()) - at_peak
        piled_up = at_peak >= max(_LEAST_AT_A_CAP, 3 * just_under) and at_peak < 0.9 * len(sent)
        if piled_up and minimum > (1 + _AT_A_CAP) * peak:
            capped.append(f"{name!r} at {peak:.4g} (its minimum reaches {minimum:.4g})")
    if not capped:
        return []
    return [
        f"some traffic seems to be capped: {first_few(capped, _MOST_NAMES)}. While that cap stays, a reserve above it "
        "is not used. The log also understates the demand behind it."
    ]


def _of_the_link(scenario: Scenario, period: int, firm_capacity: Array) -> list[str]:
    record = record_of(scenario)
    found = []
    age = int(record.ticks[-1] - record.ticks[record.capacity_measured][-1])
    if age >= period:
        found.append(f"the capacity's log is {_duration(age, scenario)} old, so the link may have changed since")
    out = record.capacity_measured & (scenario.capacity < OUTAGE * firm_capacity.min())
    if outages := runs_of(out):
        if is_still_down(record, firm_capacity):
            length = _duration(outages[-1][1] - outages[-1][0], scenario)
            return [*found, f"the link is still down where its log ends, after {length}, so no reserve can be served"]
        first, end = max(outages, key=lambda run: run[1] - run[0])
        found.append(
            f"the link had {counted(len(outages), 'outage')}, in {out.sum() / record.capacity_measured.sum():.1%} of "
            f"its log. The longest began in {_window(scenario, first)} and lasted "
            f"{_duration(end - first, scenario)}. The firm capacity does not allow for outages, so another "
            "would break every guarantee."
        )
    return found


def _of_arrivals_and_departures(scenario: Scenario, tenants: list[TenantNeeds], named_sizer: bool) -> list[str]:
    found = []
    if new := [repr(tenant.name) for tenant in tenants if tenant.forecast.is_new and not tenant.silence]:
        rule = "" if named_sizer else " A new tenant gets a flat minimum, well above its highest sample so far."
        found.append(f"{_subject(new)} new, with too little history for a forecast.{rule}")
    if silent := [
        f"{tenant.name!r} (for {_duration(tenant.silence, scenario)})" for tenant in tenants if tenant.silence
    ]:
        found.append(
            f"{_subject(silent)} silent. A silent tenant may still get a reserve from its past traffic. If it has "
            "left, give its contract an end in the --contracts table, and import again."
        )
    if idle := [repr(tenant.name) for tenant in tenants if not len(tenant.sending)]:
        found.append(f"{_subject(idle)} without traffic so far. Such a tenant's minimum is its contracted floor.")
    return found


def _of_short_histories(tenants: list[TenantNeeds], everyone: int) -> list[str]:
    found = []
    if short := [tenant for tenant in tenants if tenant.forecast.fit.lead < len(tenant.amounts)]:
        whose = "the record" if len(short) == everyone else f"the history of {_names(short)}"
        lead = min(tenant.forecast.fit.lead for tenant in short)
        found.append(
            f"{whose} is under four contract periods long, so the margins come from forecasts of only "
            f"{counted(lead, 'window')} ahead, and may be too small for {len(short[0].amounts):,}"
        )
    if thin := [tenant for tenant in tenants if (len(tenant.forecast.fit.misses) + 1) * tenant.target < 1]:
        fewest = min(len(tenant.forecast.fit.misses) for tenant in thin)
        found.append(
            f"{len(thin):,} of {everyone:,} tenants have too few past samples for their violation_target (as few as "
            f"{fewest:,}), so their margins are extrapolated: {_names(thin)}"
        )
    return found


def _subject(names: list[str]) -> str:
    return f"tenant {names[0]} is" if len(names) == 1 else f"tenants {first_few(names, _MOST_NAMES)} are"


def _names(tenants: list[TenantNeeds]) -> str:
    return first_few([repr(tenant.name) for tenant in tenants], _MOST_NAMES)


def _window(scenario: Scenario, window: int) -> str:
    times = record_of(scenario).clock.times([window])
    return f"the window at {times[0]}" if times else f"window {window + 1:,}"


def _duration(windows: int, scenario: Scenario) -> str:
    return spoken_length(windows * scenario.window_seconds) if scenario.window_seconds else counted(windows, "window")

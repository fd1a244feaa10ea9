"""What a planner should know of the record behind a plan."""

from satoran_env.errors import counted, first_few
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.needs import MeasuredNeeds, Needs
from satoran_env.planning.outset import Outset
from satoran_env.planning.tenant_needs import TenantNeeds
from satoran_env.records.clock import spoken_length

_MOST_NAMES = 8


def cautions(scenario: Scenario, outset: Outset, needs: Needs, availability: float) -> list[str]:
    found = []
    if outset.past is None and scenario.start_times:
        found.append(
            f"this file has no replay, so it is taken as a forecast from {scenario.start_times[0]}. If it is a "
            "measured record, import it with --contract-length to plan the period after it."
        )
    if isinstance(needs, MeasuredNeeds):
        contracted = [tenant for tenant in needs.tenants if tenant.contracted.any()]
        found += _of_arrivals_and_departures(scenario, contracted)
        found += _of_short_histories([own for own in contracted if len(own.ticks) and not own.is_new], scenario.tenants)
        record = record_of(scenario)
        age = int(record.ticks[-1] - record.ticks[record.capacity_measured][-1])
        if age >= outset.period.windows:
            found.append(f"the capacity's log is {_duration(age, scenario)} old, so the link may have changed since")
    if availability > 1 - 1 / (needs.capacity_evidence + 1):
        found.append(
            f"the firm capacity rests on {needs.capacity_evidence:,} outcomes, which are too few to show that the link "
            f"reaches it {100 * availability:.10g}% of the time"
        )
    return found


def _of_arrivals_and_departures(scenario: Scenario, tenants: list[TenantNeeds]) -> list[str]:
    found = []
    if new := [repr(own.name) for own in tenants if own.is_new and not own.silence]:
        found.append(
            f"{_subject(new)} new, with too little history for a forecast. A new tenant gets a flat minimum, well "
            "above its highest sample so far."
        )
    if silent := [f"{own.name!r} (for {_duration(own.silence, scenario)})" for own in tenants if own.silence]:
        found.append(
            f"{_subject(silent)} silent. A silent tenant still gets a reserve from its past traffic. If it has left, "
            "give its contract an end in the --contracts table, and import again."
        )
    if idle := [repr(own.name) for own in tenants if not len(own.ticks)]:
        found.append(f"{_subject(idle)} without traffic so far. Such a tenant's minimum is its contracted floor.")
    return found


def _of_short_histories(tenants: list[TenantNeeds], everyone: int) -> list[str]:
    found = []
    if short := [own for own in tenants if own.hindcast.lead < len(own.coming)]:
        whose = "the record" if len(short) == everyone else f"the history of {_names(short)}"
        lead = min(own.hindcast.lead for own in short)
        found.append(
            f"{whose} is under four contract periods long, so the margins come from forecasts of only "
            f"{counted(lead, 'window')} ahead, and may be too small for {len(short[0].coming):,}"
        )
    if thin := [own for own in tenants if (own.evidence + 1) * own.target < 1]:
        found.append(
            f"{len(thin):,} of {everyone:,} tenants have too few past samples for their violation_target (as few as "
            f"{min(own.evidence for own in thin):,}), so their margins are extrapolated: {_names(thin)}"
        )
    return found


def _subject(names: list[str]) -> str:
    return f"tenant {names[0]} is" if len(names) == 1 else f"tenants {first_few(names, _MOST_NAMES)} are"


def _names(tenants: list[TenantNeeds]) -> str:
    return first_few([repr(own.name) for own in tenants], _MOST_NAMES)


def _duration(windows: int, scenario: Scenario) -> str:
    return spoken_length(windows * scenario.window_seconds) if scenario.window_seconds else counted(windows, "window")

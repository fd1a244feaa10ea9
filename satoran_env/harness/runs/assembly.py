"""From what a user asks for, by flags, a recipe or Python, to a tournament."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.entrants import FLAT, REFERENCE, SizerLike, StrategyLike
from satoran_env.harness.lineup import make_lineup
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.runs.definition import Tournament
from satoran_env.harness.settings import check_sweep, make_settings
from satoran_env.harness.suites import SIZING_SUITES, make_suite
from satoran_env.pricing.envs.setup import ScenarioLike, TrackLike, is_traffic
from satoran_env.records.durations import Length


def assemble(
    registry: Registry,
    *,
    strategies: Sequence[StrategyLike] | None,
    sizers: Sequence[SizerLike] | None,
    every: Length | None,
    sla_period: str | None,
    credit: float | None,
    track: TrackLike | None,
    scenarios: Sequence[ScenarioLike],
    tenants: int | None,
    sweep: Mapping[str, Any],
    suite: str | None,
    reference: str | None,
    folder: Path = Path(),
    **running: Any,
) -> Tournament:
    """Check the request, and build its settings and entrants.

    Relative paths among the strategies' options start from ``folder``. ``running`` goes to the Tournament as it is.
    """
    track_sweep, strategy_sweeps = _split_sweep(sweep)
    terms = {"every": every, "sla_period": sla_period, "credit": credit}
    sizing = sizers is not None or suite in SIZING_SUITES or is_traffic(track, registry)
    if sizing and strategies is not None:
        raise InputError(
            "strategies set prices and sizers set reserves, so they play different contests. Enter only --sizers on "
            "the track traffic and the suite sizing, and only one of the two kinds anywhere."
        )
    if not sizing and (name := next((name for name, value in terms.items() if value is not None), None)):
        raise InputError(f"--{name.replace('_', '-')} is for sizers. Add --sizers, or drop it.")
    if suite is None:
        settings = make_settings(track, scenarios, tenants, track_sweep, registry, terms if sizing else None)
        facts = None
    else:
        given = {
            "track": track,
            "scenario": scenarios or None,
            "tenants": tenants,
            "track's sweep": track_sweep or None,
            **terms,
        }
        for name, value in given.items():
            if value is not None:
                raise InputError(f"give a suite or {name}, not both: a suite sets its own markets")
        settings, facts = make_suite(suite, running["episodes"], registry)
        if sizing and suite not in SIZING_SUITES:
            raise InputError(f"the suite {suite} is for pricing strategies. Sizers play --suite sizing.")
    if reference is None:
        reference = FLAT if sizing else REFERENCE
    entrants = make_lineup(
        sizers if sizing else strategies, registry, folder, strategy_sweeps, reference, sizers=sizing
    )
    return Tournament(settings=settings, entrants=entrants, reference=reference, suite=facts, **running)


def _split_sweep(sweep: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """A track's options, and each strategy's. TOML makes a table of ``hedged.caution``, unless it is in quotes."""
    of_track: dict[str, Any] = {}
    of_strategies: dict[str, dict[str, Any]] = {}
    for key, values in sweep.items():
        label, _, option = key.rpartition(".")
        if isinstance(values, Mapping):
            of_strategies.setdefault(key, {}).update(values)
        elif label:
            of_strategies.setdefault(label, {})[option] = values
        else:
            of_track[key] = values
    for label, options in of_strategies.items():
        check_sweep({f"{label}.{option}": values for option, values in options.items()})
    return of_track, of_strategies

"""From what a user asks for, by flags, a recipe or Python, to a tournament."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import EntrantLike
from satoran_env.harness.lineup import make_lineup
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.rules import Terms
from satoran_env.harness.runs.definition import Tournament
from satoran_env.harness.settings import AnyTrackLike, ScenarioLike, check_sweep, make_settings


def assemble(
    contest: Contest,
    registry: Registry,
    entrants: Sequence[EntrantLike] | None = None,
    *,
    track: AnyTrackLike | None = None,
    scenarios: Sequence[ScenarioLike] = (),
    tenants: int | None = None,
    terms: Terms | None = None,
    sweep: Mapping[str, Any] | None = None,
    suite: str | None = None,
    reference: str | None = None,
    folder: Path = Path(),
    **running: Any,
) -> Tournament:
    """Check the request, and build its settings and entrants.

    Relative paths among the entrants' options start from ``folder``. ``running`` goes to the Tournament as it is.
    """
    track_sweep, entrant_sweeps = _split_sweep(sweep or {})
    if suite is None:
        settings = make_settings(contest.rules, track, scenarios, tenants, track_sweep, registry, terms)
        facts = None
    else:
        market = {
            "track": track,
            "scenario": scenarios or None,
            "tenants": tenants,
            "track's sweep": track_sweep or None,
        }
        for name, value in {**market, **(terms or {})}.items():
            if value is not None:
                raise InputError(f"give a suite or {name}, not both: a suite sets its own markets")
        settings = contest.suites[suite].make_settings(contest.rules, registry)
        facts = {"name": suite, "version": contest.suites[suite].version, "standard": running.get("episodes") is None}
        if not facts["standard"]:
            warnings.warn("the suite's episodes were changed, so this is not the standard score", stacklevel=2)
    reference = contest.reference if reference is None else reference
    lineup = make_lineup(contest, entrants, registry, folder, entrant_sweeps, reference)
    return Tournament(contest=contest, settings=settings, entrants=lineup, reference=reference, suite=facts, **running)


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

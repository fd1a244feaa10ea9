"""Join runs that played the same episodes into one field."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from satoran_env.core.errors import InputError, flag_of
from satoran_env.harness.standings.results import Played, Results, SettingResults

_SAME_REWARD = 1e-6  # as a share of it: the solvers' own tolerance
_SAME_BOUND = 1e-3  # ten times the gap to which a bound is proved


def merge_runs(runs: Sequence[Results]) -> Results:
    """One tournament of all the runs' entrants, with the first run's reference and its order of settings."""
    merged, *others = runs
    for other in others:
        if other.seed != merged.seed:
            _refuse(merged, other, f"their seeds are {merged.seed} and {other.seed}")
        settings = _joined(merged.settings, _counterparts(runs[0], other), other.folder)
        merged = replace(merged, settings=settings, runs=merged.runs + other.runs)
    if len({run.timeout for run in merged.runs}) > 1:
        limits = ", ".join(f"{run.timeout:g} s in {run.folder}" for run in merged.runs)
        warnings.warn(f"the entrants had different time-outs: {limits}", stacklevel=2)
    return merged


def _refuse(first: Results, second: Results, reason: str) -> NoReturn:
    raise InputError(
        f"{first.folder} and {second.folder} did not play the same episodes, so they cannot be compared: {reason}"
    )


def _counterparts(first: Results, second: Results) -> list[SettingResults]:
    """The second run's settings, in the order of the first's."""
    unmatched = list(second.settings)
    found = []
    for setting in first.settings:
        alike = [n for n, other in enumerate(unmatched) if _same_market(setting, other)]
        position = min(alike, key=lambda n: unmatched[n].terms != setting.terms, default=None)
        if position is None:
            _refuse(first, second, _why_no_counterpart(setting.name, first, second))
        found.append(unmatched.pop(position))
        if reason := _difference(setting, found[-1]):
            _refuse(first, second, reason)
    if unmatched:
        _refuse(first, second, _why_no_counterpart(unmatched[0].name, second, first))
    return found


def _same_market(first: SettingResults, second: SettingResults) -> bool:
    """By its description. A track's key also covers the strategies in its file, so its name is enough here."""
    if "scenario" in first.described and "scenario" in second.described:
        return bool(first.described["scenario"] == second.described["scenario"])
    same_key = "market" in first.described and first.described["market"] == second.described.get("market")
    return same_key or first.name == second.name


def _why_no_counterpart(name: str, holder: Results, other: Results) -> str:
    names = [setting.name for setting in other.settings]
    if name in names:
        return f"the scenario {name} was changed between them"
    played = ", ".join(names[:3]) + (" and more" if len(names) > 3 else "")
    return f"only {holder.folder} played {name}; {other.folder} played {played}"


def _difference(first: SettingResults, second: SettingResults) -> str | None:
    """Why two runs of one market do not match. Their results tell, so runs of different releases can be joined."""
    counts = (len(first.bound), len(second.bound))
    if counts[0] != counts[1]:
        return (
            f"they have {counts[0]} and {counts[1]} episodes of {first.name}. Repeat one's command with the other's "
            "--episodes, which plays only what is missing."
        )
    contest = first.contest
    if contest is not second.contest or first.terms != second.terms:
        *flags, last = [flag_of(term) for term in contest.terms or second.contest.terms] or [""]
        same_terms = f", with the same {', '.join(flags)} and {last}" if flags else ""
        return f"in {first.name} they are not the same contest{same_terms}"
    label = contest.controls[-1]
    controls = [next(entrant for entrant in setting.entrants if entrant.label == label) for setting in (first, second)]
    finished = ~np.isin(np.arange(counts[0]), [episode for control in controls for episode in control.causes])
    rewards = [control.scores["reward"][finished] for control in controls]
    same_rewards = np.allclose(rewards[0], rewards[1], rtol=_SAME_REWARD, atol=0)
    same_bounds = np.allclose(first.bound, second.bound, rtol=_SAME_BOUND, atol=0, equal_nan=True)
    same_samples = contest.measures.sample_counts(first) == contest.measures.sample_counts(second)
    if not (same_rewards and same_bounds and same_samples):
        return (
            f"{first.name} gave them different bounds, controls or demand samples, so its code or satoran's changed "
            "between them. Repeat the older one's command."
        )
    if first.yardstick and second.yardstick and first.yardstick["kind"] != second.yardstick["kind"]:
        return (
            f"only one of them could play {contest.kind.oracle_name} in {first.name}. Repeat the older one's command."
        )
    return None


def _joined(settings: list[SettingResults], others: list[SettingResults], folder: Path) -> list[SettingResults]:
    """The settings with the other run's entrants added. One that both runs played alike counts once."""
    labels = {entrant.label for setting in settings for entrant in setting.entrants}
    pools = {entrant.pool for setting in settings for entrant in setting.entrants if entrant.pool}
    new = {
        entrant.label
        for setting, other in zip(settings, others, strict=True)
        for entrant in other.entrants
        if not any(_alike(entrant, known) for known in setting.entrants)
    }

    def unique(name: str, taken: set[str]) -> str:
        if name not in taken:
            return name
        short = f"{name} ({folder.resolve().name})"
        return f"{name} ({folder})" if short in labels | pools else short

    for label in sorted(new & (labels | pools)):
        renamed = unique(label, labels | pools)
        warnings.warn(f"{label} played differently in {folder}, so that one is called {renamed}", stacklevel=3)
    # A sweep that had a row renamed is of another version of its strategy, so it gets a curve of its entrant.
    other_versions = {
        entrant.swept["of"]
        for other in others
        for entrant in other.entrants
        if entrant.swept
        and entrant.label in new
        and (entrant.pool in labels if entrant.pool else entrant.label in labels | pools)
    }

    def admitted(entrant: Played) -> Played:
        swept = entrant.swept and entrant.swept | {"of": unique(entrant.swept["of"], other_versions)}
        pool = entrant.pool and unique(entrant.pool, labels)
        return replace(entrant, label=unique(entrant.label, labels | pools), pool=pool, swept=swept)

    joined = []
    for setting, other in zip(settings, others, strict=True):
        added = [admitted(entrant) for entrant in other.entrants if entrant.label in new]
        entrants = sorted(setting.entrants + added, key=lambda entrant: bool(entrant.yardstick))
        joined.append(replace(setting, entrants=entrants, yardstick=setting.yardstick or other.yardstick))
    return joined


def _alike(first: Played, second: Played) -> bool:
    def identity(entrant: Played) -> tuple[Any, ...]:
        return entrant.stored_label, entrant.strategy, entrant.pool, entrant.yardstick

    same_rewards = np.allclose(first.scores["reward"], second.scores["reward"], rtol=_SAME_REWARD, atol=0)
    return identity(first) == identity(second) and bool(same_rewards)

"""Join runs that played the same episodes into one field."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.harness.entrants import FLAT, RANDOM
from satoran_env.harness.runs.loading import load_results, read_manifest
from satoran_env.harness.runs.store import open_store
from satoran_env.harness.standings.results import Played, Results, SettingResults

_SAME_REWARD = 1e-6  # as a share of it: the solvers' own tolerance
_SAME_BOUND = 1e-3  # ten times the gap to which a bound is proved


@dataclass(frozen=True)
class _Market:
    """A setting's results, with what its run's manifest says of it."""

    folder: Path
    results: SettingResults
    facts: dict[str, Any]


def merge_runs(folders: Sequence[Path]) -> Results:
    """One tournament of all the runs' entrants, with the first run's reference and its order of settings."""
    merged = load_results(folders[0])
    first_markets = _markets(folders[0], merged)
    for folder in folders[1:]:
        other = load_results(folder)
        if other.seed != merged.seed:
            _refuse(folders[0], folder, f"their seeds are {merged.seed} and {other.seed}")
        counterparts = _counterparts(first_markets, _markets(folder, other))
        merged = replace(merged, settings=_joined(merged.settings, counterparts, folder), runs=merged.runs + other.runs)
    if len({run.timeout for run in merged.runs}) > 1:
        limits = ", ".join(f"{run.timeout:g} s in {run.folder}" for run in merged.runs)
        warnings.warn(f"the entrants had different time-outs: {limits}", stacklevel=2)
    return merged


def _markets(folder: Path, results: Results) -> list[_Market]:
    with open_store(folder) as store:
        described = read_manifest(store, folder)["settings"]
    return [_Market(folder, setting, facts) for setting, facts in zip(results.settings, described, strict=True)]


def _refuse(first: Path, second: Path, reason: str) -> NoReturn:
    raise InputError(f"{first} and {second} did not play the same episodes, so they cannot be compared: {reason}")


def _counterparts(first: list[_Market], second: list[_Market]) -> list[SettingResults]:
    """The second run's settings, in the order of the first's."""
    folders = (first[0].folder, second[0].folder)
    unmatched = list(second)
    found = []
    for market in first:
        position = next((n for n, other in enumerate(unmatched) if _same_market(market, other)), None)
        if position is None:
            _refuse(*folders, _why_no_counterpart(market, second))
        counterpart = unmatched.pop(position)
        if reason := _difference(market.results, counterpart.results):
            _refuse(*folders, reason)
        found.append(counterpart.results)
    if unmatched:
        _refuse(*folders, _why_no_counterpart(unmatched[0], first))
    return found


def _same_market(first: _Market, second: _Market) -> bool:
    """By its description. A track's key also covers the strategies in its file, so its name is enough here."""
    if "scenario" in first.facts and "scenario" in second.facts:
        return bool(first.facts["scenario"] == second.facts["scenario"])
    same_key = "market" in first.facts and first.facts["market"] == second.facts.get("market")
    return same_key or first.results.name == second.results.name


def _why_no_counterpart(market: _Market, others: list[_Market]) -> str:
    name = market.results.name
    names = [other.results.name for other in others]
    if name in names:
        return f"the scenario {name} was changed between them"
    played = ", ".join(names[:3]) + (" and more" if len(names) > 3 else "")
    return f"only {market.folder} played {name}; {others[0].folder} played {played}"


def _difference(first: SettingResults, second: SettingResults) -> str | None:
    """Why two runs of one market do not match. Their results tell, so runs of different releases can be joined."""
    counts = (len(first.bound), len(second.bound))
    if counts[0] != counts[1]:
        return (
            f"they have {counts[0]} and {counts[1]} episodes of {first.name}. Repeat one's command with the other's "
            "--episodes, which plays only what is missing."
        )
    if first.sizing != second.sizing:
        return f"in {first.name} they are not the same contest, with the same --every, --sla-period and --credit"
    label = FLAT if first.sizing else RANDOM
    controls = [next(own for own in setting.entrants if own.label == label) for setting in (first, second)]
    finished = ~np.isin(np.arange(counts[0]), [episode for control in controls for episode in control.causes])
    rewards = [control.scores["reward"][finished] for control in controls]
    same_rewards = np.allclose(rewards[0], rewards[1], rtol=_SAME_REWARD, atol=0)
    same_bounds = np.allclose(first.bound, second.bound, rtol=_SAME_BOUND, atol=0, equal_nan=True)
    if not (same_rewards and same_bounds and _samples(first) == _samples(second)):
        return (
            f"{first.name} gave them different bounds, controls or demand samples, so its code or satoran's changed "
            "between them. Repeat the older one's command."
        )
    if first.yardstick and second.yardstick and first.yardstick["kind"] != second.yardstick["kind"]:
        return f"only one of them could play informed in {first.name}. Repeat the older one's command."
    return None


def _samples(setting: SettingResults) -> dict[str, float]:
    return {name: float(measured.samples.sum()) for name, measured in setting.measured.items()}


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
    # A sweep that had a row renamed is of another version of its strategy, so it gets a curve of its own.
    other_versions = {
        own.swept["of"]
        for other in others
        for own in other.entrants
        if own.swept and own.label in new and (own.pool in labels if own.pool else own.label in labels | pools)
    }

    def admitted(own: Played) -> Played:
        swept = own.swept and own.swept | {"of": unique(own.swept["of"], other_versions)}
        pool = own.pool and unique(own.pool, labels)
        return replace(own, label=unique(own.label, labels | pools), pool=pool, swept=swept)

    joined = []
    for setting, other in zip(settings, others, strict=True):
        added = [admitted(own) for own in other.entrants if own.label in new]
        entrants = sorted(setting.entrants + added, key=lambda entrant: bool(entrant.yardstick))
        joined.append(replace(setting, entrants=entrants, yardstick=setting.yardstick or other.yardstick))
    return joined


def _alike(first: Played, second: Played) -> bool:
    def identity(entrant: Played) -> tuple[Any, ...]:
        return entrant.stored_label, entrant.strategy, entrant.pool, entrant.yardstick

    same_rewards = np.allclose(first.scores["reward"], second.scores["reward"], rtol=_SAME_REWARD, atol=0)
    return identity(first) == identity(second) and bool(same_rewards)

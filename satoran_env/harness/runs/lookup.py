"""Find an episode in a run folder, with all that is needed to play it again."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError, check_count, nearest
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant, EntrantLike, make_entrant
from satoran_env.harness.plugins.registry import Plugins, Registry
from satoran_env.harness.runs.loading import STOPPED, load_setting, read_manifest, run_of
from satoran_env.harness.runs.rebuilding import Builder, Facts
from satoran_env.harness.runs.store import open_store
from satoran_env.harness.standings.ceiling import absences
from satoran_env.harness.standings.results import SettingResults


@dataclass(frozen=True, kw_only=True)
class StoredEpisode:
    contest: Contest
    setting: str
    number: int
    source: Any
    episode: Any
    entrant: Entrant
    reference: Entrant | None
    reward: float
    bound: float | None
    cause: str | None
    traceback: str | None
    changes: tuple[str, ...]  # since the run
    yardstick: str  # its kind here; empty for a real strategy


def find_episode(
    contest: Contest,
    folder: Path,
    strategy: EntrantLike,
    episode: int | str,
    setting: str | int | None,
    plugins: Plugins,
    objects: Sequence[Any] = (),
) -> StoredEpisode:
    registry = Registry([plugins] if isinstance(plugins, str | os.PathLike) else plugins)
    for fault in registry.faults:
        warnings.warn(fault, stacklevel=3)
    name = strategy if isinstance(strategy, str) else make_entrant(strategy, contest.kind, registry).label
    with open_store(folder) as store:
        manifest = read_manifest(store, folder)
        offered = [] if isinstance(strategy, str) else [strategy]
        builder = Builder(contest, store, manifest, folder, registry, [*offered, *objects])
        settings = _chosen_settings(manifest["settings"], setting, episode)
        _check_yardstick(settings, name, contest.kind.oracle_name)
        results = [load_setting(contest, store, facts, run_of(manifest, folder)) for facts in settings]
        place, position, number = _chosen_episode(results, name, episode)
        facts = settings[place]
        played = results[place].entrants[position]
        source, rebuilt = builder.episode(facts, number)
        entrant = builder.entrant(facts["entrants"][position])
        bound = float(results[place].bound[number])
        return StoredEpisode(
            contest=contest,
            setting=facts["name"],
            number=number,
            source=source,
            episode=rebuilt,
            entrant=entrant,
            reference=builder.reference(facts),
            reward=float(played.scores["reward"][number]),
            bound=bound if math.isfinite(bound) else None,
            cause=played.causes.get(number),
            traceback=store.traceback(facts["key"], facts["entrants"][position]["key"], number),
            changes=tuple(dict.fromkeys(builder.changes)),
            yardstick=played.yardstick,
        )


def _chosen_settings(settings: list[Facts], wanted: str | int | None, episode: int | str) -> list[Facts]:
    if wanted is None and (episode == "worst" or len(settings) == 1):
        return settings
    named = [facts for facts in settings if facts["name"] == wanted]
    numbered = [facts for n, facts in enumerate(settings, 1) if str(n) == str(wanted)]
    if not named and not numbered:
        listing = "".join(f"\n  {n}: {facts['name']}" for n, facts in enumerate(settings[:30], 1))
        raise InputError(f"setting: expected the name or number of one of this run's settings:{listing}")
    return named or numbered


def _check_yardstick(settings: list[Facts], name: str, oracle: str | None) -> None:
    """Say why, if it was asked for and is in none of these settings."""
    entered = any(entrant["label"] == name for facts in settings for entrant in facts["entrants"])
    if name == oracle and not entered and (reason := next(absences(settings, oracle), None)):
        raise InputError(reason)


def _chosen_episode(results: list[SettingResults], name: str, episode: int | str) -> tuple[int, int, int]:
    """The positions of the setting and the entrant, and the episode. The worst is the first failure, if any."""
    entrants = max((setting.entrants for setting in results), key=len)  # a yardstick may be missing from some
    positions = [n for n, entrant in enumerate(entrants) if name in (entrant.label, entrant.pool)]
    if not positions:
        raise InputError(f"this run has no strategy {name!r}. {nearest(name, [entrant.label for entrant in entrants])}")
    if episode != "worst":
        if len(positions) > 1:
            raise InputError(f"{name} is a pool; choose one of: {', '.join(entrants[n].label for n in positions)}")
        number = int(episode) if isinstance(episode, str) and episode.isdecimal() else episode
        return 0, positions[0], check_count("episode (or worst)", number, 0, len(results[0].bound) - 1)

    def badness(choice: tuple[int, int, int]) -> float:
        setting = results[choice[0]]
        number = choice[2]
        played = setting.entrants[choice[1]]
        if number in played.causes:
            return -math.inf if played.causes[number] == STOPPED else math.inf
        return setting.regret(played, number)

    choices = (
        (place, position, number)
        for place, setting in enumerate(results)
        for position in positions
        if position < len(setting.entrants)
        for number in range(len(setting.bound))
    )
    return max(choices, key=badness)

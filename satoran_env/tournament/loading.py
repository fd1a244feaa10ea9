"""Read a run folder's episodes, and give every failure its score."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.errors import InputError
from satoran_env.play.entrants import CONSTANT, RANDOM
from satoran_env.standings.results import FAILED, Played, Results, SettingResults
from satoran_env.tournament.store import Store, open_store
from satoran_env.workers.jobs import BOUND

PROBATION = 5  # a strategy that fails this many first episodes is stopped

_STOPPED = f"not played: stopped after failing the first {PROBATION} episodes"


def load_results(folder: Path) -> Results:
    with open_store(folder) as store:
        manifest = store.manifest()
        if manifest is None:
            raise InputError(f"{folder}: no tournament has started here")
        settings = [_load_setting(store, setting, folder) for setting in manifest["settings"]]
    return Results(manifest["seed"], manifest["versions"], settings)


def _load_setting(store: Store, setting: dict[str, Any], folder: Path) -> SettingResults:
    key, episodes = setting["key"], setting["episodes"]
    bound, must_comply = np.full(episodes, np.nan), np.zeros(episodes, dtype=bool)
    seen = 0
    for seen, record in enumerate(store.records(key, BOUND, episodes), 1):  # noqa: B007
        if record.scores:
            bound[record.episode], must_comply[record.episode] = record.scores["bound"], record.scores["must_comply"]
        else:
            warnings.warn(
                f"a bound was not proved ({record.cause}); running the tournament again retries it", stacklevel=2
            )
    entrants = [_load_entrant(store, key, entrant, episodes) for entrant in setting["entrants"]]
    if None in entrants or (0 < seen < episodes and np.isfinite(bound).any()):
        raise InputError(f"{folder}: this tournament is unfinished. Run its command again to resume it.")
    played = [entrant for entrant in entrants if entrant is not None]
    # Where even the controls lose money, failing must not be a way to lose less.
    worst = np.min([np.zeros(episodes)] + [p.scores["reward"] for p in played if p.label in (CONSTANT, RANDOM)], axis=0)
    for entrant in played:
        entrant.scores["reward"][list(entrant.causes)] = worst[list(entrant.causes)]
    return SettingResults(setting["name"], setting["swept"], setting["replay"], bound, must_comply, played)


def _load_entrant(store: Store, setting: str, entrant: dict[str, Any], episodes: int) -> Played | None:
    """None if episodes are missing."""
    table, causes, seen = np.tile(list(FAILED.values()), (episodes, 1)), {}, 0
    for record in store.records(setting, entrant["key"], episodes):
        seen += 1
        if record.scores:
            table[record.episode] = [record.scores[name] for name in FAILED]
        else:
            causes[record.episode] = record.cause or "unknown"
    if all(episode in causes for episode in range(PROBATION)):
        table[:] = list(FAILED.values())
        causes = {episode: causes[episode] if episode < PROBATION else _STOPPED for episode in range(episodes)}
    elif seen < episodes:
        return None
    scores = dict(zip(FAILED, table.T, strict=True))
    return Played(entrant["label"], entrant["pool"], scores, causes, store.trace(setting, entrant["key"]))

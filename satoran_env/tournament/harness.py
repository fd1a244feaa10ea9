"""Play whatever a tournament's folder does not yet hold."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satoran_env.engine.episodes import source_shape
from satoran_env.envs.setup import check_seed
from satoran_env.errors import InputError, check_count
from satoran_env.files.folder import versions
from satoran_env.play.entrants import Entrant
from satoran_env.play.warm_up import warm_up
from satoran_env.plugin.files import PluginFile
from satoran_env.tournament.loading import PROBATION
from satoran_env.tournament.settings import Setting
from satoran_env.tournament.store import Store, open_store
from satoran_env.workers.cluster import Cluster
from satoran_env.workers.fingerprint import digest, rules_fingerprint
from satoran_env.workers.jobs import BOUND, Job, Parcel, wrap, wrap_entrant
from satoran_env.workers.local import LocalWorkers, default_workers

DEFAULT_EPISODES = 100
_MOST_EPISODES = 10_000_000
_JOB_EPISODES, _JOB_CELLS = 64, 25_000

Progress = Callable[[int, int], None]
"""Told how many episodes are done and how many there are in all."""


@dataclass(frozen=True, kw_only=True)
class Tournament:
    settings: Sequence[Setting]
    entrants: Sequence[Entrant]
    plugins: Sequence[PluginFile] = ()
    episodes: int | None = None
    seed: int = 0
    timeout: float = 60.0
    workers: int | None = None
    cluster: str | None = None
    bound: bool = True

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.episodes is not None:
            check_count("episodes", self.episodes, 1, _MOST_EPISODES)
        if self.workers is not None:
            check_count("workers", self.workers, 1, 256)
        if not 0 < self.timeout <= 1e6:
            raise InputError(f"timeout: expected seconds above 0 and at most 1,000,000, got {self.timeout}")


@dataclass(frozen=True)
class _Lane:
    """One entrant, or the bound, in one setting."""

    setting: Parcel
    entrant: Parcel
    episodes: int
    job_size: int


def play_missing(tournament: Tournament, folder: Path, progress: Progress) -> None:
    """The caller holds the folder's lock.

    Every entrant first plays the same few episodes, and goes on unless it fails them all. That makes stopping early
    independent of the number of workers and of the order in which they finish.
    """
    warm_up()  # once here, so that workers find the compile cache filled
    manifest, lanes = _prepare(tournament)
    with open_store(folder, create=True) as store:
        _note_changes(store.manifest(), manifest)
        store.begin(manifest)
        total = sum(lane.episodes for lane in lanes)
        done = sum(len(store.failed(lane.setting.key, lane.entrant.key, lane.episodes)) for lane in lanes)
        progress(done, total)
        cluster = tournament.cluster
        with closing(
            LocalWorkers(tournament.workers or default_workers()) if cluster is None else Cluster(cluster)
        ) as pool:
            for limit in (PROBATION, math.inf):
                missing = [(lane, _missing(store, lane, limit)) for lane in lanes]
                for records in pool.run(_jobs(tournament, missing)):
                    store.add(records)
                    done += len(records)
                    progress(done, total)
        progress(total, total)


def _prepare(tournament: Tournament) -> tuple[dict[str, Any], list[_Lane]]:
    rules, described, lanes = rules_fingerprint(), [], {}
    parcels = [wrap_entrant(entrant, tournament.timeout, tournament.plugins) for entrant in tournament.entrants]
    for setting in tournament.settings:
        recorded = setting.recorded_episodes
        episodes = tournament.episodes or recorded or DEFAULT_EPISODES
        if recorded is not None and episodes > recorded:
            warnings.warn(
                f"{setting.name} holds only {recorded} tournament episodes; each is played once", stacklevel=2
            )
            episodes = recorded
        market = wrap(digest(rules, setting.fingerprint, tournament.seed), setting, tournament.plugins)
        size = max(1, min(_JOB_EPISODES, _JOB_CELLS // source_shape(setting.source).cells))
        listed = []
        for entrant, parcel in zip(tournament.entrants, parcels, strict=True):
            if (tuned := entrant.prepared_for(setting.source)) is not entrant:
                parcel = wrap_entrant(tuned, tournament.timeout, tournament.plugins)
            lanes[market.key, parcel.key] = _Lane(market, parcel, episodes, size)
            facts: dict[str, Any] = {
                "label": entrant.label,
                "strategy": entrant.strategy.name,
                "options": tuned.options,
            }
            listed.append(facts | {"pool": entrant.pool, "key": parcel.key})
        if tournament.bound:
            lanes[market.key, BOUND] = _Lane(market, Parcel(BOUND), episodes, size)
        facts = {"name": setting.name, "swept": setting.swept, "episodes": episodes, "replay": recorded is not None}
        described.append(facts | {"key": market.key, "entrants": listed})
    manifest = {"seed": tournament.seed, "timeout": tournament.timeout, "versions": versions(), "settings": described}
    return manifest, list(lanes.values())


def _note_changes(old: dict[str, Any] | None, new: dict[str, Any]) -> None:
    def keys(manifest: dict[str, Any]) -> dict[tuple[str, str], tuple[str, str]]:
        return {(s["name"], e["label"]): (s["key"], e["key"]) for s in manifest["settings"] for e in s["entrants"]}

    before = keys(old) if old else {}
    changed = {name[1]: None for name, key in keys(new).items() if before.get(name, key) != key}
    if dropped := {market for market, _ in before} - {market for market, _ in keys(new)}:
        warnings.warn(
            f"this folder last held {min(dropped)}; its results are kept, and its command shows them again",
            stacklevel=2,
        )
    if changed:
        warnings.warn(
            f"settings, code or files have changed for {', '.join(changed)}; earlier results are kept but not used",
            stacklevel=2,
        )


def _missing(store: Store, lane: _Lane, limit: float) -> list[int]:
    failed = store.failed(lane.setting.key, lane.entrant.key, lane.episodes)
    if all(failed.get(episode) for episode in range(PROBATION)):
        return []
    return [episode for episode in range(int(min(limit, lane.episodes))) if episode not in failed]


def _jobs(tournament: Tournament, missing: list[tuple[_Lane, list[int]]]) -> Iterator[Job]:
    """Lanes take turns, so that a slow strategy is not left to run alone at the end."""
    for turn in range(max(math.ceil(len(episodes) / lane.job_size) for lane, episodes in missing)):
        for lane, episodes in missing:
            if share := episodes[turn * lane.job_size : (turn + 1) * lane.job_size]:
                timeout = None if lane.entrant.key == BOUND else tournament.timeout
                yield Job(lane.setting, lane.entrant, tournament.seed, tuple(share), timeout)

"""Play whatever a tournament's folder does not yet hold."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.rules import Rules
from satoran_env.harness.runs.definition import Lane, Tournament, lay_out
from satoran_env.harness.runs.loading import PROBATION, load_bounds
from satoran_env.harness.runs.misfits import warn_of_declared_sizes, warn_of_undeclared_sizes
from satoran_env.harness.runs.store import Store, open_store
from satoran_env.harness.standings.ceiling import absences
from satoran_env.harness.workers.cluster import Cluster
from satoran_env.harness.workers.jobs import BOUND, EpisodeResult, Job
from satoran_env.harness.workers.local import LocalWorkers, default_workers
from satoran_env.harness.workers.user_code import changed_files
from satoran_env.market.files.writing import scenario_document

Progress = Callable[[int, int], None]
"""Told how many episodes are done and how many there are in all."""


def play_missing(tournament: Tournament, folder: Path, progress: Progress) -> None:
    """Play and store the episodes that the folder lacks. The caller holds the folder's lock.

    In a first round the bounds are proved, and every entrant plays the same few episodes. It goes on unless it fails
    them all. That makes stopping early independent of the number of workers and of the order in which they finish.
    """
    contest = tournament.contest
    contest.rules.warm_up()  # once here, so that workers find the compile cache filled
    manifest, lanes = lay_out(tournament, folder)
    sizes = [setting["tenants"] for setting in manifest["settings"]]
    warn_of_declared_sizes(tournament.entrants, sizes)
    for absence in absences(manifest["settings"], contest.kind.oracle_name):
        warnings.warn(absence, stacklevel=2)
    scenarios = {
        facts["scenario"]: scenario_document(setting.scenario)
        for setting, facts in zip(tournament.settings, manifest["settings"], strict=True)
        if setting.scenario is not None
    }
    with open_store(folder, create=True) as store:
        keys = {parcel.key for lane in lanes for parcel in (lane.setting, lane.entrant)}
        stale = {key for key in keys if changed_files(store.loaded(key))}
        for key in stale:
            store.set_aside(key)
        _note_changes(store.manifest(), manifest, stale)
        store.begin(manifest, scenarios)
        total = sum(lane.episodes for lane in lanes)
        with closing(_start_workers(tournament)) as workers:
            for first_round in (True, False):
                done = sum(len(store.failed(lane.setting.key, lane.entrant.key, lane.episodes)) for lane in lanes)
                progress(done, total)
                for results in workers.run(_jobs(contest.rules, store, lanes, first_round)):
                    _check_loaded_code(results)
                    store.add(results)
                    done += len(results)
                    progress(done, total)
                _repeat_fixed_bounds(store, lanes)
                if first_round:
                    for entrant in tournament.entrants:
                        warn_of_undeclared_sizes(entrant, sizes, _failed_so_far(store, manifest, entrant.label))
        progress(total, total)


def _start_workers(tournament: Tournament) -> LocalWorkers | Cluster:
    if tournament.cluster is not None:
        return Cluster(tournament.cluster)
    return LocalWorkers(tournament.workers or default_workers())


def _note_changes(old: dict[str, Any] | None, new: dict[str, Any], stale: set[str]) -> None:
    def keys(manifest: dict[str, Any]) -> dict[tuple[str, str], tuple[str, str]]:
        return {(s["name"], e["label"]): (s["key"], e["key"]) for s in manifest["settings"] for e in s["entrants"]}

    before = keys(old) if old else {}
    changed = {name[1]: None for name, key in keys(new).items() if before.get(name, key) != key or stale & set(key)}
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


def _check_loaded_code(results: list[EpisodeResult]) -> None:
    for files in (files for result in results for files in (result.loaded or {}).values()):
        if changed := changed_files(files):
            raise InputError(
                f"a worker ran {changed[0]}, which is missing or different here. Have the same code on every machine, "
                "and leave it unchanged while a tournament runs. The same command then resumes the run."
            )


def _failed_so_far(store: Store, manifest: dict[str, Any], label: str) -> dict[int, bool]:
    """By a setting's position, whether an entrant has failed every episode that it played there."""
    return {
        position: all(store.failed(setting["key"], entrant["key"], setting["episodes"]).values())
        for position, setting in enumerate(manifest["settings"])
        for entrant in setting["entrants"]
        if entrant["label"] == label and not entrant["yardstick"]
    }


def _repeat_fixed_bounds(store: Store, lanes: list[Lane]) -> None:
    for lane in lanes:
        if lane.fixed and lane.entrant.key == BOUND:
            (first,) = store.results(lane.setting.key, BOUND, 1)
            stored = store.failed(lane.setting.key, BOUND, lane.episodes)
            store.add(first._replace(episode=episode) for episode in range(lane.episodes) if episode not in stored)


def _missing(store: Store, lane: Lane, first_round: bool) -> list[int]:
    failed = store.failed(lane.setting.key, lane.entrant.key, lane.episodes)
    if lane.entrant.key == BOUND:
        wanted = 1 if lane.fixed else lane.episodes
    elif all(failed.get(episode) for episode in range(PROBATION)):
        wanted = 0
    else:
        wanted = min(PROBATION, lane.episodes) if first_round else lane.episodes
    return [episode for episode in range(wanted) if episode not in failed]


def _jobs(rules: Rules, store: Store, lanes: list[Lane], first_round: bool) -> Iterator[Job]:
    """One round's jobs. Lanes take turns, so that a slow strategy is not left to run alone at the end.

    The store is read here and now, since other threads take the jobs.
    """
    missing = [(lane, episodes) for lane in lanes if (episodes := _missing(store, lane, first_round))]
    sizes = {} if first_round else {lane.setting.key: lane.episodes for lane, _ in missing}
    bounds = {key: load_bounds(store, key, episodes) for key, episodes in sizes.items()}

    def job(lane: Lane, share: list[int]) -> Job:
        known = None if first_round else {episode: float(bounds[lane.setting.key][episode]) for episode in share}
        return Job(rules, lane.setting, lane.entrant, lane.seed, tuple(share), lane.timeout, known)

    turns = max((math.ceil(len(episodes) / lane.job_size) for lane, episodes in missing), default=0)
    return (
        job(lane, share)
        for turn in range(turns)
        for lane, episodes in missing
        if (share := episodes[turn * lane.job_size : (turn + 1) * lane.job_size])
    )

"""Read a run folder's episodes, and give every failure its score."""

import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.harness.contest import Contest
from satoran_env.harness.runs.store import Store, open_store
from satoran_env.harness.standings.measures import MOST_NOTES
from satoran_env.harness.standings.results import THE_BOUND, Columns, Played, Results, Run, SettingResults
from satoran_env.harness.suites import is_standard
from satoran_env.harness.workers.fingerprint import digest
from satoran_env.harness.workers.jobs import BOUND

PROBATION = 5  # a strategy that fails this many first episodes is stopped
STOPPED = f"not played: stopped after failing the first {PROBATION} episodes"


def load_results(folder: Path, contest: Contest) -> Results:
    with open_store(folder) as store:
        manifest = read_manifest(store, folder)
        run = run_of(manifest, folder)
        settings = [load_setting(contest, store, setting, run) for setting in manifest["settings"]]
    if suite := manifest.get("suite"):
        suite["standard"] = is_standard(contest.suites, suite, [len(setting.bound) for setting in settings])
    return Results(contest, manifest["seed"], (run,), settings, manifest.get("reference", contest.reference), suite)


def run_of(manifest: dict[str, Any], folder: Path) -> Run:
    plugins = tuple(manifest.get("plugins", ()))
    return Run(folder, manifest["versions"], manifest.get("rules"), manifest["timeout"], plugins)


def read_manifest(store: Store, folder: Path) -> dict[str, Any]:
    if (manifest := store.manifest()) is None:
        raise InputError(f"{folder}: no tournament has started here")
    return manifest


def load_bounds(store: Store, setting: str, episodes: int) -> Array:
    return _read_lane(store, setting, BOUND, episodes)[0]["bound"]


def load_setting(contest: Contest, store: Store, setting: dict[str, Any], run: Run) -> SettingResults:
    """``setting`` is its description in the manifest."""
    key = setting["key"]
    episodes = setting["episodes"]
    limits, unproved, seen = _read_lane(store, key, BOUND, episodes)
    for cause in set(unproved.values()):
        warnings.warn(f"a bound was not proved ({cause}); running the tournament again retries it", stacklevel=2)
    bound = limits["bound"]
    lanes = [
        _stand_in(bound)
        if _yardstick(setting, entrant) == THE_BOUND
        else _read_lane(store, key, entrant["key"], episodes)
        for entrant in setting["entrants"]
    ]
    if any(count < episodes for _, _, count in lanes) or (0 < seen < episodes and np.isfinite(bound).any()):
        raise InputError(f"{run.folder}: this tournament is unfinished. Run its command again to resume it.")
    measures = contest.measures
    if measures.if_unproved and np.isnan(bound).any():
        raise InputError(f"{run.folder}: {measures.if_unproved}")
    facts = measures.facts(limits, [columns for columns, _, _ in lanes])
    played = [
        _played(store, run, setting, entrant, columns, causes, contest, facts)
        for entrant, (columns, causes, _) in zip(setting["entrants"], lanes, strict=True)
    ]
    # Where even the controls lose money, failing must not be a way to lose less.
    controls = [entrant.scores["reward"] for entrant in played if entrant.label in contest.controls]
    worst = np.min([measures.idle_rewards(facts), *controls], axis=0)
    for entrant in played:
        failed = list(entrant.causes)
        entrant.scores["reward"][failed] = worst[failed]
    return SettingResults(
        contest=contest,
        name=setting["name"],
        swept=setting["swept"],
        dependent=setting["replay"],
        facts=facts,
        entrants=played,
        group=setting.get("group", ""),
        yardstick=setting.get("yardstick"),
        described=setting,
    )


def _yardstick(setting: dict[str, Any], entrant: dict[str, Any]) -> str:
    """Its kind here, or nothing for a real strategy, whatever that is called."""
    return str(setting["yardstick"]["kind"]) if entrant.get("yardstick") else ""


def _stand_in(bound: Array) -> tuple[Columns, dict[int, str], int]:
    """The bound, as if it were a lane that had been played."""
    columns = _no_scores(len(bound))
    columns["reward"] = bound
    return columns, dict.fromkeys(np.flatnonzero(np.isnan(bound)).tolist(), "no bound was proved"), len(bound)


def _no_scores(episodes: int) -> Columns:
    return defaultdict(lambda: np.full(episodes, np.nan))


def _read_lane(store: Store, setting: str, entrant: str, episodes: int) -> tuple[Columns, dict[int, str], int]:
    """The scores, the causes of failures, and how many episodes those account for."""
    columns = _no_scores(episodes)
    causes = {}
    seen = 0
    for result in store.results(setting, entrant, episodes):
        seen += 1
        for name, value in (result.scores or {}).items():
            columns[name][result.episode] = value
        if not result.scores:
            causes[result.episode] = result.cause or "unknown"
    if entrant != BOUND and all(episode in causes for episode in range(PROBATION)):
        columns.clear()
        return columns, {n: causes[n] if n < PROBATION else STOPPED for n in range(episodes)}, episodes
    return columns, causes, seen


def _played(
    store: Store,
    run: Run,
    setting: dict[str, Any],
    entrant: dict[str, Any],
    columns: Columns,
    causes: dict[int, str],
    contest: Contest,
    facts: Columns,
) -> Played:
    lane = (setting["key"], entrant["key"])
    bound = facts["bound"]
    failed = np.isin(np.arange(len(bound)), list(causes))
    scores = contest.measures.scores(columns, failed, facts)
    finished = np.flatnonzero(~failed).tolist()
    terms = setting.get(contest.rules.name, {})
    regrets = [
        contest.rules.regret(*pair, terms) for pair in zip(scores["reward"].tolist(), bound.tolist(), strict=True)
    ]
    worst = max(finished, key=regrets.__getitem__, default=0)
    return Played(
        entrant["label"],
        entrant["pool"],
        scores,
        causes,
        store.trace(*lane, 0),
        strategy=entrant["strategy"],
        options=entrant.get("defaults", {}) | entrant["options"],
        swept=entrant.get("swept"),
        notes=store.notes(*lane, len(bound), MOST_NOTES),
        traceback=store.traceback(*lane, min(causes)) if causes else None,
        worst=(worst, trace) if finished and (trace := store.trace(*lane, worst)) else None,
        stored=columns,
        yardstick=_yardstick(setting, entrant),
        code_digest=_code_digest(store, entrant),
        run=run,
        stored_label=entrant["label"],
        stored_setting=setting["name"],
    )


def _code_digest(store: Store, entrant: dict[str, Any]) -> str | None:
    """It also covers any modules that the entrant was seen to load only as it played."""
    known: str | None = entrant.get("code_digest")
    loaded = store.loaded(entrant["key"])
    return digest(known, sorted(loaded.values())) if known and loaded else known

"""What a tournament is asked to play, and the manifest that records it in the run folder."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError, check_count
from satoran_env.core.folders import versions
from satoran_env.core.options import plain_options
from satoran_env.core.streams import MAX_SEED, check_seed
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.files import activate
from satoran_env.harness.runs.store import VERSION as STORE_VERSION
from satoran_env.harness.settings import Setting
from satoran_env.harness.standings.results import ESTIMATE, THE_BOUND, UNAVAILABLE
from satoran_env.harness.workers.fingerprint import digest, rules_fingerprint
from satoran_env.harness.workers.jobs import BOUND, Parcel, wrap, wrap_entrant

DEFAULT_EPISODES = 100
_MOST_EPISODES = 10_000_000
# The most in one job, as episodes and as tenants times windows. Both are judgements: a larger job draws its episodes
# faster, but holds more memory and is shared out less evenly.
_JOB_EPISODES = 64
_JOB_CELLS = 25_000
_CLUSTER_JOBS = 32  # the least for each lane, where there are episodes enough, so that many workers can share it


@dataclass(frozen=True, kw_only=True)
class Tournament:
    """The markets, the entrants and how to run them. ``run_tournament`` explains the fields."""

    contest: Contest
    settings: Sequence[Setting]
    entrants: Sequence[Entrant]
    reference: str
    plugins: Sequence[str] = ()  # as the user named them, for the commands that replay an episode
    episodes: int | None = None
    seed: int = 0
    timeout: float = 60.0
    workers: int | None = None
    cluster: str | None = None
    bound: bool = True  # whether to prove each episode's bound
    suite: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.episodes is not None:
            check_count("episodes", self.episodes, 1, _MOST_EPISODES)
        if self.workers is not None:
            check_count("workers", self.workers, 1, 256)
        if not 0 < self.timeout <= 1e6:
            raise InputError(f"timeout: expected seconds above 0 and at most 1,000,000, got {self.timeout}")
        if self.workers is not None and self.cluster is not None:
            warnings.warn("workers has no effect on a cluster, whose own workers play", stacklevel=2)


@dataclass(frozen=True)
class Lane:
    """One entrant, or the bound, in one setting."""

    setting: Parcel
    entrant: Parcel
    seed: int
    episodes: int
    job_size: int
    fixed: bool  # every episode is the same market
    timeout: float | None  # seconds for an episode


def wrap_setting(setting: Setting) -> Parcel:
    """A setting, packed for workers. Its key covers the market and the track's code, but not the rules or the seed."""
    parcel = wrap(setting, setting.users_track)
    return replace(parcel, key=digest(parcel.key, setting.fingerprint))


def lay_out(tournament: Tournament, folder: Path) -> tuple[dict[str, Any], list[Lane]]:
    """The manifest, and the lanes that it lists."""
    rules_digest = rules_fingerprint(tournament.contest.rules)
    parcels = [_for_workers(wrap_entrant(entrant, tournament.timeout), tournament) for entrant in tournament.entrants]
    described = []
    lanes: dict[tuple[str, str], Lane] = {}
    for setting in tournament.settings:
        facts, settings_lanes = _lay_out_setting(tournament, setting, parcels, rules_digest)
        described.append(_describe_setting(setting) | facts)
        lanes |= {(lane.setting.key, lane.entrant.key): lane for lane in settings_lanes}  # twins share a lane
    manifest = {
        **{key: getattr(tournament, key) for key in ("seed", "timeout", "reference", "suite", "plugins")},
        "store_version": STORE_VERSION,  # as it was played. The store's own mark rises whenever it is opened to write
        "versions": versions(),
        "rules": rules_digest,
        "origin": _path_from(folder),
        "settings": described,
    }
    return manifest, list(lanes.values())


def _lay_out_setting(
    tournament: Tournament, setting: Setting, parcels: list[Parcel], rules_digest: str
) -> tuple[dict[str, Any], list[Lane]]:
    """``parcels`` are the tournament's entrants, before any is tuned to this setting."""
    rules = setting.rules
    seed = (tournament.seed + setting.seed_offset) % (MAX_SEED + 1)
    episodes = _episodes(tournament, setting)
    unseeded = _for_workers(wrap_setting(setting), tournament)
    market = replace(unseeded, key=digest(rules_digest, unseeded.key, seed))
    tenants, cells = rules.size(setting.source)
    most = min(_JOB_EPISODES, max(episodes // _CLUSTER_JOBS, 2)) if tournament.cluster else _JOB_EPISODES
    job_size = max(1, min(most, _JOB_CELLS // cells))
    yardstick = _use_of_yardstick(tournament, setting)

    def lane(entrant: Parcel, timeout: float | None) -> Lane:
        return Lane(market, entrant, seed, episodes, job_size, rules.is_fixed(setting.source), timeout)

    listed = []
    lanes = []
    for entrant, parcel in zip(tournament.entrants, parcels, strict=True):
        activate(market.plugin)  # tuning draws from the track
        if (prepared := rules.prepared(entrant, setting.source)) is not entrant:
            parcel = _for_workers(wrap_entrant(prepared, tournament.timeout), tournament)
        kind = yardstick["kind"] if yardstick and entrant.is_yardstick else None
        if kind is None:
            lanes.append(lane(parcel, tournament.timeout))
        elif kind == ESTIMATE:
            lanes.append(lane(parcel, None))  # it is no competitor, so like the bound it has all the time it needs
        if kind != UNAVAILABLE:
            code_digest = rules_digest if entrant.is_yardstick else parcel.code_digest
            listed.append(_describe_entrant(prepared) | {"key": parcel.key, "code_digest": code_digest})
    if tournament.bound:
        lanes.append(lane(Parcel(BOUND), None))
    facts = {"key": market.key, "market": unseeded.key, "seed": seed, "episodes": episodes, "tenants": tenants}
    return facts | {"yardstick": yardstick, "entrants": listed}, lanes


def _for_workers(parcel: Parcel, tournament: Tournament) -> Parcel:
    return parcel if tournament.cluster else replace(parcel, user_code=parcel.user_code.code_only())


def _use_of_yardstick(tournament: Tournament, setting: Setting) -> dict[str, Any] | None:
    """Whether the yardstick is played in a setting, and if not, why. None if it was not asked for."""
    labels = [entrant.label for entrant in tournament.entrants if entrant.is_yardstick]
    oracle = tournament.contest.kind.oracle
    if oracle is None or not labels:
        return None
    if reason := oracle.why_unavailable(setting.source):
        if tournament.reference in labels:
            raise InputError(
                f"{oracle.player.name} cannot be the reference, since it is not available in {setting.name}: {reason}"
            )
        return {"kind": UNAVAILABLE, "reason": reason}
    reason = oracle.why_no_ceiling(setting.source)
    return {"kind": THE_BOUND if reason else ESTIMATE, "reason": reason}


def _episodes(tournament: Tournament, setting: Setting) -> int:
    recorded = setting.recorded_episodes
    episodes = tournament.episodes or recorded or setting.planned_episodes or DEFAULT_EPISODES
    if recorded is not None and episodes > recorded:
        warnings.warn(f"{setting.name} holds only {recorded} tournament episodes; each is played once", stacklevel=2)
    return min(episodes, recorded or episodes)


def _describe_entrant(entrant: Entrant) -> dict[str, Any]:
    options = plain_options(entrant.strategy, entrant.options)
    return {
        "label": entrant.label,
        "strategy": entrant.strategy.name,
        "pool": entrant.pool,
        "options": {name: value for name, value in options.items() if name in entrant.options},
        "defaults": {name: value for name, value in options.items() if name not in entrant.options},
        "swept": entrant.swept,
        "instance": entrant.prototype is not None,
        "built_in": entrant.built_in,
        "yardstick": entrant.is_yardstick,
    }


def _describe_setting(setting: Setting) -> dict[str, Any]:
    is_record = setting.recorded_episodes is not None
    return {
        "name": setting.name,
        "swept": setting.swept,
        "replay": is_record,
        "group": setting.group,
    } | setting.described


def _path_from(folder: Path) -> str:
    """The way from the run folder to the working folder, where the relative paths among options start."""
    try:
        return os.path.relpath(Path.cwd(), folder.resolve())
    except ValueError:  # they are on different drives
        return str(Path.cwd())

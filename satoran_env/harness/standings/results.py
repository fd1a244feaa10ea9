"""Played episodes as arrays, with every failure given its score."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.entrants import CONSTANT, FLAT, REFERENCE

# A failed episode counts as one in which nobody was served.
FAILED = {
    "reward": 0.0,
    "profit": 0.0,
    "breach_rate": 1.0,
    "sla_gap": 1.0,
    "violation_rate": 1.0,
    "utilisation": 0.0,
    "jain_index": 0.0,
    "decision_seconds": np.nan,
    "guaranteed_breach_rate": 1.0,
}

# For a sizer, as one in which it reserved nothing. Its reward and its misses are then the episode's own.
FAILED_SIZING = {"reward": 0.0, "mean_reserve": 0.0, "misses": 0.0, "slas_kept": 0.0, "decision_seconds": np.nan}

Trace = dict[str, list]

# What becomes of the yardstick in a setting: it is played, the bound stands in for it, or it is left out.
ESTIMATE = "estimate"
THE_BOUND = "bound"
UNAVAILABLE = "unavailable"


@dataclass(frozen=True)
class Run:
    """A run folder, and what it was played with."""

    folder: Path
    versions: dict[str, str]  # of satoran, Python and the main libraries
    rules_digest: str | None  # of satoran's own code; the first format has none
    timeout: float
    plugins: tuple[str, ...]  # the files that the run named


@dataclass(frozen=True)
class Played:
    """One entrant in one setting."""

    label: str
    pool: str | None
    scores: dict[str, Array]  # by the names in FAILED or FAILED_SIZING, each (episodes,)
    causes: dict[int, str]  # by failed episode
    trace: Trace | None  # of episode 0
    strategy: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # all of them, with their defaults
    swept: dict[str, Any] | None = None  # of a swept entrant: the label that it is "of", and its "values" by option
    notes: tuple[str, ...] = ()
    traceback: str | None = None  # of the first failed episode
    worst: tuple[int, Trace] | None = None  # the finished episode furthest from its bound
    violations: dict[str, Array] = field(default_factory=dict)  # by class, (episodes,): of measured demand samples
    yardstick: str = ""  # ESTIMATE or THE_BOUND; empty for a real strategy
    code_digest: str | None = None  # the first two formats have none
    # Where its episodes can be replayed. Merging runs may give it another label, and its setting another name.
    run: Run | None = None
    stored_label: str = ""
    stored_setting: str = ""


@dataclass(frozen=True)
class MeasuredClass:
    """A record's demand samples of one traffic class."""

    samples: Array  # (episodes,)
    target: float


@dataclass(frozen=True)
class SettingResults:
    """Every entrant's episodes in one market."""

    name: str
    swept: dict[str, Any]
    dependent: bool  # neighbouring episodes come from one record, so they are not independent
    bound: Array  # (episodes,); NaN where none was proved
    must_comply: np.ndarray  # (episodes,): whether a plan with no breach was known to exist
    entrants: list[Played]  # any yardsticks come last
    unservable_share: float | None = None  # of the windows, those that no price could serve
    measured: dict[str, MeasuredClass] = field(default_factory=dict)  # empty where demand is drawn from the model
    group: str = ""  # its column in a suite's table
    yardstick: dict[str, Any] | None = None  # if it was asked for: its "kind" here, and the "reason" for that
    sizing: dict[str, Any] | None = None  # the SLA's terms, if sizers played
    totals: dict[str, Array] = field(default_factory=dict)  # for sizers, (episodes,): the "samples", "slas" and "size"


@dataclass(frozen=True)
class Results:
    """A whole tournament."""

    seed: int
    runs: tuple[Run, ...]  # several, if they were merged
    settings: list[SettingResults]
    reference: str = REFERENCE
    suite: dict[str, Any] | None = None  # its name and version, and whether it was played as "standard"


def control_name(setting: SettingResults) -> str:
    """The entrant at which the headroom starts."""
    return CONSTANT if setting.sizing is None else FLAT


def control_of(setting: SettingResults) -> Played:
    return next(entrant for entrant in setting.entrants if entrant.label == control_name(setting))


def common_entrants(*settings: SettingResults) -> list[Played]:
    """Those that are in all the settings, at the same positions. Only a yardstick can be missing from some."""
    return min((setting.entrants for setting in settings), key=len)


def members_of(*settings: SettingResults) -> dict[str, list[int]]:
    """For each row of these settings' leaderboard, the positions of its entrants."""
    members: dict[str, list[int]] = {}
    for n, entrant in enumerate(common_entrants(*settings)):
        members.setdefault(entrant.pool or entrant.label, []).append(n)
    return members


def yardsticks_of(*settings: SettingResults) -> dict[str, str]:
    """By the name of a yardstick's row, its kind: the bound, if that stands in for it everywhere."""
    kinds = {}
    for n, entrant in enumerate(common_entrants(*settings)):
        if entrant.yardstick:
            played = any(setting.entrants[n].yardstick == ESTIMATE for setting in settings)
            kinds[entrant.label] = ESTIMATE if played else THE_BOUND
    return kinds

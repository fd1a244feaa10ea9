"""Played episodes as arrays, with every failure given its score."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satoran_env.core.arrays import Array

if TYPE_CHECKING:
    from satoran_env.harness.contest import Contest

Trace = dict[str, list]
Columns = dict[str, Array]  # stored scores by name, each (episodes,); NaN where an episode has none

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
    scores: Columns  # the contest's measures, with each failure's filled in
    causes: dict[int, str]  # by failed episode
    trace: Trace | None  # of episode 0
    strategy: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # all of them, with their defaults
    swept: dict[str, Any] | None = None  # of a swept entrant: the label that it is "of", and its "values" by option
    notes: tuple[str, ...] = ()
    traceback: str | None = None  # of the first failed episode
    worst: tuple[int, Trace] | None = None  # the finished episode furthest from its bound
    stored: Columns = field(default_factory=dict)  # all its scores, as they were stored
    yardstick: str = ""  # ESTIMATE or THE_BOUND; empty for a real strategy
    code_digest: str | None = None  # the first two formats have none
    # Where its episodes can be replayed. Merging runs may give it another label, and its setting another name.
    run: Run | None = None
    stored_label: str = ""
    stored_setting: str = ""


@dataclass(frozen=True)
class SettingResults:
    """Every entrant's episodes in one market."""

    contest: "Contest"
    name: str
    swept: dict[str, Any]
    dependent: bool  # neighbouring episodes come from one record, so they are not independent
    facts: Columns  # of the episodes themselves, among them the "bound"
    entrants: list[Played]  # any yardsticks come last
    group: str = ""  # its column in a suite's table
    yardstick: dict[str, Any] | None = None  # if it was asked for: its "kind" here, and the "reason" for that
    described: dict[str, Any] = field(default_factory=dict)  # as in its run's manifest

    @property
    def bound(self) -> Array:
        """(episodes,) NaN where none was proved."""
        return self.facts["bound"]

    @property
    def terms(self) -> dict[str, Any]:
        """The contest's own terms, under the name of its rules. It is empty for a contest that has none."""
        name = self.contest.rules.name
        return {name: self.described[name]} if name in self.described else {}

    def regret(self, entrant: Played, episode: int) -> float:
        rules = self.contest.rules
        return rules.regret(entrant.scores["reward"][episode], self.bound[episode], self.described.get(rules.name, {}))


@dataclass(frozen=True)
class Results:
    """A whole tournament."""

    contest: "Contest"
    seed: int
    runs: tuple[Run, ...]  # several, if they were merged
    settings: list[SettingResults]
    reference: str
    suite: dict[str, Any] | None = None  # its name and version, and whether it was played as "standard"

    @property
    def folder(self) -> Path:
        return self.runs[0].folder


def control_of(setting: SettingResults) -> Played:
    """The entrant at which the headroom starts."""
    return next(entrant for entrant in setting.entrants if entrant.label == setting.contest.controls[0])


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

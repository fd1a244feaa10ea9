"""What a leaderboard's row says beyond its reward."""

from collections import Counter
from typing import Any, ClassVar

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.harness.stand_ins import stand_ins_in
from satoran_env.harness.standings.results import Columns, Played, SettingResults

MOST_NOTES = 5

Entries = list[tuple[Played, SettingResults]]  # each of a row's entrants, in each setting


class Measures:
    """A contest's part in the standings. Left as it is, a row has its reward and its share of the bound."""

    heading: ClassVar[dict[str, str]] = {}  # the keys with which its standings begin
    if_failed: ClassVar[dict[str, float]] = {"reward": 0.0, "decision_seconds": np.nan}  # each score of a lost episode
    if_unproved = ""  # why a run cannot be read while a bound is missing, if it cannot
    totals: tuple[str, ...] = ()  # the facts that stand beside the scores in a table of episodes
    share = "share_of_bound"  # the key of the share that follows the reward
    always_against: tuple[str, ...] = ()  # entrants that every row is compared with, whatever the reference

    def facts(self, stored: Columns, lanes: list[Columns]) -> Columns:
        """What is known of the episodes, from what was ``stored`` with their bounds and from the entrants' scores."""
        return stored

    def scores(self, stored: Columns, failed: Mask, facts: Columns) -> Columns:
        """One entrant's."""
        return {name: np.where(failed, lost, stored[name]) for name, lost in self.if_failed.items()}

    def idle_rewards(self, facts: Columns) -> Array:
        """(episodes,) What serving nobody earns. A failure earns no more."""
        return np.zeros(len(facts["bound"]))

    def units(self, setting: SettingResults) -> Array | None:
        """(episodes,) What makes several settings count alike: the share is then the gain over the control in these.

        With None, their money is simply added up.
        """
        return None

    def share_terms(self, bound: Array, control: Array) -> tuple[Array, Array | None]:
        """What the rewards are a share of, and what is first taken from them. ``control`` is (1, episodes)."""
        return bound, None

    def mean_share(self, entries: Entries) -> float | None:
        """For a suite, where each setting counts equally. It shows how little a low score may stand for."""
        shares = [
            entrant.scores["reward"].sum() / setting.bound.sum()
            for entrant, setting in entries
            if setting.bound.sum() > 0
        ]
        return float(np.mean(shares)) if shares else None

    def of_row(self, entries: Entries) -> dict[str, Any]:
        """The contest's own keys of a leaderboard's row."""
        return {}

    def of_suite_row(self, entries: Entries) -> dict[str, Any]:
        """And of a row in a suite's table."""
        return {}

    def of_setting(self, setting: SettingResults) -> dict[str, Any]:
        """And of a setting's standings."""
        return {}

    def breached(self, entrant: Played, setting: SettingResults) -> bool:
        """Whether it broke a rule that the bound assumes to hold. It then ranks under all that did not."""
        return False

    def sample_counts(self, setting: SettingResults) -> dict[str, float]:
        """Counts of measured data, on which two runs must agree if they are to be merged."""
        return {}


def conduct(entries: Entries) -> dict[str, Any]:
    """How quick a row was, and what went wrong for it."""
    seconds = np.concatenate([entrant.scores["decision_seconds"] for entrant, _ in entries])
    causes = Counter(cause for entrant, _ in entries for cause in entrant.causes.values())
    notes = list(dict.fromkeys(note for entrant, _ in entries for note in entrant.notes))
    return {
        "decision_seconds": float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else None,
        "episodes": len(seconds),
        "failures": causes.total(),
        "failure_causes": dict(causes.most_common(10)),
        "first_failure": next((_first_failure(*entry) for entry in entries if entry[0].causes), None),
        "flagged": any(setting.contest.measures.breached(entrant, setting) for entrant, setting in entries),
        "notes": notes[:MOST_NOTES],
        "stand_in": stand_ins_in(notes),
    }


def _first_failure(entrant: Played, setting: SettingResults) -> dict[str, Any]:
    episode = min(entrant.causes)
    return {"setting": setting.name, "strategy": entrant.label, "episode": episode, "traceback": entrant.traceback}

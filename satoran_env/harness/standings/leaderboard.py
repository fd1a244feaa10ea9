"""From episodes to a leaderboard and a head-to-head matrix. The dictionaries here are the tournament's JSON."""

import itertools
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.standings.ceiling import above_the_yardstick
from satoran_env.harness.standings.measures import Entries, conduct
from satoran_env.harness.standings.results import (
    Results,
    Run,
    SettingResults,
    common_entrants,
    members_of,
    yardsticks_of,
)
from satoran_env.harness.standings.statistics import RISK, Estimate, estimate
from satoran_env.harness.standings.suite_score import has_headroom, suite_rows
from satoran_env.harness.standings.verdicts import Difference, judge, judge_rows, paired_difference

VERSION = 1
_NEGLIGIBLE = 1e-6  # as a share of the reward: within the solvers' own tolerances
_MIRROR = {"better": "worse", "worse": "better"}

Matrix = dict[tuple[str, str], dict[str, Any]]


def summarise(results: Results) -> dict[str, Any]:
    """Standings over all settings together, then for each."""
    overall = Field(results.settings, results.reference).standings()
    settings = [
        {"name": setting.name, "swept": setting.swept}
        | results.contest.measures.of_setting(setting)
        | {"yardstick": setting.yardstick}
        | setting.terms
        | (overall if len(results.settings) == 1 else Field([setting], results.reference).standings())
        for setting in results.settings
    ]
    summary = {"version": VERSION, "seed": results.seed, "reference": results.reference} | _provenance(results)
    if results.suite:
        complete = all(map(has_headroom, results.settings))
        summary["suite"] = suite_rows(results.settings, results.reference)
        summary["suite_played"] = results.suite | {"standard": results.suite["standard"] and complete}
    return summary | overall | {"above_yardstick": above_the_yardstick(results.settings), "settings": settings}


def _provenance(results: Results) -> dict[str, Any]:
    """What the run was played with. Merged runs are listed too, and a value on which they differ is None."""
    runs = [
        {"versions": run.versions, "rules_digest": run.rules_digest, "timeout": run.timeout} for run in results.runs
    ]
    if len(runs) <= 1:
        return next(iter(runs), {})
    shared = {key: value if all(run[key] == value for run in runs) else None for key, value in runs[0].items()}
    listed = [
        {"folder": str(run.folder), **facts, "entrants": _labels_from(run, results)}
        for run, facts in zip(results.runs, runs, strict=True)
    ]
    return shared | {"runs": listed}


def _labels_from(run: Run, results: Results) -> list[str]:
    return list(
        dict.fromkeys(
            entrant.label for setting in results.settings for entrant in setting.entrants if entrant.run is run
        )
    )


def _place(row: dict[str, Any]) -> tuple[Any, ...]:
    """The order of a leaderboard: by reward, in tiers."""
    return bool(row["yardstick"]), row["failures"] > 0, row["flagged"], -row["reward"], row["strategy"]


class Field:
    """Every row's episodes over some settings. Settings may share random numbers, so episode n of all is one sample."""

    def __init__(self, settings: list[SettingResults], reference: str | None = None) -> None:
        self._settings = settings
        self._contest = settings[0].contest
        self._reference = reference or self._contest.reference
        self._dependent = any(setting.dependent for setting in settings)
        self._length = max(len(setting.bound) for setting in settings)
        self._counts = self._combine([np.ones(len(setting.bound)) for setting in settings])
        self._bound = self._combine([setting.bound for setting in settings])
        self._members = members_of(*settings)
        self._yardsticks = yardsticks_of(*settings)
        self._rewards = {
            name: np.array([self._combine([s.entrants[n].scores["reward"] for s in settings]) for n in members])
            for name, members in self._members.items()
        }

    def standings(self) -> dict[str, Any]:
        matrix = self._head_to_head()
        rows = self.leaderboard()
        order = [row["strategy"] for row in rows]
        return {
            **self._contest.measures.heading,
            "bound": self._estimate(self._bound[None], self._counts).value if np.isfinite(self._bound).all() else None,
            "leaderboard": rows,
            "head_to_head": {a: {b: matrix[a, b] for b in order if b != a} for a in order},
            "entrants": [self._entrant(n) for n in range(len(common_entrants(*self._settings)))],
        }

    def leaderboard(self) -> list[dict[str, Any]]:
        """The strategies, best first, and then any yardsticks, which have no rank.

        Its verdicts are corrected only for its own comparisons, which are those with the reference.
        """
        leads = {name: self._difference(name, self._reference) for name in self._members if name != self._reference}
        verdicts = judge_rows(leads, self._yardsticks)
        rows = [self._row(name, *verdicts.get(name, ("reference", None))) for name in self._members]
        rows.sort(key=_place)
        return [{"rank": None if row["yardstick"] else rank, **row} for rank, row in enumerate(rows, 1)]

    def _row(self, name: str, verdict: str, p_value: float | None) -> dict[str, Any]:
        rewards = self._rewards[name]
        measures = self._contest.measures
        floor = self._rewards[self._contest.controls[0]]
        headroom = self._bound - floor[0]
        estimates = {"reward": self._estimate(rewards, self._counts)}
        estimates[measures.share] = self._estimate(rewards, *measures.share_terms(self._bound, floor))
        room = has_headroom(*self._settings)
        estimates["headroom_closed"] = self._estimate(rewards, headroom, floor) if room else Estimate(None)
        for other in measures.always_against:
            estimates[f"difference_from_{other}"] = self._against(name, other)
        estimates["difference_from_reference"] = self._against(name, self._reference)
        row: dict[str, Any] = {"strategy": name}
        for key, found in estimates.items():
            row |= {key: found.value, f"{key}_interval": found.interval}
        entries = self._entries(name)
        served = measures.of_row(entries) | conduct(entries)
        if not served["flagged"]:  # only a breach with no excuse can earn more than the bound
            for key in ("share_of_bound", "headroom_closed"):
                if interval := row.get(f"{key}_interval"):
                    interval[1] = min(interval[1], max(row[key], 1.0))
        wins = self._wins(name, self._reference)
        losses = self._wins(self._reference, name)
        row |= {"verdict": verdict, "p_value": p_value, "wins": wins, "losses": losses}
        means = (rewards.sum(axis=1) / self._counts.sum()).tolist()
        labels = [self._settings[0].entrants[n].label for n in self._members[name]]
        return (
            row
            | served
            | {"members": dict(zip(labels, means, strict=True)), "yardstick": self._yardsticks.get(name, "")}
        )

    def _head_to_head(self) -> Matrix:
        """Every ordered pair. Those with a yardstick are judged apart, so that entering one changes no other."""
        pairs = list(itertools.combinations(sorted(self._members), 2))
        of_strategies = [pair for pair in pairs if self._yardsticks.keys().isdisjoint(pair)]
        with_yardstick = [pair for pair in pairs if not self._yardsticks.keys().isdisjoint(pair)]
        return self._judged_together(of_strategies) | self._judged_together(with_yardstick)

    def _judged_together(self, pairs: list[tuple[str, str]]) -> Matrix:
        """The intervals have Bonferroni's correction, since Holm's gives verdicts but no intervals."""
        matrix = {}
        differences = [self._difference(a, b) for a, b in pairs]
        for (a, b), found, (verdict, p_value) in zip(pairs, differences, judge(differences), strict=True):
            interval = found.interval(RISK / len(pairs))
            wins = self._wins(a, b)
            losses = self._wins(b, a)
            matrix[a, b] = {"difference": found.value, "interval": interval, "verdict": verdict}
            matrix[b, a] = {
                "difference": 0.0 - found.value,
                "interval": interval and [0.0 - end for end in reversed(interval)],
                "verdict": _MIRROR.get(verdict, verdict),
            }
            matrix[a, b] |= {"p_value": p_value, "wins": wins, "losses": losses}
            matrix[b, a] |= {"p_value": p_value, "wins": losses, "losses": wins}
        return matrix

    def _difference(self, a: str, b: str) -> Difference:
        first = self._rewards[a]
        second = self._rewards[b]
        size = max(np.abs(rewards).mean(axis=0).sum() for rewards in (first, second)) / self._counts.sum()
        return paired_difference(first, second, self._counts, dependent=self._dependent, negligible=_NEGLIGIBLE * size)

    def _against(self, name: str, other: str) -> Estimate:
        # Against itself, a pool's seeds cancel.
        first, second = (self._rewards[row][: 1 if name == other else None] for row in (name, other))
        return self._estimate(first, self._counts, second)

    def _wins(self, a: str, b: str) -> int:
        """Episodes of any setting in which one row earned more than the other. A pool earns its members' mean."""
        wins = 0
        for setting in self._settings:
            first, second = (
                sum(setting.entrants[n].scores["reward"] for n in self._members[name]) / len(self._members[name])
                for name in (a, b)
            )
            wins += int(np.count_nonzero(first - second > _NEGLIGIBLE * np.abs(second)))
        return wins

    def _entrant(self, position: int) -> dict[str, Any]:
        """An option that differs between the settings, as the tuned constant does, is left to each one's own list."""
        first, *others = (setting.entrants[position] for setting in self._settings)
        options = {key: value for key, value in first.options.items() if all(o.options[key] == value for o in others)}
        described = {"label": first.label, "strategy": first.strategy, "pool": first.pool, "options": options}
        return described | {"code_digest": first.code_digest}

    def _estimate(self, values: Array, per: Array, less: Array | None = None) -> Estimate:
        return estimate(values, per, less=less, dependent=self._dependent)

    def _entries(self, name: str) -> Entries:
        return [(setting.entrants[n], setting) for n in self._members[name] for setting in self._settings]

    def _combine(self, series: list[Array]) -> Array:
        total = np.zeros(self._length)
        for values in series:
            total[: len(values)] += values
        return total

"""From episodes to a leaderboard and a head-to-head matrix. The dictionaries here are the tournament's JSON."""

import itertools
from typing import Any, NamedTuple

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
from satoran_env.harness.standings.sample import Sample
from satoran_env.harness.standings.statistics import RISK, Estimate
from satoran_env.harness.standings.suite_score import has_headroom, is_scored, suite_rows
from satoran_env.harness.standings.verdicts import Difference, judge, judge_rows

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
        complete = all(map(is_scored, results.settings))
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


class _Totals(NamedTuple):
    """Over a sample of settings. Each is (episodes,), and the rewards have a leading axis of members."""

    rewards: dict[str, Array]  # by row
    bound: Array
    per: Array  # the sum of the rewards over the sum of this is their mean


class Field:
    """Every row's episodes over some settings.

    A reward and its differences are in the settings' own money. Ranks, shares and verdicts weigh each setting as the
    contest says.
    """

    def __init__(self, settings: list[SettingResults], reference: str | None = None) -> None:
        self._settings = settings
        self._contest = settings[0].contest
        self._reference = reference or self._contest.reference
        self._sample = Sample(settings)
        self._members = members_of(*settings)
        self._yardsticks = yardsticks_of(*settings)
        counts = [np.ones(len(setting.bound)) for setting in settings]
        self._money = self._weighed = self._totals([1.0] * len(settings), counts)
        units = [each for each in map(self._contest.measures.units, settings) if each is not None]
        if len(units) > 1:
            self._weighed = self._totals([1 / each.sum() for each in units], [each / each.sum() for each in units])

    def standings(self) -> dict[str, Any]:
        matrix = self._head_to_head()
        rows = self.leaderboard()
        order = [row["strategy"] for row in rows]
        _, bound, per = self._money
        return {
            **self._contest.measures.heading,
            "bound": self._sample.estimate(bound[None], per).value if np.isfinite(bound).all() else None,
            "leaderboard": rows,
            "head_to_head": {a: {b: matrix[a, b] for b in order if b != a} for a in order},
            "entrants": [self._entrant(n) for n in range(len(common_entrants(*self._settings)))],
        }

    def leaderboard(self) -> list[dict[str, Any]]:
        """The strategies, best first, and then any yardsticks, which have no rank.

        Its verdicts are corrected only for its own comparisons, which are those with the reference.
        """
        rivals = [name for name in self._members if name != self._reference]
        leads = {name: self._difference(self._weighed, name, self._reference) for name in rivals}
        verdicts = judge_rows(leads, self._yardsticks)
        rows = [self._row(name, *verdicts.get(name, ("reference", None))) for name in self._members]
        rows.sort(key=self._place)
        return [{"rank": None if row["yardstick"] else rank, **row} for rank, row in enumerate(rows, 1)]

    def _place(self, row: dict[str, Any]) -> tuple[Any, ...]:
        """The order of a leaderboard: by reward, in tiers."""
        reward = self._weighed.rewards[row["strategy"]].mean(axis=0).sum()
        return bool(row["yardstick"]), row["failures"] > 0, row["flagged"], -reward, row["strategy"]

    def _row(self, name: str, verdict: str, p_value: float | None) -> dict[str, Any]:
        measures = self._contest.measures
        estimate = self._sample.estimate
        rewards = self._weighed.rewards[name]
        floor = self._weighed.rewards[self._contest.controls[0]]
        bound = self._weighed.bound
        estimates = {"reward": estimate(self._money.rewards[name], self._money.per)}
        is_weighed = self._weighed is not self._money
        share_terms = (self._weighed.per, floor) if is_weighed else measures.share_terms(bound, floor)
        estimates[measures.share] = estimate(rewards, *share_terms)
        room = has_headroom(bound, floor)
        estimates["headroom_closed"] = estimate(rewards, bound - floor[0], floor) if room else Estimate(None)
        for other in measures.always_against:
            estimates[f"difference_from_{other}"] = self._against(self._money, name, other)
        estimates["difference_from_reference"] = self._against(self._money, name, self._reference)
        if is_weighed:
            estimates["lead"] = self._against(self._weighed, name, self._reference)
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
        means = (self._money.rewards[name].sum(axis=1) / self._money.per.sum()).tolist()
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
        leads = [self._difference(self._weighed, a, b) for a, b in pairs]
        for (a, b), lead, (verdict, p_value) in zip(pairs, leads, judge(leads), strict=True):
            found = self._difference(self._money, a, b)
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
            if self._weighed is not self._money:
                matrix[a, b]["lead"] = lead.value
                matrix[b, a]["lead"] = 0.0 - lead.value
        return matrix

    def _difference(self, totals: _Totals, a: str, b: str) -> Difference:
        first = totals.rewards[a]
        second = totals.rewards[b]
        size = max(np.abs(rewards).mean(axis=0).sum() for rewards in (first, second)) / totals.per.sum()
        return self._sample.difference(first, second, totals.per, _NEGLIGIBLE * size)

    def _against(self, totals: _Totals, name: str, other: str) -> Estimate:
        # Against itself, a pool's seeds cancel.
        first, second = (totals.rewards[row][: 1 if name == other else None] for row in (name, other))
        return self._sample.estimate(first, totals.per, second)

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

    def _entries(self, name: str) -> Entries:
        return [(setting.entrants[n], setting) for n in self._members[name] for setting in self._settings]

    def _totals(self, weights: list[float], per: list[Array]) -> _Totals:
        def weighed(series: list[Array]) -> Array:
            return self._sample.combine([weight * values for weight, values in zip(weights, series, strict=True)])

        rewards = {
            name: np.array([weighed([each.entrants[n].scores["reward"] for each in self._settings]) for n in members])
            for name, members in self._members.items()
        }
        return _Totals(rewards, weighed([setting.bound for setting in self._settings]), self._sample.combine(per))

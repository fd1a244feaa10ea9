"""From episodes to a leaderboard and a head-to-head matrix. The dictionaries here are the tournament's JSON."""

import itertools
from collections import Counter
from typing import Any

import numpy as np

from satoran_env.market.model import Array
from satoran_env.play.entrants import CONSTANT, REFERENCE
from satoran_env.standings.results import Played, Results, SettingResults
from satoran_env.standings.statistics import Estimate, estimate

VERSION = 1
_MEANS = ("profit", "breach_rate", "sla_gap", "violation_rate", "utilisation", "jain_index")
_LEAST_HEADROOM = 2e-4  # as a share of the bound: the bound itself is only proved to 1e-4
_NEGLIGIBLE = 1e-6  # as a share of the reward: within the solvers' own tolerances
_MIRROR = {"better": "worse", "worse": "better"}


def summarise(results: Results) -> dict[str, Any]:
    """Standings over all settings together, then for each."""
    overall = Field(results.settings).standings()
    each = [overall if len(results.settings) == 1 else Field([s]).standings() for s in results.settings]
    settings = [{"name": s.name, "swept": s.swept} | own for s, own in zip(results.settings, each, strict=True)]
    return {"version": VERSION, "seed": results.seed, **overall, "settings": settings}


class Field:
    """Every row's episodes over some settings. Settings share random numbers, so episode n of each is one sample."""

    def __init__(self, settings: list[SettingResults]) -> None:
        self._settings, self._dependent = settings, any(setting.replay for setting in settings)
        self._length = max(len(setting.bound) for setting in settings)
        self._counts = self._combine([np.ones(len(setting.bound)) for setting in settings])
        self._bound = self._combine([setting.bound for setting in settings])
        self.members: dict[str, list[int]] = {}
        for n, entrant in enumerate(settings[0].entrants):
            self.members.setdefault(entrant.pool or entrant.label, []).append(n)
        self._rewards = {name: self._series(name, "reward") for name in self.members}

    def standings(self) -> dict[str, Any]:
        matrix = self._head_to_head()
        rows = [self._row(name, matrix) for name in self.members]
        rows.sort(key=lambda row: (row["failures"] > 0, row["flagged"], -row["reward"], row["strategy"]))
        order = [row["strategy"] for row in rows]
        bound = self._estimate(self._bound[None], self._counts).value if np.isfinite(self._bound).all() else None
        return {
            "bound": bound,
            "leaderboard": [{"rank": rank, **row} for rank, row in enumerate(rows, 1)],
            "head_to_head": {a: {b: matrix[a, b] for b in order if b != a} for a in order},
        }

    def mean(self, name: str, metric: str) -> Estimate:
        return self._estimate(self._series(name, metric), self._counts)

    def _row(self, name: str, matrix: dict[tuple[str, str], dict[str, Any]]) -> dict[str, Any]:
        rewards, played = self._rewards[name], self._played(name)
        floor = self._rewards[CONSTANT]
        headroom = self._bound - floor[0]
        has_headroom = headroom.sum() > _LEAST_HEADROOM * abs(self._bound.sum())
        estimates = {
            "reward": self._estimate(rewards, self._counts),
            "share_of_bound": self._estimate(rewards, self._bound),
            "headroom_closed": self._estimate(rewards, headroom, floor) if has_headroom else Estimate(None),
            "difference_from_ao": self._estimate(rewards, self._counts, self._rewards[REFERENCE]),
        }
        row: dict[str, Any] = {"strategy": name}
        for key, found in estimates.items():
            row |= {key: found.value, f"{key}_interval": found.interval}
        row["verdict"] = "reference" if name == REFERENCE else matrix[name, REFERENCE]["verdict"]
        row |= {metric: float(self._series(name, metric).mean(axis=0).sum() / self._counts.sum()) for metric in _MEANS}
        seconds = np.concatenate([entrant.scores["decision_seconds"] for entrant, _ in played])
        causes = Counter(cause for entrant, _ in played for cause in entrant.causes.values())
        return row | {
            "decision_seconds": float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else None,
            "episodes": len(seconds),
            "failures": causes.total(),
            "failure_causes": dict(causes.most_common(10)),
            "flagged": any(_breached(entrant, setting) for entrant, setting in played),
            "members": {
                self._settings[0].entrants[n].label: float(own.sum() / self._counts.sum())
                for n, own in zip(self.members[name], rewards, strict=True)
            },
        }

    def _head_to_head(self) -> dict[tuple[str, str], dict[str, Any]]:
        """Bonferroni's correction: all of the matrix's intervals hold together with probability 95% or more."""
        pairs, matrix = list(itertools.combinations(sorted(self.members), 2)), {}
        for a, b in pairs:
            found = self._estimate(self._rewards[a], self._counts, self._rewards[b], 0.05 / len(pairs))
            assert found.value is not None
            verdict = found.verdict(_NEGLIGIBLE * float(np.abs(self._rewards[a]).mean()))
            mirrored = Estimate(0.0 - found.value, found.margin)
            matrix[a, b] = {"difference": found.value, "interval": found.interval, "verdict": verdict}
            matrix[b, a] = {
                "difference": mirrored.value,
                "interval": mirrored.interval,
                "verdict": _MIRROR.get(verdict, verdict),
            }
        return matrix

    def _estimate(self, values: Array, per: Array, less: Array | None = None, risk: float = 0.05) -> Estimate:
        return estimate(values, per, less=less, dependent=self._dependent, risk=risk)

    def _played(self, name: str) -> list[tuple[Played, SettingResults]]:
        return [(setting.entrants[n], setting) for n in self.members[name] for setting in self._settings]

    def _series(self, name: str, metric: str) -> Array:
        """(members, episodes)"""
        return np.array(
            [self._combine([s.entrants[n].scores[metric] for s in self._settings]) for n in self.members[name]]
        )

    def _combine(self, series: list[Array]) -> Array:
        return np.asarray(np.sum([np.pad(values, (0, self._length - len(values))) for values in series], axis=0))


def _breached(entrant: Played, setting: SettingResults) -> bool:
    """Whether it breached in an episode that it played to the end and that left no excuse."""
    breached = (entrant.scores["breach_rate"] > 0) & setting.must_comply
    breached[list(entrant.causes)] = False
    return bool(breached.any())

"""The paper's experiments, played through the ordinary harness."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.lineup import make_lineup
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.runs.definition import Tournament
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.runs.playing import play_missing
from satoran_env.harness.settings import Setting, make_settings
from satoran_env.harness.standings.results import SettingResults
from satoran_env.harness.standings.statistics import Estimate, estimate
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.paper.formulation import solve_with_scip
from satoran_env.pricing.tracks.source import TrackSource

SCHEMES = ("optimal", "ao", "ppo", "no-floor", "uniform-price", "pricing-only", "reserve-only")
TIMED = ("optimal", "ao", "ppo")
SCIP = "SCIP"


@dataclass(frozen=True)
class Effort:
    """The points of each sweep, and how many episodes are played at each."""

    episodes: int
    tenants: tuple[int, ...]
    scales: tuple[float, ...]
    windows: tuple[int, ...]
    timed_episodes: int
    scip_episodes: int
    scip_seconds: float


# The counts of episodes and SCIP's time limits are judgements of what a user will wait for.
FULL = Effort(
    episodes=200,
    tenants=(2, 4, 8, 16, 32),
    scales=(0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3),
    windows=(7, 14, 28, 56),
    timed_episodes=30,
    scip_episodes=3,
    scip_seconds=20.0,
)
QUICK = Effort(
    episodes=20,
    tenants=(2, 4, 8),
    scales=(0.7, 1.0, 1.3),
    windows=(7, 14),
    timed_episodes=10,
    scip_episodes=1,
    scip_seconds=1.0,
)


@dataclass(frozen=True)
class Sweep:
    """The results of one experiment, with a setting for each value of one track option."""

    option: str
    settings: list[SettingResults]
    rejected: int  # infeasible draws thrown away
    scip: list[tuple[float, bool]]  # per setting: median seconds, and whether that run finished

    @property
    def points(self) -> list[float]:
        return [setting.swept[self.option] for setting in self.settings]

    def series(self, scheme: str, metric: str) -> list[np.ndarray]:
        """For each setting, a scheme's ``metric`` in every episode."""
        return [next(e for e in setting.entrants if e.label == scheme).scores[metric] for setting in self.settings]

    def means(self, scheme: str, metric: str) -> list[Estimate]:
        return [estimate(values[None], np.ones(len(values))) for values in self.series(scheme, metric)]

    def log_seconds(self, scheme: str) -> list[Estimate]:
        """The mean logarithm of the decision time, since one slow first call does not dominate a geometric mean."""
        return [
            estimate(np.log(seconds)[None], np.ones(len(seconds)))
            for seconds in self.series(scheme, "decision_seconds")
        ]

    def losses(self, scheme: str) -> list[Estimate]:
        """The share of the optimum's profit that a scheme misses, paired by scenario."""
        pairs = zip(self.series("optimal", "profit"), self.series(scheme, "profit"), strict=True)
        return [estimate(best[None], best, less=earned[None]) for best, earned in pairs]


@dataclass(frozen=True)
class Experiments:
    tenants: Sweep
    capacity: Sweep
    runtime_tenants: Sweep
    runtime_windows: Sweep


def run_experiments(effort: Effort, folder: Path, progress: Callable[[int, int, str], None]) -> Experiments:
    """Play the four sweeps in ``folder``, resuming any that were started."""

    def sweep(name: str, option: str, values: tuple[float, ...], timed: bool = False) -> Sweep:
        settings = make_settings(PRICING.rules, "paper", [], None, {option: values}, installed())
        episodes = effort.timed_episodes if timed else effort.episodes
        entrants = make_lineup(PRICING, TIMED if timed else SCHEMES, installed())
        (folder / name).mkdir(exist_ok=True)
        # Runtime is measured on one worker, with nothing else competing for the machine.
        tournament = Tournament(
            contest=PRICING,
            reference=PRICING.reference,
            settings=settings,
            entrants=entrants,
            episodes=episodes,
            workers=1 if timed else None,
        )
        play_missing(tournament, folder / name, lambda done, total: progress(done, total, name))
        keys = episode_keys(Purpose.TOURNAMENT, 0, np.arange(episodes))
        rejected = sum(int(s.source.attempts(keys).sum()) for s in settings if isinstance(s.source, TrackSource))
        scip = []
        if timed and importlib.util.find_spec("pyscipopt"):
            for n, setting in enumerate(settings):
                progress(n, len(settings), f"{name}, {SCIP}")
                scip.append(_time_scip(setting, effort))
        return Sweep(option, load_results(folder / name, PRICING).settings, rejected, scip)

    return Experiments(
        sweep("tenants", "tenants", effort.tenants),
        sweep("capacity", "capacity_scale", effort.scales),
        sweep("runtime-tenants", "tenants", effort.tenants, timed=True),
        sweep("runtime-windows", "windows", effort.windows, timed=True),
    )


def _time_scip(setting: Setting, effort: Effort) -> tuple[float, bool]:
    """SCIP's median seconds on a setting, and whether that run finished."""
    runs = [
        solve_with_scip(world.truth, effort.scip_seconds) for world in setting.episodes(0, range(effort.scip_episodes))
    ]
    middle = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    return middle.seconds, middle.finished

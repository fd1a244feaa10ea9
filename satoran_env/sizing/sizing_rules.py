"""The rules of the contest for reserves, as the harness calls them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from satoran_env.core.streams import Purpose
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.rules import Rules, Terms
from satoran_env.market.scenario import Scenario
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import Sized, play_sizer
from satoran_env.sizing.scores import period_scores, sizing_scores, sizing_trace
from satoran_env.sizing.sources import SizingSource, periods_for
from satoran_env.sizing.tracks.traffic import GeneratedTraffic

_SAMPLES_PER_CELL = 100  # that weigh as much in a job as one tenant's window of a market; a judgement


class SizingRules(Rules):
    """An episode is an SlaPeriod, and an outcome is what was Sized."""

    name = "sizing"
    usual_track = track_base = GeneratedTraffic

    def source(self, origin: AnyTrack | Scenario, terms: Terms) -> SizingSource:
        return periods_for(origin, terms)

    def episodes(self, source: SizingSource, seed: int, numbers: Sequence[int]) -> list[SlaPeriod]:
        return source.periods(Purpose.TOURNAMENT, seed, numbers)

    def play(self, entrant: Entrant, source: SizingSource, episode: SlaPeriod) -> Sized:
        return play_sizer(entrant.create(), episode)

    def score(self, outcome: Sized, episode: SlaPeriod) -> dict[str, float]:
        return sizing_scores(outcome, episode)

    def bound(self, episode: SlaPeriod) -> dict[str, float]:
        return period_scores(episode)

    def trace(self, outcome: Sized, episode: SlaPeriod) -> dict[str, list]:
        return sizing_trace(outcome, episode)

    def notes(self, outcome: Sized) -> Sequence[str]:
        return outcome.notes

    def size(self, source: SizingSource) -> tuple[int, int]:
        (period,) = self.episodes(source, 0, [0])
        return period.tenants, period.samples.size // _SAMPLES_PER_CELL + 1

    def terms(self, source: SizingSource) -> dict[str, Any]:
        (period,) = self.episodes(source, 0, [0])
        terms = {name: value for name, value in asdict(source.terms).items() if value is not None}
        terms["targets"] = sorted(set(period.targets.tolist()))
        return terms if period.link is None else terms | {"link": True}

    def regret(self, reward: float, bound: float, terms: Terms) -> float:
        """On a link the bound is often near 0, and a share of it would make a cheap period the worst."""
        return bound - reward if terms.get("link") else super().regret(reward, bound, terms)

    def recorded_episodes(self, source: SizingSource) -> int | None:
        return source.episodes

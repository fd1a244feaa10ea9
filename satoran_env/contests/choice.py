"""What a worker does with an episode of each contest. Everything else about a tournament is the same for both."""

from collections.abc import Callable
from typing import Any, NamedTuple

from satoran_env.pricing.play.controls import bound_scores
from satoran_env.pricing.play.entrant_episode import breaches_of
from satoran_env.pricing.play.episode import Outcome
from satoran_env.pricing.play.scores import score, trace
from satoran_env.pricing.worlds.world import World
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import period_scores, sizing_scores, sizing_trace

Episode = World | SlaPeriod


class Contest(NamedTuple):
    bound: Callable[[Any], dict[str, float]]  # what is kept of an episode itself
    score: Callable[[Any, Any], dict[str, float]]  # of what an entrant did, and its episode
    trace: Callable[[Any, Any], dict[str, list]]  # likewise


def _market_scores(world: World) -> dict[str, float]:
    return bound_scores(world) | {"windows": world.truth.windows}


def _market_trace(outcome: Outcome, world: World) -> dict[str, list]:
    series = trace(outcome, world)
    return series | {"breaches": breaches_of(outcome).sum(axis=0)[: len(series["capacity"])].tolist()}


_PRICING = Contest(_market_scores, score, _market_trace)
_SIZING = Contest(period_scores, sizing_scores, sizing_trace)


def contest_of(episode: Episode) -> Contest:
    return _SIZING if isinstance(episode, SlaPeriod) else _PRICING

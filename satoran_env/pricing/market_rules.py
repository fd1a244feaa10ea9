"""The rules of the contest for prices, as the harness calls them."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.files import activate_for
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.rules import Rules, Terms
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.engine.episodes import source_shape
from satoran_env.pricing.play.controls import bound_scores, tuned
from satoran_env.pricing.play.episode import Outcome, play
from satoran_env.pricing.play.informed import Informed
from satoran_env.pricing.play.scores import score, trace
from satoran_env.pricing.play.warm_up import warm_up
from satoran_env.pricing.sources import USUAL_TRACK, source_for
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import Source, World, each_world


class MarketRules(Rules):
    """An episode is a World, and an outcome is an Outcome."""

    name = "pricing"
    usual_track = USUAL_TRACK
    track_base = Track

    def source(self, origin: AnyTrack | Scenario, terms: Terms) -> Source:
        return source_for(origin)

    def episodes(self, source: Source, seed: int, numbers: Sequence[int]) -> list[World]:
        if isinstance(source, RecordSource):
            return each_world([source.in_order(seed, np.asarray(numbers))])
        return each_world(source.worlds(episode_keys(Purpose.TOURNAMENT, seed, numbers)))

    def play(self, entrant: Entrant, source: Source, episode: World) -> Outcome:
        return play(_ready(entrant, source, episode), episode)

    def score(self, outcome: Outcome, episode: World) -> dict[str, float]:
        return score(outcome, episode)

    def bound(self, episode: World) -> dict[str, float]:
        return bound_scores(episode)

    def trace(self, outcome: Outcome, episode: World) -> dict[str, list]:
        return trace(outcome, episode)

    def notes(self, outcome: Outcome) -> Sequence[str]:
        return outcome.notes

    def size(self, source: Source) -> tuple[int, int]:
        shape = source_shape(source)
        return shape.tenants, shape.cells

    def recorded_episodes(self, source: Source) -> int | None:
        return source.episodes if isinstance(source, RecordSource) else None

    def is_fixed(self, source: Source) -> bool:
        return isinstance(source, FixedSource) and source.scenario.forecast_error.exact

    def prepared(self, entrant: Entrant, source: Source) -> Entrant:
        return tuned(entrant, source)

    def player(self, entrant: Entrant, source: Source) -> Callable[[World], Outcome]:
        if entrant.built_in and self.is_fixed(source):
            return Repeats(entrant, source).play
        return super().player(entrant, source)

    def warm_up(self, *, in_worker: bool = False) -> None:
        warm_up(in_worker=in_worker)


def _ready(entrant: Entrant, source: Source, world: World) -> Strategy:
    tenants = world.forecast.tenants
    if not entrant.fits(tenants):
        raise InputError(f"it does not fit {tenants} tenants: its tenant_counts is {entrant.tenant_counts!r:.60}")
    strategy: Strategy = entrant.create()
    if entrant.is_yardstick:
        if isinstance(source, TrackSource):
            activate_for(type(source.track))  # its futures come from the track's own code
        cast(Informed, strategy).brief(source, world)
    return strategy


class Repeats:
    """A built-in strategy in a market that is the same in every episode. It need not solve that problem again.

    An outcome is reused once two plays agree and neither used ``view.rng``. That proves nothing of a plugin, which may
    have chance or memory of its own.
    """

    def __init__(self, entrant: Entrant, source: Source) -> None:
        self._entrant = entrant
        self._source = source
        self._last: Outcome | None = None
        self._settled = False

    def play(self, world: World) -> Outcome:
        if self._settled and self._last is not None:
            return self._last
        watched = _Watched(_ready(self._entrant, self._source, world))
        outcome = play(watched, world)
        last = self._last
        self._last = None if watched.drew else outcome
        if last is not None and not watched.drew:
            self._settled = all(np.array_equal(getattr(last, n), getattr(outcome, n)) for n in ("prices", "reserves"))
        return outcome


class _Watched(Strategy):
    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self.drew = False

    def decide(self, view: MarketView) -> Decision:
        before = _state(view.rng)
        decision = self._strategy.decide(view)
        self.drew |= _state(view.rng) != before
        return decision


def _state(rng: np.random.Generator) -> object:
    """Spawning a generator, as SciPy's samplers do, leaves the parent's own state alone."""
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", None)

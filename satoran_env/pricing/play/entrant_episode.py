"""An entrant's episode as a tournament plays it, whether in a worker or replayed in the user's own process."""

import math
import random
from typing import Any, cast

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Stream, seed_for
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.files import activate_for
from satoran_env.pricing.play.episode import Outcome, play
from satoran_env.pricing.play.informed import Informed
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import Source, World
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import play_sizer


def play_entrant(entrant: Entrant, source: Any, world: World | SlaPeriod) -> Any:
    """An Outcome, or what a sizer Sized. ``source`` is where the episode came from. Only the yardstick is told it."""
    if isinstance(world, SlaPeriod):
        _seed_globally(world.key)
        return play_sizer(entrant.create(), world)
    return play(_ready(entrant, source, world), world)


def regret_of(reward: float, bound: float) -> float:
    """The distance from the bound, as a share of it. The episode with the most is an entrant's worst."""
    return (bound - reward) / abs(bound) if math.isfinite(bound) and bound else -reward


def breaches_of(outcome: Outcome) -> Array:
    """(tenants, windows) How far each reserve fell under its tenant's minimum, where the market counts a breach."""
    breached = outcome.reserves < outcome.minimums * (1 - TOLERANCE)
    return np.where(breached, outcome.minimums - outcome.reserves, 0.0)


def _ready(entrant: Entrant, source: Source, world: World) -> Strategy:
    tenants = world.forecast.tenants
    if not entrant.fits(tenants):
        raise InputError(f"it does not fit {tenants} tenants: its tenant_counts is {entrant.tenant_counts!r:.60}")
    _seed_globally(world.key)
    strategy: Strategy = entrant.create()
    if entrant.is_yardstick:
        if isinstance(source, TrackSource):
            activate_for(type(source.track))  # its futures come from the track's own code
        cast(Informed, strategy).brief(source, world)
    return strategy


def _seed_globally(key: int) -> None:
    """So that an entrant that ignores view.rng still scores the same."""
    seed = seed_for(key, Stream.GLOBAL) % 2**32
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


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

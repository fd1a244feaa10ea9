"""The part of a contest that decides its results. It is all that a worker needs."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from satoran_env.core.streams import Stream, seed_for
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.market.scenario import Scenario

Terms = Mapping[str, Any]  # a contest's own flags, such as ``credit``, by keyword. None is the default


class Rules(ABC):
    """How episodes are made, played, bounded and scored.

    A *source* gives the episodes of one track or scenario. An episode has a 64-bit ``key``, from which all its chance
    follows. An *outcome* is what an entrant did in one. The harness passes all three on, and looks inside none.
    """

    name: str  # a run's manifest keeps each setting's terms under it
    usual_track: str | type[AnyTrack]
    track_base: type[AnyTrack] = AnyTrack  # what the tracks that it can play have in common

    def source(self, origin: AnyTrack | Scenario, terms: Terms) -> Any:
        """The source for a track or a scenario. It raises InputError for one that this contest cannot play."""
        return origin

    @abstractmethod
    def episodes(self, source: Any, seed: int, numbers: Sequence[int]) -> Sequence[Any]:
        """Tournament episodes by number."""

    @abstractmethod
    def play(self, entrant: Entrant, source: Any, episode: Any) -> Any:
        """The outcome of a new instance of the entrant."""

    @abstractmethod
    def score(self, outcome: Any, episode: Any) -> dict[str, float]:
        """What is stored of an outcome: its ``reward``, and any other measures."""

    @abstractmethod
    def bound(self, episode: Any) -> dict[str, float]:
        """What is stored of an episode itself: the ``bound`` on any reward, and any other facts."""

    def trace(self, outcome: Any, episode: Any) -> dict[str, list]:
        """An outcome over time, small enough to keep for the report."""
        return {}

    def notes(self, outcome: Any) -> Sequence[str]:
        """The entrant's remarks."""
        return ()

    def size(self, source: Any) -> tuple[int, int]:
        """An episode's tenants, and its weight in a job, which is about its tenants times its windows."""
        return source.tenants, source.tenants

    def terms(self, source: Any) -> dict[str, Any]:
        """What must be known to rebuild a source, beyond its track or scenario. Runs are merged only if these agree."""
        return {}

    def regret(self, reward: float, bound: float, terms: Terms) -> float:
        """The distance from the bound, as a share of it. The episode with the most is an entrant's worst."""
        return (bound - reward) / abs(bound) if math.isfinite(bound) and bound else -reward

    def recorded_episodes(self, source: Any) -> int | None:
        """How many episodes a measured record holds; None where they are drawn without end."""
        return None

    def is_fixed(self, source: Any) -> bool:
        """Whether every episode is the same, so that one bound serves all."""
        return False

    def prepared(self, entrant: Entrant, source: Any) -> Entrant:
        """The entrant as it plays this source. A control may be tuned to it."""
        return entrant

    def player(self, entrant: Entrant, source: Any) -> Callable[[Any], Any]:
        """What a worker calls for each of this entrant's episodes. It may keep what saves time."""
        return partial(self.play, entrant, source)

    def warm_up(self, *, in_worker: bool = False) -> None:  # noqa: B027 - many contests have nothing to do
        """Do whatever must count against no entrant's time, such as compiling."""


def seed_globally(key: int) -> None:
    """Call it before each episode, so that an entrant that ignores view.rng still scores the same."""
    seed = seed_for(key, Stream.GLOBAL) % 2**32
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002

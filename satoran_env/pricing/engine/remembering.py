"""Episodes whose observations also hold each tenant's past prices and requests."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.observation.features import WITH_PAST
from satoran_env.pricing.observation.past_requests import RequestMemory
from satoran_env.pricing.worlds.world import Worlds


def open_episodes(batches: Sequence[Worlds], *, version: int, **settings: Any) -> Episodes:
    """Episodes with any of the LAYOUTS."""
    if version == WITH_PAST:
        return _Remembering(batches, version=1, **settings)
    return Episodes(batches, version=version, **settings)


class _Remembering(Episodes):
    """All of them must be settled together."""

    _memory: RequestMemory

    def settle(self, start: int, stop: int, *decision: Any, **more: Any) -> None:
        super().settle(start, stop, *decision, **more)
        plain = self._progress.observations
        self._memory = self._memory.after(plain) if stop else RequestMemory.at_start(plain)
        self.observations = self._memory.beside(plain)

    @contextmanager
    def trial(self) -> Iterator[None]:
        saved = self._memory, self.observations
        try:
            with super().trial():
                yield
        finally:
            self._memory, self.observations = saved

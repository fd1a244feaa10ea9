"""Where a sizer's training episodes come from. No tournament plays them."""

from functools import cached_property

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.core.streams import MAX_SEED, Purpose, episode_keys
from satoran_env.sizing.model import Ranges
from satoran_env.sizing.observation.tape import LinkTape, Tape
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.sources import SizingSource

_TENANTS_AT_ONCE = 16  # whose features are worked out together, which is quicker


def _training_key(rng: np.random.Generator) -> int:
    return int(episode_keys(Purpose.TRAINING, rng.integers(MAX_SEED), 0)[0])


def _check_has_training_periods(source: SizingSource) -> None:
    if isinstance(source, RecordPeriods) and not source.spans[Purpose.TRAINING]:
        raise InputError(
            f"scenario {source.name!r} has no whole {source.terms.sla_period} to train on, with a past before it "
            "and another after it. Give a longer log, or a shorter --sla-period."
        )


class TrainingTapes:
    """Generated traffic, or a record's earliest periods."""

    def __init__(self, source: SizingSource) -> None:
        _check_has_training_periods(source)
        self.source = source
        self._recorded_links: dict[int, LinkTape] = {}

    def draw(self, rng: np.random.Generator, rows: int) -> list[Tape]:
        """So many tenants' periods in all."""
        source = self.source
        if isinstance(source, RecordPeriods):
            counts = rng.multinomial(rows, np.ones(len(self._recorded)) / len(self._recorded))
            pairs = zip(self._recorded, counts, strict=True)
            return [tape[rng.integers(tape.rows, size=count)] for tape, count in pairs if count]
        tapes = []
        while rows:
            tapes.append(Tape.of(source.draw(_training_key(rng), min(rows, _TENANTS_AT_ONCE))))
            rows -= tapes[-1].rows
        return tapes

    def draw_link(self, rng: np.random.Generator, tenants: int | None = None) -> LinkTape:
        """One period of a source that has a link. A track has so many ``tenants``, or else its own number."""
        source = self.source
        if not isinstance(source, RecordPeriods):
            return LinkTape.of(source.draw(_training_key(rng), tenants))
        number = int(rng.integers(len(source.spans[Purpose.TRAINING])))
        if number not in self._recorded_links:
            self._recorded_links[number] = LinkTape.of(source.periods(Purpose.TRAINING, 0, [number])[0])
        return self._recorded_links[number]

    @property
    def ranges(self) -> Ranges:
        """What a model that trains on them is trained for."""
        return self.source.ranges

    @cached_property
    def _recorded(self) -> list[Tape]:
        assert isinstance(self.source, RecordPeriods)
        count = len(self.source.spans[Purpose.TRAINING])
        return [Tape.of(self.source.periods(Purpose.TRAINING, 0, [n])[0]) for n in range(count)]

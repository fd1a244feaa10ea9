"""Where a sizer's training episodes come from. No tournament plays them."""

from functools import cached_property

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.core.streams import MAX_SEED, Purpose, episode_keys
from satoran_env.sizing.model import Ranges
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.sources import SizingSource

_TENANTS_AT_ONCE = 16  # whose features are worked out together, which is quicker


def check_has_training_periods(source: SizingSource) -> None:
    if isinstance(source, RecordPeriods) and not source.spans[Purpose.TRAINING]:
        raise InputError(
            f"scenario {source.name!r} has no whole {source.terms.sla_period} to train on, with a past before it "
            "and another after it. Give a longer log, or a shorter --sla-period."
        )


class TrainingTapes:
    """Generated traffic, or a record's earliest periods."""

    def __init__(self, source: SizingSource) -> None:
        check_has_training_periods(source)
        self.source = source

    def draw(self, rng: np.random.Generator, rows: int) -> list[Tape]:
        """So many tenants' periods in all."""
        source = self.source
        if isinstance(source, RecordPeriods):
            counts = rng.multinomial(rows, np.ones(len(self._recorded)) / len(self._recorded))
            pairs = zip(self._recorded, counts, strict=True)
            return [tape[rng.integers(tape.rows, size=count)] for tape, count in pairs if count]
        tapes = []
        while rows:
            key = int(episode_keys(Purpose.TRAINING, rng.integers(MAX_SEED), 0)[0])
            tapes.append(Tape.of(source.draw(key, min(rows, _TENANTS_AT_ONCE))))
            rows -= tapes[-1].rows
        return tapes

    @property
    def ranges(self) -> Ranges:
        """What a model that trains on them is trained for."""
        return self.source.ranges

    @cached_property
    def _recorded(self) -> list[Tape]:
        assert isinstance(self.source, RecordPeriods)
        count = len(self.source.spans[Purpose.TRAINING])
        return [Tape.of(self.source.periods(Purpose.TRAINING, 0, [n])[0]) for n in range(count)]

"""A sizer's scores on validation periods."""

import math
from collections.abc import Sequence

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.training.validation import Validation, mean_score
from satoran_env.sizing.model import SizerModel
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.observation.tape_player import tape_costs
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import SizingSource


class SizerValidation(Validation):
    """A score is minus the cost over the periods' sizes, so that records in any units count alike."""

    reference = reference_phrase = "tracking"
    measure = "minus the cost over the size"

    def __init__(self, sources: Sequence[SizingSource], episodes: int) -> None:
        self._sources = [_Periods(source, max(episodes // len(sources), 1)) for source in sources]
        self.independent = [periods.independent for periods in self._sources]
        self.reference_score = mean_score([periods.scaled(periods.reference_costs) for periods in self._sources])

    def scores(self, model: SizerModel) -> list[Array]:
        return [periods.scaled(periods.costs(model)) for periods in self._sources]


class _Periods:
    """One source's. Those of one length are played together."""

    def __init__(self, source: SizingSource, count: int) -> None:
        self.independent = count
        if isinstance(source, RecordPeriods):
            count = len(source.spans[Purpose.VALIDATION])
            self.independent = math.ceil(math.sqrt(count))  # they follow each other, so only runs of them count
            if not count:
                raise InputError(
                    f"scenario {source.name!r}: training needs four whole {source.terms.sla_period}s in the record's "
                    "earlier part. Give a longer log, a higher --train-share at the import, or a shorter --sla-period."
                )
        tapes = []
        self.reference_costs = np.zeros(count)
        for n in range(count):
            (period,) = source.periods(Purpose.VALIDATION, 0, [n])
            tapes.append(Tape.of(period))
            self.reference_costs[n] = _reference_cost(period)
        weights = np.array([tape.weights.mean() for tape in tapes])
        self._weights = weights / np.mean(weights * [tape.scales.sum() for tape in tapes])
        self._groups = []
        for windows in sorted({tape.windows for tape in tapes}):
            alike = {n: tape for n, tape in enumerate(tapes) if tape.windows == windows}
            owners = np.repeat(list(alike), [tape.rows for tape in alike.values()])
            self._groups.append((owners, Tape.joined(list(alike.values()))))

    def costs(self, model: SizerModel) -> Array:
        costs = np.zeros(len(self.reference_costs))
        for owners, tape in self._groups:
            np.add.at(costs, owners, tape_costs(tape, model))
        return costs

    def scaled(self, costs: Array) -> Array:
        return np.asarray(-costs * self._weights)


def _reference_cost(period: SlaPeriod) -> float:
    sizer = installed().find(SIZER, SizerValidation.reference)()
    return float(costs_of(play_sizer(sizer, period).reserves, period).total.sum())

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
from satoran_env.sizing.observation.tape import LinkTape, Tape
from satoran_env.sizing.observation.tape_player import tape_costs
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import SizingSource


class SizerValidation(Validation):
    """A score is minus the cost over the periods' sizes, so that records in any units count alike."""

    measure = "minus the cost over the size"

    def __init__(
        self, sources: Sequence[SizingSource], episodes: int, kind: type["SeparatePeriods | LinkPeriods"]
    ) -> None:
        self.reference = self.reference_phrase = kind.reference
        count = max(episodes // len(sources), 1)
        self._sources = []
        self.independent = []
        reference_scores = []
        for source in sources:
            periods = _validation_periods(source, count)
            # A record's periods follow each other, so only runs of them count.
            self.independent.append(math.ceil(math.sqrt(len(periods))) if isinstance(source, RecordPeriods) else count)
            self._sources.append(kind(periods))
            costs = [_cost_of(self.reference, period) for period in periods]
            reference_scores.append(-self._sources[-1].weights * costs)
        self.reference_score = mean_score(reference_scores)

    def scores(self, model: SizerModel) -> list[Array]:
        return [-periods.weights * periods.costs(model) for periods in self._sources]


class SeparatePeriods:
    """One source's, with no link. Those of one length are played together."""

    reference = "tracking"

    def __init__(self, periods: list[SlaPeriod]) -> None:
        tapes = [Tape.of(period) for period in periods]
        weights = np.array([tape.weights.mean() for tape in tapes])
        self.weights: Array = weights / np.mean(weights * [tape.scales.sum() for tape in tapes])
        self._groups = []
        for windows in sorted({tape.windows for tape in tapes}):
            alike = {n: tape for n, tape in enumerate(tapes) if tape.windows == windows}
            owners = np.repeat(list(alike), [tape.rows for tape in alike.values()])
            self._groups.append((owners, Tape.joined(list(alike.values()))))

    def costs(self, model: SizerModel) -> Array:
        costs = np.zeros(len(self.weights))
        for owners, tape in self._groups:
            np.add.at(costs, owners, tape_costs(tape, model))
        return costs


class LinkPeriods:
    """One source's, on a link. Each costs what it would in a tournament."""

    reference = "balancing"

    def __init__(self, periods: list[SlaPeriod]) -> None:
        self._tapes = [LinkTape.of(period) for period in periods]
        # As in training, each tenant counts alike, or a few large links would choose the model.
        fees = np.array([period.link.known_fees.mean() or 1.0 for period in periods if period.link])
        self.weights: Array = 1 / (fees * np.mean([period.tenants for period in periods]))

    def costs(self, model: SizerModel) -> Array:
        return np.array([costs_of(tape.amounts_of(model), tape.period).total.sum() for tape in self._tapes])


def _validation_periods(source: SizingSource, count: int) -> list[SlaPeriod]:
    """A record gives all that it has."""
    if isinstance(source, RecordPeriods):
        count = len(source.spans[Purpose.VALIDATION])
        if not count:
            raise InputError(
                f"scenario {source.name!r}: training needs four whole {source.terms.sla_period}s in the record's "
                "earlier part. Give a longer log, a higher --train-share at the import, or a shorter --sla-period."
            )
    return source.periods(Purpose.VALIDATION, 0, range(count))


def _cost_of(name: str, period: SlaPeriod) -> float:
    sizer = installed().find(SIZER, name)()
    return float(costs_of(play_sizer(sizer, period).reserves, period).total.sum())

"""How far each past SLA period's needs exceeded the figure that the weeks before it gave.

A *ratio* is the factor on that figure at which one tenant would just have kept its SLA, on a steady link.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import InputError, describe
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.entrants import Entrant
from satoran_env.market.scenario import Scenario
from satoran_env.planning.pool import least_covering, least_pool, mean_traffic, pool_needs
from satoran_env.records.grid import HOUR, WEEK
from satoran_env.records.sample_times import parts_of, weights_of
from satoran_env.records.slas import is_well_seen
from satoran_env.sizing.link.shared import SharedLink, sizes_of, weeks_before
from satoran_env.sizing.observation.outlook import RememberingObservers
from satoran_env.sizing.period import SlaPeriod, SlaTerms, evenly
from satoran_env.sizing.play import sizer_steps, stand_in_of
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.scores import costs_of

# These are judgements.
_RECENT_WEEKS = 26  # whose periods are tried
_LEAST_RECENT = 12  # periods, where those are months
_SHOWN_WEEKS = 12  # of the past, which is as far as any built-in sizer reads
_LADDER = (0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0, 10.0)
_FIRST_RUNG = _LADDER.index(1.1)
LEAST_KEEP = 0.5  # no link is tried that keeps far fewer
_KEY = int(episode_keys(Purpose.TOURNAMENT, 0, 0)[0])


class Prospect(NamedTuple):
    """A tenant that is to be added, with another's traffic of so many ticks earlier."""

    like: int
    factor: float
    earlier: int


@dataclass(frozen=True)
class Trial:
    """One past period, with the tenants that had come before it. Arrays are (tenants,)."""

    period: SlaPeriod
    floors: Array
    priorities: Array
    contracted: Mask  # (tenants, windows)

    @cached_property
    def judged(self) -> Mask:
        """Whose traffic was measured for nearly all of its time."""
        times = zip(weights_of(self.period.own_samples).sum(axis=(1, 2)), self.contracted.sum(axis=1), strict=True)
        return np.array([seen > 0 and is_well_seen(seen, length) for seen, length in times], dtype=np.bool_)

    @cached_property
    def _past(self) -> Array:
        return weeks_before(self.period.samples, self.period.start, self.period.clock.window_seconds or HOUR)

    @cached_property
    def _observers(self) -> RememberingObservers:
        return RememberingObservers(self.period.targets)

    @cached_property
    def percentiles(self) -> Array:
        return least_covering(self._past, self.period.targets)

    @property
    def separate(self) -> float:
        """The figure for separate reserves, which is a sizer's too."""
        return float(np.maximum(self.percentiles, self.floors).sum())

    @cached_property
    def guarantees(self) -> Array:
        return np.maximum(mean_traffic(self._past), self.floors)

    @cached_property
    def pooled(self) -> float:
        return least_pool(pool_needs(self._past, self.guarantees[:, None]), self.guarantees, self.period.targets)

    def separate_ratios(self) -> Array:
        needs = least_covering(self.period.own_samples, self.period.targets)
        return _ratios(np.where(needs > self.floors, needs, 0.0), self.percentiles)[self.judged]

    def pooled_ratios(self) -> Array:
        needs = least_covering(pool_needs(self.period.own_samples, self.guarantees[:, None]), self.period.targets)
        return _ratios(needs, self.pooled)[self.judged]

    def divided_ratios(self, sizer: Entrant, stand_ins: set[str]) -> Array:
        """A sizer may give up on another tenant at each size, so these say only how many SLAs each size keeps."""
        everyone = int(self.judged.sum())
        kept = {_FIRST_RUNG: self._kept(sizer, _FIRST_RUNG, stand_ins)}
        while kept[top := max(kept)] < everyone and top + 1 < len(_LADDER):
            kept[top + 1] = self._kept(sizer, top + 1, stand_ins)
        while kept[bottom := min(kept)] > LEAST_KEEP * everyone and bottom > 0:
            kept[bottom - 1] = self._kept(sizer, bottom - 1, stand_ins)
        rungs = sorted(kept)
        surely = np.minimum.accumulate([kept[rung] for rung in reversed(rungs)])[::-1]  # at this size and all above
        ratios = [_LADDER[bottom]] * surely[0]
        for rung, more in zip(rungs[1:], np.diff(surely), strict=True):
            ratios += np.linspace(_LADDER[rung - 1], _LADDER[rung], more + 2)[1:-1].tolist()
        return np.array(ratios + [np.inf] * (everyone - len(ratios)))

    def on_a_link(self, capacity: float) -> SlaPeriod:
        period = self.period
        link = SharedLink(
            capacity=np.full(period.stop, capacity),
            rates=np.broadcast_to(capacity, period.own_samples.shape),
            traffic=period.own_samples,
            parts=parts_of(period.samples)[:, period.start :],
            contracted=self.contracted,
            floors=self.floors,
            priorities=self.priorities,
            past_sizes=sizes_of(self._past, period.targets),
            load=self.separate / capacity,
        )
        return replace(period, link=link)

    def _kept(self, sizer: Entrant, rung: int, stand_ins: set[str]) -> int:
        period = self.on_a_link(_LADDER[rung] * self.separate)
        try:
            player = sizer.create()
            with warnings.catch_warnings(action="ignore"):  # it would give each for every period and size
                amounts = np.hstack([step.amounts for step in sizer_steps(player, period, observers=self._observers)])
        except (Exception, SystemExit) as error:
            reason = str(error) if isinstance(error, InputError) else describe(error)
            raise InputError(f"sizer {sizer.label}: {reason}") from error
        stand_ins.add(stand_in_of(player))
        return int(costs_of(amounts, period).kept[self.judged].sum())


class Trials:
    """A record's whole periods that have a past. Its floors are divided by ``growth``, which is the same as growing."""

    def __init__(
        self, scenario: Scenario, terms: SlaTerms, growth: float = 1.0, added: Sequence[Prospect] = ()
    ) -> None:
        self._periods = RecordPeriods(scenario, terms)
        self._growth = growth
        self._added = added
        self._week = max(round(WEEK / (scenario.window_seconds or HOUR)), 1)
        whole = sorted(span for spans in self._periods.spans.values() for span in spans)
        self.spans = [(start, stop) for start, stop in whole if start >= min(stop - start, self._week)]

    def recent_spans(self, before: int | None = None) -> list[tuple[int, int]]:
        """Those on which a purchase at this tick rests; by default, one at the record's end."""
        spans = [span for span in self.spans if before is None or span[1] <= before]
        count = sum(start >= spans[-1][1] - _RECENT_WEEKS * self._week for start, _ in spans)
        return spans[-max(count, _LEAST_RECENT) :]

    def of(self, spans: list[tuple[int, int]]) -> Iterator[Trial]:
        """Those in which there is something to judge."""
        for span in spans:
            trial = self._trial(*span)
            if trial.judged.any() and trial.separate > 0:
                yield trial

    def _trial(self, start: int, stop: int) -> Trial:
        record = self._periods.record
        assert record.traffic is not None
        whole = self._periods.cut(start, stop, evenly(start, stop, self._periods.terms.every), _KEY)
        unshown = max(whole.start - _SHOWN_WEEKS * self._week, 0)
        samples = np.concatenate([whole.samples, *(_like(whole.samples, added) for added in self._added)])[:, unshown:]
        likes = np.array([*range(whole.tenants), *(added.like for added in self._added)])
        factors = np.array([1.0] * whole.tenants + [added.factor for added in self._added])

        first = whole.start - unshown
        contracted = record.contracted(np.arange(start, stop))[likes]
        had_come = np.isfinite(weeks_before(samples, first, WEEK / self._week)).any(axis=(1, 2))
        present = had_come & contracted.any(axis=1)
        period = replace(
            whole,
            names=tuple(whole.names[like] for like in likes[present]),
            samples=samples[present],
            start=first,
            stop=first + stop - start,
            decisions=evenly(first, first + stop - start, self._periods.terms.every),
            targets=whole.targets[likes][present],
            first_tick=whole.first_tick + unshown,
            recorded_capacity=None,
        )
        floors = record.traffic.floor[likes] * factors / self._growth
        priorities = np.array(record.priorities or [1.0] * whole.tenants)[likes]
        return Trial(period, floors[present], priorities[present], contracted[present])


def _like(samples: Array, prospect: Prospect) -> Array:
    """(1, windows, most) It has no samples before the other's first."""
    copied = np.full((1, *samples.shape[1:]), np.nan)
    copied[0, prospect.earlier :] = (
        prospect.factor * samples[prospect.like, : max(len(copied[0]) - prospect.earlier, 0)]
    )
    return copied


def _ratios(needs: Array, figures: Array | float) -> Array:
    return np.asarray(np.divide(needs, figures, out=np.where(needs > 0, np.inf, 0.0), where=np.asarray(figures) > 0))

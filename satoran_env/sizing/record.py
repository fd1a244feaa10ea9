"""Cut a measured record into SLA periods."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.records.clock import Clock
from satoran_env.records.grid import DAY, HOUR
from satoran_env.records.record import Replay, places_used
from satoran_env.sizing.period import SlaPeriod, SlaTerms, evenly, local_times

_MOST_CELLS = 8_000_000  # of the past that a sizer is shown: tenants x windows x samples. It only bounds memory


class RecordPeriods:
    """A record's calendar periods. Ticks are those of its clock."""

    def __init__(self, scenario: Scenario, terms: SlaTerms) -> None:
        if scenario.traffic is None:
            raise InputError(
                f"scenario {scenario.name!r} holds no measured traffic to size reserves for. satoran scenario import "
                "makes one that does, and --track traffic needs no data."
            )
        self.scenario = scenario
        self.terms = terms
        self.name = scenario.name
        self.tenants = scenario.tenants
        self.record = record_of(scenario).since_first_traffic()
        clock = self.record.clock
        self._clock = clock.restarted(clock.start_times[:1]) if clock.tick_seconds else Clock()

    def around(self, tick: int) -> tuple[int, int]:
        """The first tick of the SLA period in which this one starts, and the tick after its last."""
        reach = int(32 * DAY / (self._clock.window_seconds or HOUR)) + 2
        number = self._number(tick)
        start = _first(lambda other: self._number(other) >= number, tick - reach, tick)
        return start, _first(lambda other: self._number(other) > number, tick, tick + reach)

    def name_of(self, start: int) -> str:
        """The local date of the period that starts at this tick, or its number in a record with no dates."""
        if not self._clock.dated:
            return f"{self.terms.sla_period} {self._number(start) - self._number(0) + 1}"
        return str(local_times(self._clock, np.array(start)).astype("datetime64[D]"))

    def cut(self, start: int, stop: int, decisions: Sequence[slice], key: int) -> SlaPeriod:
        """The period between two ticks, with decisions that are also in ticks. It may lie past the record's end."""
        record = self.record
        assert record.samples is not None
        known = int(np.searchsorted(record.ticks, start))
        first = max(start - max(_MOST_CELLS // int(self._cells_so_far[known]), 1), 0)
        end = min(stop, decisions[-1].stop)
        inside = slice(*np.searchsorted(record.ticks, [first, end]))
        most = int(self._places_used[inside].max(initial=1))
        samples = np.full((self.tenants, end - first, most), np.nan)
        samples[:, record.ticks[inside] - first] = record.samples[:, inside, :most]
        samples[:, start - first :][~record.contracted(np.arange(start, end))] = np.nan
        return SlaPeriod(
            key=key,
            names=self.scenario.tenant_names,
            samples=samples,
            start=start - first,
            stop=stop - first,
            decisions=[slice(decision.start - first, decision.stop - first) for decision in decisions],
            targets=strictest_targets(self.scenario),
            credit=self.terms.credit,
            clock=self._clock,
            first_tick=first,
            recorded_capacity=self._dense(self.record.capacity, start, end),
        )

    def _dense(self, series: Array | None, first: int, end: int) -> Array:
        """A (windows,) series at every tick between these two; NaN in a gap."""
        assert series is not None
        inside = slice(*np.searchsorted(self.record.ticks, [first, end]))
        dense = np.full(end - first, np.nan)
        dense[self.record.ticks[inside] - first] = series[inside]
        return dense

    def _can_play(self, windows: slice) -> bool:
        """Whether a period with these windows of the record has anything to judge."""
        return bool(self.record.measured[:, windows].any())

    @cached_property
    def _places_used(self) -> np.ndarray:
        """(windows,) By the tenant with most samples."""
        assert self.record.samples is not None
        return np.asarray(places_used(self.record.samples).max(axis=0))

    @cached_property
    def _cells_so_far(self) -> np.ndarray:
        """(windows + 1,) The room that a window takes, going by the tenants and samples before each."""
        cells = self.record.has_come.sum(axis=0) * np.maximum.accumulate(self._places_used)
        return np.maximum(np.append(0, cells), 1)

    @cached_property
    def spans(self) -> dict[Purpose, list[tuple[int, int]]]:
        """The ticks of the whole periods that have samples and a past. Tournaments play those after the train share.

        If none starts that late, they play the last. A quarter of the others, at their end, is for validation.
        """
        ticks = self.record.ticks
        whole = []
        window = 0
        while window < len(ticks):
            start, stop = self.around(int(ticks[window]))
            after = int(np.searchsorted(ticks, stop))
            if start > 0 and stop <= ticks[-1] + 1 and self._can_play(slice(window, after)):
                whole.append((start, stop))
            window = after
        share = self.scenario.replay.train_share if self.scenario.replay else Replay.train_share
        split = ticks[int(len(ticks) * share)]
        earlier = min(sum(start < split for start, _ in whole), max(len(whole) - 1, 0))
        trained = earlier - earlier // 4
        return {
            Purpose.TRAINING: whole[:trained],
            Purpose.VALIDATION: whole[trained:earlier],
            Purpose.TOURNAMENT: whole[earlier:],
        }

    @property
    def episodes(self) -> int:
        """How many tournament episodes the record holds."""
        return len(self.spans[Purpose.TOURNAMENT])

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the most of each term that a model must know."""
        assert self.record.samples is not None
        terms = {
            "window_seconds": [self._clock.window_seconds or HOUR],
            "target": strictest_targets(self.scenario).tolist(),
            "credit": [self.terms.credit],
            "ahead": [1, self.terms.every],
            "period": [stop - start for spans in self.spans.values() for start, stop in spans],
            "samples": [0, self.record.samples.shape[2]],
        }
        return {name: (min(values), max(values)) for name, values in terms.items()}

    def periods(self, purpose: Purpose, seed: int, indices: Sequence[int]) -> list[SlaPeriod]:
        """Episodes by number, in time order."""
        keys = episode_keys(purpose, seed, indices).tolist()
        spans = [self.spans[purpose][n] for n in indices]
        return [self.cut(*span, evenly(*span, self.terms.every), key) for span, key in zip(spans, keys, strict=True)]

    def _number(self, tick: int) -> int:
        return int(self.terms.numbers(local_times(self._clock, np.array([tick])))[0])


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    return low + bisect_left(range(low, high + 1), True, key=holds)

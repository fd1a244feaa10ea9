"""Cut a measured record into SLA periods on a link."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.market.scenario import Scenario
from satoran_env.records.grid import HOUR
from satoran_env.records.sample_times import parts_of
from satoran_env.records.service import lowest_rates, with_unlogged_outages
from satoran_env.sizing.link.offer import LinkOffer
from satoran_env.sizing.link.shared import SharedLink, flat_total, sizes_of, weeks_before
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.record import RecordPeriods


class RecordLinkPeriods(RecordPeriods):
    """The link is the record's own, a multiple of that, or a steady one."""

    def __init__(self, scenario: Scenario, terms: SlaTerms) -> None:
        super().__init__(scenario, terms)
        self._offer = LinkOffer.parse(terms.capacity)
        if self._offer.unit and self._offer.unit != scenario.capacity_unit:
            raise InputError(
                f"--capacity is in {self._offer.unit}, and scenario {scenario.name!r} is not. Give a plain number in "
                "its own unit, or a factor such as 1.1x."
            )
        if self._offer.rate is not None:
            self.record = replace(self.record, capacity=np.full(scenario.windows, self._offer.rate), link_samples=None)

    def check_playable(self) -> None:
        if not self.episodes and RecordPeriods(self.scenario, self.terms).episodes:
            raise InputError(
                f"scenario {self.name!r}: its link was not measured both in and before any whole "
                f"{self.terms.sla_period}. Give --capacity a rate, such as 400Mbit/s, or a shorter --sla-period."
            )

    def cut(self, start: int, stop: int, decisions: Sequence[slice], key: int) -> SlaPeriod:
        period = super().cut(start, stop, decisions, key)
        record = self.record
        assert record.traffic is not None
        seconds = period.clock.window_seconds or HOUR
        past = weeks_before(period.samples, period.start, seconds)
        flat = flat_total(past, period.targets)
        median = self._median_before(start, past.shape[1])
        scale = self._offer.factor * flat / median if self._offer.factor and median and flat else 1.0

        parts = parts_of(period.samples)[:, period.start :]
        end = start + parts.shape[1]  # a planner's last decision may come before the period's end
        windows = np.arange(*np.searchsorted(record.ticks, [start, end]))
        places = record.ticks[windows] - start
        rates = np.full(period.own_samples.shape, np.nan)
        rates[:, places] = scale * lowest_rates(record, windows, parts[:, places], period.samples.shape[2])
        in_the_period = record.contracted(np.arange(start, stop))
        contracted = in_the_period[:, : end - start]
        due = np.zeros(contracted.shape, dtype=np.bool_)
        due[:, places] = record.has_come[:, windows]
        link = SharedLink(
            capacity=scale * self._dense(record.capacity, period.first_tick, end),
            rates=rates,
            traffic=with_unlogged_outages(period.own_samples, rates, parts, due & contracted),
            parts=parts,
            contracted=contracted,
            floors=record.traffic.floor,
            priorities=np.array(record.priorities or [1.0] * self.tenants),
            past_sizes=np.where(in_the_period.any(axis=1), sizes_of(past, period.targets), np.nan),
            load=flat / (scale * median) if median else np.nan,
        )
        return replace(period, link=link, recorded_capacity=None)

    def _can_play(self, windows: slice) -> bool:
        measured = self.record.capacity_measured
        has_past = measured[: windows.start].any() and self.record.measured[:, : windows.start].any()
        return bool(has_past and (self.record.measured[:, windows] & measured[windows]).any())

    def _median_before(self, start: int, ticks: int) -> float:
        """Of the link's rate over time, in the last so many ticks in which it was measured."""
        record = self.record
        windows = np.flatnonzero(record.capacity_measured & (record.ticks < start))
        if not len(windows):
            return 0.0
        windows = windows[record.ticks[windows] > record.ticks[windows[-1]] - ticks]
        step = record.link_samples.step if record.link_samples else np.inf
        count = max(round((record.clock.window_seconds or HOUR) / step), 1)
        rates: Array = lowest_rates(record, windows, np.full((1, len(windows)), count), count)
        return float(np.median(rates))

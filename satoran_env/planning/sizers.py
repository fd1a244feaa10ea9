"""Ask a sizer for the reserves of a record's periods, as a planner who ran it at every decision would have."""

import dataclasses
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, counted, describe
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.registry import Registry, installed
from satoran_env.harness.stand_ins import with_stand_in
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.issued import in_force
from satoran_env.planning.ledger import InForce, Ledger
from satoran_env.planning.pool import LOOK_BACK, mean_traffic
from satoran_env.planning.timeliness import ends_unfinished
from satoran_env.records.durations import Length
from satoran_env.records.grid import DAY, HOUR
from satoran_env.records.outages import outages, ticks_in_a_day
from satoran_env.records.record import window_means
from satoran_env.sizing.link.offer import MEASURED
from satoran_env.sizing.link.record import RecordLinkPeriods
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.play import SizerStep, sizer_steps, stand_in_of
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.seasonal import TenantForecast
from satoran_env.sizing.sizer import Sizer, SizerLike
from satoran_env.sizing.sources import sla_terms
from satoran_env.sizing.view import SizingView

USUAL_SIZER = "seasonal"
USUAL_DIVIDER = "learned"  # the best on generated links
_KEY = int(episode_keys(Purpose.TOURNAMENT, 0, 0)[0])


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """How a record's minimums are to be sized."""

    sizer: Entrant
    terms: SlaTerms
    named: bool  # whether the user chose a sizer or a pool. The amounts are then the reserves, with nothing added
    tracked: bool  # whether the SLA period so far is replayed, to find the allowance that is left
    within_contracts: bool  # whether reserves are sized more often than prices are set
    pool: bool  # whether the reserves are guarantees, beyond which bursts share the link
    fill: bool = False  # whether they are shares of the whole link
    issued: InForce | None = None  # earlier plans, from which the misses are counted

    @property
    def keeps_prices(self) -> bool:
        """By default. A strategy prices for separate reserves that last a contract period."""
        return self.within_contracts or self.pool or self.fill


class _MeanTraffic(Sizer):
    """A pool's usual guarantee."""

    name = "mean-traffic"

    def size(self, view: SizingView) -> Array:
        samples = view.samples[:, -math.ceil(LOOK_BACK * DAY / view.window_seconds) :].copy()
        for tenant_samples, means in zip(samples, window_means(samples), strict=True):
            windows = np.flatnonzero(np.isfinite(means))
            tenant_samples[windows[outages(means[windows], windows, ticks_in_a_day(view.window_seconds))]] = np.nan
        return mean_traffic(samples)


def chosen_sizing(
    scenario: Scenario,
    sizer: SizerLike | None = None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
    pool: bool = False,
    registry: Registry | None = None,
    *,
    fill: bool = False,
    issued: str | os.PathLike[str] | None = None,
) -> Sizing | None:
    """From what a user gave. None for a scenario that is no record of traffic, whose minimums are modelled."""
    given: dict[str, object] = {"--sizer": sizer, "--every": every, "--sla-period": sla_period, "--credit": credit}
    given |= {"--fill": fill or None, "--issued": issued}
    flags = [flag for flag, value in given.items() if value is not None]
    if scenario.traffic is None or scenario.replay is None:
        if flags or pool:
            raise InputError(
                f"{[*flags, '--pool'][0]} needs a record of measured traffic, and scenario {scenario.name!r} is not "
                "one. satoran scenario import makes one from --demand and --contract-length."
            )
        return None
    for flag, is_given in {"--pool": pool, "--credit": credit is not None}.items():
        if fill and is_given:
            raise InputError(
                f"--fill gives each tenant a share of the link, so {flag} has no part. Drop one of the two."
            )
    if pool and issued is not None:
        raise InputError("a pool's guarantees do not go by the misses left, so --issued has no part. Drop it.")
    if fill and sizer is None:
        sizer = USUAL_DIVIDER
    contract = scenario.periods[0].stop
    terms = sla_terms(scenario.window_seconds, contract if every is None else every, sla_period, credit)
    if contract % terms.every:
        raise InputError(
            f"--every: the contract period of {counted(contract, 'window')} is no multiple of {terms.every:,}. "
            "Give a length that divides it, or import with another --contract-length."
        )
    usual = _MeanTraffic if pool else {"strategy": USUAL_SIZER, "safety": scenario.sla_buffer, "label": USUAL_SIZER}
    return Sizing(
        sizer=make_entrant(usual if sizer is None else sizer, SIZER, registry or installed()),
        terms=terms,
        named=sizer is not None or pool,
        tracked=sizer is not None or (bool(flags) and not pool),
        within_contracts=terms.every < contract,
        pool=bool(pool),
        fill=bool(fill),
        issued=None if issued is None else in_force(scenario, Path(issued)),
    )


@dataclass(frozen=True, kw_only=True)
class SizedPeriod:
    """What a sizer asked for in one contract period, and what was known as that began."""

    sizing: Sizing
    sizer: str  # its name, with that of any that has decided in its place
    amounts: Array  # (tenants, windows)
    allowance_left: Array | None  # (tenants,)
    fees: Array | None  # (tenants,) if the amounts are shares of the link, as is the next
    firm_capacity: Array | None  # (windows,) which is renewed once a day, so that plans and back-tests agree
    forecasts: list[TenantForecast]
    known: int  # the windows before it, as the forecasts count them


def next_sized(scenario: Scenario, sizing: Sizing, availability: float, first_tick: int) -> SizedPeriod:
    """For a period that may start well after the record ends, or just before it does."""
    record = record_of(scenario)
    end = int(record.ticks[-1]) + 1
    sized = _sized_from(scenario, sizing, availability, min(end, first_tick), first_tick)
    if sizing.within_contracts and first_tick >= end and ends_unfinished(record):
        without = _sized_from(scenario, sizing, availability, end - 1, first_tick)
        return dataclasses.replace(sized, amounts=np.maximum(sized.amounts, without.amounts))
    return sized


def _sized_from(scenario: Scenario, sizing: Sizing, availability: float, now: int, first_tick: int) -> SizedPeriod:
    """From what came before ``now``. The sizer decides the time between as well."""
    between = first_tick - now
    whole = RecordSizer(scenario, sizing, availability, now, now, between).sized(now, between + sizing.terms.every)
    forecasts = [dataclasses.replace(forecast, expected=forecast.expected[between:]) for forecast in whole.forecasts]
    return dataclasses.replace(
        whole,
        amounts=whole.amounts[:, between:],
        firm_capacity=None if whole.firm_capacity is None else whole.firm_capacity[between:],
        forecasts=forecasts,
        known=whole.known + between,
    )


class RecordSizer:
    """Sizes periods in time order. Decisions are ``every`` ticks apart, from the ``first`` tick to the ``last``.

    The last also covers so many ``unlogged`` ticks, which lie between it and the time that is planned.
    """

    def __init__(
        self, scenario: Scenario, sizing: Sizing, availability: float, first: int, last: int, unlogged: int = 0
    ) -> None:
        self._counts_service = sizing.tracked and not sizing.pool
        terms = dataclasses.replace(sizing.terms, capacity=MEASURED)
        self._periods = (RecordLinkPeriods if self._counts_service else RecordPeriods)(scenario, terms)
        self._sizing = sizing
        self._availability = availability
        self._first = first
        self._last = last
        self._unlogged = unlogged
        # Nobody planned before the logs began, and a sizer needs some of them.
        record = record_of(scenario)
        link_is_known = int(record.ticks[record.capacity_measured][0]) + 1 if sizing.fill else 0
        self._earliest = min(first, max(int(np.ceil(DAY / (scenario.window_seconds or HOUR))), link_is_known))
        self._steps: Iterator[tuple[int, SizerStep]] = iter(())
        self._sla_stop = first
        self._stand_in = ""
        self._ledger: Ledger | None = None  # of the SLA period that is open

    @property
    def name(self) -> str:
        """The sizer's, with that of any that has decided in its place so far."""
        return with_stand_in(self._sizing.sizer.label, self._stand_in)

    def sized(self, tick: int, windows: int) -> SizedPeriod:
        """The contract period that starts at this tick."""
        opening = self._step_at(tick)
        view = opening.view
        forecasts = opening.forecaster.tenants(view.samples, windows)
        every = self._sizing.terms.every
        later_ticks = range(tick + every + self._unlogged, min(tick + windows, self._last + 1), every)
        decided = [self._decided(opening), *(self._decided(self._step_at(later)) for later in later_ticks)]
        amounts, firm = (np.hstack(parts) for parts in zip(*decided, strict=True))
        unasked = windows - amounts.shape[1]  # windows after the log's end, which nobody judges
        return SizedPeriod(
            sizing=self._sizing,
            sizer=self.name,
            amounts=np.pad(amounts, [(0, 0), (0, unasked)], mode="edge"),
            allowance_left=view.allowance_left if self._sizing.tracked else None,
            fees=view.fees,
            firm_capacity=np.pad(firm, (0, unasked), mode="edge") if self._sizing.fill else None,
            forecasts=forecasts,
            known=view.samples.shape[1],
        )

    def _decided(self, step: SizerStep) -> tuple[Array, Array]:
        """The amounts of the latest step, and the firm capacity that they are shares of, if they are."""
        if self._ledger is None or not self._sizing.fill:
            return step.amounts, np.empty(0)
        return step.amounts, self._ledger.firm_capacity(step.view.samples.shape[1], step.view.ahead)

    def _step_at(self, tick: int) -> SizerStep:
        if tick >= self._sla_stop:
            self._open_sla_period(tick)
        try:
            return next(step for step_tick, step in self._steps if step_tick == tick)
        except (Exception, SystemExit) as error:
            if not self._sizing.named:
                raise
            reason = str(error) if isinstance(error, InputError) else describe(error)
            raise InputError(f"sizer {self._sizing.sizer.label}: {reason}") from error

    def _open_sla_period(self, tick: int) -> None:
        start, self._sla_stop = self._periods.around(tick + self._unlogged)
        start = min(max(start, self._earliest), tick) if self._sizing.tracked else tick
        every = self._sizing.terms.every
        in_step = range(start + (self._first - start) % every, min(self._sla_stop, self._last + 1), every)
        edges = sorted({start, *in_step, in_step[-1] + every + self._unlogged})
        decisions = [slice(*pair) for pair in pairwise(edges)]

        def steps() -> Iterator[tuple[int, SizerStep]]:
            period = self._periods.cut(start, self._sla_stop, decisions, _KEY)
            sizer = self._sizing.sizer.create()
            seen, self._ledger = self._as_played(period)
            for step in zip(edges[:-1], sizer_steps(sizer, seen, self._ledger), strict=True):
                self._stand_in = stand_in_of(sizer) or self._stand_in
                yield step

        self._steps = steps()

    def _as_played(self, period: SlaPeriod) -> tuple[SlaPeriod, Ledger | None]:
        """The period that the sizer sees, which has a link only if that is to be filled, and what counts its misses."""
        if not self._counts_service:
            return period, None
        sizing = self._sizing
        ledger = Ledger(period, fill=sizing.fill, availability=self._availability, issued=sizing.issued)
        return period if sizing.fill else dataclasses.replace(period, link=None), ledger

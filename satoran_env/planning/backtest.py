"""Plan each period of a record's later part from earlier data alone, and hold the plans against what then happened."""

import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.progress import progress_bar
from satoran_env.harness.entrants import Entrant
from satoran_env.market.scenario import Scenario, record_of, require_scenario
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.cautions import cut_floors, replaced_reserves
from satoran_env.planning.episode import record_episode
from satoran_env.planning.issued import judge_issued
from satoran_env.planning.judging import flat_reserves, judged
from satoran_env.planning.needs import needs_of, response_to
from satoran_env.planning.outset import Outset, planning_source
from satoran_env.planning.record_fits import RecordFits
from satoran_env.planning.schedule import at_going_prices, by_strategy, checked_availability, price_setter
from satoran_env.planning.sizers import RecordSizer, Sizing, chosen_sizing
from satoran_env.pricing.play.controls import tuned
from satoran_env.pricing.play.episode import HeldDecision, play
from satoran_env.pricing.play.solve import warn_of
from satoran_env.pricing.strategy import Decision, MarketView, Strategy, StrategyLike
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.records.durations import Length
from satoran_env.records.misses import MissCount
from satoran_env.sizing.sizer import SizerLike
from satoran_env.sizing.sources import sla_terms

_LEAST_KNOWN = 2  # windows to plan from


def backtest(
    scenario: Scenario,
    strategy: StrategyLike | None = None,
    *,
    keep_prices: bool = False,
    availability: float | None = None,
    sizer: SizerLike | None = None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
    pool: bool = False,
    issued: str | os.PathLike[str] | None = None,
    fill: bool = False,
    pages: str | os.PathLike[str] | None = None,
) -> Backtest:
    """Find out how ``plan`` would have done on a record's own past.

    Each contract period after the record's ``train_share`` is planned from the windows before it. They are played as
    one episode, so a strategy's ``view.history`` holds the record's past. A terminal shows a progress bar.

    Args:
        scenario: A record that ``satoran scenario import`` wrote.
        strategy: What sets the prices: a name with options, a Strategy class or an instance. By default ``hedged``.
        keep_prices: Size reserves at the going prices, with no strategy. Only then are the samples as they were logged.
        availability: How often the reserves are to fit the real capacity. By default the scenario's, or 0.95.
        sizer: What sizes a record's reserves: a name with options, a Sizer class or an instance. Only a contracted
            floor raises its amounts, and only capacity cuts them. By default ``seasonal`` sizes the minimums.
        every: How long reserves hold, as a duration such as ``"1h"`` or a number of windows. By default the contract
            period. With less, the going prices are kept unless a strategy is named.
        sla_period: The calendar ``"day"``, ``"week"`` or ``"month"`` over which an SLA is judged. By default a week.
        credit: What the sizer is told that a second allowance of misses costs. By default 0.5 of a flat reserve.
        pool: Share the link. Each reserve is then a guarantee, by default the tenant's mean traffic, and bursts share
            what is left. The going prices are kept unless a strategy is named.
        issued: A folder of the CSV files that ``satoran plan`` wrote. Those plans are judged, and none is made.
        fill: Divide the whole firm capacity among the tenants, by default with the sizer ``learned``. The reserves are
            then shares of the link, and the going prices are kept.
        pages: A folder in which to write a page for the operator, and one for each tenant.

    Returns:
        The results by tenant, and the series behind them.

    Raises:
        InputError: If the scenario is no record of measured traffic.
    """
    require_scenario(scenario)
    if issued is not None:
        others = {"strategy": strategy, "sizer": sizer, "every": every, "credit": credit}
        result = backtest_issued(scenario, Path(issued), sla_period, availability, others, pool=pool, fill=fill)
    else:
        sizing = chosen_sizing(scenario, sizer, every, sla_period, credit, pool, fill=fill)
        result = backtest_entrant(scenario, price_setter(strategy, keep_prices, sizing), availability, sizing)
    if pages is not None:
        from satoran_env.planning.report.pages import write_pages  # Matplotlib is slow to import

        write_pages(scenario, result, Path(pages))
    return result


def backtest_issued(
    scenario: Scenario,
    folder: Path,
    sla_period: str | None,
    availability: float | None,
    others: dict[str, Any],
    *,
    pool: bool,
    fill: bool,
) -> Backtest:
    """``others`` are the arguments that would make new plans, by name, and must all be None."""
    if given := [name for name, value in others.items() if value is not None]:
        raise InputError(f"--issued judges plans that were already written, so --{given[0]} has no part. Drop it.")
    if pool and fill:
        raise InputError("--fill gives each tenant a share of the link, so --pool has no part. Drop one of the two.")
    _require_traffic(scenario)
    terms = sla_terms(scenario.window_seconds, None, sla_period, None)
    return judge_issued(scenario, folder, terms, checked_availability(scenario, availability), pool=pool, fill=fill)


def backtest_entrant(
    scenario: Scenario, entrant: Entrant | None, availability: float | None, sizing: Sizing | None
) -> Backtest:
    """With no entrant, the going prices are kept."""
    source = _testable(scenario)
    assert sizing is not None
    availability = checked_availability(scenario, availability)
    ticks = record_of(scenario).ticks
    split = _first_tested(source)
    first_ticks = ticks - (ticks - ticks[split]) % source.period  # of each window's period
    starts = split + np.flatnonzero(np.diff(first_ticks[split:], prepend=-1))
    with progress_bar("Forecasts") as progress:
        fits = RecordFits(source)
        outsets = []
        for start in starts.tolist():
            outsets.append(Outset.within(fits, start, int(first_ticks[start])))
            progress(len(outsets), len(starts))
    world, played_ticks = record_episode(outsets, source.period)
    with progress_bar("Periods") as progress:
        strategy = tuned(entrant, outsets[0].source).create() if entrant else None
        sizer = RecordSizer(scenario, sizing, availability, int(first_ticks[split]), int(ticks[-1]))
        planner = _Planner(outsets, strategy, sizer, availability, progress)
        outcome = play(planner, world)
    warn_of(outcome.notes)
    recorded = np.isin(played_ticks[world.lead_in :], ticks)
    series = {
        name: np.concatenate([plan[name] for plan in planner.planned], axis=-1)[..., recorded]
        for name in planner.planned[0]
    }
    floors = series.pop("floors")
    asked = series.pop("own_reserves")
    result = judged(
        source.scenario,
        np.arange(split, scenario.windows),
        sizing.terms,
        starts=starts.tolist(),
        availability=availability,
        sizer=sizer.name,
        pooled=np.full(floors.shape[1], sizing.pool),
        filled=np.full(floors.shape[1], sizing.fill),
        planned=np.ones((scenario.tenants, scenario.windows), dtype=np.bool_),
        **series,
    )
    own_misses = MissCount(np.where(np.isnan(asked)[..., None], np.nan, result.samples), asked)
    for caution in cut_floors(scenario, floors, result.reserves) + replaced_reserves(
        asked, result.reserves, own_misses.share
    ):
        warnings.warn(caution, stacklevel=3)
    return dataclasses.replace(
        result, profit=outcome.reward + outcome.breach_penalty, breach_penalty=outcome.breach_penalty
    )


class _Planner(Strategy):
    """Plans each period as ``plan`` would have, and keeps what it planned."""

    def __init__(
        self,
        outsets: list[Outset],
        strategy: Strategy | None,
        sizer: RecordSizer,
        availability: float,
        progress: Callable[[int, int], None],
    ) -> None:
        self._outsets = outsets
        self._strategy = strategy
        self._sizer = sizer
        self._availability = availability
        self._progress = progress
        self.planned: list[dict[str, Array]] = []

    def decide(self, view: MarketView) -> Decision:
        outset = self._outsets[len(self.planned)]
        assert outset.past is not None
        needs = needs_of(outset, self._availability, self._sizer.sized(outset.past.first_tick, outset.period.windows))
        if self._strategy is None:
            schedule = at_going_prices(outset, needs)
        else:
            schedule = by_strategy(outset, needs, self._strategy, view)
        responses = response_to(outset.period, schedule.prices)
        flat = flat_reserves(outset.past.scenario, outset.past.known, responses)
        by_tenant = {"prices": schedule.prices, "responses": responses, "flat": flat}
        asked = schedule.own_reserves
        self.planned.append(
            {name: np.repeat(values[:, None], outset.period.windows, axis=1) for name, values in by_tenant.items()}
            | {
                "floors": needs.floors,
                "own_reserves": np.full(schedule.reserves.shape, np.nan) if asked is None else asked,
                "minimums": schedule.minimums,
                "reserves": schedule.reserves,
                "firm_capacity": needs.firm_capacity.amounts,
            }
        )
        self._progress(len(self.planned), len(self._outsets))
        return HeldDecision(
            schedule.prices, schedule.reserves, notes=schedule.decision.notes if schedule.decision else ()
        )


def _first_tested(source: RecordSource) -> int:
    """The first window after the ``train_share``, or later if the capacity's log has not yet begun by then."""
    scenario = source.scenario
    assert scenario.replay is not None
    split = int(scenario.windows * scenario.replay.train_share)
    logged = np.flatnonzero(record_of(scenario).capacity_measured)
    if split < _LEAST_KNOWN or len(logged) <= _LEAST_KNOWN:
        raise InputError(f"scenario {scenario.name!r}: its earlier part has under two windows to plan from")
    return max(split, int(logged[_LEAST_KNOWN - 1]) + 1)


def _require_traffic(scenario: Scenario) -> None:
    if scenario.traffic is None:
        raise InputError(
            f"scenario {scenario.name!r} holds no measured traffic to test on. satoran scenario import makes one that "
            "does; a file from an earlier release must be imported again."
        )


def _testable(scenario: Scenario) -> RecordSource:
    _require_traffic(scenario)
    assert scenario.traffic is not None
    if scenario.replay is None:
        raise InputError(
            f"scenario {scenario.name!r} has no periods to walk through. Import it with --contract-length."
        )
    if scenario.traffic.repeated:
        warnings.warn(
            "the demand was repeated to fill this record, so later periods are planned from copies of themselves, "
            "and too few samples exceed their reserves. To test the demand, import it with a constant --capacity.",
            stacklevel=4,
        )
    return planning_source(scenario)

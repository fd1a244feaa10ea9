"""Plan each period of a record's later part from earlier data alone, and hold the plans against what then happened."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.errors import InputError
from satoran_env.market.backtest import count_above, moved_samples, share_interval
from satoran_env.market.model import TOLERANCE, Array
from satoran_env.market.scenario import Scenario, require_scenario
from satoran_env.planning.needs import needs_of, response_to, strictest_targets
from satoran_env.planning.outset import Outset
from satoran_env.planning.schedule import at_going_prices, by_strategy, checked_availability, price_setter
from satoran_env.play.entrants import Entrant, StrategyLike
from satoran_env.play.solve import warn_of
from satoran_env.progress import progress_bar
from satoran_env.worlds.record import RecordSource


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """How plans fared on a record's later part. Quantities are in the capacity's unit.

    Attributes:
        tenants: A row for each. ``tenant`` is its name, ``target`` its strictest violation target, and ``samples``
            the number of its raw samples. ``exceeded`` is the share of those above the minimum, or above the reserve
            where capacity left that lower; ``reserve_exceeded`` the share above the reserve; and ``flat_exceeded`` the
            share above the flat reserve. Each has a 95% interval, such as ``exceeded_interval``. ``mean_price``,
            ``mean_minimum``, ``mean_reserve`` and ``flat_reserve`` are means over the windows.
        total: The same row over all tenants, whose reserves are summed.
        overbooked_share: Of the windows, those whose reserves were above the real capacity.
        overbooked_interval: Its 95% interval.
        flat_overbooked_share: The same share for the flat reserves.
        short_share: Of the windows, those whose minimums did not fit the capacity that was counted on.
        availability: At which capacity was counted on.
        traffic_moved: Whether prices were not the going ones, so that samples were moved by the assumed response.
        period_starts: The first window of each period that was planned, counted from 0.
        windows: (windows,) Those that were tested, counted from 0.
        prices: (tenants, windows) As planned.
        minimums: (tenants, windows) As planned.
        reserves: (tenants, windows) As planned.
        flat_reserves: (tenants, windows) The usual practice: the target's percentile of all of a tenant's past samples.
        firm_capacity: (windows,) What was counted on.
        samples: (tenants, windows, most) The traffic, padded with NaN.
    """

    tenants: list[dict[str, Any]]
    total: dict[str, Any]
    overbooked_share: float
    overbooked_interval: tuple[float, float]
    flat_overbooked_share: float
    short_share: float
    availability: float
    traffic_moved: bool
    period_starts: list[int]
    windows: np.ndarray
    prices: Array
    minimums: Array
    reserves: Array
    flat_reserves: Array
    firm_capacity: Array
    samples: Array


def backtest(
    scenario: Scenario,
    strategy: StrategyLike | None = None,
    *,
    keep_prices: bool = False,
    availability: float | None = None,
) -> Backtest:
    """Find out how ``plan`` would have done on a record's own past.

    Each contract period after the record's ``train_share`` is planned from the windows before it. A terminal shows a
    progress bar.

    Args:
        scenario: A record that ``satoran scenario import`` wrote.
        strategy: What sets the prices: a name with options, a Strategy class or an instance. By default ``hedged``.
        keep_prices: Size reserves at the going prices, with no strategy. Only then are the samples as they were logged.
        availability: How often the reserves are to fit the real capacity. By default the scenario's, or 0.95.

    Returns:
        The results by tenant, and the series behind them.

    Raises:
        InputError: If the scenario is no record of measured traffic.
    """
    require_scenario(scenario)
    return backtest_entrant(scenario, price_setter(strategy, keep_prices), availability)


def backtest_entrant(scenario: Scenario, entrant: Entrant | None, availability: float | None) -> Backtest:
    """With no entrant, the going prices are kept."""
    record = _record_of(scenario)
    availability = checked_availability(scenario, availability)
    ticks = record.clock.ticks
    first_ticks = ticks - (ticks - ticks[record.split]) % record.period  # of each window's period
    starts = record.split + np.flatnonzero(np.diff(first_ticks[record.split :], prepend=-1))
    ends = [*starts[1:], scenario.windows]
    periods: list[dict[str, Array]] = []
    notes: list[str] = []
    with progress_bar("Periods") as progress:
        for start, end in zip(starts.tolist(), ends, strict=True):
            outset = Outset.within(record, start, int(first_ticks[start]))
            if entrant is not None and not periods:
                entrant = entrant.prepared_for(outset.source)
            periods.append(_one_period(record, outset, slice(start, end), entrant, availability, notes))
            progress(len(periods), len(starts))
    warn_of(list(dict.fromkeys(notes)))
    series = {name: np.concatenate([own[name] for own in periods], axis=-1) for name in periods[0]}
    return _summary(scenario, starts, availability, **series)


def _record_of(scenario: Scenario) -> RecordSource:
    if scenario.traffic is None:
        raise InputError(
            f"scenario {scenario.name!r} holds no measured traffic to test on. satoran scenario import makes one that "
            "does; a file from an earlier release must be imported again."
        )
    if scenario.replay is None:
        raise InputError(
            f"scenario {scenario.name!r} has no periods to walk through. Import it with --contract-length."
        )
    record = RecordSource(scenario, needed=())
    if record.split < 2:
        raise InputError(f"scenario {scenario.name!r}: its earlier part has under two windows to plan from")
    if scenario.traffic.repeated:
        warnings.warn(
            "the demand was repeated to fill this record, so later periods are planned from copies of themselves, "
            "and too few samples exceed their reserves. To test the demand, import it with a constant --capacity.",
            stacklevel=4,
        )
    return record


def _one_period(
    record: RecordSource, outset: Outset, windows: slice, entrant: Entrant | None, availability: float, notes: list[str]
) -> dict[str, Array]:
    """What was planned for those of the period's windows that the record has."""
    assert outset.past is not None
    needs = needs_of(outset, availability)
    schedule = at_going_prices(outset, needs) if entrant is None else by_strategy(outset, needs, entrant)
    if schedule.decision is not None:
        notes += schedule.decision.notes
    response = response_to(outset.period, schedule.prices)
    earlier = moved_samples(record.scenario, slice(windows.start), response[:, None])
    targets = strictest_targets(record.scenario)
    flat = [np.quantile(own[np.isfinite(own)], 1 - target) for own, target in zip(earlier, targets, strict=True)]
    places = record.clock.ticks[windows] - outset.past.first_tick
    constant = {"prices": schedule.prices, "responses": response, "flat_reserves": np.array(flat)}
    return {
        **{name: np.repeat(values[:, None], len(places), axis=1) for name, values in constant.items()},
        "minimums": schedule.minimums[:, places],
        "reserves": schedule.reserves[:, places],
        "firm_capacity": needs.firm_capacity[places],
    }


def _summary(
    scenario: Scenario,
    starts: np.ndarray,
    availability: float,
    *,
    prices: Array,
    responses: Array,
    flat_reserves: Array,
    minimums: Array,
    reserves: Array,
    firm_capacity: Array,
) -> Backtest:
    windows = np.arange(starts[0], scenario.windows)
    samples = moved_samples(scenario, windows, responses)
    counts = np.isfinite(samples).sum(axis=2)
    above = {
        "exceeded": count_above(samples, np.minimum(minimums, reserves)),
        "reserve_exceeded": count_above(samples, reserves),
        "flat_exceeded": count_above(samples, flat_reserves),
    }
    sizes = {"mean_minimum": minimums, "mean_reserve": reserves, "flat_reserve": flat_reserves}
    targets = strictest_targets(scenario)

    def row(name: str, tenants: slice) -> dict[str, Any]:
        own_counts = counts[tenants].sum(axis=0)
        target = np.average(targets[tenants], weights=counts[tenants].sum(axis=1))
        found = {"tenant": name, "target": float(f"{target:.12g}"), "samples": int(own_counts.sum())}
        for key, hits in above.items():
            found[key] = float(hits[tenants].sum() / own_counts.sum())
            found[f"{key}_interval"] = list(share_interval(hits[tenants].sum(axis=0), own_counts))
        found["mean_price"] = float(prices[tenants].mean())
        return found | {key: float(values[tenants].sum(axis=0).mean()) for key, values in sizes.items()}

    capacity = scenario.capacity[windows] * (1 + TOLERANCE)
    overbooked = reserves.sum(axis=0) > capacity
    return Backtest(
        tenants=[row(name, slice(i, i + 1)) for i, name in enumerate(scenario.tenant_names)],
        total=row("all", slice(None)),
        overbooked_share=float(overbooked.mean()),
        overbooked_interval=share_interval(overbooked.astype(float), np.ones(len(windows))),
        flat_overbooked_share=float((flat_reserves.sum(axis=0) > capacity).mean()),
        short_share=float((minimums.sum(axis=0) > firm_capacity * (1 + TOLERANCE)).mean()),
        availability=availability,
        traffic_moved=bool((responses != 1).any()),
        period_starts=starts.tolist(),
        windows=windows,
        prices=prices,
        minimums=minimums,
        reserves=reserves,
        flat_reserves=flat_reserves,
        firm_capacity=firm_capacity,
        samples=samples,
    )

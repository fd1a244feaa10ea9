"""The episode in which plans are made: a record's past at its going prices, and then the periods that are planned."""

from collections.abc import Sequence

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.model import breach_penalty_of
from satoran_env.market.scenario import record_of, series_in, with_series
from satoran_env.planning.outset import Outset, Past
from satoran_env.pricing.worlds.record import moved_baseline
from satoran_env.pricing.worlds.world import World

_KEY = int(episode_keys(Purpose.TOURNAMENT, 0, 0)[0])
_LEAD_IN_CELLS = 200_000  # tenants x windows of the past that a strategy is shown; a judgement, of about 60 MB

_Series = dict[str, Array]  # a Scenario's fields that vary by window


def next_episode(outset: Outset) -> World:
    """The one whose first decision is the next period's."""
    forecast = outset.forecast
    if outset.past is None:
        return World(key=_KEY, forecast=forecast, truth=forecast)
    return record_episode([outset], forecast.windows)[0]


def record_episode(outsets: Sequence[Outset], planned: int) -> tuple[World, np.ndarray]:
    """The episode with the first ``planned`` windows of each outset, and the record's tick of each of its windows.

    In a window that the record lacks, the tenants are absent and the capacity is as forecast.
    """
    first = outsets[0]
    pasts = [outset.past for outset in outsets if outset.past is not None]
    length = first.period.windows
    lead_in = _lead_in_ticks(pasts[0], length)
    ticks = np.concatenate([lead_in.ravel(), *(past.first_tick + np.arange(planned) for past in pasts)])
    coming = [series_in(outset.forecast, slice(planned)) for outset in outsets]
    expected = _joined([*_lead_in_forecasts(first, pasts[0], lead_in), *coming])
    penalty = float(breach_penalty_of(first.forecast))

    def later_series(issued: int, later: slice) -> _Series:
        forecast = outsets[(issued - lead_in.size) // planned].forecast
        return series_in(forecast, slice(later.start - issued, later.stop - issued))

    world = World(
        key=_KEY,
        forecast=with_series(first.forecast, expected, contract_length=length, breach_penalty=penalty),
        truth=with_series(
            first.forecast, _happened(first, pasts[0], ticks, expected["capacity"]), contract_length=length
        ),
        rolling=True,
        later_series=later_series,
        lead_in=lead_in.size,
    )
    return world, ticks


def _lead_in_ticks(past: Past, length: int) -> np.ndarray:
    """(periods, length) The latest earlier periods that the record has any window of; none unless it has traffic."""
    record = record_of(past.scenario)
    known = past.known if record.traffic is not None else 0
    starts = np.unique(record.ticks[:known] - (record.ticks[:known] - past.first_tick) % length)
    most = max(_LEAD_IN_CELLS // (past.scenario.tenants * length), 1)
    return starts[-most:, None] + np.arange(length)


def _lead_in_forecasts(outset: Outset, past: Past, ticks: np.ndarray) -> list[_Series]:
    """What the outset's methods would have expected of each period. The record's first is taken as known."""
    issued = np.searchsorted(record_of(past.scenario).ticks, ticks[:, :1])
    forecasts = _at_its_sensitivity(outset, past, past.whole_forecast().series(issued, ticks))
    periods = [{name: values[n] for name, values in forecasts.items()} for n in range(len(ticks))]
    if periods and issued[0, 0] == 0:
        periods[0] = _happened(outset, past, ticks[0], past.scenario.capacity[:1])
    return periods


def _happened(outset: Outset, past: Past, ticks: np.ndarray, expected_capacity: Array) -> _Series:
    record = record_of(past.scenario)
    windows = np.minimum(np.searchsorted(record.ticks, ticks), record.windows - 1)
    recorded = record.ticks[windows] == ticks
    series = series_in(past.scenario, windows)
    series["baseline_request"] = np.where(recorded, series["baseline_request"], 0.0)
    series["capacity"] = np.where(recorded & record.capacity_measured[windows], series["capacity"], expected_capacity)
    return _at_its_sensitivity(outset, past, series)


def _at_its_sensitivity(outset: Outset, past: Past, series: _Series) -> _Series:
    """An outset may assume another sensitivity than the record's. The requests at the going prices are the same."""
    change = outset.forecast.price_sensitivity - past.scenario.price_sensitivity
    if not change.any() or past.scenario.going_prices is None:
        return series
    baseline = series["baseline_request"]
    moved = moved_baseline(baseline, series.get("sensitivity_profile"), change * past.scenario.going_prices)
    return series | {"baseline_request": np.where(baseline > 0, moved, 0.0)}


def _joined(parts: list[_Series]) -> _Series:
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[-1]}

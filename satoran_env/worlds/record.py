"""Cut a measured record into episodes, with forecasts that use only earlier data."""

import functools
from collections.abc import Collection
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from satoran_env.errors import InputError
from satoran_env.market.batch import batch_of
from satoran_env.market.clock import Clock
from satoran_env.market.copies import unchecked
from satoran_env.market.model import Array, Market
from satoran_env.market.scenario import OF_A_WHOLE_RECORD, Scenario
from satoran_env.worlds.forecasts import RecordForecast, clock_forecast, follows_the_clock, plain_forecast, windows_of
from satoran_env.worlds.streams import Keys, Purpose, Stream, episode_keys, purpose_of, uniforms
from satoran_env.worlds.truth import FixedSource, true_sensitivity
from satoran_env.worlds.world import Misses, Source, Worlds

_VALIDATION_SHARE = 0.25  # of the earlier part, at its end
_MOST_MISSES = 2_000  # runs; a judgement, as is the next
_MISSES_CELLS = 500_000  # runs x tenants x windows


def source_of(scenario: Scenario) -> Source:
    return FixedSource(scenario) if scenario.replay is None else RecordSource(scenario)


def episode_starts(windows: int, gaps: tuple[int, ...], length: int, train_share: float) -> dict[Purpose, NDArray]:
    """Where episodes may start: training first, then validation, then tournaments, whose episodes do not overlap."""
    split = int(windows * train_share)
    held = int(split * (1 - _VALIDATION_SHARE))

    def starts(first: int, end: int, step: int) -> NDArray:
        first = max(first, 1)  # nothing earlier could give window 0 a forecast
        stretches = pairwise([0, *gaps, windows])
        return np.concatenate([np.arange(max(a, first), min(b, end) - length + 1, step) for a, b in stretches])

    return {
        Purpose.TRAINING: starts(0, held, 1),
        Purpose.VALIDATION: starts(held, split, 1),
        Purpose.TOURNAMENT: starts(split, windows, length),
    }


def require_episodes(starts: dict[Purpose, NDArray], length: int, place: str) -> None:
    """Refuse a record in which one of these parts holds no episode. ``place`` starts the message."""
    for purpose, own in starts.items():
        if not len(own):
            raise InputError(
                f"{place}: the record's {purpose.name.lower()} part has no {length} windows in a row without a gap. "
                "Lower episode_length, or change train_share."
            )


def as_told(forecast: RecordForecast) -> Scenario:
    """What strategies may know of a record beside its forecasts.

    Which of its windows are best effort follows from what happened in them, so that is hidden too.
    """
    hidden = OF_A_WHOLE_RECORD | {"notes": (), "best_effort": (), "availability": None}
    return unchecked(forecast.record, forecast_error=forecast.error, **hidden)


def pivot_prices(record: Scenario) -> Array | None:
    """(tenants,) The prices at which a record's requests hold whatever the true sensitivity is. None stands for 0.

    They are the going prices where the terms follow traffic, since that is what was measured.
    """
    return None if record.sensitivity_profile is None else record.going_prices


def responding_otherwise(market: Market, going_prices: Array, sensitivity: Array) -> dict[str, Array]:
    """The fields of a market whose tenants have this sensitivity, and still request the same at their going prices."""
    deterred = ((sensitivity - market.price_sensitivity) * going_prices)[..., None]
    if market.sensitivity_profile is not None:
        deterred = deterred * market.sensitivity_profile
    baseline = np.maximum(market.baseline_request + deterred, 1e-3 * market.baseline_request)
    return {"price_sensitivity": sensitivity, "baseline_request": baseline}


class RecordSource:
    """Episodes of a measured record. A period's forecast is a weighted mean of windows before it.

    The weights, the error model that strategies are told and the past misses all come from the earlier part alone.
    """

    def __init__(self, scenario: Scenario, needed: Collection[Purpose] = tuple(Purpose)) -> None:
        assert scenario.replay is not None
        self.scenario = scenario
        self.name = scenario.name
        self.length = scenario.replay.episode_length
        self.period = min(scenario.contract_length or self.length, self.length)
        self.split = int(scenario.windows * scenario.replay.train_share)
        self.clock = Clock(scenario)
        self.starts = episode_starts(scenario.windows, scenario.gaps, self.length, scenario.replay.train_share)
        require_episodes({own: self.starts[own] for own in needed}, self.length, f"scenario {self.name!r}, replay")
        self._issued = np.arange(self.length) // self.period * self.period  # when each window's forecast is made

    @property
    def episodes(self) -> int:
        """How many tournament episodes the record holds."""
        return len(self.starts[Purpose.TOURNAMENT])

    @functools.cached_property
    def forecast(self) -> RecordForecast:
        if follows_the_clock(self.scenario):
            return clock_forecast(self.scenario, self.clock, self.split, self.period)
        return plain_forecast(self.scenario, self.clock, self.starts[Purpose.TRAINING], self._issued)

    def worlds(self, keys: Keys) -> list[Worlds]:
        starts = self.starts[purpose_of(keys)]
        return [self._cut(starts[(uniforms(keys, Stream.SCENARIO, 1)[:, 0] * len(starts)).astype(np.intp)], keys)]

    def in_order(self, seed: int, indices: NDArray) -> Worlds:
        """Tournament episodes by number: each is played once, in time order."""
        return self._cut(self.starts[Purpose.TOURNAMENT][indices], episode_keys(Purpose.TOURNAMENT, seed, indices))

    def spread_over(self, purpose: Purpose, most: int) -> Worlds:
        """Episodes at even steps through one part of the record, in time order. They may overlap."""
        starts = self.starts[purpose]
        chosen = np.unique(np.linspace(0, len(starts) - 1, most).astype(np.intp))
        return self._cut(starts[chosen], episode_keys(purpose, 0, chosen))

    @functools.cached_property
    def _template(self) -> Scenario:
        return as_told(self.forecast)

    @functools.cached_property
    def _misses(self) -> Misses:
        return misses_to_tell(self.forecast, self.split, self.period)

    def _cut(self, starts: NDArray, keys: Keys) -> Worlds:
        record = self.scenario
        windows = starts[:, None] + np.arange(self.length)
        expected = self.forecast.series(starts[:, None] + self._issued, self.clock.ticks[windows])
        forecast = batch_of(self._template, **expected)
        truth = batch_of(self._template, **{name: windows_of(record, name, windows) for name in expected})
        sensitivity = true_sensitivity(forecast, keys)
        if (pivot := pivot_prices(record)) is None:
            truth = unchecked(truth, price_sensitivity=sensitivity)
        else:
            truth = unchecked(truth, **responding_otherwise(truth, pivot, sensitivity))
        return Worlds(
            keys=keys,
            forecast=forecast,
            truth=truth,
            rolling=True,
            samples=self._samples(windows) if purpose_of(keys) == Purpose.TOURNAMENT else None,
            samples_are_traffic=record.traffic is not None,
            misses=self._misses,
            later_series=functools.partial(self._later_series, starts),
        )

    def _later_series(self, starts: NDArray, episode: int, issued: int, later: slice) -> dict[str, Array]:
        start = starts[episode]
        return self.forecast.series(start + issued, self.clock.ticks[start + later.start : start + later.stop])

    def _samples(self, windows: NDArray) -> Array | None:
        """(episodes, tenants, windows, most) Samples less their window's mean."""
        record = self.scenario
        if record.demand_samples is not None:
            return record.demand_samples[:, windows].swapaxes(0, 1)
        if record.traffic is None or record.traffic.fitted_windows == record.windows:  # no demand was measured
            return None
        return np.zeros((len(windows), record.tenants, self.length, 1))  # each window's one sample is its mean


def misses_to_tell(forecast: RecordForecast, known: int, period: int) -> Misses:
    """The past misses from which a strategy's futures are drawn."""
    most = np.clip(_MISSES_CELLS // (forecast.record.tenants * period), 1, _MOST_MISSES)
    return forecast.misses(known, period, int(most))

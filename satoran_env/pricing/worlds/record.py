"""Cut a measured record into episodes, with forecasts that use only earlier data."""

import functools
from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Keys, Purpose, Stream, episode_keys, purpose_of, uniforms
from satoran_env.market.batch import batch_of
from satoran_env.market.conditions import ForecastError
from satoran_env.market.copies import unchecked
from satoran_env.market.model import Market
from satoran_env.market.scenario import Scenario, record_of, require_scenario, with_series
from satoran_env.pricing.worlds.forecasts import (
    RecordForecast,
    clock_methods,
    follows_the_clock,
    measured_rows,
    plain_methods,
    windows_of,
)
from satoran_env.pricing.worlds.truth import FixedSource, true_sensitivity
from satoran_env.pricing.worlds.world import Misses, Source, Worlds
from satoran_env.records.parts import episode_starts, first_held_out, require_episodes

M = TypeVar("M", bound=Market)

_MOST_MISSES = 2_000  # runs; a judgement, as is the next
_MISSES_CELLS = 500_000  # runs x tenants x windows


def source_of(scenario: Scenario) -> Source:
    require_scenario(scenario)
    return FixedSource(scenario) if scenario.replay is None else RecordSource(scenario)


def as_told(scenario: Scenario, series: dict[str, Array], error: ForecastError) -> Scenario:
    """What strategies may know of a record's market, in windows of which these ``series`` are expected.

    Which of its windows are best effort follows from what happened in them, so that is hidden too.
    """
    return with_series(scenario, series, forecast_error=error, notes=(), best_effort=(), availability=None)


def pivot_prices(record: Scenario) -> Array | None:
    """(tenants,) The prices at which a record's requests hold whatever the true sensitivity is. None stands for 0.

    They are the going prices where the terms follow traffic, since that is what was measured.
    """
    return None if record.sensitivity_profile is None else record.going_prices


def responding_otherwise(market: M, pivot: Array | None, sensitivity: Array) -> M:
    """The market whose tenants have this sensitivity, and still request the same at the ``pivot`` prices."""
    baseline = market.baseline_request
    if pivot is not None:
        baseline = moved_baseline(
            baseline, market.sensitivity_profile, (sensitivity - market.price_sensitivity) * pivot
        )
    return unchecked(market, price_sensitivity=sensitivity, baseline_request=baseline)


def moved_baseline(baseline: Array, profile: Array | None, deterred: Array) -> Array:
    """Baseline requests that make up for so much more (..., tenants) being ``deterred`` of the usual request."""
    moves = deterred[..., None] if profile is None else deterred[..., None] * profile
    return np.maximum(baseline + moves, 1e-3 * baseline)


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
        self._record = record_of(scenario)
        self.split = first_held_out(self._record, scenario.replay.train_share)
        self.starts = episode_starts(self._record, self.length, scenario.replay.train_share)
        needed_starts = {purpose: self.starts[purpose] for purpose in needed}
        require_episodes(needed_starts, self.length, f"scenario {self.name!r}, replay")
        self._issued = np.arange(self.length) // self.period * self.period  # when each window's forecast is made

    @property
    def episodes(self) -> int:
        """How many tournament episodes the record holds."""
        return len(self.starts[Purpose.TOURNAMENT])

    def fitted(self, known: int) -> tuple[RecordForecast, ForecastError]:
        """The forecast by the methods that did best in the first ``known`` windows, and its error there."""
        if not follows_the_clock(self.scenario):  # those always come from the training episodes
            methods, error = plain_methods(self.scenario, self.starts[Purpose.TRAINING], self._issued)
            return RecordForecast(self.scenario, methods), error
        methods = clock_methods(self.scenario, measured_rows(self.scenario)[:, :known], self.period)
        forecast = RecordForecast(self.scenario, methods)
        return forecast, forecast.error(known, self.period)

    @property
    def forecast(self) -> RecordForecast:
        return self._fitted_earlier[0]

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
    def _fitted_earlier(self) -> tuple[RecordForecast, ForecastError]:
        return self.fitted(self.split)

    @functools.cached_property
    def _template(self) -> Scenario:
        return as_told(self.scenario, {}, self._fitted_earlier[1])

    @functools.cached_property
    def _misses(self) -> Misses:
        return misses_to_tell(self.forecast, self.split, self.period)

    def _cut(self, starts: NDArray, keys: Keys) -> Worlds:
        record = self.scenario
        windows = starts[:, None] + np.arange(self.length)
        expected = self.forecast.series(starts[:, None] + self._issued, self._record.ticks[windows])
        forecast = batch_of(self._template, **expected)
        truth = batch_of(self._template, **{name: windows_of(record, name, windows) for name in expected})
        return Worlds(
            keys=keys,
            forecast=forecast,
            truth=responding_otherwise(truth, pivot_prices(record), true_sensitivity(forecast, keys)),
            rolling=True,
            samples=self._samples(windows) if purpose_of(keys) == Purpose.TOURNAMENT else None,
            samples_are_traffic=record.traffic is not None,
            misses=self._misses,
            later_series=functools.partial(self._later_series, starts),
        )

    def _later_series(self, starts: NDArray, episode: int, issued: int, later: slice) -> dict[str, Array]:
        start = starts[episode]
        return self.forecast.series(start + issued, self._record.ticks[start + later.start : start + later.stop])

    def _samples(self, windows: NDArray) -> Array | None:
        """(episodes, tenants, windows, most) Samples less their window's mean."""
        record = self._record
        if record.traffic is None:
            return None if record.deviations is None else record.deviations[:, windows].swapaxes(0, 1)
        if record.deviations is None and record.traffic.fitted_windows == record.windows:  # no demand was measured
            return None
        assert record.samples is not None
        deviations = record.samples[:, windows] - record.traffic.means[:, windows, None]
        return np.where(record.contracted(record.ticks[windows])[..., None], deviations, np.nan).swapaxes(0, 1)


def misses_to_tell(forecast: RecordForecast, known: int, period: int) -> Misses:
    """The past misses from which a strategy's futures are drawn."""
    most = np.clip(_MISSES_CELLS // (forecast.scenario.tenants * period), 1, _MOST_MISSES)
    return forecast.misses(known, period, int(most))

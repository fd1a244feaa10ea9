"""What was to be expected of a measured record at any of its windows, and how far such forecasts have missed."""

from collections.abc import Sequence

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.market.assumed import idle_terms
from satoran_env.market.conditions import ForecastError
from satoran_env.market.copies import PROFILES
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.records.forecasts import Forecaster, choose_methods
from satoran_env.records.grid import DAY, HOUR
from satoran_env.records.smoothing import Method, Trials, running_mean
from satoran_env.records.spikes import StandIns

_PLAIN_HALF_LIVES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # in windows
_MOST_STATED = 0.99  # the limit of an error's size and correlation in a ForecastError
# These are judgements.
_QUIET = 0.25  # of a series' mean. Misses are relative to at least this, or a night's would be absurd by day
_LEAST_RUNS_IN_STEP = 20


def follows_the_clock(scenario: Scenario) -> bool:
    """Whether a record's forecasts may be profiles. Files of formats 1 and 2 keep their plain running means."""
    return any(getattr(scenario, name) is not None for name in PROFILES)


class RecordForecast:
    """Forecasts of every field of a record that varies by window. ``methods`` are the capacity's, then the tenants'.

    A tenant's fields share one method. So its forecast is a weighted mean of its past windows, and is servable if they
    were. With ``stand_ins``, it takes no notice of spikes and outages. With ``only``, which is (1 + tenants, windows),
    it reads no other windows.
    """

    def __init__(
        self, scenario: Scenario, methods: Sequence[Method], stand_ins: StandIns | None = None, only: Mask | None = None
    ) -> None:
        self.scenario = scenario
        self.methods = methods
        self.stand_ins = stand_ins
        self._record = record = record_of(scenario)
        self._measured = measured_rows(scenario)
        if record.traffic is not None:  # outside its contract, a tenant's fields only say that it is absent
            self._measured[1:] &= record.contracted(record.ticks)
        self._unbroken = np.logical_and.accumulate(self._measured, axis=1)
        if only is not None:
            self._measured &= only
        self._capacity = Forecaster(
            scenario.capacity[None], self._measured[:1], methods[:1], record.clock, record.ticks
        )
        series = {name: getattr(scenario, name) for name in ("baseline_request", *PROFILES)}
        if scenario.usage_profile is not None:  # a ratio is averaged through its numerator
            series["usage_profile"] = scenario.usage_profile * scenario.baseline_request
        self._tenants = {
            name: Forecaster(_steadied(values, stand_ins), self._measured[1:], methods[1:], record.clock, record.ticks)
            for name, values in series.items()
            if values is not None
        }

    def series(self, issued: np.ndarray, ticks: np.ndarray) -> dict[str, Array]:
        """The fields that are expected at ``ticks``, from the windows before ``issued``.

        The two broadcast to (..., windows). Capacity has that shape, and the rest are (..., tenants, windows).
        """
        fields = {
            name: np.moveaxis(forecaster.forecast(issued, ticks), 0, -2) for name, forecaster in self._tenants.items()
        }
        if "usage_profile" in fields:
            fields["usage_profile"] = _ratio(fields["usage_profile"], fields["baseline_request"])
        if self._record.traffic is not None:
            fields = self._under_contract(fields, ticks)
        return fields | {"capacity": self._capacity.forecast(issued, ticks)[0]}

    def misses(self, known: int, period: int, most: int, in_step: bool = False) -> dict[str, Array]:
        """Truth over forecast in runs of ``period`` of the first ``known`` windows, by field.

        Those of capacity are (runs, windows), and the rest (runs, tenants, windows). ``in_step`` prefers runs that
        start at the same time of day as the window after the known ones.
        """
        if not follows_the_clock(self.scenario):
            return self._plain_misses(known, period, most)
        trials, tried = self._fair_trials(known, period)
        starts = np.arange(max(len(trials.windows), 1))
        if in_step and len(trials.windows) and any(method.cycle for method in self.methods[1:]):
            clock = self._record.clock
            apart = clock.time_of_week(trials.ticks) - clock.time_of_week(self._record.ticks[known - 1 : known] + 1)
            near = np.flatnonzero((apart + HOUR) % DAY <= 2 * HOUR)
            starts = near if len(near) >= _LEAST_RUNS_IN_STEP else starts
        runs = _at_even_steps(starts, most)[:, None] + np.arange(period)
        return {
            name: np.moveaxis(ratios.take(runs, axis=-1, mode="wrap"), -2, 0)
            for name, ratios in self._ratios(trials, tried).items()
        }

    def error(self, known: int, period: int) -> ForecastError:
        """The error model that strategies are told, as measured on the first ``known`` windows."""
        scenario = self.scenario
        trials, tried = self._fair_trials(known, period)
        if not len(trials.windows):
            return _with_errors(scenario, np.zeros(2), np.zeros(2))
        expected = self.series(trials.issued, trials.ticks)
        capacity = scenario.capacity[trials.windows]
        baseline = self._actual("baseline_request", trials)
        surprise = baseline - expected["baseline_request"]
        if scenario.going_prices is not None and scenario.sensitivity_profile is not None:
            # The sensitivity moves with the baseline, so a request misses by less than its baseline does.
            response = self._actual("sensitivity_profile", trials) - expected["sensitivity_profile"]
            surprise -= (scenario.going_prices * scenario.price_sensitivity)[:, None] * response
        usual = _filled(baseline, tried[1:]).mean(axis=1, keepdims=True)
        return _with_errors(
            scenario,
            _moments(_filled((capacity - expected["capacity"]) / (capacity.mean() or 1.0), tried[0])),
            _moments(_ratio(_filled(surprise, tried[1:]), usual, otherwise=0.0)),
        )

    def _actual(self, name: str, trials: Trials) -> Array:
        """A field in the trials' windows. A spike counts as it was, unless it holds an odd sample."""
        series = getattr(self.scenario, name)
        if self.stand_ins is not None and name != "capacity":
            series = self.stand_ins.applied_to(series, only_odd=True)
        return np.asarray(series[..., trials.windows])

    def _under_contract(self, fields: dict[str, Array], ticks: np.ndarray) -> dict[str, Array]:
        """A tenant is absent outside its contract. Within it, one of which nothing is expected holds its floor."""
        assert self.scenario.going_prices is not None
        contracted = np.moveaxis(self._record.contracted(ticks), 0, -2)
        idle = fields["baseline_request"] == 0
        if contracted.all() and not idle.any():
            return fields
        floors_only = idle_terms(self.scenario, self._record, self.scenario.going_prices)
        idle &= floors_only["baseline_request"] > 0
        fields = {name: np.where(idle, floors_only[name], values) for name, values in fields.items()}
        return fields | {"baseline_request": np.where(contracted, fields["baseline_request"], 0.0)}

    def _fair_trials(self, known: int, period: int) -> tuple[Trials, Mask]:
        """The trials after the first cycle, in which a profile had nothing to go on; and which each row took part in.

        The rows are the capacity and then the tenants. One with gaps of its own has no say in the choice.
        """
        trials = Trials.of(self._record.clock, self._record.ticks[:known], period)
        forecasters = self._capacity, self._tenants["baseline_request"]
        seen = [forecaster.seen(trials.issued, trials.ticks) for forecaster in forecasters]
        tried = np.vstack(seen) & self._measured[:, trials.windows]
        fair = tried[self._unbroken[:, known - 1]].all(axis=0)
        return Trials(trials.windows[fair], trials.issued[fair], trials.ticks[fair], trials.lead), tried[:, fair]

    def _ratios(self, trials: Trials, tried: Mask) -> dict[str, Array]:
        """Truth over forecast in each trial. With no trials, one in which nothing missed."""
        scenario = self.scenario
        if not len(trials.windows):
            return {"capacity": np.ones(1), "baseline_request": np.ones((scenario.tenants, 1))}
        ratios = {}
        for name, forecast in self.series(trials.issued, trials.ticks).items():
            usable = tried[0] if name == "capacity" else tried[1:]
            actual = _filled(self._actual(name, trials), usable)
            expected = _filled(forecast, usable)
            least = 0.0 if name == "capacity" else _QUIET * expected.mean(axis=-1, keepdims=True)
            ratios[name] = 1 + _ratio(actual - expected, np.maximum(expected, least), otherwise=0.0)
        ratios.pop("usage_profile", None)  # another window's could ask for more than the whole request
        if scenario.traffic is None:
            return ratios
        # Requests follow minimum reserves, so one ratio for all terms gives both their true misses.
        common = ratios["baseline_request"]
        floors = np.where(scenario.traffic.floor[:, None] > 0, 1.0, common)
        return ratios | {"sensitivity_profile": common, "spread_profile": common, "floor_profile": floors}

    def _plain_misses(self, known: int, period: int, most: int) -> dict[str, Array]:
        scenario = self.scenario
        stretches = zip([0, *scenario.gaps], [*scenario.gaps, scenario.windows], strict=True)
        starts = np.concatenate([np.arange(max(first, 1), min(end, known) - period + 1) for first, end in stretches])
        starts = _at_even_steps(starts, most)[:, None]
        windows = starts + np.arange(period)
        expected = self.series(starts, self._record.ticks[windows])
        return {name: _ratio(windows_of(scenario, name, windows), values) for name, values in expected.items()}


def _steadied(series: Array, stand_ins: StandIns | None) -> Array:
    return series if stand_ins is None else stand_ins.applied_to(series)


def measured_rows(scenario: Scenario) -> Mask:
    """(1 + tenants, windows) Where the capacity was measured, and then each tenant."""
    record = record_of(scenario)
    tenants = np.ones(scenario.baseline_request.shape, dtype=np.bool_) if record.samples is None else record.measured
    return np.vstack([record.capacity_measured, tenants])


def _filled(values: Array, usable: Mask) -> Array:
    """Where a row has no usable value, its usable ones stand in, in turn. A row with none at all is 0."""
    if usable.all():
        return values
    filled = np.array(values, ndmin=2)
    for row, kept in zip(filled, np.atleast_2d(usable), strict=True):
        row[~kept] = np.resize(row[kept], np.count_nonzero(~kept)) if kept.any() else 0.0
    return filled.reshape(values.shape)


def windows_of(scenario: Scenario, name: str, windows: np.ndarray) -> Array:
    """A field in runs of windows, which are (runs, windows). The runs become the leading axis."""
    return np.moveaxis(getattr(scenario, name)[..., windows], -2, 0)


def clock_methods(scenario: Scenario, rows: Mask, period: int, stand_ins: StandIns | None = None) -> list[Method]:
    """The methods that did best in these (1 + tenants, first windows), for contract periods of that length."""
    record = record_of(scenario)
    known = rows.shape[1]
    demand = scenario.baseline_request if record.traffic is None else record.traffic.means
    series = np.vstack([scenario.capacity[:known], _steadied(demand[:, :known], stand_ins)])
    return choose_methods(series, rows, record.clock, record.ticks[:known], period)


def plain_methods(scenario: Scenario, starts: np.ndarray, issued: np.ndarray) -> tuple[list[Method], ForecastError]:
    """One running mean for capacity and one for all tenants, which did best in the episodes at ``starts``.

    ``issued`` gives, for each window of an episode, the one at which its period starts. The error is theirs there.
    """
    starts = starts[:: 1 + len(starts) // 2_000, None]
    capacity_method, capacity_moments = _best_plain(scenario.capacity[None], starts, issued)
    method, request_moments = _best_plain(scenario.baseline_request, starts, issued)
    return [capacity_method, *[method] * scenario.tenants], _with_errors(scenario, capacity_moments, request_moments)


def _best_plain(series: Array, starts: np.ndarray, issued: np.ndarray) -> tuple[Method, Array]:
    """The running mean with the least relative error, and that error's moments. A row at a time, to save memory."""
    moments = np.zeros((len(_PLAIN_HALF_LIVES), 2))
    for row in series[:, : int(starts.max()) + len(issued)]:
        actual = row[starts + np.arange(len(issued))]
        scale = max(actual.mean(), np.finfo(float).tiny)
        for n, half_life in enumerate(_PLAIN_HALF_LIVES):
            moments[n] += _moments((actual - running_mean(row, half_life)[starts + issued - 1]) / scale)
    best = int(np.argmin(moments[:, 0]))
    return Method(_PLAIN_HALF_LIVES[best]), moments[best] / len(series)


def _moments(misses: Array) -> Array:
    """The mean square of relative misses, and the mean product of neighbours along the last axis."""
    lagged = np.mean(misses[..., 1:] * misses[..., :-1]) if misses.shape[-1] > 1 else 0.0
    return np.array([np.mean(misses**2), lagged])


def _with_errors(scenario: Scenario, capacity: Array, request: Array) -> ForecastError:
    """The log-normal errors that have these moments, and the scenario's own doubt of its sensitivities."""
    fields = {}
    for name, (square, lagged) in [("capacity", capacity), ("request", request)]:
        fields[name] = min(float(np.sqrt(np.log1p(square))), _MOST_STATED)
        fields[f"{name}_correlation"] = float(np.clip(lagged / square, 0.0, _MOST_STATED)) if square else 0.0
    return ForecastError(price_sensitivity=scenario.forecast_error.price_sensitivity, **fields)


def _at_even_steps(starts: np.ndarray, most: int) -> np.ndarray:
    return np.asarray(starts[np.unique(np.linspace(0, len(starts) - 1, most).astype(np.intp))])


def _ratio(above: Array, below: Array, otherwise: float = 1.0) -> Array:
    return np.asarray(np.divide(above, below, out=np.full_like(above, otherwise), where=below > 0))

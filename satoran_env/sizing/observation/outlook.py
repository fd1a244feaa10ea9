"""What a tenant's past says of each window that is to be sized. None of it depends on an agent's earlier actions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.grid import DAY
from satoran_env.sizing.observation.baseline import HISTORY, QUIET, Baseline, hours_of
from satoran_env.sizing.observation.layout import LIMIT, OF_THE_TRAFFIC
from satoran_env.sizing.observation.series import Floats, Series, decaying_mean, filled, mean_of, running_peak

_RECENT = 8  # days before a fit that the features read
_LEAST_LEVEL = float(np.log(QUIET))
_REACH = 3.5  # an action moves the level by sinh(_REACH x action) spreads
_MOST_MOVE = 2.5  # levels
_OVER_AN_EARLY_PEAK = 2.0  # the reserve of a tenant that has no baseline yet


@dataclass(frozen=True)
class Outlook:
    """Each array is (tenants, windows), and ``features`` has one more axis."""

    features: Floats
    references: Floats  # the reserves of the zero action, in the capacity's unit
    quiets: Floats  # what is added to traffic before its logarithm is taken
    spreads: Floats  # 0 for a tenant that has no baseline, whose action then has no effect

    def reserves(self, actions: Array) -> Array:
        return np.asarray(reserves_for(np.clip(actions, -1.0, 1.0), self.references, self.quiets, self.spreads, np))

    def __getitem__(self, place: Any) -> "Outlook":
        return Outlook(*(values[place] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Outlook"], axis: int) -> "Outlook":
        by_field = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(pieces, axis) for pieces in by_field))


def reserves_for(actions: Any, references: Any, quiets: Any, spreads: Any, library: Any) -> Any:
    """What actions from -1 to 1 mean. ``library`` is NumPy or torch, whichever holds the arrays."""
    moves = (spreads * library.sinh(_REACH * actions)).clip(-_MOST_MOVE, _MOST_MOVE)
    return (references + (references + quiets) * library.expm1(moves)).clip(0, None)


class Observer:
    """Follows one SLA period's decisions in order, and renews its baseline once a day."""

    def __init__(self, window_seconds: float, targets: Array) -> None:
        self._day = max(round(DAY / window_seconds), 1)
        self._targets = targets
        self._baseline: Baseline | None = None
        self._fitted_at = 0

    def outlook(self, samples: Array, times: np.ndarray, decisions: Sequence[slice]) -> Outlook:
        """For the windows of these decisions. Each reads only the (tenants, windows, most) samples before it."""
        renewing = not all(map(self._lasts_for, decisions))
        first = self._fitted_at if self._lasts_for(decisions[0]) else decisions[0].start
        first = max(first - (HISTORY if renewing else _RECENT) * self._day, 0)
        # Three empty windows in front give every decision a past, however short the record is.
        blank = np.full((len(samples), 3, samples.shape[2]), np.nan)
        series = Series.of(np.concatenate([blank, samples[:, first : decisions[-1].start]], axis=1))
        times = np.concatenate([times[[first] * 3], times[first:]])
        shift = 3 - first
        parts = []
        waiting = list(decisions)
        while waiting:
            if not self._lasts_for(waiting[0]):
                self._fitted_at = waiting[0].start
                past = slice(max(self._fitted_at - HISTORY * self._day + shift, 0), self._fitted_at + shift)
                ahead = waiting[0].stop - waiting[0].start
                self._baseline = Baseline(series[past], times[past], self._targets, self._day, ahead)
            assert self._baseline is not None
            count = next((n for n, decision in enumerate(waiting) if not self._lasts_for(decision)), len(waiting))
            start = max(self._fitted_at - _RECENT * self._day + shift, 0)
            nows = decision_starts(waiting[:count]) + shift
            recent = series[start : nows[-1]]
            part_times = times[start : nows[0] + len(nows)]
            parts.append(_outlook(self._baseline, self._fitted_at + shift - start, recent, part_times, nows - start))
            del waiting[:count]
        return Outlook.joined(parts, axis=1)

    def _lasts_for(self, decision: slice) -> bool:
        if self._baseline is None or decision.stop - decision.start > self._baseline.ahead:
            return False
        return 0 <= decision.start - self._fitted_at < self._day


class Observers:
    """One period's, for each length of window in which it is seen."""

    def __init__(self, targets: Array) -> None:
        self._targets = targets
        self._by_length: dict[float, Observer] = {}

    def outlook(self, samples: Array, times: np.ndarray, window_seconds: float) -> Outlook:
        """For the windows of ``times`` that have no samples yet."""
        observer = self._by_length.setdefault(window_seconds, Observer(window_seconds, self._targets))
        return observer.outlook(samples, times, [slice(samples.shape[1], len(times))])


class RememberingObservers(Observers):
    """For the same traffic on links of several sizes, so that each decision's outlook is worked out once."""

    def __init__(self, targets: Array) -> None:
        super().__init__(targets)
        self._known: dict[tuple[float, int, int], Outlook] = {}

    def outlook(self, samples: Array, times: np.ndarray, window_seconds: float) -> Outlook:
        decision = window_seconds, samples.shape[1], int(times[-1].astype(np.int64))
        if decision not in self._known:
            self._known[decision] = super().outlook(samples, times, window_seconds)
        return self._known[decision]


def decision_starts(decisions: Sequence[slice]) -> np.ndarray:
    """(windows,) For each window of these decisions, the window at which its decision is made."""
    return np.concatenate([np.full(decision.stop - decision.start, decision.start) for decision in decisions])


def _outlook(baseline: Baseline, fitted_at: int, recent: Series, times: np.ndarray, nows: np.ndarray) -> Outlook:
    """For the last windows of ``times``, each of which is sized as its own entry in ``nows`` begins."""
    day = baseline.day
    windows = nows[0] + np.arange(len(nows))
    latest = nows - 1
    all_hours, weekly_hours = hours_of(times)
    hours = all_hours[windows]
    usual = baseline.profile[:, all_hours[: nows[-1]]]
    profile = baseline.profile[:, hours]
    weekly = baseline.weekly[:, weekly_hours[windows]]
    states = [state[:, latest] for state in baseline.states(recent, usual)]
    coefficients = baseline.coefficients(windows - latest)
    forecast = profile + (coefficients * np.stack([*states, weekly])).sum(axis=0)
    levels = baseline.level(recent.means)
    peaks = baseline.level(recent.peaks)
    usual_peak = forecast + baseline.peak_errors[:, hours]
    jumps = np.abs(np.diff(levels - usual, prepend=np.float32(np.nan))) + (peaks - levels)
    restlessness = jumps / (mean_of(jumps[:, :fitted_at]) + 1e-4) - 1

    def days_ago(days: int) -> Floats:
        earlier = windows - day * (days + (windows - nows) // day)
        return filled(np.where(earlier >= 0, peaks[:, np.maximum(earlier, 0)], np.nan), usual_peak)

    def highest(values: Floats, days: float, least: float) -> Floats:
        span = max(round(days * day), 1)
        return running_peak(values[:, max(nows[0] - span, 0) :], span, least)[:, latest - nows[-1]]

    as_levels = {
        "median": baseline.traffic[:, 0:1],
        "high": baseline.traffic[:, 1:2],
        "highest": baseline.traffic[:, 2:3],
        "flat": baseline.traffic[:, 3:4],
        "profile": profile,
        "usual_peak": usual_peak,
        "last_sample": filled(baseline.level(recent.lasts[:, latest]), forecast),
        "last_mean": filled(levels[:, latest], forecast),
        **{f"peak_{n + 1}_windows_ago": filled(peaks[:, latest - n], usual_peak) for n in range(3)},
        **{f"peak_{n}_days_ago": days_ago(n) for n in (1, 2, 7)},
        **{f"peak_of_{n}_hours": highest(peaks, n / 24, _LEAST_LEVEL) for n in (6, 24, 168)},
    }
    as_differences = {name: values - forecast for name, values in as_levels.items()} | {
        "margin": baseline.margin,
        **{f"error_{n}": baseline.errors[:, [place]] for place, n in enumerate((16, 84, 95, 99.5, 100))},
        "weekly": weekly,
        "rise_from_last_hour": profile - baseline.profile[:, hours - 1],
        "rise_to_next_hour": baseline.profile[:, (hours + 1) % 24] - profile,
        "residual": states[0],
        "residual_of_hours": states[2],
        "residual_of_days": states[3],
        "surprise_of_day": highest(peaks - usual, 1, -LIMIT),
    }
    features = {name: np.arcsinh(values / baseline.spread) for name, values in as_differences.items()} | {
        "spread": np.log(baseline.spread),
        "forecast": forecast,
        "flat_over_reference": baseline.traffic[:, 3:4] - forecast - baseline.margin,
        "persistence": coefficients[0] + coefficients[1],
        "strays": np.log1p(baseline.peak_strays[:, hours]),
        "strays_nearby": np.log1p((baseline.peak_strays[:, hours - 1] + baseline.peak_strays[:, (hours + 1) % 24]) / 2),
        "restless_for_hours": np.arcsinh(decaying_mean(restlessness, 0.1 * day)[:, latest]),
        "restless_for_days": np.arcsinh(decaying_mean(restlessness, day)[:, latest]),
        "in_a_gap": recent.counts[:, latest] == 0,
        "history": np.log(np.maximum(baseline.windows / day, 1)),
        "samples_in_window": np.log(np.maximum(baseline.samples / np.maximum(baseline.windows, 1), 1)),
        "lead": np.log(windows - latest),
        "decision_length": np.log(baseline.ahead),
    }
    stacked = np.empty((len(OF_THE_TRAFFIC), *forecast.shape), dtype=np.float32)
    for row, name in zip(stacked, OF_THE_TRAFFIC, strict=True):
        row[:] = features[name]
    known = baseline.known
    references = baseline.mean * np.maximum(np.exp(forecast + baseline.margin) - QUIET, 0)
    if not known.all():
        early = _OVER_AN_EARLY_PEAK * np.fmax.accumulate(np.fmax(recent.peaks, 0), axis=1)[:, latest]
        references = np.where(known, references, early)
    return Outlook(
        np.moveaxis(stacked.clip(-LIMIT, LIMIT) * known, 0, 2),
        references,
        np.broadcast_to(QUIET * baseline.mean, forecast.shape),
        np.broadcast_to(baseline.spread * known, forecast.shape),
    )

"""The forecast that an agent corrects: a daily profile, a regression on the latest residuals, and its past errors.

It works on levels, which are ``log(traffic / mean + QUIET)`` with the tenant's own mean, so nothing has a unit.
A model is only valid with the constants that it was trained with, so none of them may change.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.sizing.observation.series import Floats, Series, decaying_mean, filled, mean_of, quantiles, slot_means

HISTORY = 28  # days that a fit reads
QUIET = 0.5  # so that near-zero nights do not rule the fit
_HALF_LIVES = (0.2, 1.5)  # days, of the means of recent residuals
_LEADS = np.array([1, 2, 4, 8, 16])  # windows ahead that have a regression of their own
_RIDGE = 10.0  # windows' worth of doubt about each coefficient
_LEAST_SPREAD = 0.004
_LEAST_WINDOWS = 4
_TRAFFIC_SHARES = (0.5, 0.9, 1.0)
_ERROR_SHARES = (0.5, 0.98, 0.16, 0.84, 0.95, 0.995, 1.0)


def hours_of(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hour of the day; and the same plus 24 at a weekend."""
    hours = times.astype("datetime64[h]").astype(np.int64)
    weekend = (hours // 24 + 3) % 7 >= 5  # 1970 began on a Thursday
    return hours % 24, hours % 24 + 24 * weekend


class Baseline:
    """Fitted on ``past``, for decisions of up to ``ahead`` windows. Arrays are (tenants, 1) unless they say otherwise.

    Attributes:
        known: Whether a tenant has a day of history, with some traffic. Nothing else here means much if not.
        mean: Its mean traffic, in the capacity's unit.
        profile: (tenants, 24) Its level at each hour of the day.
        weekly: (tenants, 48) How workdays and weekends differ from that.
        spread: The scale of its samples' errors, in levels.
        margin: The error that its samples exceeded as often as its target allows.
        errors: (tenants, 5) Their 16th, 84th, 95th and 99.5th percentiles, and the highest.
        traffic: (tenants, 4) The levels of its median, 90th percentile, highest sample and target's percentile.
        peak_errors: (tenants, 24) The mean error of a window's peak, by hour of the day.
        peak_strays: (tenants, 24) The mean square of those that were positive, over that at all hours, less 1.
    """

    def __init__(self, past: Series, times: np.ndarray, targets: Array, day: int, ahead: int) -> None:
        self.day = day
        self.ahead = ahead
        self.windows = np.count_nonzero(past.counts, axis=1)[:, None]
        self.samples = past.counts.sum(axis=1, keepdims=True)
        mean = mean_of(past.means)
        self.known = (self.windows >= max(day, _LEAST_WINDOWS)) & (mean > 0)
        self.mean = np.where(mean > 0, mean, 1)

        hours, weekly_hours = hours_of(times)
        levels = self.level(past.means)
        centre = mean_of(levels)
        profile, others = slot_means(levels - centre, hours, 24, doubt=0.5)
        self.profile = centre + profile
        usual = centre + others  # without the window itself, or its error would look too small
        self.weekly, weekly = slot_means(levels - usual, weekly_hours, 48, doubt=1.0)

        states = self.states(past, usual)
        leads = _LEADS[: self._regression_for(np.array(ahead)) + 1]
        inputs = [np.stack([*(_delayed(state, lead) for state in states), weekly], axis=1) for lead in leads]
        self._coefficients = np.stack([_ridge(regressors, levels - usual) for regressors in inputs], axis=2)
        # As if decisions of this length had been made all along.
        chosen = self._regression_for(np.arange(len(times)) % ahead + 1)
        fitted = usual.copy()
        for n, regressors in enumerate(inputs):
            fitted += (chosen == n) * (self._coefficients[:, None, :, n] @ regressors)[:, 0]

        ratios = (past.samples + (QUIET * self.mean)[..., None]) * (np.exp(-fitted) / self.mean)[:, None]
        errors = np.log(quantiles(ratios, self.samples, _with_target(_ERROR_SHARES, targets)))
        self.spread = (errors[:, 1:2] - errors[:, :1]) / 2 + _LEAST_SPREAD
        self.errors = errors[:, 2:-1]
        self.margin = errors[:, -1:]
        self.traffic = self.level(quantiles(past.samples, self.samples, _with_target(_TRAFFIC_SHARES, targets)))
        peak_errors = self.level(past.peaks) - fitted
        self.peak_errors = slot_means(peak_errors, hours, 24, doubt=1.0)[0]
        squares = np.maximum(peak_errors, 0) ** 2
        self.peak_strays = slot_means(squares / (mean_of(squares) + 1e-12) - 1, hours, 24, doubt=2.0)[0]

    def level(self, traffic: Floats) -> Floats:
        return np.log(traffic / self.mean + QUIET)

    def states(self, series: Series, usual: Floats) -> list[Floats]:
        """(tenants, windows) each. After each window: its residual, its last sample's, and two decaying means."""
        residuals = self.level(series.means) - usual
        means = [decaying_mean(residuals, days * self.day) for days in _HALF_LIVES]
        return [filled(residuals), filled(self.level(series.lasts) - usual), *means]

    def coefficients(self, leads: np.ndarray) -> Floats:
        """(inputs, tenants, leads) Of the states, and then of the weekly profile."""
        return self._coefficients[..., self._regression_for(leads)].swapaxes(0, 1)

    @staticmethod
    def _regression_for(leads: np.ndarray) -> np.ndarray:
        return np.searchsorted(_LEADS, leads, side="right") - 1


def _with_target(shares: tuple[float, ...], targets: Array) -> Array:
    return np.column_stack([np.tile(shares, (len(targets), 1)), 1 - targets])


def _delayed(values: Floats, windows: int) -> Floats:
    delayed = np.zeros_like(values)
    delayed[:, windows:] = values[:, :-windows]
    return delayed


def _ridge(inputs: Floats, outputs: Floats) -> Floats:
    """(tenants, inputs) The coefficients of least squares, shrunk toward 0. ``inputs`` end in an axis of windows."""
    inputs = inputs * np.isfinite(outputs)[:, None]
    moments = (inputs @ inputs.swapaxes(1, 2)).astype(np.float64)
    doubt = _RIDGE * np.einsum("tii->t", moments) / inputs[0].size + 1e-9
    moments += doubt[:, None, None] * np.eye(inputs.shape[1])
    return np.linalg.solve(moments, inputs @ filled(outputs)[..., None])[..., 0].astype(np.float32)

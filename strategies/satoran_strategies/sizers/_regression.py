"""A forecast of the logarithm of each tenant's traffic, and of how far its samples will stray from that."""

from typing import Self

import numpy as np

from satoran_env import SizingView
from satoran_strategies.sizers._past import Floats, Mask, hours_of, mean_of, windows_in
from satoran_strategies.sizers._shifts import PresentLevel

# These were chosen on generated traffic.
_QUIET = 1.5  # of a tenant's mean. It is added before the logarithm, so that near-zero nights do not rule the fit
_HALF_LIVES = (0.2, 1.5)  # days, of the means of recent residuals
_STRAYING_HALF_LIFE = 0.1  # days
_RIDGE = 10.0  # windows' worth of doubt about each coefficient
_MOST_LEADS = 24  # that have coefficients of their own


class Regression:
    """A daily profile, plus a regression on the latest residuals. It is fitted on the last four weeks.

    Attributes:
        quiet: (tenants, 1) What is added to the traffic before its logarithm is taken.
        fitted: (tenants, windows) What would have been forecast of those weeks.
        spreads: (tenants, windows) And how far their samples would have been expected to stray.
        scores: (tenants, samples) How far they did, in those spreads; NaN for none.
    """

    def __init__(self, view: SizingView, past: PresentLevel) -> None:
        samples, times = past.samples, past.times
        self._steady = past.steady
        self._known = view.samples.shape[1]
        self._decays = 0.5 ** (1 / np.array([windows_in(days, view) for days in (*_HALF_LIVES, _STRAYING_HALF_LIFE)]))
        self.quiet = _QUIET * mean_of(samples.reshape(len(samples), -1))[:, None] + 1e-300
        logs = np.log(samples + self.quiet[..., None])
        level = mean_of(logs)
        hours = hours_of(times)
        centre = mean_of(level, otherwise=np.log(self.quiet[:, 0]))[:, None]
        self._profile, others = _by_slot(level - centre, hours, 24)
        self._profile += centre
        residuals = level - centre - others
        self._weekly, weekly = _by_slot(residuals, _hours_of_week(times), 48)

        # The state after each window: its residual, its last sample's, and the decaying means.
        known = np.nan_to_num(residuals)
        last = np.nan_to_num(_last(logs) - centre - others, nan=0.0)
        means = [_decaying_mean(known, decay) for decay in self._decays[:-1]]
        states = np.stack([known, last, *means], axis=-1)
        self._state = states[:, -1]
        leads = min(view.ahead, _MOST_LEADS, max(len(times) - 1, 1))
        self._coefficients = np.stack([_ridge(_inputs(states, weekly, n + 1), residuals) for n in range(leads)], axis=1)

        lead = np.arange(len(times)) % leads
        inputs = _inputs(states, weekly, lead + 1)
        self.fitted = centre + others + (inputs * self._coefficients[:, lead]).sum(axis=-1)
        errors = logs - self.fitted[..., None]
        strays = mean_of(np.abs(errors))
        usual = mean_of(strays, otherwise=1.0)[:, None] + 1e-6
        self._hourly_spread, _ = _by_slot(strays / usual - 1, hours, 24, doubt=10.0)
        self._hourly_spread = usual * (1 + self._hourly_spread)
        surprises = np.nan_to_num(strays / self._hourly_spread[:, hours] - 1)
        lately = _decaying_mean(surprises, self._decays[-1])
        self._lately = lately[:, -1:]
        before = lately[:, np.maximum(np.arange(len(times)) - lead - 1, 0)]
        self._persistence = _ridge(before[..., None], surprises).clip(0, 0.8)
        self.spreads = self._hourly_spread[:, hours] * (1 + self._persistence * before)
        self.scores = (errors / self.spreads[..., None]).reshape(len(samples), -1)
        self._expected: tuple[Floats, Floats] | None = None

    def forecast(self, view: SizingView) -> tuple[Floats, Floats]:
        """(tenants, ahead) The logarithms that are expected, and their spreads."""
        self._catch_up(view)
        times = view.times[-view.ahead :]
        hours = hours_of(times)
        coefficients = self._coefficients[:, np.minimum(np.arange(view.ahead), self._coefficients.shape[1] - 1)]
        expected = self._profile[:, hours] + (coefficients[..., :-1] * self._state[:, None]).sum(axis=-1)
        expected += coefficients[..., -1] * self._weekly[:, _hours_of_week(times)]
        self._expected = expected, self._hourly_spread[:, hours]
        return expected, self._hourly_spread[:, hours] * (1 + self._persistence * self._lately)

    def adopt(self, fresh: Self, tenants: Mask, view: SizingView) -> None:
        """From now on, forecast these tenants as ``fresh`` does, which was fitted on them alone at this ``view``."""
        self._catch_up(view)
        leads = np.minimum(np.arange(self._coefficients.shape[1]), fresh._coefficients.shape[1] - 1)
        self._coefficients[tenants] = fresh._coefficients[:, leads]
        self.quiet[tenants] = fresh.quiet
        self._steady[tenants] = fresh._steady
        self._profile[tenants] = fresh._profile
        self._weekly[tenants] = fresh._weekly
        self._state[tenants] = fresh._state
        self._hourly_spread[tenants] = fresh._hourly_spread
        self._lately[tenants] = fresh._lately
        self._persistence[tenants] = fresh._persistence

    def _catch_up(self, view: SizingView) -> None:
        for n, window in enumerate(range(self._known, view.samples.shape[1])):
            self._take_in(view.samples[:, window], int(hours_of(view.times[window])), n)
        self._known = view.samples.shape[1]

    def _take_in(self, samples: Floats, hour: int, lead: int) -> None:
        outage = self._steady & (mean_of(samples) == 0)
        logs = np.where(outage[:, None], np.nan, np.log(samples + self.quiet))
        residual = mean_of(logs - self._profile[:, [hour]], otherwise=0.0)
        last = np.nan_to_num(_last(logs) - self._profile[:, hour])
        means = self._decays[:-1] * self._state[:, 2:] + (1 - self._decays[:-1]) * residual[:, None]
        self._state = np.column_stack([residual, last, means])
        if self._expected is not None and lead < self._expected[0].shape[1]:
            expected, spread = (by_lead[:, [lead]] for by_lead in self._expected)
            surprise = mean_of(np.abs(logs - expected) / spread - 1, otherwise=0.0)[:, None]
            self._lately = self._decays[-1] * self._lately + (1 - self._decays[-1]) * surprise


def _last(values: Floats) -> Floats:
    """Along the last axis, the last that is not NaN. Some windows hold fewer samples than others."""
    places = values.shape[-1] - 1 - np.isfinite(values)[..., ::-1].argmax(axis=-1)
    return np.take_along_axis(values, places[..., None], axis=-1)[..., 0]


def _decaying_mean(values: Floats, decay: float) -> Floats:
    from scipy.signal import lfilter  # slow to import, and listing sizers does not need it

    return np.asarray(lfilter([1 - decay], [1, -decay], values))


def _hours_of_week(times: np.ndarray) -> np.ndarray:
    """The hour of the day, plus 24 at a weekend."""
    return hours_of(times) + np.where(np.is_busday(times.astype("datetime64[D]")), 0, 24)


def _by_slot(values: Floats, slots: np.ndarray, count: int, doubt: float = 0.5) -> tuple[Floats, Floats]:
    """Each slot's mean, shrunk a little toward 0; and for each window, that of the other windows in its slot."""
    members = (slots[:, None] == np.arange(count)).astype(np.float64)
    known = np.isfinite(values)
    values = np.nan_to_num(values)
    sums = values @ members
    counts = known @ members + doubt
    return sums / counts, (sums[:, slots] - values) / (counts[:, slots] - known)


def _inputs(states: Floats, weekly: Floats, lead: np.ndarray | int) -> Floats:
    """(tenants, windows, inputs) What was known of each window, so many windows before it."""
    earlier = np.arange(states.shape[1]) - lead
    return np.concatenate([np.where(earlier[:, None] >= 0, states[:, earlier], 0.0), weekly[..., None]], axis=-1)


def _ridge(inputs: Floats, targets: Floats) -> Floats:
    """(tenants, inputs) The coefficients of least squares, shrunk toward 0."""
    inputs = np.where(np.isfinite(targets)[..., None], inputs, 0.0)
    moments = inputs.swapaxes(1, 2) @ inputs
    doubt = _RIDGE * np.einsum("tii->t", moments) / inputs[0].size + 1e-12
    moments += doubt[:, None, None] * np.eye(inputs.shape[2])
    products = inputs.swapaxes(1, 2) @ np.nan_to_num(targets)[..., None]
    return np.asarray(np.linalg.solve(moments, products)[..., 0], dtype=np.float64)

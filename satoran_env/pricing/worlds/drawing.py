"""Draw a contract period's futures from what is known as it opens: its forecast, the history and any earlier misses."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import stratified, stratified_normals
from satoran_env.market.conditions import ForecastError
from satoran_env.market.copies import PROFILES
from satoran_env.market.scenario import Scenario
from satoran_env.market.terms import class_terms, window_terms
from satoran_env.pricing.worlds.futures import Futures
from satoran_env.pricing.worlds.history import History
from satoran_env.pricing.worlds.inference import RequestState, capacity_state, request_state
from satoran_env.pricing.worlds.record import moved_baseline, pivot_prices
from satoran_env.pricing.worlds.world import Misses

_LEAST_SHARE = 1e-9  # of its forecast, for what must stay above zero


def draw_futures(
    forecast: Scenario, history: History, lost: Array, misses: Misses | None, count: int, rng: np.random.Generator
) -> Futures:
    """``forecast`` is net of the request that each tenant has ``lost``. With ``misses``, it is a record's."""
    error = forecast.forecast_error
    if error.exact and misses is None:
        return Futures(
            capacity=np.tile(forecast.capacity, (count, 1)),
            baseline_request=np.tile(forecast.baseline_request, (count, 1, 1)),
            price_sensitivity=np.tile(forecast.price_sensitivity, (count, 1)),
        )
    pivot = None if misses is None else pivot_prices(forecast)
    tenants = request_state(forecast, history, pivot)
    sensitivity_factors = np.exp(tenants.log_factor + tenants.doubt * stratified_normals(rng, count, forecast.tenants))
    if misses is None:
        factors = {
            "capacity": _capacity_factors(error, history, forecast.windows, count, rng),
            "baseline_request": _request_factors(error, tenants, sensitivity_factors, forecast.windows, rng),
        }
    else:
        runs = (stratified(rng, count) * len(misses["capacity"])).astype(np.intp)
        factors = {name: ratios[runs, ..., : forecast.windows] for name, ratios in misses.items()}
    elsewhere = lost[:, None] * window_terms(forecast).response
    gross = (forecast.baseline_request + elsewhere) * factors["baseline_request"]
    fields = _profiles(forecast, factors) | {
        "capacity": forecast.capacity * factors["capacity"],
        "baseline_request": np.maximum(gross - elsewhere, _LEAST_SHARE * gross),
    }
    sensitivity = forecast.price_sensitivity * sensitivity_factors
    if pivot is not None:  # its requests hold at those prices, whatever the sensitivity
        profile = fields.get("sensitivity_profile", forecast.sensitivity_profile)
        deterred = (sensitivity - forecast.price_sensitivity) * pivot
        fields["baseline_request"] = moved_baseline(fields["baseline_request"], profile, deterred)
    return Futures(price_sensitivity=sensitivity, **fields)  # type: ignore[arg-type]


def _profiles(forecast: Scenario, factors: dict[str, Array]) -> dict[str, Array]:
    """Those that a record has missed, as they turn out."""
    found = {}
    for name in PROFILES:
        if name in factors:
            profile = getattr(forecast, name)
            found[name] = np.maximum(factors[name], _LEAST_SHARE) * (1.0 if profile is None else profile)
    if "usage_profile" in found:  # no tenant uses more than it requests
        highest_ratio = class_terms(forecast).usage.max(axis=1, keepdims=True)
        found["usage_profile"] = np.minimum(found["usage_profile"], 1 / highest_ratio)
    return found


def _capacity_factors(
    error: ForecastError, history: History, windows: int, count: int, rng: np.random.Generator
) -> Array:
    """(futures, windows) True over forecast capacity."""
    clear, fade = capacity_state(error, history)
    faded = stratified(rng, count) < fade.chance
    spread = np.sqrt(np.where(faded, fade.variance, clear.variance))
    last_scores = np.where(faded, fade.mean, clear.mean) + spread * stratified_normals(rng, count)
    scores = _continued(last_scores, error.capacity_correlation, stratified_normals(rng, count, windows))
    factors = np.exp(error.capacity * scores - error.capacity**2 / 2) / (1 - error.fade_depth * error.fade_share)
    draws = stratified(rng, count, windows)
    for t in range(windows):
        faded = draws[:, t] < np.where(faded, 1 - 1 / error.fade_length, error.fade_probability)
        factors[faded, t] *= 1 - error.fade_depth
    return np.asarray(factors)


def _request_factors(
    error: ForecastError, tenants: RequestState, sensitivity_factors: Array, windows: int, rng: np.random.Generator
) -> Array:
    """(futures, tenants, windows) True over forecast baseline requests, to go with these sensitivities."""
    shape = sensitivity_factors.shape
    known = tenants.carried * tenants.last_scores(sensitivity_factors, error)
    last_scores = known + np.sqrt(1 - tenants.carried**2) * stratified_normals(rng, *shape)
    scores = _continued(last_scores, error.request_correlation, stratified_normals(rng, *shape, windows))
    return np.asarray(np.exp(error.request * scores - error.request**2 / 2))


def _continued(last_scores: Array, correlation: float, noise: Array) -> Array:
    """An AR(1) process along the noise's last axis, which follows on from ``last_scores``."""
    scores = np.sqrt(1 - correlation**2) * noise
    for t in range(noise.shape[-1]):
        scores[..., t] += correlation * last_scores
        last_scores = scores[..., t]
    return np.asarray(scores)

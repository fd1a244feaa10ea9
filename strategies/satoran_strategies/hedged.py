from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le
from numpy.typing import NDArray

import satoran_env
from satoran_env import Decision, MarketView, Strategy

Array = NDArray[np.float64]


class Hedged(Strategy):
    """The classical rival: learn each tenant's price sensitivity, then optimise over sampled forecast errors.

    Beliefs are the Bayesian posterior under the scenario's stated error model. Reward is a sum over windows, so many
    sampled windows in one scenario make a stochastic programme that the certified solver can take as it is.
    benchmarks/tune_hedged.py chose the defaults on training episodes.
    """

    name = "hedged"

    samples: Annotated[int, "Sampled windows per decision.", Ge(8), Le(100_000)] = 1024
    caution: Annotated[float, "Multiplies the breach penalty while planning.", Gt(0), Le(100)] = 0.9
    shading: Annotated[float, "Lowers a price by this times the doubt about its sensitivity.", Ge(-1), Le(1)] = 0.05

    def decide(self, view: MarketView) -> Decision:
        market = view.scenario
        if market.forecast_error.exact:
            plan = satoran_env.certified_optimum(market, node_limit=200, allow_breaches=not view.feasible)
            return Decision(prices=plan.prices)
        from scipy.stats import norm, qmc  # slow to import, and every command loads this file

        points = qmc.Sobol(3 + market.tenants, seed=view.rng).random_base2(int(np.ceil(np.log2(self.samples))))
        points = points[: self.samples].T.clip(1e-9, 1 - 1e-9)
        windows, noise = (points[0] * market.windows).astype(int), norm.ppf(points[2:])
        sensitivity, doubt, baseline = _requests(view, windows, noise[1:])
        assert market.breach_penalty is not None
        futures = market.replace(
            capacity=_capacity(view, windows, points[1], noise[0]),
            # Kept high enough that one low sample cannot put prices under the ceiling out of range.
            baseline_request=np.maximum(baseline, (sensitivity * view.price_ceiling)[:, None] + 1e-6 * baseline.mean()),
            price_sensitivity=sensitivity,
            breach_penalty=self.caution * market.breach_penalty,
        )
        plan = satoran_env.certified_optimum(futures, node_limit=0, allow_breaches=True)
        return Decision(prices=plan.prices * (1 - self.shading * doubt))


def _requests(view: MarketView, windows: NDArray[np.int_], noise: Array) -> tuple[Array, Array, Array]:
    """Each tenant's estimated sensitivity, its relative doubt, and (tenants, samples) baseline requests.

    As a share of the forecast baseline, a request's surprise is drift - exposure x k, where drift is AR(1) and k is the
    sensitivity's relative error. Whitening the drift leaves a one-variable Bayesian regression.
    """
    market, past, error = view.scenario, view.history, view.scenario.forecast_error
    memory = error.request_correlation
    exposure = market.price_sensitivity[:, None] * past.prices / past.forecast_baseline
    surprise = past.requests / past.forecast_baseline - (1 - exposure)
    x, y = (
        np.hstack([s[:, :1], (s[:, 1:] - memory * s[:, :-1]) / np.sqrt(1 - memory**2)]) for s in (exposure, surprise)
    )
    drift_variance = max(np.expm1(error.request**2), 1e-12)
    variance = 1 / (1 / max(np.expm1(error.price_sensitivity**2), 1e-12) + (x * x).sum(axis=1) / drift_variance)
    k = np.maximum(-variance * (x * y).sum(axis=1) / drift_variance, -0.9)

    kept = memory ** (windows + 1.0) if view.window else np.zeros(len(windows))  # of the last window's drift
    last_exposure = exposure[:, -1:] if view.window else 0.0
    drift = kept * (surprise[:, -1:] + last_exposure * k[:, None]) if view.window else 0.0
    forecast = market.baseline_request[:, windows]
    # Doubt about k is folded into the baseline at the price that is likely to be set.
    likely = np.minimum(view.prices if view.window else 0.9 * view.price_ceiling, view.price_ceiling)
    leverage = (market.price_sensitivity * likely)[:, None] / forecast - kept * last_exposure
    spread = np.sqrt(drift_variance * (1 - kept**2) + variance[:, None] * leverage**2)
    return (
        market.price_sensitivity * (1 + k),
        np.sqrt(variance),
        forecast * np.maximum(1 + drift + spread * noise, 1e-3),
    )


def _capacity(view: MarketView, windows: NDArray[np.int_], chance: Array, noise: Array) -> Array:
    """(samples,) Capacity, given how the last window compared with its forecast."""
    error, past = view.scenario.forecast_error, view.history
    levels = np.array([1, 1 - error.fade_depth]) / (1 - error.fade_depth * error.fade_share)  # clear and faded
    # Four cases, by the last window's state and the sampled window's. Before any window, the last tells nothing.
    belief, residual, steps = (
        np.array([1 - error.fade_share, error.fade_share]),
        np.zeros(2),
        np.full(len(windows), np.inf),
    )
    if view.window and past.forecast_capacity[-1] > 0:
        ratio = max(past.capacity[-1] / past.forecast_capacity[-1], 0.1)
        residual, steps = np.log(ratio / levels) + error.capacity**2 / 2, windows + 1.0
        fit = np.log(belief + 1e-300) - 0.5 * (residual / max(error.capacity, 1e-6)) ** 2
        belief = np.exp(fit - np.logaddexp(*fit))
    lasting = max(1 - 1 / error.fade_length - error.fade_probability, 0.0) ** steps
    fades = [belief[was] * (error.fade_share + (was - error.fade_share) * lasting) for was in (0, 1)]
    case = (chance > np.cumsum([fades[0], fades[1], belief[1] - fades[1]], axis=0)).sum(axis=0)
    was_faded, is_faded = np.array([0, 1, 1, 0])[case], np.array([1, 1, 0, 0])[case]
    kept = error.capacity_correlation**steps
    exponent = kept * residual[was_faded] + error.capacity * np.sqrt(1 - kept**2) * noise - error.capacity**2 / 2
    return np.asarray(view.scenario.capacity[windows] * levels[is_faded] * np.exp(exponent))

"""The wide families of markets that the shipped pricer trains on, beside the built-in tracks.

Every range is a judgement, meant to be wider than any market that users bring. They are also examples of tracks that
draw whole batches, and that supply their own truth:

    satoran tournament --plugin plugins/practice.py --track practice:errors=misstated
"""

from typing import Annotated, Any, Literal

import numpy as np
from scipy.special import ndtr

from satoran_env import BatchTrack, ForecastError, Loyalty, Track, hookimpl

_WARM_UP = 16  # windows of a record before its episode
_ROOM = 1.25  # an import's request over its minimum reserve
_SLA_BUFFER = 1.05  # the paper's


class Practice(BatchTrack):
    """Almost any market: outages, thin margins, tight floors, bursty tenants, and errors stated rightly or wrongly."""

    name = "practice"

    windows: Annotated[int, "Windows in an episode."] = 48
    contract_length: Annotated[int, "Windows per contract period."] = 8
    errors: Annotated[Literal["none", "stated", "misstated"], "How the forecasts are wrong."] = "stated"
    loyal: Annotated[bool, "Tenants remember breaches and price rises."] = False

    def draw_batch(self, rng: Any) -> dict[str, Any]:
        tenants = self.tenants
        windows = self.windows

        def sometimes(chance: float) -> Any:
            return rng.random(1) < chance

        def around(low: float, high: float, reach: float, *shape: int) -> Any:
            """Each market has its own centre, and its tenants lie within some reach of it."""
            lone = (1,) * len(shape)
            offsets = reach * rng.random(*lone) * rng.uniform(-1, 1, *shape)
            return np.clip(rng.uniform(low, high, *lone) + offsets, low, high)

        sizes = 40 ** (rng.random(1) ** 2 * rng.random(tenants))
        sizes /= sizes.sum(axis=1, keepdims=True)
        worth = 8 ** (rng.random(1) ** 2 * rng.uniform(-0.5, 0.5, tenants))  # the price that stops a request
        swings = self._swing(rng, tenants) * 0.3 * rng.random(1, 1) ** 2
        capacity = rng.uniform(0.15, 0.55, 1) + np.where(sometimes(0.15), 0.5 * rng.random(1), 0.0)
        capacity = capacity * (1 + 0.7 * rng.random(1) * self._swing(rng, 1)[:, 0])
        faded = sometimes(0.3) & (rng.random(windows) < rng.uniform(0.03, 0.3, 1))
        capacity = capacity * np.where(faded, 1 - rng.uniform(0.1, 0.8, 1), 1.0)
        fair_share = np.minimum(capacity.min(axis=1, keepdims=True), 0.4) * sizes
        outages = sometimes(0.1) & (rng.random(windows) < 0.08)
        first = rng.uniform(0.2, 0.8, tenants)
        share = np.stack([first, 1 - first], axis=-1)
        usage = around(0.05, 0.9, 0.3, tenants, 2)
        bursts = np.exp(around(-6.0, -2.0, 2.5, tenants))[..., None] * (1 - 1.05 * usage)
        penalty_weight = np.exp(around(-7.5, 0.0, 2.0, tenants))
        floor = np.where(sometimes(0.15), 0.0, fair_share * around(0, 0.98, 0.4, tenants))
        violation_target = np.where(sometimes(0.25)[..., None], 0.4, np.array([1e-3, 5e-2]))
        unit_cost = np.where(sometimes(0.25), rng.uniform(0, 0.7, 1) * worth.min(axis=1, keepdims=True), 0.002)
        return {
            "capacity": np.where(outages, 0.0, capacity),
            "baseline_request": sizes[..., None] * (1 + swings),
            "price_sensitivity": sizes / worth,
            "penalty_weight": penalty_weight,
            "floor": floor,
            "share": share,
            "usage_ratio": usage,
            "demand_std": share * sizes[..., None] * bursts,
            "violation_target": violation_target,
            "severity": [4.0, 1.0],
            "unit_cost": unit_cost[:, 0],
            "sla_buffer": _SLA_BUFFER,
            "contract_length": self.contract_length,
            "forecast_error": self._error_model(rng),
            "loyalty": self._loyalty(rng),
        }

    def realise_batch(self, forecast: dict[str, Any], rng: Any) -> dict[str, Any]:
        """A misstated truth follows another error model than the stated one: a blend of it with a fresh draw."""
        if self.errors != "misstated":
            return super().realise_batch(forecast, rng)
        stated = vars(forecast["forecast_error"])
        other = vars(self._error_model(rng))
        trust = rng.random()
        actual = {name: trust * stated[name] + (1 - trust) * other[name] for name in stated}
        # Errors that last are the ones that the past can teach, so they are stated as far more fleeting than they are.
        lasting = rng.random() < 0.6
        for name in ("capacity_correlation", "request_correlation"):
            actual[name] = np.where(lasting, rng.uniform(0.85, 0.99), actual[name])
        return super().realise_batch(forecast | {"forecast_error": ForecastError(**actual)}, rng)

    def _swing(self, rng: Any, rows: int) -> Any:
        """(episodes, rows, windows) Between -1 and 1: a blend of a cycle and of noise."""
        angle = 2 * np.pi * np.arange(self.windows) / (5 * 12 ** rng.random(1, 1)) + rng.uniform(0, 2 * np.pi, rows, 1)
        roughness = rng.random(1, 1) ** 2
        return (1 - roughness) * np.sin(angle) + roughness * rng.uniform(-1, 1, rows, self.windows)

    def _error_model(self, rng: Any) -> ForecastError:
        if self.errors == "none":
            return ForecastError()
        calm = 0.4 if self.loyal else 1.0
        return ForecastError(
            capacity=calm * rng.uniform(0, 0.35),
            capacity_correlation=rng.uniform(0, 0.9),
            fade_probability=calm * np.maximum(rng.uniform(-0.03, 0.06), 0),
            fade_depth=rng.uniform(0.1, 0.99),
            fade_length=1 + 5 * rng.random() ** 2,
            request=calm * 0.14 * rng.random() ** 1.5,
            request_correlation=rng.uniform(0, 0.95),
            price_sensitivity=calm * np.maximum(rng.uniform(-0.03, 0.25), 0),
        )

    def _loyalty(self, rng: Any) -> Loyalty | None:
        if not self.loyal:
            return None
        return Loyalty(
            memory=rng.uniform(0.3, 0.95), breach_aversion=rng.uniform(0, 4), rise_aversion=rng.uniform(0, 1)
        )


class Records(BatchTrack):
    """Invented measurements, forecast as a replay is: each period by a running mean of the windows before it."""

    name = "records"
    rolling = True

    windows: Annotated[int, "Windows in an episode."] = 14
    contract_length: Annotated[int, "Windows per contract period."] = 7

    def draw_batch(self, rng: Any) -> dict[str, Any]:
        tenants = self.tenants
        length = _WARM_UP + self.windows
        capacity, variation, memory = _link(rng, length)
        sizes = 30 ** (rng.random(1) * rng.random(tenants))
        sizes *= rng.uniform(0.35, 1.5, 1) / sizes.sum(axis=1, keepdims=True)  # mean demand at the going price of 1
        drift = 0.04 * 15 ** rng.random(1, 1) * 3 ** rng.uniform(-0.7, 0.3, tenants, 1)
        demand = _drifting(rng, drift, length, least_memory=0.6)
        deterred = sizes * rng.uniform(1.0, 2.5, 1)
        baseline = sizes[..., None] * demand + deterred[..., None]
        # With bursts over about 0.3 of its demand, a tenant's SLA minimum passes its request at any price.
        bursts = np.where(rng.random(1) < 0.5, 0.02, 0.5 * rng.random(1) * 12 ** -rng.random(tenants))
        self._truth = {"capacity": capacity[:, _WARM_UP:], "baseline_request": baseline[..., _WARM_UP:]}
        request_error = np.sqrt((drift**2).mean(axis=(1, 2))) * rng.uniform(0.15, 0.45)
        return {
            "capacity": self._forecast(capacity, 1 + 15 * (1 - memory) * rng.random(1)),
            "baseline_request": self._forecast(baseline, 0.5 * 8 ** rng.random(1, 1)),
            "price_sensitivity": deterred,
            "penalty_weight": 0.004,
            "floor": sizes * rng.uniform(0.02, 0.45, 1),
            "share": [0.5, 0.5],
            "usage_ratio": rng.uniform(0.5, 0.8, 1, 1) + np.array([0.0, 0.05]),
            "demand_std": (0.6 * bursts * sizes)[..., None],
            "violation_target": [1e-3, 5e-2],
            "severity": [4.0, 1.0],
            "unit_cost": 0.0025,
            "sla_buffer": _SLA_BUFFER,
            "contract_length": self.contract_length,
            "forecast_error": ForecastError(
                capacity=np.hypot(variation[:, 0], 0.07) * rng.uniform(0.85, 1.25),
                capacity_correlation=memory[:, 0] * rng.random(),
                request=request_error,
                request_correlation=rng.uniform(0.4, 0.9),
            ),
        }

    def realise_batch(self, forecast: dict[str, Any], rng: Any) -> dict[str, Any]:
        return self._truth

    def _forecast(self, series: Any, half_life: Any) -> Any:
        """For each window of the episode, the running mean of the series when that window's period began."""
        means = []
        for start in range(_WARM_UP, series.shape[-1], self.contract_length):
            weights = 0.5 ** (np.arange(start)[::-1] / half_life)
            means.append((series[..., :start] * weights).sum(axis=-1) / weights.sum(axis=-1))
        return np.stack(means, axis=-1).repeat(self.contract_length, axis=-1)[..., : self.windows]


class Traffic(Records):
    """Invented logs of traffic with daily cycles, in the market that an import builds around such logs.

    Its terms vary by window. A request lies a quarter above its minimum reserve at the going price.
    """

    name = "traffic"

    def draw_batch(self, rng: Any) -> dict[str, Any]:
        tenants = self.tenants
        length = _WARM_UP + self.windows
        link, variation, memory = _link(rng, length)
        fixed_rate = rng.random(1) < 0.35
        capacity = np.where(fixed_rate, 1.0, link)
        steady = rng.random(1, 1) < 0.1
        drift = np.where(steady, 0.0, 0.03 * 20 ** rng.random(1, 1) * 3 ** rng.uniform(-0.7, 0.3, tenants, 1))
        level = _drifting(rng, drift, length, least_memory=0.3)
        cycle = np.where(steady, 1.0, _daily_cycle(rng, tenants, self.windows))
        blur = np.exp(0.4 * drift * rng.random(1, 1) * rng.standard_normal(tenants, self.windows))  # of a learnt cycle
        expected = self._forecast(level, 0.5 * 32 ** rng.random(1, 1)) * cycle * blur
        contracts = _Contracts(rng, tenants)
        self._truth = contracts.terms(level[..., _WARM_UP:] * cycle) | {"capacity": capacity[:, _WARM_UP:]}
        capacity_error: Any = np.where(fixed_rate, 0.0, np.hypot(variation, 0.07) * rng.uniform(0.85, 1.25, 1))
        request_error = np.sqrt((drift**2).mean(axis=(1, 2))) * rng.uniform(0.6, 1.4) * contracts.pass_through
        return contracts.terms(expected) | {
            "share": [0.5, 0.5],
            "severity": [4.0, 1.0],
            "unit_cost": 0.0025,
            "sla_buffer": _SLA_BUFFER,
            "capacity": self._forecast(capacity, 1 + 15 * (1 - memory) * rng.random(1)),
            "contract_length": self.contract_length,
            "forecast_error": ForecastError(
                capacity=capacity_error[:, 0],
                capacity_correlation=np.where(fixed_rate, 0.0, memory)[:, 0] * rng.random(),
                request=np.minimum(request_error, 0.99),
                request_correlation=np.where(request_error > 0, rng.uniform(0.3, 0.9), 0.0),  # type: ignore[arg-type]
            ),
        }


class KnownTraffic(Traffic):
    """The same markets with their true series known in advance, as ``satoran solve`` takes an imported file."""

    name = "known-traffic"
    rolling = False

    def draw_batch(self, rng: Any) -> dict[str, Any]:
        forecast = super().draw_batch(rng)
        return forecast | self._truth | {"forecast_error": ForecastError()}

    def realise_batch(self, forecast: dict[str, Any], rng: Any) -> dict[str, Any]:
        return {}


class _Contracts:
    """What stays the same through each episode of ``Traffic``, for each tenant, on a capacity of about 1."""

    def __init__(self, rng: Any, tenants: int) -> None:
        sizes = 30 ** (rng.random(1) * rng.random(tenants))
        self._sizes = sizes / sizes.sum(axis=1, keepdims=True)
        self._deviations = np.where(rng.random(1) < 0.5, 3.09, rng.uniform(2.3, 7, 1))  # of the strictest margin
        self._bursts = np.where(rng.random(1) < 0.45, 0.0115, 0.6 * rng.random(1) * 12 ** -rng.random(tenants))
        self._burst_power = np.round(2 * rng.uniform(0.2, 1.2, tenants)) / 2  # 0, 0.5 or 1
        self._usual_request = self._requests(1.0, 1.0)
        # The load counts minimum reserves, and runs from ample capacity to a link that is overloaded at any price.
        load = np.where(rng.random(1) < 0.15, 0.03 * 15 ** rng.random(1), 0.4 * 4.5 ** rng.random(1))
        self._sizes *= load * _ROOM / (self._sizes * self._usual_request).sum(axis=1, keepdims=True)
        own_terms = rng.random(1) < 0.3
        self._prices = np.where(own_terms, 4 ** (rng.random(1) * rng.random(tenants)), 1.0)
        self._elasticities = np.where(own_terms, 0.5 * 6 ** rng.random(tenants), 1.8)
        self._floor_share = np.where(rng.random(1) < 0.6, 0.4, rng.uniform(0.004, 0.4, 1))
        self.pass_through = (1 / (1 + self._elasticities)).mean(axis=1)  # of a miss in traffic, to the baseline request

    def terms(self, traffic: Any) -> dict[str, Any]:
        """A Scenario's keywords, for (episodes, tenants, windows) traffic that is given over each tenant's usual."""
        growth = traffic ** self._burst_power[..., None]
        response = self._requests(traffic, growth) / self._usual_request[..., None]
        request = self._sizes * self._usual_request
        by_class = np.ones(2)
        strictest = ndtr(-self._deviations) * np.ones_like(request)
        return {
            "baseline_request": (request * (1 + self._elasticities))[..., None] * response,
            "price_sensitivity": request * self._elasticities / self._prices,
            "sensitivity_profile": response,
            "usage_ratio": by_class / self._usual_request[..., None],
            "usage_profile": traffic / response,
            "demand_std": (0.5 * self._bursts * self._sizes)[..., None] * by_class,
            "spread_profile": growth,
            "floor": self._floor_share * self._sizes,
            "floor_profile": traffic,
            "violation_target": np.stack([strictest, np.full_like(strictest, 5e-2)], axis=-1),
            "penalty_weight": 0.004 * self._prices,
        }

    def _requests(self, traffic: Any, growth: Any) -> Any:
        """At the going price, over the tenant's usual traffic."""
        margins = self._deviations * self._bursts
        return _ROOM * _SLA_BUFFER * (traffic + growth * (margins[..., None] if np.ndim(traffic) else margins))


def _daily_cycle(rng: Any, tenants: int, windows: int) -> Any:
    """(episodes, tenants, windows) A factor near 1: flat in some markets, and in others near zero at night."""
    day = np.where(rng.random(1, 1) < 0.6, 24.0, 24 * 12 ** rng.random(1, 1))  # in windows
    peaks = rng.random(1, 1) + 0.3 * rng.random(1, 1) * rng.uniform(-1, 1, tenants, 1)  # in days
    depth = np.maximum(rng.uniform(-0.4, 1, 1, 1), 0) * rng.uniform(0.3, 1, tenants, 1) ** 0.5
    return 1 + 0.98 * depth * np.cos(2 * np.pi * (np.arange(windows) / day - peaks))


def _link(rng: Any, length: int) -> tuple[Any, Any, Any]:
    """A link's capacity (episodes, length), with its variation and its lag-1 correlation, each (episodes, 1).

    A link is often near its best and sometimes far below it, so its noise leans downward.
    """
    variation = rng.uniform(0.05, 0.4, 1)
    memory = rng.uniform(0, 0.8, 1)
    lean = rng.uniform(0.02, 0.5, 1)
    leaning = (np.exp(lean**2 / 2) - np.exp(-lean * _wander(rng, memory, length))) / lean
    outages = rng.random(length) < np.maximum(rng.uniform(-0.03, 0.04, 1), 0)
    return np.where(outages, 0.0, np.maximum(1 + variation * leaning, 0.0)), variation, memory


def _drifting(rng: Any, drift: Any, length: int, least_memory: float) -> Any:
    """(episodes, tenants, length) A log-normal factor with mean 1, which tenants share in part."""
    together = rng.random(1, 1) * 0.7
    apart = _wander(rng, rng.uniform(least_memory, 0.98, 1, 1), drift.shape[1], length)
    common = _wander(rng, rng.uniform(least_memory, 0.98, 1, 1), 1, length)
    return np.exp(drift * (np.sqrt(1 - together) * apart + np.sqrt(together) * common) - drift**2 / 2)


def _wander(rng: Any, memory: Any, *shape: int) -> Any:
    """A standard AR(1) process along the last axis."""
    noise = rng.standard_normal(*shape)
    memory = memory[..., 0]
    for t in range(1, shape[-1]):
        noise[..., t] = memory * noise[..., t - 1] + np.sqrt(1 - memory**2) * noise[..., t]
    return noise


@hookimpl
def satoran_tracks() -> list[type[Track]]:
    return [Practice, Records, Traffic, KnownTraffic]

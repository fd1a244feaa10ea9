"""Seeded random scenarios for property tests, and plain SciPy twins of the kernels."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from scipy import optimize, stats

from satoran_env import Decision, Scenario, Strategy, solve
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.standings.results import SettingResults
from satoran_env.harness.suites import Suite, SuiteSetting
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import each_world

KINDS = ["paper", "fades", "heavy", "thin", "identical"]


SEEDS = st.integers(0, 10**6)
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def at_prices(scenario, prices, **options):
    class Fixed(Strategy):
        name = "fixed"

        def decide(self, view):
            return Decision(prices)

    return solve(scenario, Fixed, **options)


def source_named(track):
    return TrackSource(installed().track(track, {}))


def worlds_of(track, count):
    return each_world(source_named(track).worlds(episode_keys(Purpose.TRAINING, 7, np.arange(count))))


def views_of(world):
    """What a strategy that plays random prices is shown in each period."""
    seen, rng = [], np.random.default_rng(world.key)

    class Spy(Strategy):
        name = "spy"

        def decide(self, view):
            seen.append(view)
            return Decision(view.price_ceiling * rng.uniform(0.7, 0.9))

    play(Spy(), world)
    return seen


def random_scenario(seed, kind=None, tenants=None, windows=None):
    """Small and feasible. 'fades' has local optima, 'heavy' has interior reserves, 'thin' has prices near cost."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    tenants, windows = tenants or int(rng.integers(1, 5)), windows or int(rng.integers(1, 9))
    classes = int(rng.integers(1, 4))
    rows = 1 if kind == "identical" else tenants
    low_usage = kind in ("fades", "identical")
    scenario = Scenario(
        capacity=np.ones(windows),
        baseline_request=np.ones((tenants, 1)) * rng.uniform(250, 450 if low_usage else 310, (rows, windows)),
        price_sensitivity=rng.uniform(0.4, 0.7, rows) * (120 if kind == "thin" else 1),
        penalty_weight=rng.uniform(1, 1.5, rows) * (300 if kind == "heavy" else 1),
        floor=rng.choice([0, 20, 60], rows) * (not low_usage),
        share=rng.dirichlet(np.full(classes, 8), rows),
        usage_ratio=rng.uniform(*((0.1, 0.35) if low_usage else (0.5, 0.75)), (rows, classes)),
        demand_std=rng.uniform(0.8, 1.5, (rows, classes)) * (3 if kind in ("heavy", "thin") else 1),
        violation_target=rng.choice([0.3, 0.5] if kind in ("heavy", "thin") else [1e-3, 5e-2], (rows, classes)),
        severity=rng.uniform(0.5, 4, classes),
        unit_cost=rng.uniform(0.5, 3),
        sla_buffer=rng.choice([1.0, 1.05]),
    )
    least = scenario.minimum_reserves(scenario.price_ceiling).sum(axis=0)
    return scenario.replace(capacity=least + tenants * rng.uniform(1, 150 if low_usage else 60, windows))


def requests(scenario, prices):
    return np.maximum(scenario.baseline_request - (scenario.price_sensitivity * prices)[:, None], 0)


def minimums(scenario, prices):
    s, asked = scenario, requests(scenario, prices)
    margin = stats.norm.isf(s.violation_target) * s.demand_std / s.share
    sla = s.sla_buffer * (s.usage_ratio[:, :, None] * asked[:, None, :] + margin[:, :, None])
    return np.maximum(sla.max(axis=1), s.floor[:, None])


def profit(scenario, prices, reserves):
    """The paper's objective, written from its equations."""
    s = scenario
    mean = (s.usage_ratio * s.share)[:, :, None] * requests(s, prices)[:, None, :]
    held, std = s.share[:, :, None] * reserves[:, None, :], s.demand_std[:, :, None]
    z = (held - mean) / std
    shortfall = std * stats.norm.pdf(z) + (mean - held) * stats.norm.sf(z)
    penalty = np.einsum("i,k,ikt->", s.penalty_weight, s.severity, shortfall)
    return ((prices - s.unit_cost)[:, None] * reserves).sum() - penalty


def worst_violation(scenario, prices, reserves):
    """The largest excess over any constraint, as a share of mean capacity per tenant."""
    excess = [
        -prices * scenario.price_sensitivity,
        reserves - requests(scenario, prices),
        minimums(scenario, prices) - reserves,
        reserves.sum(axis=0) - scenario.capacity,
    ]
    return max(part.max() for part in excess) / (scenario.capacity.mean() / scenario.tenants)


def slsqp(scenario, start, *, fixed_prices=False):
    """Prices and reserves from a general solver, which knows nothing of the problem's structure."""
    s, unit = scenario, scenario.baseline_request.mean()
    scale = (s.price_limit * unit).sum() * s.windows

    def unpack(x):
        prices = start if fixed_prices else x[: s.tenants] * s.price_limit
        return prices, x[s.tenants :].reshape(s.tenants, s.windows) * unit

    def slack(x):
        prices, reserves = unpack(x)
        asked = s.baseline_request - (s.price_sensitivity * prices)[:, None]
        sla = s.usage_ratio[:, :, None] * asked[:, None] + (quantile * s.demand_std / s.share)[:, :, None]
        parts = [asked - reserves, reserves - s.floor[:, None], reserves[:, None] - s.sla_buffer * sla]
        return np.concatenate([*(part.ravel() for part in parts), s.capacity - reserves.sum(axis=0)]) / unit

    quantile = stats.norm.isf(s.violation_target)
    first = np.concatenate([start / s.price_limit, minimums(s, start).ravel() / unit])
    found = optimize.minimize(
        lambda x: -100 * profit(s, *unpack(x)) / scale,
        first,
        method="SLSQP",
        bounds=[(0, None)] * len(first),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-13, "maxiter": 200},
    )
    return unpack(found.x)


def varying_scenario(seed, tenants=None, windows=None, absences=True):
    """Small and feasible, with all four profiles. Windows differ in size up to tenfold, and tenants miss some."""
    rng = np.random.default_rng([seed, 1])
    steady = random_scenario(seed, tenants=tenants, windows=windows or int(rng.integers(2, 9)))
    shape = steady.baseline_request.shape
    size = rng.uniform(0.1, 1, shape)
    present = rng.random(shape) > (0.2 if absences else 0)
    present[0, 0] = True
    market = steady.replace(
        capacity=1e9,
        baseline_request=np.where(present, steady.baseline_request * size, 0),
        sensitivity_profile=size * rng.uniform(0.8, 1.2, shape),
        floor_profile=size * rng.uniform(0, 1.2, shape),
        usage_profile=rng.uniform(0.6, 1.1, shape),
        spread_profile=size * rng.uniform(0.3, 1.2, shape),
    )
    least = market.minimum_reserves(market.price_ceiling).sum(axis=0)
    return market.replace(capacity=least + size.sum(axis=0) * rng.uniform(1, 80, shape[1]))


def one_window(scenario, t):
    """Window t as a market of the paper's kind, with no profiles and only the tenants that are present; and those."""
    s, here = scenario, scenario.baseline_request[:, t] > 0
    if not here.any():
        return None, here
    plain = Scenario(
        capacity=s.capacity[t : t + 1],
        baseline_request=s.baseline_request[here, t : t + 1],
        price_sensitivity=(s.price_sensitivity * s.sensitivity_profile[:, t])[here],
        floor=(s.floor * s.floor_profile[:, t])[here],
        usage_ratio=(s.usage_ratio * s.usage_profile[:, t, None])[here],
        demand_std=(s.demand_std * s.spread_profile[:, t, None])[here],
        **{name: getattr(s, name)[here] for name in ["penalty_weight", "share", "violation_target"]},
        **{name: getattr(s, name) for name in ["severity", "unit_cost", "sla_buffer"]},
    )
    return plain, here


def setting_results(played, bound, must_comply=False, **more):
    """A pricing tournament's setting, from made-up scores."""
    episodes = len(bound)
    facts = {"bound": bound, "must_comply": np.full(episodes, float(must_comply))}
    facts |= dict.fromkeys(["windows", "unservable_windows"], np.zeros(episodes))
    return SettingResults(PRICING, "s", {}, False, facts, played, **more)


def shrink_the_suite(monkeypatch, *settings):
    """Each setting is a track, its tenants and its episodes."""
    listed = [SuiteSetting(track=track, tenants=n, episodes=episodes, group=track) for track, n, episodes in settings]
    monkeypatch.setattr(PRICING, "suites", {"standard": Suite(1, listed)})

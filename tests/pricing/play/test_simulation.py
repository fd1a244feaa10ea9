"""Trying prices: against the reward that is then paid, finite differences, and the frequencies that come true."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given

import markets
from markets import SEEDS, quick, views_of, worlds_of
from satoran_env import Decision, ForecastError, Futures, InputError, Loyalty, Strategy
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.copies import PROFILES
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.rules import slots
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import single_world

ERRORS = ForecastError(capacity=0.3, fade_probability=0.2, fade_depth=0.7, request=0.1, price_sensitivity=0.1)


def world_of(market):
    return single_world(FixedSource(market), episode_keys(Purpose.TRAINING, 0, 0))


def true_future(world, view):
    truth, period = world.truth, slice(view.window, view.window + view.scenario.windows)
    profiles = {name: getattr(truth, name)[None, :, period] for name in PROFILES if getattr(truth, name) is not None}
    baseline = truth.baseline_request[:, period]
    lost = view.lost_request[:, None] * np.where(baseline > 0, profiles.get("sensitivity_profile", [1.0])[0], 0)
    return Futures(
        capacity=truth.capacity[None, period],
        baseline_request=(baseline - lost)[None],
        price_sensitivity=truth.price_sensitivity[None],
        tails=truth.tails,
        **profiles,
    )


def assert_simulation_is_paid(world, rounding=0):
    tried, paid = [], []
    episode = Episodes([world.as_batch()])

    class Oracle(Strategy):
        def decide(self, view):
            prices = view.price_ceiling * view.rng.uniform(0.3, 1.1, view.scenario.tenants)
            tried.append(view.simulate(prices, true_future(world, view)))
            episode.settle(view.window, episode.period_end(view.window), prices[None], slots.PRICES)
            paid.append(episode.ledgers[0, slots.REWARD])
            return Decision(prices)

    outcome = play(Oracle(), world)
    assert sum(paid) == outcome.reward
    for simulation, reward, period in zip(tried, paid, world.forecast.periods, strict=True):
        assert simulation.reward == pytest.approx(reward, rel=rounding, abs=0)
        assert simulation.prices == pytest.approx(outcome.prices[:, period.start], rel=rounding, abs=0)
        assert simulation.requests[0] == pytest.approx(outcome.requests[:, period], rel=rounding, abs=0)
        assert simulation.reserves[0] == pytest.approx(outcome.reserves[:, period], rel=rounding, abs=0)
        missing = np.maximum(outcome.minimums - outcome.reserves, 0)[:, period]
        assert simulation.breaches[0] == pytest.approx(missing, abs=1e-6)


@pytest.mark.parametrize("track", ["paper", "volatile", "diverse", "shifted", "orbit", "loyalty"])
def test_the_true_future_gives_exactly_the_reward_that_is_paid(track):
    for world in worlds_of(f"{track}:tenants=3", 5):
        assert_simulation_is_paid(world)


@pytest.mark.parametrize("seed", range(6))
def test_so_it_does_with_terms_that_vary_and_differ_from_their_forecast(seed):
    market = markets.varying_scenario(seed, windows=8).replace(contract_length=3, forecast_error=ERRORS)
    world = world_of(market.replace(loyalty=Loyalty() if seed % 2 else None))
    truth = world.truth.replace(**{name: 0.9 * getattr(market, name) for name in PROFILES})
    # The test works out a window's lost request in another order than the market does.
    assert_simulation_is_paid(dataclasses.replace(world, truth=truth), rounding=1e-11 if seed % 2 else 0)


def test_the_gradient_agrees_with_finite_differences():
    met = {"rationing": 0, "projection": 0, "clipping": 0, "uncovered": 0}
    for seed in range(80):
        market = markets.varying_scenario(seed) if seed % 2 else markets.random_scenario(seed)
        (view,) = views_of(world_of(market.replace(forecast_error=ERRORS)))
        prices = view.price_ceiling * np.random.default_rng(seed).uniform(0.4, 1.1, market.tenants) + 1e-3
        futures = view.futures(10)
        found, step = view.simulate(prices, futures), 1e-7 * view.price_ceiling.max()
        rewards = [[view.simulate(prices + s * d, futures).reward for d in np.eye(len(prices))] for s in (step, -step)]
        size = market.baseline_request.sum()
        assert found.gradient == pytest.approx(np.subtract(*rewards) / (2 * step), rel=1e-4, abs=1e-5 * size), seed
        met["rationing"] += ((found.breaches > 0) & (found.reserves < 0.99 * found.requests)).any()
        met["uncovered"] += ((found.breaches > 0) & (found.reserves == found.requests)).any()
        met["projection"] += (found.prices > prices).any()
        met["clipping"] += (found.prices < prices).any()
    assert min(met.values()) >= 10, met


@pytest.mark.parametrize("track", ["volatile", "diverse"])
def test_futures_are_calibrated(track):
    ranks = []  # of the true reward among the simulated ones, in periods that have a history
    for world in worlds_of(f"{track}:tenants=3:windows=24", 300):
        for view in views_of(world)[1:]:
            prices = 0.8 * view.price_ceiling
            paid = view.simulate(prices, true_future(world, view)).reward
            ranks.append((view.simulate(prices, view.futures(100)).rewards < paid).mean())
    assert np.mean(np.abs(np.array(ranks) - 0.5) <= 0.45) == pytest.approx(0.9, abs=0.03)
    assert np.quantile(ranks, [0.25, 0.5, 0.75]) == pytest.approx([0.25, 0.5, 0.75], abs=0.06)


@pytest.mark.parametrize("track", ["volatile:tenants=4", "loyalty:tenants=4"])
def test_futures_learn_the_sensitivity_and_know_how_well(track):
    scores, narrowing = [], []
    for world in worlds_of(track, 50):
        drawn = np.log(views_of(world)[-1].futures(100).price_sensitivity)
        scores += list((np.log(world.truth.price_sensitivity) - drawn.mean(axis=0)) / drawn.std(axis=0))
        narrowing += list(drawn.std(axis=0) / world.forecast.forecast_error.price_sensitivity)
    assert np.mean(narrowing) < 0.35
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.2)


def test_a_fade_and_a_lasting_error_carry_into_the_futures():
    error = ForecastError(capacity=0.05, capacity_correlation=0.9, fade_probability=0.01, fade_depth=0.6, fade_length=5)
    market = markets.random_scenario(0, windows=4).replace(contract_length=2, forecast_error=error)
    clear = 1 / (1 - 0.6 * error.fade_share)
    faded = market.replace(capacity=market.capacity * clear * 0.4 * 1.1)  # in a fade, and 10% high for one
    view = views_of(dataclasses.replace(world_of(market), truth=faded))[1]
    ratios = view.futures(2_000).capacity[:, 0] / (clear * market.capacity[2])
    assert np.mean(ratios < 0.7) == pytest.approx(1 - 1 / 5, abs=0.01)
    assert np.median(ratios[ratios > 0.7]) == pytest.approx(1.1**0.9, rel=0.005)


@pytest.mark.parametrize("track", ["volatile", "shifted", "loyalty"])
def test_worlds_with_the_same_past_give_the_same_simulation(track):
    world, other = worlds_of(f"{track}:tenants=3", 2)
    later = np.arange(48) >= 16
    series = {name: getattr(world.truth, name) for name in ["capacity", "baseline_request"]}
    truth = world.truth.replace(
        **{name: np.where(later, getattr(other.truth, name), own) for name, own in series.items()}
    )
    first, second = (
        [view.simulate(0.8 * view.price_ceiling).rewards for view in views_of(own)]
        for own in (world, dataclasses.replace(world, truth=truth))
    )
    present = 16 // world.forecast.contract_length
    assert np.array_equal(first[: present + 1], second[: present + 1])
    assert not np.array_equal(first[present + 1], second[present + 1])


def test_a_records_futures_repeat_whole_runs_of_its_misses():
    market = markets.varying_scenario(1, tenants=2, windows=3).replace(forecast_error=ForecastError(request=0.1))
    ratios = np.array([0.5, 1.0, 2.0])[:, None, None] * np.ones((3, 2, 3))
    misses = {"capacity": 2 - ratios[:, 0], "baseline_request": ratios, "sensitivity_profile": ratios}
    (view,) = views_of(dataclasses.replace(world_of(market), misses=misses, rolling=True))
    futures = view.futures(30)
    drawn = futures.baseline_request[:, 0, 0] / market.baseline_request[0, 0]
    assert np.sort(drawn) == pytest.approx(np.repeat([0.5, 1, 2], 10))
    assert futures.capacity == pytest.approx((2 - drawn[:, None]) * market.capacity)
    assert futures.sensitivity_profile == pytest.approx(drawn[:, None, None] * market.sensitivity_profile)


@quick
@given(SEEDS)
def test_an_exact_forecast_simulates_as_it_solves(seed):
    market = markets.random_scenario(seed)
    (view,) = views_of(world_of(market))
    assert view.simulate(0.7 * view.price_ceiling).reward == markets.at_prices(market, 0.7 * view.price_ceiling).profit


def test_every_call_without_futures_uses_the_same_ones():
    view = views_of(worlds_of("volatile:tenants=2", 1)[0])[0]
    first = view.simulate(0.8 * view.price_ceiling)
    other = view.simulate(0.8 * view.price_ceiling, view.futures(256))
    assert view.simulate(0.8 * view.price_ceiling).reward == first.reward != other.reward


def test_mistakes_are_named():
    (view,) = views_of(world_of(markets.random_scenario(0, tenants=2, windows=3)))
    good, prices = vars(view.futures(4)), view.price_ceiling
    for call, message in [
        (lambda: view.futures(0), "count: expected a whole number"),
        (lambda: view.simulate([1.0]), r"prices: expected shape \(2,\)"),
        (lambda: view.simulate([1.0, np.nan]), "prices: expected finite"),
        (lambda: view.simulate(prices, 100), "expected Futures"),
        (lambda: Futures(**good | {"capacity": [1, 2, 3]}), "capacity: expected 2 axes"),
        (lambda: Futures(**good | {"capacity": np.ones((5, 3))}), "the same number in every array"),
        (lambda: view.simulate(prices, Futures(**good | {"capacity": [[1, 2]]})), r"capacity: expected shape \(3,\)"),
        (lambda: view.simulate(prices, Futures(**good | {"capacity": [[1, -2, 1]]})), "futures, capacity, window 2"),
    ]:
        with pytest.raises(InputError, match=message):
            call()

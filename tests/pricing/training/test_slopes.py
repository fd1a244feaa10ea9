"""The slopes that training follows, against finite differences of what the market pays."""

import numpy as np
import pytest

from conftest import ROOT
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import registry_with
from satoran_env.market.reserves.packed_terms import USUAL_SENSITIVITY
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.engine.slopes import LaterEffects, action_slopes, true_future
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.rules import slots
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.training.branches import TrainingFutures
from satoran_env.pricing.training.later_effects import later_effects

PLUGINS = [ROOT / "plugins" / name for name in ("practice.py", "drifting.py")]


def source_of(track):
    return make_source(track, None, {}, registry_with(PLUGINS))


def episodes_of(track, count):
    return Episodes(source_of(track).worlds(episode_keys(Purpose.TRAINING, 0, np.arange(count))), version=1)


def no_effects(actions):
    return LaterEffects(np.zeros_like(actions), np.zeros(len(actions)))


def finite_slopes(earn, actions):
    steps = 1e-6 * np.eye(actions.shape[1])
    return np.transpose([earn(actions + step) - earn(actions - step) for step in steps]) / 2e-6


def share_that_agrees(slopes, truth):
    """Of the episodes. A few lie on a kink, where a finite difference is neither slope."""
    return np.mean(np.linalg.norm(slopes - truth, axis=1) <= 1e-4 * np.linalg.norm(truth, axis=1) + 1e-7)


@pytest.mark.parametrize("track", ["diverse", "orbit", "traffic", "practice:loyal=true", "practice:errors=none"])
def test_the_true_future_gives_the_slope_of_the_paid_reward(track):
    episodes = episodes_of(f"{track}:tenants=3", 60)
    first, actions = np.random.default_rng(0).uniform(-0.2, 0.95, (2, 60, 3))
    episodes.play_period(0, first)
    period = slice(episodes.length, 2 * episodes.length)

    def earn(tried):
        with episodes.trial():
            return episodes.play_period(period.start, tried)

    slopes = action_slopes(episodes, period, actions, true_future(episodes, period), no_effects(actions))
    assert share_that_agrees(slopes, finite_slopes(earn, actions)) >= 0.95


@pytest.mark.parametrize(("track", "periods_played"), [("volatile", 0), ("volatile", 1), ("drifting", 2), ("orbit", 1)])
def test_other_futures_keep_the_mean_slope_and_take_out_luck(track, periods_played):
    """The difference from the true future's slope must be nothing that the past foretells."""
    batch = Lockstep(source_of(f"{track}:tenants=2:windows=24"), 3_000, sampled=False, version=1, decision_steps=True)
    batch.seed(range(3_000))
    batch.restart()
    actions = np.full((3_000, 2), 0.6)
    for _ in range(periods_played):
        batch.step(actions)
    episodes = batch.episodes
    period = slice(batch.window, batch.window + episodes.length)

    def summed_slopes(futures):
        slopes = action_slopes(episodes, period, actions, futures, no_effects(actions))
        return slopes.sum(axis=1) / batch.reward_scales

    true = summed_slopes(true_future(episodes, period))
    mean = summed_slopes(TrainingFutures(batch).draw(period, np.random.default_rng(0)))
    assert mean.var() < 0.9 * true.var()
    for known in (np.ones(3_000), episodes.ledgers[:, slots.MISS], episodes.states[:, slots.SURPRISE, 0]):
        products = (true - mean) * known
        assert abs(products.mean()) <= 4 * products.std() / np.sqrt(3_000)


@pytest.mark.parametrize("track", ["records", "paper", "volatile:tenants=16:windows=16"])
def test_a_track_that_cannot_be_branched_gives_its_true_future(track):
    """In the last, a number for each tenant passes for one for each window, and so would change the past."""
    batch = Lockstep(source_of(track), 4, sampled=False, version=1, decision_steps=True)
    batch.restart()
    period = slice(batch.episodes.length, None) if track != "paper" else slice(0, None)
    futures = TrainingFutures(batch).draw(period, np.random.default_rng(0))
    np.testing.assert_array_equal(futures.capacity, batch.episodes.markets.capacities[None, :, slots.TRUTH, period])


class Stashed(Volatile):
    def draw_batch(self, rng):
        self._left = rng.random(1)
        return super().draw_batch(rng)

    def realise_batch(self, forecast, rng):
        return {"capacity": forecast["capacity"] * self._left}


class Spent(Stashed):
    def realise_batch(self, forecast, rng):
        return {"capacity": forecast["capacity"] * vars(self).pop("_left")}


class Absences(Volatile):
    def realise_batch(self, forecast, rng):
        present = rng.random(self.tenants, self.windows) > 0.3
        return {"baseline_request": forecast["baseline_request"] * present, "capacity": forecast["capacity"]}


@pytest.mark.parametrize("track", [Stashed, Spent, Absences])
def test_so_does_one_whose_truth_rests_on_its_draw_or_decides_who_is_absent(track):
    batch = Lockstep(TrackSource(track(tenants=2)), 4, sampled=False, version=1, decision_steps=True)
    batch.restart()
    futures = TrainingFutures(batch).draw(slice(0, 8), np.random.default_rng(0))
    np.testing.assert_array_equal(futures.capacity, batch.worlds[0].truth.capacity[None, :, :8])


@pytest.mark.parametrize("discount", [1.0, 0.8])
def test_later_effects_are_those_of_prices_that_keep_the_requests(discount):
    """Capacity is ample, so that the projection leaves the later prices alone."""
    episodes = episodes_of("loyalty:tenants=1:windows=24:error_scale=0:capacity_scale=1.4", 60)
    rng = np.random.default_rng(0)
    episodes.play_period(0, np.full((60, 1), 0.5))
    actions, *later_actions = rng.uniform(0.45, 0.75, (5, 60, 1))
    sensitivity = episodes.markets.forecast_tables[:, 0, :, USUAL_SENSITIVITY]
    felt_prices = []  # a price, and the further one that would deter what is lost

    def earn(tried):
        with episodes.trial():
            total = episodes.play_period(4, tried)
            for ahead, action in enumerate(later_actions, 1):
                as_price = episodes.states[:, slots.LOST] / sensitivity
                if len(felt_prices) < ahead:
                    felt_prices.append((action + 1) / 2 * episodes.states[:, slots.CEILING] + as_price)
                episodes.settle(4 + 4 * ahead, 8 + 4 * ahead, felt_prices[ahead - 1] - as_price, slots.PRICES)
                total += discount**ahead * episodes.ledgers[:, slots.REWARD]
            return total

    earn(actions)
    coming = iter(later_actions)
    later = later_effects(episodes, 4, actions, lambda _: next(coming), discount)
    slopes = action_slopes(episodes, slice(4, 8), actions, true_future(episodes, slice(4, 8)), later)
    assert (later.per_price != 0).mean() > 0.5
    assert share_that_agrees(slopes, finite_slopes(earn, actions)) >= 0.95

"""The yardstick knows the past of the true process, and nothing of its future."""

import dataclasses

import numpy as np
import pytest

import markets
from markets import source_named, worlds_of
from satoran_env import Decision, ForecastError, Loyalty, Replay, Strategy, Track, certified_optimum
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.play.controls import hindsight_bound
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.play.informed import Informed, why_no_ceiling, why_unavailable
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.tracks.continuations import Continuations
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.worlds.record import source_of
from satoran_env.pricing.worlds.truth import stated_truths
from satoran_env.pricing.worlds.world import each_world

TRACKS = ["paper", "volatile", "diverse", "shifted", "orbit", "loyalty"]


def informed_rewards(source, worlds, **options):
    for world in worlds:
        informed = Informed(**options)
        informed.brief(source, world)
        yield play(informed, world).reward


@pytest.mark.parametrize("track", TRACKS)
def test_it_plays_every_built_in_track_and_is_a_ceiling_unless_tenants_remember(track):
    source = source_named(f"{track}:tenants=2")
    assert why_unavailable(source) is None
    assert (why_no_ceiling(source) is not None) == (track == "loyalty")


@pytest.mark.parametrize("track", ["volatile:tenants=3", "orbit:tenants=3", "shifted:tenants=3", "shifted:tenants=48"])
def test_continuations_have_the_true_past_and_many_futures(track):
    source, (world,) = source_named(track), worlds_of(track, 1)
    process = stated_truths if "volatile" in track else source.truths
    continuations = Continuations(process, world, np.random.default_rng(0))
    assert continuations.draw(0, 50).price_sensitivity.std(axis=0).all()
    drawn = continuations.draw(16, 50)
    assert np.allclose(drawn.price_sensitivity, world.truth.price_sensitivity)
    assert np.allclose(drawn.capacity[:, :16], world.truth.capacity[:16])
    assert np.allclose(drawn.baseline_request[..., :16], world.truth.baseline_request[:, :16])
    assert (drawn.baseline_request[..., 16:] == world.truth.baseline_request[:, 16:]).mean() < 0.001  # a cut-off


class Cliff(Volatile):
    """Capacity falls for good, at a time and by a share that are each drawn once."""

    def realise_batch(self, forecast, rng):
        fallen = np.arange(self.windows) >= self.windows * rng.random(1)
        return {"capacity": forecast["capacity"] * np.where(fallen, rng.uniform(0.2, 0.8, 1), 1)}


def test_a_change_is_known_once_it_has_come_and_not_before():
    source, seen = TrackSource(Cliff(tenants=1)), set()
    for world in each_world(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(8)))):
        left = world.truth.capacity / world.forecast.capacity
        drawn = Continuations(source.truths, world, np.random.default_rng(0)).draw(24, 2000).capacity
        drawn = drawn / world.forecast.capacity
        seen.add(left[23] < 1)
        if left[23] < 1:
            assert np.allclose(drawn, left)
        else:  # its time is then uniform from window 23 to 48, and its share is as it was at the start
            assert (drawn[:, 35] < 1).mean() == pytest.approx(12 / 25, abs=0.05)
            assert np.quantile(drawn[drawn[:, 35] < 1, 35], [0.25, 0.75]) == pytest.approx([0.35, 0.65], abs=0.04)
    assert seen == {False, True}


class Maybe(Volatile):
    def realise_batch(self, forecast, rng):
        fallen = (rng.random(1) < 0.5) & (np.arange(self.windows) >= self.windows * rng.random(1))
        return {"capacity": forecast["capacity"] * np.where(fallen, 0.5, 1)}


def test_numbers_that_change_the_past_only_together_are_not_drawn_together():
    source = TrackSource(Maybe(tenants=1))
    for world in each_world(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(12)))):
        drawn = Continuations(source.truths, world, np.random.default_rng(0)).draw(24, 40)
        assert np.allclose(drawn.capacity[:, :24], world.truth.capacity[:24])


def test_it_lies_between_sampling_and_the_bound():
    source, worlds = source_named("diverse:tenants=3"), worlds_of("diverse:tenants=3", 25)
    informed = np.array(list(informed_rewards(source, worlds, futures=128)))
    bounds = np.array([hindsight_bound(world) for world in worlds])
    totals = [
        sum(play(installed().find(STRATEGY, name)(), w).reward for w in worlds) for name in ("clearing", "sampling")
    ]
    assert totals[0] < totals[1] < informed.sum() < 0.99 * bounds.sum()
    assert (informed <= bounds).all()


def test_where_all_is_known_it_meets_the_bound():
    source, worlds = source_named("paper:tenants=3"), worlds_of("paper:tenants=3", 3)
    assert list(informed_rewards(source, worlds)) == pytest.approx(list(map(hindsight_bound, worlds)), rel=2e-4)


class Hardly(Volatile):
    """Tenants remember, and the forecasts miss by a rounding error."""

    def draw_batch(self, rng):
        loyalty = Loyalty(memory=0.8, breach_aversion=1.0, rise_aversion=1.0)
        return super().draw_batch(rng) | {"loyalty": loyalty, "forecast_error": ForecastError(request=1e-9)}


def test_it_counts_the_request_that_has_been_lost():
    source = TrackSource(Hardly(tenants=2, windows=12, contract_length=4))
    (world,) = each_world(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(1))))
    informed = Informed(futures=4)
    informed.brief(source, world)
    views = []

    class Rising(Strategy):
        def decide(self, view):
            views.append(view)
            return Decision(view.price_ceiling * (0.95 if view.window else 0.6))

    play(Rising(), world)
    view = views[2]
    assert (view.lost_request > 0.05 * view.scenario.baseline_request.max(axis=1)).all()
    earned = view.simulate(informed.decide(view).prices).reward
    assert earned == pytest.approx(certified_optimum(view.scenario).profit, rel=1e-3)


class Plain(Track):
    name = "plain"

    def draw(self, rng):
        return markets.random_scenario(0).replace(forecast_error=ForecastError(capacity=0.1))


class OwnGenerator(Plain):
    def realise(self, forecast, rng):
        return forecast.replace(capacity=forecast.capacity * rng.random())


class Stashed(Volatile):
    def draw_batch(self, rng):
        self._left = rng.random(self.windows)
        return super().draw_batch(rng)

    def realise_batch(self, forecast, rng):
        return {"capacity": forecast["capacity"] * self._left}


class Keyed(Volatile):
    def realise_batch(self, forecast, rng):
        return {
            "capacity": forecast["capacity"] * [np.random.default_rng(key).random(self.windows) for key in rng.keys]
        }


class Rolling(Volatile):
    rolling = True


def test_elsewhere_it_says_why_not():
    assert why_unavailable(TrackSource(Plain())) is None
    for track, reason in [
        (OwnGenerator, "plain generator"),
        (Stashed, "does not follow from its forecast"),
        (Keyed, "does not follow from its forecast"),
        (Rolling, "rolling"),
    ]:
        assert reason in why_unavailable(TrackSource(track(tenants=2)))
    record = dataclasses.replace(markets.random_scenario(0, windows=60), replay=Replay(episode_length=4))
    assert "measured record" in why_unavailable(source_of(record))

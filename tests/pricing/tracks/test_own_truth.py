"""A plugin's track may say what truly happens."""

import dataclasses
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import satoran_env
from conftest import CASES, ROOT
from satoran_env import BatchTrack, Decision, ForecastError, InputError, Strategy, Track, load_scenario, run_tournament
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.worlds.world import single_world

FORECAST = load_scenario(CASES / "paper-2.json").replace(contract_length=5)
KEYS = episode_keys(Purpose.TRAINING, 0, 0)


def track_with(change, forecast=FORECAST):
    class Own(Track):
        name = "own"

        def draw(self, rng):
            return forecast

        def realise(self, forecast, rng):
            return change(forecast, rng)

    return Own


def test_a_tracks_truth_is_played_and_bounded_but_never_shown():
    def halved(forecast, rng):
        return forecast.replace(capacity=forecast.capacity * rng.uniform(0.4, 0.6))

    def first_view(track):
        views = []

        class Spy(Strategy):
            name = "spy"

            def decide(self, view):
                views.append(view)
                return Decision(view.price_ceiling)

        play(Spy(), single_world(TrackSource(track()), KEYS))
        return np.r_[
            views[0].observation_v1, views[0].scenario.capacity, views[0].outlook.capacity, views[0].rng.random()
        ]

    assert np.array_equal(first_view(track_with(halved)), first_view(track_with(lambda forecast, rng: forecast)))
    rows = run_tournament(["optimal", "hedged"], track=track_with(halved), episodes=4, workers=1, per_episode=True)
    assert (rows.reward <= rows.bound).all()
    assert rows.breach_rate.min() > 0
    assert rows.bound.nunique() == 4


def test_the_default_truth_follows_the_stated_errors_and_an_unchanged_one_is_known():
    stated = FORECAST.replace(forecast_error=ForecastError(capacity=0.2))
    ratios = [Track().realise(stated, np.random.default_rng(n)).capacity / stated.capacity for n in range(300)]
    assert (np.mean(ratios), np.std(np.log(ratios))) == pytest.approx((1, 0.2), abs=0.012)
    assert single_world(TrackSource(track_with(lambda forecast, rng: forecast.replace())()), KEYS).exact


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f, rng: f.capacity, "expected a Scenario"),
        (lambda f, rng: f.replace(capacity=f.capacity[:9], baseline_request=f.baseline_request[:, :9]), r"\(2, 9, 2\)"),
        (lambda f, rng: f.replace(capacity=f.capacity[:9]), r"capacity: expected numbers of shape \(14,\)"),
        (lambda f, rng: f.replace(contract_length=2), "contract_length is a term of the contract"),
        (lambda f, rng: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_truth_is_refused_with_its_cause(change, words):
    with pytest.raises(InputError, match=rf"track 'own': realise\(\) failed: .*{words}"):
        gymnasium.make("satoran_env:SatORAN-v0", track=track_with(change))


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"capacity": np.ones(3)}, r"capacity: expected numbers of shape \(1, 14\)"),
        ({"capacity": -np.ones(14)}, "capacity, window 1: expected a finite number"),
        ({"contract_length": 2}, "expected a dict with some of the keys"),
    ],
)
def test_a_bad_batch_of_truths_is_refused_too(truth, words):
    class Own(BatchTrack):
        name = "own"

        def draw_batch(self, rng):
            return dataclasses.asdict(FORECAST) | {"forecast_error": ForecastError()}

        def realise_batch(self, forecast, rng):
            return truth

    with pytest.raises(InputError, match=words):
        gymnasium.make("satoran_env:SatORAN-v0", track=Own)


def test_environments_take_a_track_from_a_plugin_file():
    market = {"track": "storms:depth=0.2", "plugins": [ROOT / "plugins/satoran-storms/satoran_storms.py"], "tenants": 2}
    single = gymnasium.make("satoran_env:SatORAN-v1", **market)
    batch = gymnasium.make_vec("satoran_env:SatORAN-v1", 2, **market)
    assert np.array_equal(single.reset(seed=5)[0], batch.reset(seed=5)[0][0])
    pytest.importorskip("stable_baselines3")
    assert satoran_env.make_sb3_env(2, version=1, **market).reset().shape == (2, *single.observation_space.shape)
    Path("broken.py").write_text("1 / 0")
    with pytest.raises(InputError, match="ZeroDivisionError"):
        gymnasium.make("satoran_env:SatORAN-v0", plugins="broken.py")


def test_a_rolling_track_shows_no_later_forecast():
    from satoran_env.harness.plugins.registry import registry_with
    from satoran_env.pricing.sources import make_source

    source = make_source("records:windows=21", None, {}, registry_with([ROOT / "plugins/practice.py"]))
    world, views = single_world(source, KEYS), []

    class Spy(Strategy):
        name = "spy"

        def decide(self, view):
            views.append(view)
            return Decision(view.price_ceiling)

    later = 1 + (np.arange(21) >= 7)
    other = world.forecast.replace(
        capacity=later * world.forecast.capacity, baseline_request=later * world.forecast.baseline_request
    )
    play(Spy(), world), play(Spy(), dataclasses.replace(world, forecast=other))
    assert views[0].rolling
    assert np.array_equal(views[0].observation_v1, views[3].observation_v1)
    assert np.array_equal(views[3].outlook.capacity, np.full(14, world.forecast.capacity[0]))
    assert np.array_equal(views[0].outlook.baseline_request, views[3].outlook.baseline_request)


def test_a_batch_tracks_truth_is_never_passed_by():
    from satoran_env.pricing.tracks.orbit import Orbit

    class Mixed(Orbit):
        def realise(self, forecast, rng):
            return super().realise(forecast, rng)

    with pytest.raises(InputError, match="its truth comes from realise_batch"):
        gymnasium.make("satoran_env:SatORAN-v0", track=Mixed)


def test_a_plugin_keeps_a_name_that_a_later_built_in_track_has(cli):
    source = (ROOT / "plugins/satoran-storms/satoran_storms.py").read_text()
    Path("mine.py").write_text(source.replace('"storms"', '"orbit"'))
    assert "36 windows" in cli("scenario", "new", "--track", "orbit", "--plugin", "mine.py", "--out", "s.toml").text
    assert "has taken" in cli("tournament", "--suite", "standard", "--plugin", "mine.py", status=2).text

import numpy as np
import pytest

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.market.feasibility import is_feasible
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.worlds.world import single_world


def test_the_paper_track_keeps_only_feasible_draws_alone_or_in_a_batch():
    track, keys = TrackSource(Paper(capacity_scale=0.65)), episode_keys(Purpose.TRAINING, 0, np.arange(100))
    batch = track.worlds(keys)[0]
    assert track.attempts(keys).sum() > 50
    assert is_feasible(batch.forecast).all()
    assert np.array_equal(single_world(track, keys[41:42]).truth.baseline_request, batch[41].truth.baseline_request)


def test_the_volatile_track_has_its_stated_errors():
    batch = TrackSource(Volatile()).worlds(episode_keys(Purpose.TRAINING, 0, np.arange(3000)))[0]
    capacity, requests, sensitivity = (
        getattr(batch.truth, name) / getattr(batch.forecast, name)
        for name in ["capacity", "baseline_request", "price_sensitivity"]
    )
    assert [ratio.mean() for ratio in (capacity, requests, sensitivity)] == pytest.approx([1, 1, 1], abs=0.003)
    assert [ratio.std() for ratio in (capacity, requests, sensitivity)] == pytest.approx([0.147, 0.04, 0.1], rel=0.03)
    assert np.corrcoef(requests[..., 1:].ravel(), requests[..., :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.01)
    assert 0.2 < np.corrcoef(capacity[:, 1:].ravel(), capacity[:, :-1].ravel())[0, 1] < 0.5

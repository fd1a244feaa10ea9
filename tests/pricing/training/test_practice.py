"""The paired reward has the policy gradient's mean, and far less of its variance."""

from types import SimpleNamespace

import numpy as np
import pytest

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.sources import make_source

pytest.importorskip("stable_baselines3")

from satoran_env.pricing.training.practice import Practice

COUNT = 20_000
SPREAD = 0.1
MEAN = np.array([0.45, 0.65])  # the first period's action
LATER = 0.75


def paired_gradients(source, discount):
    """Each episode's estimate of the gradient in the first period's mean action."""
    practice = Practice([source], COUNT, discount=discount, version=1)
    practice.policy = SimpleNamespace(last_means=MEAN, mean_actions=lambda seen: np.full((len(seen), 2), LATER))
    practice.seed(0)
    practice.reset()
    weights, noise = practice._weight(practice._batches[0].episodes), np.random.default_rng(0).normal(size=(COUNT, 2))
    return (practice.step(MEAN + SPREAD * noise)[1] / weights)[:, None] * noise / SPREAD


def returns(episodes, first, discount):
    episodes.rewind()
    actions = [first, *[np.full((COUNT, 2), LATER)] * 3]
    return sum(discount**n * episodes.play_period(4 * n, action) for n, action in enumerate(actions))


@pytest.mark.parametrize("discount", [0.0, 0.9])
def test_it_is_unbiased_and_quiet_where_prices_have_later_effects(discount):
    """Against finite differences of the expected return under exploration, on other episodes and other noise."""
    source = make_source("loyalty:tenants=2:windows=16", None, {})
    episodes = Episodes(source.worlds(episode_keys(Purpose.VALIDATION, 0, np.arange(COUNT))))
    noise = np.random.default_rng(1).normal(size=(COUNT, 2))
    tried = MEAN + SPREAD * noise
    slopes = [
        returns(episodes, tried + step, discount) - returns(episodes, tried - step, discount)
        for step in 0.005 * np.eye(2)
    ]
    truth, paired = np.transpose(slopes) / 0.01, paired_gradients(source, discount)
    error = np.sqrt((truth.var(axis=0) + paired.var(axis=0)) / COUNT)
    assert (np.abs(paired.mean(axis=0) - truth.mean(axis=0)) < 4 * error).all()
    assert np.abs(truth.mean(axis=0)).max() > 20 * error.max()  # so that the comparison has power
    plain = returns(episodes, tried, discount)
    assert paired.var() < 0.3 * ((plain - plain.mean())[:, None] * noise / SPREAD).var()
    if discount:
        assert (np.abs(paired_gradients(source, 0.0).mean(axis=0) - truth.mean(axis=0)) > 20 * error).all()

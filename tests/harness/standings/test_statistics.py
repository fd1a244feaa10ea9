"""Intervals, by simulation."""

import numpy as np
import pytest

from markets import setting_results
from satoran_env.harness.standings.leaderboard import Field
from satoran_env.harness.standings.results import Played
from satoran_env.harness.standings.statistics import estimate
from satoran_env.pricing.contest import PRICING

RUNS = 1000


def coverage(draw, truth, **options):
    rng = np.random.default_rng(0)
    found = [estimate(*draw(rng), **options) for _ in range(RUNS)]
    return np.mean([abs(one.value - truth) <= one.margin for one in found])


@pytest.mark.parametrize("episodes", [2, 3, 10, 40, 700])
def test_normal_means_are_covered(episodes):
    assert 0.93 <= coverage(lambda rng: (rng.normal(5, 2, (1, episodes)), np.ones(episodes)), 5) <= 0.99


def test_skewed_means_and_ratios_are_covered():
    assert 0.92 <= coverage(lambda rng: (rng.exponential(3, (1, 30)), np.ones(30)), 3) <= 0.98

    def share(rng):
        bound = rng.uniform(1, 5, 50)
        return (bound * rng.uniform(0.8, 1, 50))[None], bound

    assert 0.93 <= coverage(share, 0.9) <= 0.98


def test_one_outlier_does_not_blow_an_interval_up():
    values = np.append(1 + 1e-4 * np.arange(19), 0)
    assert 0.05 < estimate(values[None], np.ones(20)).margin < 0.2


def test_neighbouring_episodes_need_the_block_bootstrap():
    from scipy.signal import lfilter

    def record(rng):
        return lfilter([1], [1, -0.6], rng.normal(size=200))[None, 100:], np.ones(100)

    assert coverage(record, 0) < 0.8
    assert coverage(record, 0, dependent=True) >= 0.92


def test_a_pool_covers_the_learners_mean_and_not_just_its_seeds():
    def seeds(rng):
        return rng.normal(size=(3, 1)) + rng.normal(size=60), np.ones(60)

    assert coverage(seeds, 0) >= 0.93
    assert coverage(lambda rng: (seeds(rng)[0].mean(axis=0)[None], np.ones(60)), 0) < 0.5


def standings(rewards):
    episodes = len(rewards["ao"])
    played = [
        Played(name, None, dict.fromkeys(PRICING.measures.if_failed, np.zeros(episodes)) | {"reward": own}, {}, None)
        for name, own in rewards.items()
    ]
    return Field([setting_results(played, np.full(episodes, 1e3))]).standings()


def test_equal_strategies_are_rarely_told_apart_anywhere_in_the_matrix():
    rng, names = np.random.default_rng(0), ["ao", "constant", "a", "b", "c", "d"]
    false_alarms = 0
    for _ in range(200):
        luck = rng.normal(100, 30, 20)
        matrix = standings({name: luck + rng.normal(size=20) for name in names})["head_to_head"]
        false_alarms += any(cell["verdict"] != "indistinguishable" for row in matrix.values() for cell in row.values())
    assert false_alarms <= 14  # 5% of 200, with sampling error; uncorrected intervals would give about 70


def test_pairing_finds_a_small_edge_and_a_strategy_ties_with_itself():
    rng = np.random.default_rng(0)
    luck = rng.normal(100, 30, 50)
    matrix = standings({"ao": luck, "twin": luck.copy(), "constant": luck + rng.normal(1, 1, 50)})["head_to_head"]
    tie = {"difference": 0, "interval": [0, 0], "wins": 0, "losses": 0}
    assert matrix["twin"]["ao"] == tie | {"verdict": "indistinguishable", "p_value": 1}
    assert (matrix["constant"]["ao"]["verdict"], matrix["ao"]["constant"]["verdict"]) == ("better", "worse")

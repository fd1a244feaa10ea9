"""Verdicts over records of unequal length, in simulation. Each record has a weight of 1."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from satoran_env.harness.standings.statistics import estimate
from satoran_env.harness.standings.verdicts import paired_difference

TRIALS = 400


def leads(rng, lengths, deviations, means, memory=0.0):
    noise = [lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + 20))[20:] for n in lengths]
    return [mean + deviation * each for mean, deviation, each in zip(means, deviations, noise, strict=True)]


def weighed(records):
    values = np.concatenate([record / len(record) for record in records])[None]
    per = np.concatenate([np.full(len(record), 1 / len(record)) for record in records])
    return values, per, {"dependent": True, "parts": [len(record) for record in records]}


def difference(records):
    values, per, layout = weighed(records)
    return paired_difference(values, 0 * values, per, negligible=0, **layout)


def share_decided(*case, **options):
    rng = np.random.default_rng(0)
    intervals = [difference(leads(rng, *case, **options)).interval() for _ in range(TRIALS)]
    return np.mean([low > 0 or high < 0 for low, high in intervals])


@pytest.mark.parametrize("means", [(0, 0, 0), (1, -1, 0), (-0.5, -0.5, 1)])
@pytest.mark.parametrize(
    ("lengths", "deviations"),
    [((20, 15, 1), (1, 1, 1)), ((20, 15, 1), (1, 1, 4)), ((26, 7, 52), (1, 3, 1)), ((4, 40, 9), (1, 1, 1))],
)
def test_equals_are_seldom_told_apart(lengths, deviations, means):
    assert share_decided(lengths, deviations, means) <= 0.075


def test_some_memory_between_periods_is_allowed_for():
    assert share_decided((26, 15, 52), (1, 1, 1), (0, 0, 0), memory=0.3) <= 0.1


@pytest.mark.parametrize(("lengths", "means"), [((20, 15, 1), (2, 2, 2)), ((26, 7, 52), (0.5, 2, 0.5))])
def test_a_lead_on_every_record_is_found(lengths, means):
    assert share_decided(lengths, (1, 1, 1), means) >= 0.95


def test_a_heavier_loss_on_a_record_of_one_period_does_not_hide_the_others():
    long = leads(np.random.default_rng(0), (20, 15), (1, 1), (-3, -3))
    found = [difference([*long, np.array([loss])]).p_value for loss in (-4.0, -40.0, -4e4)]
    assert found[0] < 0.01
    assert found == pytest.approx([found[0]] * 3, rel=1e-3)


def test_two_records_of_five_periods_have_welchs_interval():
    first, second = leads(np.random.default_rng(1), (5, 5), (1, 3), (2, 5))
    values, per, layout = weighed([first, second])
    welch = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert estimate(values, per, **layout).interval == pytest.approx([welch.low / 2, welch.high / 2])

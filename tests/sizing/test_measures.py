"""A sizer's row of the leaderboard, from scores that are small enough to work out by hand."""

import numpy as np
import pytest

from satoran_env.contests.choice import SIZING
from satoran_env.harness.standings.results import Played, SettingResults
from satoran_env.records.slas import within_allowance
from satoran_env.sizing.cost import Costs, Stakes
from satoran_env.sizing.scores import period_scores
from sizing.periods import generated

FACTS = {"bound": [-4, -6], "samples": [100, 300], "slas": [2, 3], "size": [10, 30], "failure_reward": [-50, -70]}
FACTS |= {"traffic": [5, 15], "measured_windows": [10, 10], "slas_counted": [2, 3], "size_counted": [10, 30]}


def columns(**values):
    return {name: np.array(series, dtype=float) for name, series in values.items()}


def entries():
    flat = Played("flat", None, columns(reward=[-12, -28], mean_reserve=[10, 22]), {}, None)
    scores = columns(reward=[-10, -20], mean_reserve=[8, 16], misses=[1, 7], slas_kept=[2, 1])
    scores |= columns(size_kept=[10, 6], unserved=[0.25, 0.75])
    stored = columns(slas_counted=[2, 3], size_counted=[10, 30], overbooked=[1, 4])
    mine = Played("mine", None, scores, {}, None, stored=stored)
    return [(mine, SettingResults(SIZING, "s", {}, False, columns(**FACTS), [flat, mine]))]


def test_each_measure_of_a_row():
    expected = {"reserved": 24 / 32, "exceeded": 8 / 400, "kept": 3 / 5, "cost_over_size": 30 / 40}
    expected |= {"cost_over_bound": 30 / 10, "kept_by_size": 16 / 40, "unserved": 1 / 20, "overbooked": 5 / 20}
    row = SIZING.measures.of_row(entries())
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert SIZING.measures.mean_share(entries()) == pytest.approx(1 - 30 / 40)


def test_a_failed_period_misses_every_sample_and_keeps_no_sla():
    stored = columns(reward=[-1, -2], mean_reserve=[1, 1], misses=[3, 4], slas_kept=[2, 3], decision_seconds=[1, 1])
    stored |= columns(size_kept=[10, 30], unserved=[1, 1])
    scores = SIZING.measures.scores(stored, np.array([False, True]), columns(**FACTS))
    assert (scores["misses"].tolist(), scores["slas_kept"].tolist()) == ([3, 300], [2, 0])
    assert (scores["unserved"].tolist(), scores["size_kept"].tolist()) == ([1, 15], [10, 0])


def test_a_failed_period_costs_what_reserving_nothing_does():
    (period,) = generated(1, tenants=1)
    samples = period.own_samples[np.isfinite(period.own_samples)]
    size = max(np.quantile(samples, 0.99), samples.mean())
    credit = 0.5 * size * ((samples > 0).mean() / 0.01 - 1)
    assert period_scores(period)["failure_reward"] == pytest.approx(-4 * samples.mean() - credit)


def test_a_tenant_whose_traffic_is_one_burst_is_sized_by_its_mean():
    samples = np.zeros((1, 100, 10))
    samples[0, 0, 0] = 5000
    assert Stakes.of(samples, np.array([0.01]), 0.5).sizes.tolist() == [5]


def test_a_tenant_with_no_sample_has_kept_no_sla():
    samples = np.array([[[1.0]], [[np.nan]]])
    stakes = Stakes.of(samples, np.full(2, 0.01), 0.5)
    assert Costs.of(samples, np.ones((2, 1)), stakes).kept.tolist() == [True, False]


def test_an_allowance_may_be_spent_to_the_last_miss():
    assert within_allowance(np.array([29, 30]), np.array(0.29 * 100)).tolist() == [True, False]

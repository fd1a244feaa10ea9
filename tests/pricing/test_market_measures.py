"""A strategy's row of the leaderboard, from scores that are small enough to work out by hand."""

import numpy as np
import pytest

from markets import setting_results
from satoran_env.harness.standings.results import Played
from satoran_env.pricing.contest import PRICING

MEASURES = PRICING.measures


def played(causes, stored=None, **scores):
    scores = {name: np.array(scores.get(name, [0, 0]), dtype=float) for name in MEASURES.if_failed}
    return Played("mine", None, scores, causes, None, stored=stored or {})


@pytest.mark.parametrize(
    ("must_comply", "causes", "flagged"), [(True, {}, True), (False, {}, False), (True, {1: "it crashed"}, False)]
)
def test_a_breach_is_flagged_only_in_a_finished_episode_that_left_no_excuse(must_comply, causes, flagged):
    entrant = played(causes, guaranteed_breach_rate=[0, 0.5])
    assert MEASURES.breached(entrant, setting_results([entrant], np.ones(2), must_comply)) == flagged


def test_measured_samples_are_pooled_and_a_failed_episode_misses_all_of_its_own():
    entrant = played({1: "it crashed"}, {"violations:embb": np.array([3, np.nan])})
    setting = setting_results([entrant], np.ones(2))
    setting.facts.update({"samples:embb": np.array([80.0, 20.0]), "target:embb": np.full(2, 0.01)})
    row = MEASURES.of_row([(entrant, setting)])
    assert (row["violation_rate"], row["sla_gap"]) == pytest.approx((0.23, 0.22))

"""Digests: what changes them, and what must not."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from satoran_env import Replay
from satoran_env.contests.choice import CONTESTS, SIZING
from satoran_env.core.sources import PACKAGE
from satoran_env.harness.workers.fingerprint import digest, rules_fingerprint
from satoran_env.pricing.contest import PRICING


def test_a_field_added_to_a_released_class_counts_only_where_it_is_set():
    later = dataclasses.make_dataclass("Replay", [("extra", object, None)], bases=(Replay,), frozen=True)
    later.__module__ = Replay.__module__
    released = digest({"episode_length": 3, "train_share": 0.6})
    assert digest(Replay(episode_length=3)) == digest(later(episode_length=3)) == released
    others = {digest(later(episode_length=3, extra=value)) for value in (0.0, (1,), np.zeros(2), np.ones(2))}
    assert len(others - {released}) == 4


@pytest.mark.parametrize(
    ("file", "contests"),
    [
        ("importing/tables/dates.py", []),
        ("planning/a1.py", []),
        ("harness/runs/store.py", []),
        ("pricing/rules/slots.py", [PRICING]),
        ("market/reserves/allocation.py", [PRICING, SIZING]),
        ("sizing/cost.py", [SIZING]),
        ("records/misses.py", [PRICING, SIZING]),
        ("core/streams.py", [PRICING, SIZING]),
        ("harness/workers/job_runner.py", [PRICING, SIZING]),
    ],
)
def test_the_rules_digest_covers_the_rules_alone(monkeypatch, file, contests):
    edited = PACKAGE / file
    assert edited.is_file()
    before = {contest: rules_fingerprint(contest.rules) for contest in CONTESTS}
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path == edited))
    assert [contest for contest in CONTESTS if rules_fingerprint(contest.rules) != before[contest]] == contests

"""Digests: what changes them, and what must not."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest

from satoran_env import Replay
from satoran_env.harness.workers import fingerprint
from satoran_env.harness.workers.fingerprint import digest


def test_a_field_added_to_a_released_class_counts_only_where_it_is_set():
    later = dataclasses.make_dataclass("Replay", [("extra", object, None)], bases=(Replay,), frozen=True)
    later.__module__ = Replay.__module__
    released = digest({"episode_length": 3, "train_share": 0.6})
    assert digest(Replay(episode_length=3)) == digest(later(episode_length=3)) == released
    others = {digest(later(episode_length=3, extra=value)) for value in (0.0, (1,), np.zeros(2), np.ones(2))}
    assert len(others - {released}) == 4


@pytest.mark.parametrize(
    ("file", "is_a_rule"),
    [
        ("importing/tables/dates.py", False),
        ("planning/a1.py", False),
        ("tournament/store.py", False),
        ("rules/allocation.py", True),
        ("records/misses.py", True),
        ("workers/entrant_episode.py", True),
    ],
)
def test_the_rules_digest_covers_the_rules_alone(monkeypatch, file, is_a_rule):
    shutil.copytree(fingerprint.PACKAGE, "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "PACKAGE", Path("copy"))
    before = fingerprint.rules_fingerprint()
    Path("copy", file).write_text(Path("copy", file).read_text() + "# a comment\n")
    assert (fingerprint.rules_fingerprint() != before) == is_a_rule

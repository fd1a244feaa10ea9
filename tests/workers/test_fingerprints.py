"""Digests: what changes them, and what must not."""

import dataclasses

import numpy as np

from satoran_env import Replay
from satoran_env.workers.fingerprint import digest


def test_a_field_added_to_a_released_class_counts_only_where_it_is_set():
    later = dataclasses.make_dataclass("Replay", [("extra", object, None)], bases=(Replay,), frozen=True)
    later.__module__ = Replay.__module__
    released = digest({"episode_length": 3, "train_share": 0.6})
    assert digest(Replay(episode_length=3)) == digest(later(episode_length=3)) == released
    others = {digest(later(episode_length=3, extra=value)) for value in (0.0, (1,), np.zeros(2), np.ones(2))}
    assert len(others - {released}) == 4

"""Played episodes as arrays, with every failure given its score."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.market.model import Array

# A failed episode counts as one in which nobody was served.
FAILED = {
    "reward": 0.0,
    "profit": 0.0,
    "breach_rate": 1.0,
    "sla_gap": 1.0,
    "violation_rate": 1.0,
    "utilisation": 0.0,
    "jain_index": 0.0,
    "decision_seconds": np.nan,
}


@dataclass(frozen=True)
class Played:
    """One entrant in one setting."""

    label: str
    pool: str | None
    scores: dict[str, Array]  # each (episodes,)
    causes: dict[int, str]  # by failed episode
    trace: dict[str, list] | None  # of episode 0


@dataclass(frozen=True)
class SettingResults:
    name: str
    swept: dict[str, Any]
    replay: bool  # neighbouring episodes come from one record, so they are not independent
    bound: Array  # (episodes,); NaN where none was proved
    must_comply: np.ndarray  # (episodes,)
    entrants: list[Played]


@dataclass(frozen=True)
class Results:
    seed: int
    versions: dict[str, str]
    settings: list[SettingResults]

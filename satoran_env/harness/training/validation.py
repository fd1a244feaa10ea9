"""Scores on validation episodes, which choose the best model and are never trained or reported on."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import stdtrit

from satoran_env.core.arrays import Array


class Validation(ABC):
    reference: str  # the entrant that the scores stand beside
    reference_phrase: str  # its name in a sentence
    measure: str  # what a score is, for the learning curve's axis
    reference_score: float
    independent: list[int]  # for each source, how many independent runs its episodes make

    @abstractmethod
    def scores(self, model: Any) -> list[Array]:
        """For each source, (episodes,) the model's scores."""

    def is_gain(self, scores: list[Array], over: list[Array], risk: float) -> bool:
        """Whether a one-sided paired t-test finds the first scores higher. Sources weigh alike, as in the score."""
        runs = [
            np.array([run.mean() for run in np.array_split(new - old, count)])
            for new, old, count in zip(scores, over, self.independent, strict=True)
        ]
        freedom = min(map(len, runs)) - 1
        if freedom == 0:
            return False
        error = math.sqrt(sum(means.var(ddof=1) / len(means) for means in runs))
        return bool(sum(means.mean() for means in runs) > stdtrit(freedom, 1 - risk) * error)


def mean_score(scores: list[Array]) -> float:
    return float(np.mean([of_source.mean() for of_source in scores]))

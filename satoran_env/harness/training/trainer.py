"""Train a model, in rounds that each end with a validation score and a checkpoint.

The model that is kept is the one with the best validation score, with two exceptions. Trained starting weights stay
until a gain over them is significant. And a learner may spend its first ``slope_steps`` decisions
following the reward's slope. That stage is only a start for PPO, so its weights give way to the first
of PPO's that may be kept at all, whatever the two score.

Progress is counted in decisions, which recipes and checkpoints call steps.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3.common.logger import configure

from satoran_env.core.errors import InputError
from satoran_env.core.folders import exclusive
from satoran_env.core.model_files import Model
from satoran_env.harness.report.figures import save_figure, styled
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.checkpoint import Progress
from satoran_env.harness.training.coach import Coach
from satoran_env.harness.training.learner import Learner
from satoran_env.harness.training.recipe import TrainingRecipe
from satoran_env.harness.training.run_record import open_run, record_run
from satoran_env.harness.training.validation import mean_score

_RISK = 0.05  # the customary one: of replacing the starting weights by ones that are no better, over the whole run

Observer = Callable[[Progress], None]
"""Told the progress after each round."""


def train(coach: Coach, folder: Path, observer: Observer) -> Progress:
    """Train, or resume, and leave the model that is kept in ``folder``. A resumed run ends with the same weights."""
    torch.set_num_threads(1)  # the network is too small to gain from more, and results then match across machines
    with exclusive(folder):
        trainer = _Trainer(coach, folder)
        agent = trainer.learner.agent
        try:
            trainer.run_rounds(observer)
        except FloatingPointError:
            raise InputError("training diverged; the folder keeps its last good model. Lower learning_rate.") from None
        finally:
            trainer.logger.close()
        algorithm = type(agent).__name__ if agent else "gradients through the period"
        save_figure(
            _learning_curve(trainer.progress, algorithm, trainer.validation.measure), folder / "learning-curve.svg"
        )
    return trainer.progress


class _Trainer:
    def __init__(self, coach: Coach, folder: Path) -> None:
        self._started = time.monotonic()
        self._folder = folder
        self._start = open_run(coach, folder)
        self._recipe: TrainingRecipe = coach.recipe
        self._settings = coach.settings
        self._models = coach.models
        self.validation = coach.validation()
        record_run(coach, self._start, folder)
        stored = checkpoint.read_checkpoint(folder)
        is_stock = self._recipe.algorithm is not None
        self.learner: Learner = coach.stock_learner() if is_stock else coach.own_learner(self._start, stored)
        if stored is None:
            self.progress = Progress(start=self._start.weights)
        else:
            self._resume(stored)
        self.progress.reference = self.validation.reference
        self.progress.reference_phrase = self.validation.reference_phrase
        self.progress.reference_score = self.validation.reference_score
        self.logger = configure(str(folder / "tensorboard"), ["tensorboard"])
        if self.learner.agent:
            self.learner.agent.set_logger(self.logger)

    def run_rounds(self, observer: Observer) -> None:
        learner = self.learner
        progress = self.progress
        while True:
            latest = learner.model()
            if not progress.curve or progress.steps < learner.decisions:
                self._assess(latest)
                progress.seconds = time.monotonic() - self._started
                checkpoint.save_checkpoint(self._folder, learner.state(), progress)
            self._models.write(self._models.with_weights(latest, progress.best), self._folder, self._summary())
            observer(progress)
            left = self._recipe.steps - learner.decisions
            if left <= 0:
                return
            learner.learn(min(self._recipe.checkpoint_steps, left))

    def _resume(self, stored: checkpoint.Tensors) -> None:
        try:
            self.progress = checkpoint.progress_in(stored)
            self.learner.restore(stored, self.progress.steps)
        except (KeyError, ValueError, RuntimeError):
            path = self._folder / checkpoint.FILE
            raise InputError(f"{path}: this is not a checkpoint of this run; remove it to start again") from None
        self._started -= self.progress.seconds

    def _assess(self, model: Model) -> None:
        """Add a point to the curve, and keep the weights if they are the best so far."""
        progress = self.progress
        decisions = self.learner.decisions
        if progress.start and decisions == 0:
            model = self._models.with_weights(
                model, progress.start
            )  # bit for bit, which a round trip through torch is not
        scores = self.validation.scores(model)
        score = mean_score(scores)
        if not progress.curve or (score > self._score_to_beat(decisions) and self._beats_the_start(model, scores)):
            progress.best = model.weights
            progress.best_steps = decisions
        progress.curve.append((decisions, score))
        self.logger.record("validation/score", score)
        self.logger.record(f"validation/{progress.reference.lower()}_score", progress.reference_score)
        self.logger.dump(self.learner.agent.num_timesteps if self.learner.agent else decisions)

    def _score_to_beat(self, decisions: int) -> float:
        """That of the weights that are kept, unless they are the slope stage's and PPO has taken over."""
        slope_decisions = self.learner.slope_decisions
        kept_from_slopes = 0 < self.progress.best_steps <= slope_decisions
        if kept_from_slopes and decisions > slope_decisions:
            return -math.inf
        return self.progress.best_point[1]

    def _beats_the_start(self, model: Model, scores: list[np.ndarray]) -> bool:
        """Whether trained starting weights may be given up. Every round is one more chance of a false gain."""
        if not self.progress.start:
            return True
        rounds = math.ceil(self._recipe.steps / self._recipe.checkpoint_steps)
        at_the_start = self.validation.scores(self._models.with_weights(model, self.progress.start))
        return self.validation.is_gain(scores, at_the_start, _RISK / rounds)

    def _summary(self) -> dict[str, Any]:
        steps, score = self.progress.best_point
        summary = {
            "markets": [setting.name for setting in self._settings],
            "seed": self._recipe.seed,
            "steps": steps,
            "score": score,
            "seconds": round(self.progress.seconds),
            "start": self._start.digest,
        }
        if self._recipe.algorithm is not None:
            summary["algorithm"] = self._recipe.algorithm
        return summary


@styled()
def _learning_curve(progress: Progress, algorithm: str, measure: str) -> Figure:
    figure = Figure(figsize=(6.4, 3.8))
    axes = figure.subplots()
    steps, scores = np.array(progress.curve).T
    axes.plot(steps, scores, marker=".", color="#0072b2", label=algorithm)
    axes.plot(*progress.best_point, "*", color="#d55e00", markersize=12, label="the model that is saved")
    axes.axhline(progress.reference_score, color="black", linestyle="--", linewidth=1, label=progress.reference)
    axes.set(xlabel="decisions trained on", ylabel=f"validation score ({measure})")
    axes.legend()
    return figure

"""Train a pricer or a sizer, in rounds that each end with a validation score and a checkpoint.

The model that is kept is the one with the best validation score, with two exceptions. Trained starting weights stay
until a gain over them is significant. And our own pricing learner may spend its first ``slope_steps`` decisions
following the reward's slope (see ``slopes``). That stage is only a start for PPO, so its weights give way to the first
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
from stable_baselines3.common.logger import configure

from satoran_env.core.errors import InputError
from satoran_env.core.folders import exclusive
from satoran_env.core.mlp import Weights
from satoran_env.harness.report.figures import save_figure
from satoran_env.harness.settings import Setting
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.checkpoint import Progress
from satoran_env.harness.training.curve import learning_curve
from satoran_env.harness.training.learner import Learner
from satoran_env.harness.training.recipe import TrainingRecipe
from satoran_env.harness.training.run_record import open_run
from satoran_env.harness.training.stock import StockLearner
from satoran_env.pricing.models.files import write_model
from satoran_env.pricing.models.pricer import Pricer, mlp_of
from satoran_env.pricing.play.warm_up import compile_solvers_ahead
from satoran_env.pricing.training.paired import PairedLearner
from satoran_env.pricing.training.validation import Validation, is_gain, mean_score
from satoran_env.sizing.model import SizerModel, write_sizer
from satoran_env.sizing.training.learner import SizerLearner
from satoran_env.sizing.training.validation import SizerValidation
from satoran_env.sizing.training.varied_periods import varied_if_asked

_RISK = 0.05  # the customary one: of replacing the starting weights by ones that are no better, over the whole run

Observer = Callable[[Progress], None]
"""Told the progress after each round."""


def train(recipe: TrainingRecipe, settings: list[Setting], folder: Path, observer: Observer) -> Progress:
    """Train, or resume, and leave the model that is kept in ``folder``. A resumed run ends with the same weights."""
    torch.set_num_threads(1)  # the network is too small to gain from more, and results then match across machines
    if not recipe.sizer:
        compile_solvers_ahead()  # validation plays the AO
    with exclusive(folder):
        trainer = _Trainer(recipe, settings, folder)
        agent = trainer.learner.agent
        try:
            trainer.run_rounds(observer)
        except FloatingPointError:
            raise InputError("training diverged; the folder keeps its last good model. Lower learning_rate.") from None
        finally:
            trainer.logger.close()
        algorithm = type(agent).__name__ if agent else "gradients through the period"
        save_figure(
            learning_curve(trainer.progress, algorithm, trainer.validation.measure), folder / "learning-curve.svg"
        )
    return trainer.progress


class _Trainer:
    learner: Learner
    validation: Any  # a Validation or a SizerValidation, whichever scores the learner's models

    def __init__(self, recipe: TrainingRecipe, settings: list[Setting], folder: Path) -> None:
        self._started = time.monotonic()
        self._recipe = recipe
        self._settings = settings
        self._folder = folder
        sources = [setting.source for setting in settings]
        if recipe.sizer:
            sources = varied_if_asked(recipe, sources)
            self.validation = SizerValidation(sources, recipe.validation_episodes)
        self._run = open_run(recipe, settings, folder)
        if not recipe.sizer:
            self.validation = Validation(sources, recipe.validation_episodes, self._run.version)
        stored = checkpoint.read_checkpoint(folder)
        if recipe.algorithm is not None:
            self.learner = StockLearner(recipe, sources)
        elif recipe.sizer:
            self.learner = SizerLearner(recipe, sources, self._run.start.weights if self._run.start else {}, stored)
        else:
            self.learner = PairedLearner(recipe, self._run, sources, stored)
        if stored is None:
            self.progress = Progress(start=self._run.start.weights if self._run.start else {})
        else:
            self._resume(stored)
        self.progress.reference = self.validation.reference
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
            best = _with_weights(latest, progress.best)
            if isinstance(best, SizerModel):
                write_sizer(best, self._folder, self._summary())
            else:
                write_model(best, self._folder, self._summary())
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

    def _assess(self, model: Pricer | SizerModel) -> None:
        """Add a point to the curve, and keep the weights if they are the best so far."""
        progress = self.progress
        decisions = self.learner.decisions
        if progress.start and decisions == 0:
            model = _with_weights(model, progress.start)  # bit for bit, which a round trip through torch is not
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

    def _beats_the_start(self, model: Pricer | SizerModel, scores: list[np.ndarray]) -> bool:
        """Whether trained starting weights may be given up. Every round is one more chance of a false gain."""
        if not self.progress.start:
            return True
        rounds = math.ceil(self._recipe.steps / self._recipe.checkpoint_steps)
        at_the_start = self.validation.scores(_with_weights(model, self.progress.start))
        return is_gain(scores, at_the_start, self.validation.independent, _RISK / rounds)

    def _summary(self) -> dict[str, Any]:
        steps, score = self.progress.best_point
        summary = {
            "markets": [setting.name for setting in self._settings],
            "seed": self._recipe.seed,
            "steps": steps,
            "score": score,
            "seconds": round(self.progress.seconds),
            "start": self._run.start_digest,
        }
        if self._recipe.algorithm is not None:
            summary["algorithm"] = self._recipe.algorithm
        return summary


def _with_weights(model: Pricer | SizerModel, weights: Weights) -> Pricer | SizerModel:
    if isinstance(model, SizerModel):
        return SizerModel(weights, model.activations, model.trained_for)
    return Pricer(weights, mlp_of(model))

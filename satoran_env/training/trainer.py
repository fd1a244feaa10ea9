"""Train a pricer with PPO, in rounds that each end with a validation score and a checkpoint."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from satoran_env.errors import InputError
from satoran_env.files.documents import read_document
from satoran_env.files.folder import exclusive, versions
from satoran_env.files.model import Pricer, save_pricer
from satoran_env.files.text import write_file
from satoran_env.files.training_recipe import TrainingRecipe
from satoran_env.report.figures import save_figure
from satoran_env.report.market_plots import learning_curve
from satoran_env.tournament.settings import Setting
from satoran_env.training import checkpoint
from satoran_env.training.imitation import imitate_ao
from satoran_env.training.policy import TenantPolicy
from satoran_env.training.practice import Practice
from satoran_env.training.validation import Validation
from satoran_env.worlds.streams import MAX_SEED

RUN_VERSION = 1
_MAY_CHANGE = {"steps", "scenarios", "plugins"}  # files are compared by content, not by path

Observer = Callable[[checkpoint.Progress, float], None]
"""Told the progress and the AO's score after each round."""


def train(
    recipe: TrainingRecipe, settings: list[Setting], folder: Path, observer: Observer
) -> tuple[tuple[int, float], float]:
    """Train, or resume, and leave the best model in ``folder``. Returns its steps and score, and the AO's score.

    Each round is seeded from the run's seed and its own position, so a resumed run ends with the same weights.
    """
    torch.set_num_threads(
        1
    )  # the network is too small to gain from more, and results then match across machines' cores
    started, sources = time.monotonic(), [setting.source for setting in settings]
    practice = Practice(sources, recipe.ppo.n_envs)
    with exclusive(folder):
        _record_run(recipe, settings, folder)
        validation = Validation(sources, recipe.validation_episodes)
        model = _new_model(recipe, practice)
        policy = model.policy
        assert isinstance(policy, TenantPolicy)
        practice.reference = policy.mean_actions
        if (folder / checkpoint.FILE).exists():
            progress = checkpoint.load_checkpoint(folder, policy)
            model.num_timesteps, started = progress.steps, started - progress.seconds
        else:
            progress = checkpoint.Progress()
            policy.network.standardise(_sample_observations(practice, recipe))
            if recipe.warm_start:
                imitate_ao(policy.network, sources)
        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        try:
            while True:
                if not progress.curve or progress.steps < model.num_timesteps:
                    _assess(model, policy, validation, progress)
                    progress.seconds = time.monotonic() - started
                    checkpoint.save_checkpoint(folder, policy, progress)
                save_pricer(progress.best, folder, _summary(recipe, settings, progress))
                observer(progress, validation.ao_score)
                if model.num_timesteps >= recipe.steps:
                    break
                _reseed(model, recipe.seed)
                model.learn(min(recipe.checkpoint_steps, recipe.steps - model.num_timesteps), reset_num_timesteps=False)
        finally:
            model.logger.close()
        save_figure(learning_curve(progress.curve, validation.ao_score), folder / "learning-curve.svg")
    return progress.best_point, validation.ao_score


def _new_model(recipe: TrainingRecipe, practice: Practice) -> PPO:
    """The discount is zero because a price changes nothing after its own period, but for what the pricer learns of a
    tenant, and that is much the same at any price."""
    ppo = recipe.ppo
    model = PPO(
        TenantPolicy,
        practice,
        gamma=0.0,
        seed=recipe.seed % 2**32,
        device="cpu",
        batch_size=_even_batch(practice.num_envs * ppo.n_steps, ppo.batch_size),
        policy_kwargs=ppo.model_dump(include={"width", "initial_action", "log_std_init"}),
        **ppo.model_dump(include={"n_steps", "n_epochs", "learning_rate", "clip_range", "ent_coef", "max_grad_norm"}),
    )
    # Stable-Baselines3's own schedules would start again with each round.
    model.lr_schedule = lambda _: ppo.learning_rate * max(1 - model.num_timesteps / max(recipe.steps, 1), 0.02)
    return model


def _even_batch(rollout: int, wanted: int) -> int:
    """The divisor of the rollout nearest to the wanted batch size, so that no batch is a remnant."""
    return min(
        (size for size in range(2, rollout + 1) if rollout % size == 0), key=lambda size: abs(math.log(size / wanted))
    )


def _reseed(model: PPO, seed: int) -> None:
    rng = np.random.default_rng([seed, model.num_timesteps])
    model.set_random_seed(int(rng.integers(2**31)))
    assert model.env is not None
    model.env.seed(int(rng.integers(MAX_SEED // 2)))
    model._last_obs = None  # noqa: SLF001 - the only way to make learn() reset the environment but keep its count


def _sample_observations(practice: Practice, recipe: TrainingRecipe) -> np.ndarray:
    rng = np.random.default_rng(recipe.seed)
    shape = (practice.num_envs, *(practice.action_space.shape or ()))
    seen = [practice.reset()]
    for _ in range(23):
        seen.append(np.asarray(practice.step(rng.normal(recipe.ppo.initial_action, 0.1, shape))[0]))
    return np.concatenate(seen)


def _assess(model: PPO, policy: TenantPolicy, validation: Validation, progress: checkpoint.Progress) -> None:
    weights = policy.network.export()
    if not all(np.isfinite(values).all() for values in weights.values()):
        raise InputError("training diverged; the best model so far is kept. Lower learning_rate in the recipe.")
    score = validation.score(Pricer(weights))
    if not progress.curve or score > progress.best_point[1]:
        progress.best = weights
    progress.curve.append((model.num_timesteps, score))
    model.logger.record("validation/score", score)
    model.logger.record("validation/ao_score", validation.ao_score)
    model.logger.dump(model.num_timesteps)


def _summary(recipe: TrainingRecipe, settings: list[Setting], progress: checkpoint.Progress) -> dict[str, Any]:
    steps, score = progress.best_point
    markets = [setting.name for setting in settings]
    return {"markets": markets, "seed": recipe.seed, "steps": steps, "score": score, "seconds": round(progress.seconds)}


def _record_run(recipe: TrainingRecipe, settings: list[Setting], folder: Path) -> None:
    path = folder / "run.json"
    run = {
        "version": RUN_VERSION,
        "recipe": recipe.model_dump(),
        "markets": [setting.fingerprint for setting in settings],
    }
    advice = "Choose another folder with --out, or remove this one."
    if path.exists():
        old = read_document(path)
        if not isinstance(old, dict) or old.get("version") != RUN_VERSION or not isinstance(old.get("recipe"), dict):
            raise InputError(f"{path}: this is not a training run of format version {RUN_VERSION}. {advice}")
        new, kept = recipe.model_dump(exclude=_MAY_CHANGE), old["recipe"]
        changed = [key for key in new if kept.get(key, new[key]) != new[key]] or ["market"] * (
            old.get("markets") != run["markets"]
        )
        if changed:
            raise InputError(f"{folder} holds a run with a different {', '.join(changed)}. {advice}")
    if (folder / "model.safetensors").exists() and not (path.exists() and (folder / checkpoint.FILE).exists()):
        raise InputError(f"{folder} holds a model with no run to resume, and training would replace it. {advice}")
    write_file(path, json.dumps(run | {"versions": versions("torch", "stable-baselines3")}, indent=2) + "\n")

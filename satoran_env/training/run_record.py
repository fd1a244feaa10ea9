"""``run.json``: what a training folder was started with, so that one folder is one run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from satoran_env.errors import InputError
from satoran_env.files.documents import read_document
from satoran_env.files.folder import versions
from satoran_env.files.model import load_pricer
from satoran_env.files.text import write_file
from satoran_env.files.training_recipe import FRESH, SHIPPED, Hyperparameters, TrainingRecipe
from satoran_env.pricers.pricer import Pricer
from satoran_env.tournament.settings import Setting
from satoran_env.training import checkpoint

VERSION = 2
_MAY_CHANGE = {"steps", "scenarios", "plugins", "start", "version", "ppo"}  # files are compared by content, not by path
_FIRST_DEFAULTS = {"n_envs": 512, "n_steps": 8, "batch_size": 512, "n_epochs": 3, "learning_rate": 1e-3}
_FIRST_DEFAULTS |= {"log_std_init": -2.8, "initial_action": 0.7, "width": 64}
_ADVICE = "Choose another folder with --out, or remove this one."


@dataclass(frozen=True)
class Run:
    ppo: Hyperparameters
    version: int  # of the environment that it observes
    start: Pricer | None  # the weights to start from, unless it is resumed or fresh
    start_digest: str | None


def open_run(recipe: TrainingRecipe, settings: Sequence[Setting], folder: Path) -> Run:
    """Record a new run, or check that this one continues the folder's."""
    path, markets = folder / "run.json", [setting.fingerprint for setting in settings]
    old = read_document(path) if path.exists() else None
    if old is not None and not (isinstance(old, dict) and isinstance(old.get("recipe"), dict)):
        raise InputError(f"{path}: this is not a training run. {_ADVICE}")
    if old is not None and old.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path}: its format version is {old.get('version')!r:.20}. Upgrade satoran.")
    resumed = old is not None and (folder / checkpoint.FILE).exists()
    if (folder / "model.safetensors").exists() and not resumed:
        raise InputError(f"{folder} holds a model with no run to resume, and training would replace it. {_ADVICE}")
    if resumed:
        assert old is not None
        run = _resume(recipe, markets, old, folder)
    else:
        start = _starting_weights(recipe, settings)
        run = Run(recipe.ppo, 1, start, start.digest if start else None)
    record = {
        "version": run.version + 1,  # a run of format 1 stays one, since its network does
        "recipe": recipe.model_dump() | {"ppo": run.ppo.model_dump()},
        "markets": markets,
        "start": run.start_digest,
        "versions": versions("torch", "stable-baselines3"),
    }
    write_file(path, json.dumps(record, indent=2) + "\n")
    return run


def _resume(recipe: TrainingRecipe, markets: list[str], old: dict[str, Any], folder: Path) -> Run:
    kept, ppo = old["recipe"], recipe.ppo.model_dump()
    kept_ppo = kept["ppo"] if isinstance(kept.get("ppo"), dict) else {}
    if old["version"] == 1:  # what its recipe left unsaid meant that release's defaults
        unsaid = [key for key in _FIRST_DEFAULTS if ppo[key] == getattr(Hyperparameters(), key) != kept_ppo.get(key)]
        ppo |= {key: _FIRST_DEFAULTS[key] for key in unsaid}
    changed = [key for key, value in recipe.model_dump(exclude=_MAY_CHANGE).items() if kept.get(key, value) != value]
    changed += [f"ppo.{key}" for key, value in ppo.items() if kept_ppo.get(key, value) != value]
    if recipe.start not in (None, kept.get("start")) and old.get("start") != _digest_of(recipe.start):
        changed.append("start")
    if changed or old.get("markets") != markets:
        raise InputError(f"{folder} holds a run with a different {', '.join(changed) or 'market'}. {_ADVICE}")
    return Run(Hyperparameters(**ppo), old["version"] - 1, None, old.get("start"))


def _digest_of(start: str | None) -> str | None:
    return None if start in (None, FRESH) else _load(str(start)).digest


def _load(start: str) -> Pricer:
    return load_pricer(str(resources.files("satoran_strategies") / "weights") if start == SHIPPED else start)


def _starting_weights(recipe: TrainingRecipe, settings: Sequence[Setting]) -> Pricer | None:
    """By default, the shipped ones for a measured record, unless the recipe describes a new network."""
    defaults = Hyperparameters()
    own = ["warm_start"] * recipe.warm_start
    own += [key for key in ("width", "initial_action") if getattr(recipe.ppo, key) != getattr(defaults, key)]
    measured = any(setting.recorded_episodes is not None for setting in settings)
    start = recipe.start or (SHIPPED if measured and not own else FRESH)
    if start == FRESH:
        return None
    pricer = _load(start)
    if pricer.version == 0:
        raise InputError(f"{start}: a model of format 1 cannot start a new run, though its own run can be resumed")
    if own := [key for key in own if key != "width" or recipe.ppo.width != len(pricer.weights["market.bias"])]:
        raise InputError(f"{own[0]} describes a new network, but training is to start from {start}. Drop one of them.")
    return pricer

"""``run.json``: what a training folder was started with, so that one folder is one run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from satoran_env.core.documents import read_document
from satoran_env.core.errors import InputError
from satoran_env.core.folders import versions
from satoran_env.core.text import write_file
from satoran_env.harness.settings import Setting
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.recipe import (
    FRESH,
    SHIPPED,
    SIZER_KEYS,
    GradientSettings,
    Hyperparameters,
    TrainingRecipe,
)
from satoran_env.pricing.models.files import load_pricer
from satoran_env.pricing.models.pricer import Pricer, mlp_of
from satoran_env.pricing.observation.features import layout_number
from satoran_env.sizing.model import SizerModel, load_sizer
from satoran_env.sizing.training.learner import is_own

# Format 4 added sizers and past_requests, and 3 stock algorithms and slope_steps. A run is written in the earliest
# that holds it.
VERSION = 4
_MAY_CHANGE = {"steps", "scenarios", "plugins", "start", "version"}  # files are compared by content, not by path
_FIRST_DEFAULTS = {"n_envs": 512, "n_steps": 8, "batch_size": 512, "n_epochs": 3, "learning_rate": 1e-3}
_FIRST_DEFAULTS |= {"log_std_init": -2.8, "initial_action": 0.7, "width": 64}
_UNUSED_SETTINGS = {
    "sb3-ppo": ("gradient_steps", "buffer_size"),
    "sb3-sac": ("n_steps", "n_epochs", "exploration", "ent_coef", "clip_range"),
    "sb3-td3": ("n_steps", "n_epochs", "ent_coef", "clip_range"),
}
_ADVICE = "Choose another folder with --out, or remove this one."


@dataclass(frozen=True)
class Run:
    ppo: Hyperparameters
    version: int  # the place in LAYOUTS of what it observes
    start: Pricer | SizerModel | None  # the weights to start from, unless it is resumed or fresh
    start_digest: str | None


def open_run(recipe: TrainingRecipe, settings: Sequence[Setting], folder: Path) -> Run:
    """Record a new run, or check that this one continues the folder's."""
    _check_keys_apply(recipe)
    path = folder / "run.json"
    markets = [setting.fingerprint for setting in settings]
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
        run = Run(recipe.ppo, layout_number(1, recipe.past_requests), start, start.digest if start else None)
    version = 3
    if recipe.sizer:
        kept = recipe.model_dump(exclude={"ppo", "sb3" if recipe.algorithm is None else "gradient"})
        version = 4
    elif recipe.algorithm is not None:
        kept = recipe.model_dump(exclude={"ppo", *SIZER_KEYS})
    else:
        kept = recipe.model_dump(exclude={"algorithm", "sb3", *SIZER_KEYS}) | {"ppo": run.ppo.model_dump()}
        if run.ppo.slope_steps == 0:
            del kept["ppo"]["slope_steps"]
            version = run.version + 1  # a run of format 1 stays one, since its network does
    if recipe.past_requests:
        version = 4
    else:
        del kept["past_requests"]
    record = {
        "version": version,
        "recipe": kept,
        "markets": markets,
        "start": run.start_digest,
        "versions": versions("torch", "stable-baselines3"),
    }
    write_file(path, json.dumps(record, indent=2) + "\n")
    return run


def _check_keys_apply(recipe: TrainingRecipe) -> None:
    """Refuse a key that the recipe's algorithm would ignore."""
    unchanged = type(recipe)()
    given = [key for key, value in recipe if value != getattr(unchanged, key)]
    given += [f"sb3.{key}" for key in ("residual_action", "relative_reward") if not getattr(recipe.sb3, key)]
    for key in given:
        if recipe.sizer and key in ("ppo", "warm_start", "past_requests", "sb3.residual_action", "sb3.relative_reward"):
            raise InputError(f"{key} is for a pricer, and this run trains a sizer; drop it")
        if not recipe.sizer and key in SIZER_KEYS:
            raise InputError(f"{key} is for a sizer. Add --sizer, or drop it.")
    if recipe.algorithm is None:
        if "sb3" in given:
            raise InputError(
                "the table [sb3] is for a stock algorithm. Choose one with --algorithm, or drop the table."
            )
        return
    own_learner_only = {
        "the table [ppo]": recipe.ppo != Hyperparameters(),
        "the table [gradient]": "gradient" in given,
        "warm_start": recipe.warm_start,
        "start": recipe.start not in (None, FRESH),
    }
    for name, is_given in own_learner_only.items():
        if is_given:
            raise InputError(f"{name} is for our own learner, not for {recipe.algorithm}, which reads the table [sb3]")
    for key in _UNUSED_SETTINGS[recipe.algorithm]:
        if getattr(recipe.sb3, key, None) != getattr(unchanged.sb3, key, None):
            raise InputError(f"sb3.{key} means nothing to {recipe.algorithm}; drop it")


def _resume(recipe: TrainingRecipe, markets: list[str], old: dict[str, Any], folder: Path) -> Run:
    kept = old["recipe"]
    ppo = recipe.ppo.model_dump()
    if old["version"] == 1:  # what its recipe left unsaid meant that release's defaults
        defaults = Hyperparameters().model_dump()
        for key, first_default in _FIRST_DEFAULTS.items():
            if ppo[key] == defaults[key] and ppo[key] != _table(kept, "ppo").get(key):
                ppo[key] = first_default
    unsaid = {"algorithm": None, "sizer": False, "past_requests": False}
    changed = _differences(recipe.model_dump(exclude={*_MAY_CHANGE, "ppo", "sb3"}), unsaid | kept)
    changed += [f"ppo.{key}" for key in _differences(ppo, {"slope_steps": 0} | _table(kept, "ppo"))]
    changed += [f"sb3.{key}" for key in _differences(recipe.sb3.model_dump(), _table(kept, "sb3"))]
    if recipe.start not in (None, kept.get("start")) and old.get("start") != _digest_of(recipe):
        changed.append("start")
    if changed or old.get("markets") != markets:
        raise InputError(f"{folder} holds a run with a different {', '.join(changed) or 'market'}. {_ADVICE}")
    observed = 0 if old["version"] == 1 else layout_number(1, recipe.past_requests)
    return Run(Hyperparameters(**ppo), observed, None, old.get("start"))


def _table(kept: dict[str, Any], name: str) -> dict[str, Any]:
    return kept[name] if isinstance(kept.get(name), dict) else {}


def _differences(asked: dict[str, Any], kept: dict[str, Any]) -> list[str]:
    """The keys whose values differ. One that the run's release did not know is no difference."""
    return [key for key, value in asked.items() if kept.get(key, value) != value]


def _digest_of(recipe: TrainingRecipe) -> str | None:
    if recipe.start in (None, FRESH):
        return None
    return (_load_sizer if recipe.sizer else _load)(str(recipe.start)).digest


def _load_sizer(start: str) -> SizerModel:
    model = load_sizer(str(resources.files("satoran_strategies.sizers") / "weights") if start == SHIPPED else start)
    if not is_own(model):
        raise InputError(f"{start}: a stock algorithm's model cannot start a run of our own learner")
    return model


def _load(start: str) -> Pricer:
    return load_pricer(str(resources.files("satoran_strategies") / "weights") if start == SHIPPED else start)


def _starting_weights(recipe: TrainingRecipe, settings: Sequence[Setting]) -> Pricer | SizerModel | None:
    """The trained weights that a new run starts from, if any.

    By default they are the shipped ones for a measured record, unless the recipe describes a new network.
    """
    if recipe.algorithm is not None:
        return None
    defaults = Hyperparameters()
    of_a_new_network = [
        key for key in ("width", "initial_action") if getattr(recipe.ppo, key) != getattr(defaults, key)
    ]
    if recipe.warm_start:
        of_a_new_network.insert(0, "warm_start")
    of_a_new_network += [
        key for key in ("width", "depth") if getattr(recipe.gradient, key) != getattr(GradientSettings(), key)
    ]
    measured = any(setting.recorded_episodes is not None for setting in settings)
    start = recipe.start or (SHIPPED if measured and not of_a_new_network and not recipe.past_requests else FRESH)
    if start == FRESH:
        return None
    if recipe.sizer:
        if of_a_new_network:
            raise InputError(f"{of_a_new_network[0]} describes a new network, but training is to start from {start}")
        return _load_sizer(start)
    pricer = _load(start)
    if mlp_of(pricer) is not None:
        raise InputError(f"{start}: a stock algorithm's model cannot start a run of our own learner")
    if pricer.version == 0:
        raise InputError(f"{start}: a model of format 1 cannot start a new run, though its own run can be resumed")
    if pricer.past_requests != recipe.past_requests:
        raise InputError(f"{start}: a run and the model that it starts from must agree on past_requests")
    for key in of_a_new_network:
        if key != "width" or recipe.ppo.width != len(pricer.weights["market.bias"]):
            raise InputError(f"{key} describes a new network, but training is to start from {start}. Drop one of them.")
    return pricer

"""``run.json``: what a training folder was started with, so that one folder is one run."""

import json
from pathlib import Path
from typing import Any

from satoran_env.core.documents import Schema, read_document
from satoran_env.core.errors import InputError
from satoran_env.core.folders import versions
from satoran_env.core.text import write_file
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.coach import Coach, Start, table_in
from satoran_env.harness.training.recipe import FRESH, SHIPPED

# Format 5 added links and two keys of a pricer's exploration, 4 sizers and past_requests, and 3 stock algorithms and
# slope_steps. A run is written in the earliest that holds it.
VERSION = 5
_MAY_CHANGE = {"steps", "scenarios", "plugins", "start", "version"}  # files are compared by content, not by path
_UNUSED_SETTINGS = {
    "sb3-ppo": ("gradient_steps", "buffer_size"),
    "sb3-sac": ("n_steps", "n_epochs", "exploration", "ent_coef", "clip_range"),
    "sb3-td3": ("n_steps", "n_epochs", "ent_coef", "clip_range"),
}
_ADVICE = "Choose another folder with --out, or remove this one."


def open_run(coach: Coach, folder: Path) -> Start:
    """Check that a new run can start, or that this one continues the folder's. Nothing is written."""
    _check_keys_apply(coach)
    path = folder / "run.json"
    old = read_document(path) if path.exists() else None
    if old is not None and not (isinstance(old, dict) and isinstance(old.get("recipe"), dict)):
        raise InputError(f"{path}: this is not a training run. {_ADVICE}")
    if old is not None and old.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path}: its format version is {old.get('version')!r:.20}. Upgrade satoran.")
    if old is not None and (folder / checkpoint.FILE).exists():
        return _resume(coach, old, folder)
    if (folder / "model.safetensors").exists():
        raise InputError(f"{folder} holds a model with no run to resume, and training would replace it. {_ADVICE}")
    return _starting_weights(coach)


def record_run(coach: Coach, start: Start, folder: Path) -> None:
    version, kept = coach.recorded()
    record = {
        "version": version,
        "recipe": kept,
        "markets": [setting.fingerprint for setting in coach.settings],
        "start": start.digest,
        "versions": versions("torch", "stable-baselines3"),
    }
    write_file(folder / "run.json", json.dumps(record, indent=2) + "\n")


def _check_keys_apply(coach: Coach) -> None:
    """Refuse a key that the recipe's algorithm would ignore."""
    recipe = coach.recipe
    given = recipe.changed_keys()
    if recipe.algorithm is None:
        if "sb3" in given:
            raise InputError(
                "the table [sb3] is for a stock algorithm. Choose one with --algorithm, or drop the table."
            )
        return
    ignored = [key for key in coach.own_learners_keys if key in given]
    if recipe.start not in (None, FRESH):
        ignored.append("start")
    if ignored:
        key = ignored[0]
        name = f"the table [{key}]" if isinstance(getattr(recipe, key), Schema) else key
        raise InputError(f"{name} is for our own learner, not for {recipe.algorithm}, which reads the table [sb3]")
    usual = type(recipe.sb3)()
    for key in _UNUSED_SETTINGS[recipe.algorithm]:
        if getattr(recipe.sb3, key, None) != getattr(usual, key, None):
            raise InputError(f"sb3.{key} means nothing to {recipe.algorithm}; drop it")


def _resume(coach: Coach, old: dict[str, Any], folder: Path) -> Start:
    kept = old["recipe"]
    coach.adopt(old["version"], kept)
    recipe = coach.recipe
    tables = [key for key, value in recipe if isinstance(value, Schema)]
    changed = _differences(recipe.model_dump(exclude={*_MAY_CHANGE, *tables}), coach.unsaid | kept)
    for name in tables:
        kept_table = table_in(coach.unsaid, name) | table_in(kept, name)
        changed += [f"{name}.{key}" for key in _differences(getattr(recipe, name).model_dump(), kept_table)]
    if recipe.start not in (None, kept.get("start")):
        digest = None if recipe.start == FRESH else coach.load_start(recipe.start).digest
        if digest != old.get("start"):
            changed.append("start")
    if changed or old.get("markets") != [setting.fingerprint for setting in coach.settings]:
        raise InputError(f"{folder} holds a run with a different {', '.join(changed) or 'market'}. {_ADVICE}")
    return Start({}, old.get("start"))


def _starting_weights(coach: Coach) -> Start:
    """By default they are the shipped ones for a measured record, unless the recipe describes a new network."""
    measured = any(setting.recorded_episodes is not None for setting in coach.settings)
    start = coach.recipe.start or (SHIPPED if measured and not coach.wants_a_new_network() else FRESH)
    if coach.recipe.algorithm is not None or start == FRESH:
        return Start({}, None)
    model = coach.load_start(start)
    coach.check_start(model, start)
    return Start(model.weights, model.digest)


def _differences(asked: dict[str, Any], kept: dict[str, Any]) -> list[str]:
    """The keys whose values differ. One that the run's release did not know is no difference."""
    return [key for key, value in asked.items() if kept.get(key, value) != value]

"""Recipe files: a tournament's or a training run's settings. Paths in a recipe start from its own folder."""

from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field

from satoran_env.errors import InputError
from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.worlds.streams import MAX_SEED

VERSION = 1


class MarketRecipe(Schema):
    version: Literal[1] = 1
    track: str | None = None
    scenarios: list[str] = Field(default=[])
    tenants: int | None = None
    sweep: dict[str, list[Any]] = Field(default={})
    plugins: list[str] = Field(default=[])
    seed: int = Field(default=0, ge=0, le=MAX_SEED)


class TournamentRecipe(MarketRecipe):
    strategies: list[Any] | None = None
    episodes: int | None = None
    workers: int | None = None
    timeout: float = 60.0


class Hyperparameters(Schema):
    """Those that Stable-Baselines3 has keep its names."""

    n_envs: int = Field(default=512, ge=2, le=65_536)
    n_steps: int = Field(default=8, ge=1, le=4_096)
    batch_size: int = Field(default=512, ge=2)
    n_epochs: int = Field(default=3, ge=1)
    learning_rate: float = Field(default=1e-3, gt=0, le=1)
    clip_range: float = Field(default=0.2, gt=0)
    ent_coef: float = 0.0
    max_grad_norm: float = Field(default=0.5, gt=0)
    log_std_init: float = Field(default=-2.8, ge=-10, le=1)
    initial_action: float = Field(default=0.7, ge=-1, le=1)
    width: int = Field(default=64, ge=1, le=4_096)


class TrainingRecipe(MarketRecipe):
    steps: int = Field(default=500_000, ge=0)
    warm_start: bool = False
    validation_episodes: int = Field(default=256, ge=1, le=100_000)
    checkpoint_steps: int = Field(default=32_768, ge=1)
    ppo: Hyperparameters = Field(default_factory=Hyperparameters)


R = TypeVar("R", bound=MarketRecipe)


def load_recipe(kind: type[R], path: Path | None, flags: dict[str, Any]) -> R:
    """A recipe file, if any, under the flags that were given. A market given by flags replaces the file's."""
    flags = {name: value for name, value in flags.items() if value is not None and value != []}
    values: dict[str, Any] = {}
    if path is not None:
        if not path.suffix and not path.exists():
            raise InputError(f"{path}: there is no such recipe file. If it is a strategy, join the names with commas.")
        document = read_document(path)
        if isinstance(document, dict) and "capacity" in document:
            raise InputError(f"{path} is a scenario, not a recipe; give it with --scenario")
        values = check_document(kind, document, path, VERSION).model_dump()
        for key in ("scenarios", "plugins"):
            values[key] = [str(path.parent / name) for name in values[key]]
        flags["plugins"] = values["plugins"] + flags.get("plugins", [])
        if "scenarios" in flags:
            values |= {"track": None, "tenants": None, "sweep": {}}
        if "track" in flags:
            values["scenarios"] = []
        if "tenants" in flags:
            values["sweep"].pop("tenants", None)
    return check_document(kind, values | flags, "option")

"""Recipe files: a tournament's or a training run's settings. Paths in a recipe start from its own folder."""

from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field

from satoran_env.core.documents import Schema, check_document, read_document
from satoran_env.core.errors import InputError
from satoran_env.core.streams import MAX_SEED

VERSION = 1


class MarketRecipe(Schema):
    version: Literal[1] = 1
    track: str | None = None
    scenarios: list[str] = Field(default=[])
    tenants: int | None = None
    sweep: dict[str, list[Any]] = Field(default={})
    plugins: list[str] = Field(default=[])
    seed: int = Field(default=0, ge=0, le=MAX_SEED)


R = TypeVar("R", bound=MarketRecipe)


def load_recipe(kind: type[R], path: Path | None, flags: dict[str, Any]) -> R:
    """A recipe file, if any, under the flags that were given. A market given by flags replaces the file's."""
    flags = {name: value for name, value in flags.items() if value is not None and value != []}
    values: dict[str, Any] = {}
    if path is not None:
        if not path.suffix and not path.exists():
            raise InputError(f"{path}: there is no such recipe file. If it is a strategy, join the names with commas.")
        document = read_document(path)
        if isinstance(document, dict) and isinstance(document.get("capacity"), list):
            raise InputError(f"{path} is a scenario, not a recipe; give it with --scenario")
        values = check_document(kind, document, path, VERSION).model_dump()
        for key in ("scenarios", "plugins"):
            values[key] = [str(path.parent / name) for name in values[key]]
        flags["plugins"] = values["plugins"] + flags.get("plugins", [])
        if "scenarios" in flags or "suite" in flags:
            terms = kind.model_fields.keys() - MarketRecipe.model_fields.keys() if "scenarios" in flags else set()
            kept = {
                key: swept
                for key, swept in values["sweep"].items()
                if "." in key or isinstance(swept, dict) or (key in terms and values["track"] is None)
            }
            values |= {"track": None, "tenants": None, "scenarios": [], "sweep": kept}
        if "track" in flags:
            values["scenarios"] = []
        if "scenarios" in flags or "track" in flags:
            values.pop("suite", None)
        if "tenants" in flags:
            values["sweep"].pop("tenants", None)
    return check_document(kind, values | flags, "option")

"""The recipes that users write. Each kind accepts both contests' keys, so that a misplaced one is named as such."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import Field

from satoran_env.contests.choice import SIZING, contest_of_track, names_a_link
from satoran_env.core.errors import InputError
from satoran_env.harness.contest import Contest
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.recipes import MarketRecipe, load_recipe
from satoran_env.harness.training.recipe import FRESH, SHIPPED, TrainingRecipe
from satoran_env.pricing.training.recipe import PricerKeys, PricerRecipe
from satoran_env.sizing.training.recipe import LinkStockSettings, SizerKeys, SizerRecipe, SlaKeys


class TournamentRecipe(SlaKeys, MarketRecipe):
    sweep: dict[str, Any] = Field(default={})  # a strategy's options may be a table
    suite: str | None = None
    reference: str | None = None
    strategies: list[Any] | None = None
    sizers: list[Any] | None = None
    episodes: int | None = None
    workers: int | None = None
    timeout: float = 60.0


class AnyPricerRecipe(PricerRecipe, SizerKeys):
    def check_contest(self) -> None:
        for key in self.changed_keys():
            if key in SizerKeys.model_fields:
                raise InputError(f"{key} is for a sizer. Add --sizer, or drop it.")


class AnySizerRecipe(SizerRecipe, PricerKeys):
    def check_contest(self) -> None:
        misplaced = [key for key in self.changed_keys() if key in PricerKeys.model_fields]
        misplaced += [f"sb3.{key}" for key in ("residual_action", "relative_reward") if not getattr(self.sb3, key)]
        if misplaced:
            raise InputError(f"{misplaced[0]} is for a pricer, and this run trains a sizer; drop it")


class AnyLinkRecipe(AnySizerRecipe):
    sb3: LinkStockSettings = Field(default_factory=LinkStockSettings)


def training_recipe(
    path: Path | None, flags: dict[str, Any], load_plugins: Callable[[list[str]], Registry]
) -> tuple[Contest, TrainingRecipe, Registry]:
    """What a recipe file and the flags over it ask for, with the plugins that they name."""
    asked: AnySizerRecipe | AnyPricerRecipe
    asked = load_recipe(AnySizerRecipe, path, flags)  # its table [sb3] has the keys of both kinds
    registry = load_plugins(asked.plugins)
    track = asked.track or next(iter([] if flags["scenarios"] else asked.tracks), None)
    contest = SIZING if asked.sizer or asked.capacity is not None else contest_of_track(track, registry)
    if contest is SIZING:
        kind = AnyLinkRecipe if names_a_link(track, asked.capacity, registry) else AnySizerRecipe
        asked = load_recipe(kind, path, flags | {"sizer": True})
    else:
        asked = load_recipe(AnyPricerRecipe, path, flags)
    asked.check_contest()
    if path and not flags["start"] and asked.start not in (None, FRESH, SHIPPED):
        asked.start = str(path.parent / str(asked.start))
    if flags["track"] or flags["scenarios"]:
        asked.tracks = []
    if asked.tracks and (asked.track or asked.scenarios):
        raise InputError("give tracks, or else track or scenarios")
    return contest, asked, registry

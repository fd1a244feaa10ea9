import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satoran_env.cli import common
from satoran_env.errors import InputError, require_extra

if TYPE_CHECKING:
    from satoran_env.files.training_recipe import TrainingRecipe
    from satoran_env.training.checkpoint import Progress


def train(
    recipe: common.Recipe = None,
    track: common.Track = None,
    scenario: common.Scenarios = None,
    tenants: common.Tenants = None,
    algorithm: Annotated[
        str | None,
        typer.Option(help="A stock algorithm in place of our own PPO learner: sb3-ppo, sb3-sac or sb3-td3."),
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Pricing decisions to train on (default 500,000).")] = None,
    seed: common.Seed = None,
    warm_start: Annotated[bool, typer.Option("--warm-start", help="Imitate the AO first.")] = False,
    start: Annotated[
        str | None,
        typer.Option(
            help="The weights to start from: shipped, fresh or a model's folder (default: fresh; shipped for a record)."
        ),
    ] = None,
    plugin: common.Plugins = None,
    out: Annotated[Path | None, typer.Option(help="The run folder (default: runs/ALGORITHM-MARKET).")] = None,
) -> None:
    """Train a pricer, which trained:model=FOLDER then plays. Running it again resumes it."""
    for module in ("stable_baselines3", "tensorboard"):
        require_extra("train", module, "Training")
    from satoran_env.files.recipe import load_recipe
    from satoran_env.files.text import slug
    from satoran_env.files.training_recipe import FRESH, SHIPPED, TrainingRecipe
    from satoran_env.progress import progress_bar
    from satoran_env.tournament.settings import make_settings

    market = {"track": track, "scenarios": common.texts(scenario), "tenants": tenants, "plugins": common.texts(plugin)}
    method = {"algorithm": algorithm, "steps": steps, "seed": seed, "warm_start": warm_start or None, "start": start}
    asked = load_recipe(TrainingRecipe, recipe, market | method)
    if recipe and not start and asked.start not in (None, FRESH, SHIPPED):
        asked.start = str(recipe.parent / str(asked.start))
    if track or scenario:
        asked.tracks = []
    if asked.tracks and (asked.track or asked.scenarios):
        raise InputError("give tracks, or else track or scenarios")
    if asked.ppo.ent_coef:
        common.complain("warning: ent_coef has no effect, since exploration follows a schedule from log_std_init")
    registry = common.load_plugins(asked.plugins)
    names: list[str | None] = [*asked.tracks] or [asked.track]
    settings = [
        setting
        for name in names
        for setting in make_settings(name, asked.scenarios, asked.tenants, asked.sweep, registry)
    ]
    folder = out or Path("runs", f"{asked.algorithm or 'ppo'}-{slug(settings[0].source.name)}")
    with common.resumable(), progress_bar("Training") as update:
        from satoran_env.training import trainer

        def show(progress: "Progress") -> None:
            note = f"score {progress.curve[-1][1]:.4f}, AO {progress.ao_score:.4f}"
            done = min(progress.steps, asked.steps)  # the last rollout may run past
            update(done, asked.steps, note)
            if not sys.stderr.isatty():
                common.complain(f"{done:,} of {asked.steps:,} decisions: {note}")

        progress = trainer.train(asked, settings, folder, show)
    _say_outcome(asked, progress, folder)


def _say_outcome(asked: "TrainingRecipe", progress: "Progress", folder: Path) -> None:
    from satoran_env.report.terminal import say

    best_steps, score = progress.best_point
    if progress.start and not best_steps:
        say(f"Kept the starting weights, with validation score {score:.4f}: training showed no real gain over them.")
    else:
        best = "Best" if score == max(own for _, own in progress.curve) else "Kept the model with"
        say(f"{best} validation score {score:.4f} (the AO: {progress.ao_score:.4f}), after {best_steps:,} decisions.")
    flags = {"--track": [asked.track] if asked.track else [], "--scenario": asked.scenarios, "--plugin": asked.plugins}
    market_flags = [word for flag, values in flags.items() for value in values for word in (flag, value)]
    entrant = f"{'trained' if asked.algorithm else 'ppo'}:model={folder}"
    say("Play it with: " + shlex.join(["satoran", "tournament", *market_flags, "--strategies", entrant]))

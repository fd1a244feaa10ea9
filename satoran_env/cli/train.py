import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from satoran_env.cli import common
from satoran_env.core.errors import flag_of, require_extra

if TYPE_CHECKING:
    from satoran_env.harness.training.checkpoint import Progress
    from satoran_env.harness.training.recipe import TrainingRecipe


def train(
    recipe: common.Recipe = None,
    track: common.Track = None,
    scenario: common.Scenarios = None,
    tenants: common.Tenants = None,
    algorithm: Annotated[
        str | None,
        typer.Option(help="A stock algorithm in place of our own learner: sb3-ppo, sb3-sac or sb3-td3."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Decisions to train on (default 500,000; for a sizer, 4,000,000).")
    ] = None,
    seed: common.Seed = None,
    warm_start: Annotated[bool, typer.Option("--warm-start", help="Imitate the AO first.")] = False,
    past_requests: Annotated[
        bool, typer.Option("--past-requests", help="Also show a pricer what tenants requested at their past prices.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(
            help="The weights to start from: shipped, fresh or a model's folder (default: fresh; shipped for a record)."
        ),
    ] = None,
    sizer: Annotated[bool, typer.Option("--sizer", help="Train a sizer, as the tracks traffic and link do.")] = False,
    every: common.Every = None,
    sla_period: common.SlaPeriod = None,
    credit: common.Credit = None,
    capacity: common.Capacity = None,
    plugin: common.Plugins = None,
    out: Annotated[Path | None, typer.Option(help="The run folder (default: runs/ALGORITHM-MARKET).")] = None,
) -> None:
    """Train a pricer or a sizer, which trained:model=FOLDER then plays. Running it again resumes it."""
    for module in ("stable_baselines3", "tensorboard"):
        require_extra("train", module, "Training")
    from satoran_env.contests.recipes import training_recipe
    from satoran_env.core.progress import progress_bar
    from satoran_env.core.text import slug
    from satoran_env.harness.settings import make_settings

    market = {"track": track, "scenarios": common.texts(scenario), "tenants": tenants, "plugins": common.texts(plugin)}
    method = {"algorithm": algorithm, "steps": steps, "seed": seed, "warm_start": warm_start or None, "start": start}
    method["past_requests"] = past_requests or None
    sla = {"every": every, "sla_period": sla_period, "credit": credit, "capacity": capacity}
    flags = market | method | sla | {"sizer": sizer or None}
    contest, asked, registry = training_recipe(recipe, flags, common.load_plugins)
    terms = asked.model_dump(include=set(contest.terms))
    names: list[str | None] = [*asked.tracks] or [asked.track]
    settings = [
        setting
        for name in names
        for setting in make_settings(contest.rules, name, asked.scenarios, asked.tenants, asked.sweep, registry, terms)
    ]
    with common.resumable(), progress_bar("Training") as update:
        from satoran_env.harness.training import trainer

        coach = contest.coach(asked, settings)
        folder = out or Path("runs", f"{coach.method}-{slug(settings[0].origin.name)}")

        def show(progress: "Progress") -> None:
            note = f"score {progress.curve[-1][1]:.4f}, {progress.reference} {progress.reference_score:.4f}"
            done = min(progress.steps, asked.steps)  # the last rollout may run past
            update(done, asked.steps, note)
            if not sys.stderr.isatty():
                common.complain(f"{done:,} of {asked.steps:,} decisions: {note}")

        progress = trainer.train(coach, folder, show)
    _say_outcome(progress)
    _say_how_to_play(asked, terms, [f"--{contest.kind.plural}", f"{coach.player}:model={folder}"])


def _say_outcome(progress: "Progress") -> None:
    from satoran_env.harness.report.terminal import say

    best_steps, score = progress.best_point
    if progress.start and not best_steps:
        say(f"Kept the starting weights, with validation score {score:.4f}: training showed no real gain over them.")
    else:
        best = "Best" if score == max(each for _, each in progress.curve) else "Kept the model with"
        reference = f"{progress.reference_phrase}: {progress.reference_score:.4f}"
        say(f"{best} validation score {score:.4f} ({reference}), after {best_steps:,} decisions.")


def _say_how_to_play(asked: "TrainingRecipe", terms: dict[str, Any], entry: list[str]) -> None:
    from satoran_env.harness.report.terminal import say

    flags = {"--track": [asked.track] if asked.track else [], "--scenario": asked.scenarios, "--plugin": asked.plugins}
    market_flags = [word for flag, values in flags.items() for value in values for word in (flag, value)]
    for term, value in terms.items():
        market_flags += [] if value is None else [flag_of(term), str(value)]
    say("Play it with: " + shlex.join(["satoran", "tournament", *market_flags, *entry]))

"""Compare learning algorithms on the standard suite: python benchmarks/compare_learners.py FOLDER [SUITE_RUN]

It tunes and trains each method, prints a table, and draws FOLDER/learners.svg. All that is finished is kept in FOLDER,
so the same command resumes. SUITE_RUN is a tournament's folder with the suite and the LINES; by default it plays one.
"""

import json
import shutil
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator  # type: ignore[import-untyped]

from satoran_env import load_pricer, run_tournament
from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.report.figures import save_figure, styled
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.settings import make_settings
from satoran_env.harness.training import trainer
from satoran_env.harness.training.checkpoint import FILE, Progress
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.models.rows import corrected, split_observations
from satoran_env.pricing.play.controls import batch_rewards
from satoran_env.pricing.training.recipe import PricerRecipe

LINES = ["informed", "hedged", "clearing", "ao"]
TRACKS = ["paper", "volatile", "diverse", "diverse:error_scale=0", "orbit", "loyalty"]  # the suite's, but for shifted
SIZES = [2, 6]
SEEDS = [0, 1, 2]
CHECKPOINTS = 8
TUNING_SEED = 100
TUNING_SHARE = 0.2  # of a run's decisions, for each learning rate that is tried
RATE_FACTORS = [0.3, 1.0, 3.0]  # times the default learning rate


class Method(NamedTuple):
    label: str
    algorithm: str | None
    residual: bool  # with the residual action and the relative reward
    decisions: int  # what it gets through in about a minute of one core


METHODS = {
    "ours": Method("Our method", None, True, 359_040),
    "ppo-residual": Method("PPO", "sb3-ppo", True, 294_912),
    "sac-residual": Method("SAC", "sb3-sac", True, 110_592),
    "td3-residual": Method("TD3", "sb3-td3", True, 110_592),
    "ppo": Method("PPO", "sb3-ppo", False, 294_912),
    "sac": Method("SAC", "sb3-sac", False, 110_592),
    "td3": Method("TD3", "sb3-td3", False, 110_592),
}
COLOURS = {"Our method": "#cc79a7", "PPO": "#0072b2", "SAC": "#d55e00", "TD3": "#009e73"}


class Outcome(NamedTuple):
    """Of one method, over its seeds."""

    learning_rate: float
    decisions: list[int]  # at each checkpoint
    scores: Array  # (seeds, checkpoints)
    seconds: float  # of the processor, for a run
    clipped: float | None  # the share of samples in which PPO's clipping acted


class Suite:
    """The suite's own episodes, played in batches. The bound and ``constant`` come from a tournament's folder."""

    def __init__(self, run: Path) -> None:
        results = load_results(run, PRICING)
        if not (results.suite and results.suite["standard"]):
            sys.exit(f"{run} is not a run of the standard suite")
        settings = PRICING.suites["standard"].make_settings(PRICING.rules, installed())
        self._bounds = [played.bound for played in results.settings]
        self._rewards = [
            {entrant.label: entrant.scores["reward"] for entrant in played.entrants} for played in results.settings
        ]
        self._episodes = []
        for setting, bound in zip(settings, self._bounds, strict=True):
            keys = episode_keys(Purpose.TOURNAMENT, setting.seed_offset, np.arange(len(bound)))
            self._episodes.append(Episodes(setting.source.worlds(keys), version=1))
        if missing := [name for name in LINES if name not in self._rewards[0]]:
            sys.exit(f"{run} lacks {', '.join(missing)}")
        if abs(self.score_of_policy(clearing_action) - self.score_of_entrant("clearing")) > 1e-4:
            sys.exit(f"clearing scores otherwise here than in {run}, so these are not the same episodes")

    def score_of_entrant(self, label: str) -> float:
        return self._score([rewards[label] for rewards in self._rewards])

    def score_of_model(self, folder: Path) -> float:
        """It is kept beside the model, and worked out only once."""
        kept = folder / "suite-score.txt"
        if not kept.exists():
            kept.write_text(repr(self.score_of_policy(load_pricer(folder).act)))
        return float(kept.read_text())

    def score_of_policy(self, policy: Any) -> float:
        return self._score([batch_rewards(episodes, policy) for episodes in self._episodes])

    def _score(self, rewards: list[Array]) -> float:
        """The mean over the settings of the headroom closed, each held between -1 and 1."""
        closed = [
            (earned - others["constant"]).sum() / (bound - others["constant"]).sum()
            for earned, others, bound in zip(rewards, self._rewards, self._bounds, strict=True)
        ]
        return float(np.clip(closed, -1, 1).mean())


def clearing_action(observations: np.ndarray) -> np.ndarray:
    _, blocks = split_observations(observations, version=1)
    return corrected(blocks, np.zeros(blocks.shape[:-1]))


def recipe_for(method: Method, rate_factor: float, seed: int, decisions: int, checkpoints: int) -> PricerRecipe:
    values: dict[str, Any] = {"algorithm": method.algorithm, "seed": seed, "validation_episodes": 240}
    recipe = PricerRecipe(steps=decisions, checkpoint_steps=decisions // checkpoints, **values)
    if method.algorithm is None:
        recipe.ppo.learning_rate *= rate_factor
    else:
        recipe.sb3.learning_rate *= rate_factor
        recipe.sb3.residual_action = method.residual
        recipe.sb3.relative_reward = method.residual
    return recipe


def train(recipe: PricerRecipe, folder: Path) -> dict[str, float]:
    """Train, unless that is done, and return the last validation score and the processor seconds that it took.

    The model that a run would leave if it stopped there is kept at each checkpoint, under ``at/DECISIONS``.
    """
    outcome = folder / "outcome.json"

    def keep_model(progress: Progress) -> None:
        copy = folder / "at" / str(progress.steps)
        copy.mkdir(parents=True, exist_ok=True)
        for name in ("model.json", "model.safetensors"):
            shutil.copy(folder / name, copy)

    if not outcome.exists():
        started = time.process_time()
        sweep = {"tenants": SIZES}
        settings = [
            setting for track in TRACKS for setting in make_settings(PRICING.rules, track, [], None, sweep, installed())
        ]
        progress = trainer.train(PRICING.coach(recipe, settings), folder, keep_model)
        outcome.write_text(json.dumps({"score": progress.curve[-1][1], "seconds": time.process_time() - started}))
        (folder / FILE).unlink()  # which may hold a replay buffer
        print(f"{folder}: {outcome.read_text()}", file=sys.stderr)
    return dict(json.loads(outcome.read_text()))


def tuned_rate_factor(method: Method, folder: Path) -> float:
    """The factor on the default learning rate whose short run ends with the best validation score."""

    def score(factor: float) -> float:
        recipe = recipe_for(method, factor, TUNING_SEED, int(TUNING_SHARE * method.decisions), 2)
        return train(recipe, folder / f"rate-{factor}")["score"]

    return max(RATE_FACTORS, key=score)


def measure(method: Method, folder: Path, suite: Suite) -> Outcome:
    factor = tuned_rate_factor(method, folder)
    recipes = {
        folder / f"seed-{seed}": recipe_for(method, factor, seed, method.decisions, CHECKPOINTS) for seed in SEEDS
    }
    seconds = [train(recipe, run)["seconds"] for run, recipe in recipes.items()]
    run, recipe = next(iter(recipes.items()))
    decisions = sorted(int(copy.name) for copy in (run / "at").iterdir())
    scores = [[suite.score_of_model(run / "at" / str(at)) for at in decisions] for run in recipes]
    return Outcome(
        learning_rate=recipe.sb3.learning_rate if method.algorithm else recipe.ppo.learning_rate,
        decisions=decisions,
        scores=np.array(scores),
        seconds=float(np.mean(seconds)),
        clipped=clipped_share(list(recipes)),
    )


def clipped_share(runs: list[Path]) -> float | None:
    """The mean of what PPO logged after each update, or None for another algorithm."""
    shares = []
    for run in runs:
        log = EventAccumulator(str(run / "tensorboard")).Reload()
        if "train/clip_fraction" in log.Tags()["scalars"]:
            shares += [event.value for event in log.Scalars("train/clip_fraction")]
    return float(np.mean(shares)) if shares else None


def print_table(outcomes: dict[Method, Outcome], lines: dict[str, float]) -> None:
    print("| Method | Residual | Score | Its three seeds | Decisions | Seconds | Learning rate | Clipped |")
    print("| --- | --- | --: | --: | --: | --: | --: | --: |")
    for method, outcome in outcomes.items():
        last = outcome.scores[:, -1]
        residual = "yes" if method.residual else "no"
        cells = [
            method.label,
            residual if method.algorithm else "its own",
            f"{last.mean():.1%}",
            ", ".join(f"{100 * score:.1f}" for score in last),
            f"{outcome.decisions[-1]:,}",
            f"{outcome.seconds:.0f}",
            f"{outcome.learning_rate:g}",
            "" if outcome.clipped is None else f"{outcome.clipped:.2%}",
        ]
        print(f"| {' | '.join(cells)} |")
    for name, score in lines.items():
        print(f"| `{name}` | | {score:.1%} | | | | | |")


@styled()
def draw(outcomes: dict[Method, Outcome], lines: dict[str, float]) -> Figure:
    """A line is the seeds' mean, and a band their range."""
    figure = Figure(figsize=(9, 4.2))
    left, right = figure.subplots(1, 2)
    left.set(title="With residual actions and a reward baseline", ylabel="score on the suite (%)")
    right.set(title="Without either (a wider scale)")
    for method, outcome in outcomes.items():
        axes = left if method.residual else right
        thousands = np.array(outcome.decisions) / 1_000
        percent = 100 * outcome.scores
        colour = COLOURS[method.label]
        axes.plot(thousands, percent.mean(axis=0), color=colour, marker=".", label=method.label)
        axes.fill_between(thousands, percent.min(axis=0), percent.max(axis=0), color=colour, alpha=0.2, linewidth=0)
    for axes in (left, right):
        axes.set(xlabel="thousands of decisions trained on", xlim=(0, None))
        for name, score in lines.items():
            axes.axhline(100 * score, color="#555555", linestyle="--", linewidth=0.8)
            axes.text(1.01, 100 * score, name, va="center", fontsize=8, transform=axes.get_yaxis_transform())
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=len(COLOURS))
    return figure


def main(folder: Path, suite_run: Path | None = None) -> None:
    if suite_run is None:
        suite_run = folder / "suite"
        run_tournament(LINES, suite="standard", out=suite_run)
    suite = Suite(suite_run)
    outcomes = {method: measure(method, folder / name, suite) for name, method in METHODS.items()}
    lines = {name: suite.score_of_entrant(name) for name in LINES}
    print_table(outcomes, lines)
    save_figure(draw(outcomes, lines), folder / "learners.svg")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

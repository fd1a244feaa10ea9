from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import common


def tournament(
    recipe: common.Recipe = None,
    track: common.Track = None,
    scenario: common.Scenarios = None,
    suite: Annotated[
        str | None,
        typer.Option(help="Play fixed settings, and give one score: standard, or for sizers sizing, link or records."),
    ] = None,
    strategies: Annotated[
        list[str] | None,
        typer.Option(help="Names, with options after colons, separated by commas (default: all but informed)."),
    ] = None,
    sizers: Annotated[
        list[str] | None, typer.Option(help="In place of strategies: sizers of reserves, in the same form.")
    ] = None,
    every: common.Every = None,
    sla_period: common.SlaPeriod = None,
    credit: common.Credit = None,
    capacity: common.Capacity = None,
    reference: Annotated[
        str | None, typer.Option(help="The strategy that verdicts compare with (default: ao, or flat).")
    ] = None,
    tenants: common.Tenants = None,
    episodes: Annotated[
        int | None, typer.Option(help="Episodes per setting (default 100, or all of a record).")
    ] = None,
    seed: common.Seed = None,
    plugin: common.Plugins = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes (default: one per core, up to 8).")] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Seconds that a strategy has for an episode (default 60).")
    ] = None,
    cluster: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder (default: runs/ and the market's name).")] = None,
    as_json: common.AsJson = False,
) -> None:
    """Rank strategies or sizers on the same episodes, beside the controls. Running it again resumes it."""
    from satoran_env.contests.choice import requested_tournament
    from satoran_env.contests.recipes import TournamentRecipe
    from satoran_env.core.folders import exclusive
    from satoran_env.core.progress import progress_bar
    from satoran_env.core.text import slug
    from satoran_env.harness.recipes import load_recipe
    from satoran_env.harness.report.notes import replay_command
    from satoran_env.harness.report.standings_text import print_standings
    from satoran_env.harness.report.tables import write_leaderboards
    from satoran_env.harness.report.terminal import say
    from satoran_env.harness.runs.loading import load_results
    from satoran_env.harness.runs.playing import play_missing
    from satoran_env.harness.standings.ceiling import suspicions
    from satoran_env.harness.standings.leaderboard import summarise

    market = {"track": track, "scenarios": common.texts(scenario), "tenants": tenants, "plugins": common.texts(plugin)}
    flags = {"strategies": strategies, "episodes": episodes, "seed": seed, "workers": workers, "timeout": timeout}
    sizing = {"sizers": sizers, "every": every, "sla_period": sla_period, "credit": credit, "capacity": capacity}
    ranking = {"suite": suite, "reference": reference}
    with common.json_output(as_json) as emit, common.resumable():
        recipe_values = load_recipe(TournamentRecipe, recipe, market | flags | sizing | ranking)
        to_play = requested_tournament(
            common.load_plugins(recipe_values.plugins),
            folder=recipe.parent if recipe and not (strategies or sizers) else Path(),
            cluster=cluster,
            **recipe_values.model_dump(exclude={"version"}),
        )
        contest = to_play.contest
        first = to_play.settings[0]
        name = first.origin.name if recipe_values.suite is None else f"suite-{recipe_values.suite}"
        if contest.terms and first.scenario is not None:
            name += "-link" if recipe_values.capacity else f"-{contest.rules.name}"  # its prices may have a run too
        folder = out or Path("runs", slug(recipe.stem if recipe else name))
        with exclusive(folder):
            with progress_bar("Playing") as progress:
                play_missing(to_play, folder, progress)
            results = load_results(folder, contest)
            summary = summarise(results)
            write_leaderboards(summary, contest.presentation, folder)
            if (folder / "report.html").exists():  # or it would go on showing an earlier run
                from satoran_env.harness.report.page import write_report

                write_report(results, summary, folder)
        emit(summary)
        if not as_json:
            print_standings(summary, contest.presentation)
        for suspicion in suspicions(summary, contest.kind.oracle_name):
            common.complain(f"warning: {suspicion}")
        for failure in filter(None, (row["first_failure"] for row in summary["leaderboard"])):
            say(f"To see why it failed: {replay_command(results, failure)}", stderr=True)
        say(f"Saved in {folder}. For plots and a web page: satoran report {folder}", stderr=True, style="dim")

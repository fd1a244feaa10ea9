from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import common

Out = Annotated[Path, typer.Option(help="The scenario file to write, as .toml or .json.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def new(
    out: Out,
    track: common.Track = None,
    tenants: common.Tenants = None,
    seed: common.Seed = None,
    plugin: common.Plugins = None,
    force: Force = False,
) -> None:
    """Write one draw of a track, as a scenario file to edit."""
    from satoran_env.core.errors import counted
    from satoran_env.core.streams import Purpose, check_seed, episode_keys
    from satoran_env.harness.report.terminal import say
    from satoran_env.market.files.writing import save_scenario
    from satoran_env.pricing.sources import make_source
    from satoran_env.pricing.worlds.world import single_world

    common.refuse_to_replace(out, force)
    source = make_source(track, None, {"tenants": tenants}, common.load_plugins(plugin))
    world = single_world(source, episode_keys(Purpose.TRAINING, check_seed(seed or 0), 0))
    scenario = world.forecast
    if world.curves is not None:
        common.complain("warning: a file cannot hold the track's hidden curves, so its tenants follow a straight line")
    save_scenario(scenario.replace(name=out.stem), out)
    say(f"Wrote {out}: {counted(scenario.tenants, 'tenant')}, {counted(scenario.windows, 'window')}.")


def fetch(
    out: Annotated[Path, typer.Option(help="The folder for the scenario files.")] = Path("records"),
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write the public records of --suite records as scenario files, each whole and cut to its part for training."""
    from satoran_env.core.text import slug
    from satoran_env.harness.report.terminal import say
    from satoran_env.importing.public.records import RECORDS, public_scenario
    from satoran_env.market.files.writing import save_scenario

    files = {
        out / f"{slug(name).lower()}{ending}.json": (name, bool(ending))
        for name in RECORDS
        for ending in ("", "-earlier")
    }
    for file in files:
        common.refuse_to_replace(file, force)
    for file, (name, earlier) in files.items():
        save_scenario(public_scenario(name, earlier=earlier), file)
        part = f"up to {RECORDS[name].played_from}, for training" if earlier else "whole"
        say(f"Wrote {file}: {name}, {part}.")
    for source in dict.fromkeys(source for record in RECORDS.values() for source in record.sources):
        say(f"{source.name} is from {source.repository}. {source.terms}", style="dim")


def check(
    file: Annotated[Path, typer.Argument(help="A scenario file.")],
    plot: common.Plot = None,
    as_json: common.AsJson = False,
    notes: Annotated[bool, typer.Option("--notes", help="Also list all that an import read and assumed.")] = False,
) -> None:
    """Validate a scenario file, and show how it stands at today's prices. Exits 1 if no prices are feasible."""
    from satoran_env.core.errors import counted
    from satoran_env.harness.report.terminal import say
    from satoran_env.importing.report import print_list
    from satoran_env.market.feasibility import require_feasible
    from satoran_env.market.files.reading import load_scenario
    from satoran_env.market.model import guaranteed, least_needs
    from satoran_env.planning.report.service import print_service, service_document
    from satoran_env.pricing.worlds.record import RecordSource

    with common.json_output(as_json) as emit:
        scenario = load_scenario(file)
        print_service(scenario)
        say("")
        if notes:
            print_list(scenario.notes or ["This scenario has no notes."])
            say("")
        say(
            f"{scenario.name}: {counted(scenario.tenants, 'tenant')}, {counted(scenario.windows, 'window')}, "
            f"classes {', '.join(scenario.class_names)}; each price holds for {scenario.periods[0].stop:,}."
        )
        if scenario.replay:
            episodes = RecordSource(scenario, needed=()).episodes
            say(f"It holds {counted(episodes, 'tournament episode')} of {scenario.replay.episode_length}.")
        if plot:
            from satoran_env.harness.report.figures import check_format, save_figure
            from satoran_env.planning.report.solution_plot import plan_figure
            from satoran_env.pricing.play.solve import as_known, solve

            check_format(plot)
            best = solve(as_known(scenario), "optimal:gap=1e-3:time_limit=2", allow_breaches=True)
            save_figure(plan_figure(scenario, best), plot)
            say(f"Drew its best plan in {plot}.")
        emit(service_document(scenario))
        require_feasible(scenario)
        spare = scenario.capacity - least_needs(scenario).sum(axis=0)
        promised = guaranteed(scenario).nonzero()[0]
        if not len(promised):
            say("Feasible, but only because no window is guaranteed.")
        else:
            t = promised[spare[promised].argmin()]
            say(f"Feasible at the highest prices. The tightest window is then {t + 1}, with {spare[t]:.4g} to spare.")

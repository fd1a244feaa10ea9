from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import plan_flags
from satoran_env.cli.common import AsJson, Plugins, SlaPeriod, json_output, load_plugins
from satoran_env.cli.output_files import OutputFiles
from satoran_env.core.errors import InputError


def capacity(
    file: Annotated[Path, typer.Argument(help="A scenario file that holds measured traffic.")],
    keep: Annotated[
        str | None, typer.Option(help="Add the margin that would have kept this share of past SLAs, as in 95%.")
    ] = None,
    sla_period: SlaPeriod = None,
    sizer: Annotated[str | None, typer.Option(help="With --keep: what divides the link (default: learned).")] = None,
    every: Annotated[str | None, typer.Option(help="With --keep: how long its shares hold (default: 1h).")] = None,
    plugin: Plugins = None,
    growth: Annotated[str, typer.Option(help="Scale all traffic, as in 20%.")] = "0%",
    add: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FACTOR", help="Admit a prospect like this tenant, times the factor. Repeatable."),
    ] = None,
    availability: plan_flags.Availability = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the answer, as .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find how much capacity to buy. It compares separate reserves, a divided link and a pool with the present link."""
    from satoran_env.market.files.reading import load_scenario
    from satoran_env.planning import capacity_needed as needed
    from satoran_env.planning.purchase import Purchase
    from satoran_env.planning.report.capacity_needed import capacity_document, print_capacity

    with json_output(as_json) as emit:
        asked = _share(growth), [_prospect(text) for text in add or []]
        scenario = load_scenario(file)
        OutputFiles(None, plot).check(scenario)
        purchase = Purchase.of(scenario, keep, sla_period, sizer, every, load_plugins(plugin) if plugin else None)
        result = needed.capacity_for(scenario, *asked, availability, purchase)
        plan_flags.warn_of_unmeasured(scenario)
        if plot:
            from satoran_env.harness.report.figures import save_figure
            from satoran_env.planning.report.capacity_plot import capacity_figure, kept_figure

            save_figure((capacity_figure if keep is None else kept_figure)(scenario, result), plot)
        emit(capacity_document(scenario, result))
        if not as_json:
            print_capacity(scenario, result)


def _share(text: str) -> float:
    """A bare 1.2 could mean 20% or 120%, so the sign is required."""
    try:
        if text.strip().endswith("%") or float(text) == 0:
            return float(text.strip().removesuffix("%")) / 100
    except ValueError:
        pass
    raise InputError(f"--growth: expected a percentage with its sign, such as 20%; got {text!r}")


def _prospect(text: str) -> tuple[str, float]:
    name, equals, factor = text.rpartition("=")
    try:
        if equals:
            return name.strip(), float(factor)
    except ValueError:
        pass
    raise InputError(f"--add: expected a tenant and a factor, such as north=1.5; got {text!r}")

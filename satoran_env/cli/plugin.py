import os
from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import common
from satoran_env.core.errors import InputError


def new(
    name: Annotated[str, typer.Argument(help="The strategy's name, such as my-pricer.")],
    out: Annotated[Path | None, typer.Option(help="The folder to create (default: the name).")] = None,
    sizer: Annotated[
        bool, typer.Option("--sizer", help="Write a sizer of reserves, in place of a pricing strategy.")
    ] = False,
) -> None:
    """Write an installable package with a working strategy or sizer, and a passing test."""
    from satoran_env.contests.choice import SIZING
    from satoran_env.harness.plugins.scaffold import write_package
    from satoran_env.harness.report.terminal import say
    from satoran_env.pricing.contest import PRICING

    contest = SIZING if sizer else PRICING
    if name == PRICING.kind.oracle_name:
        raise InputError(f"the name {name!r} is already taken, by the oracle; choose another")
    folder = out or Path(name)
    module = write_package(name, folder, common.load_plugins(()), contest.kind, contest.example)
    say(f"Wrote {folder}. Edit {module}, then:")
    say(f"  pip install -e {folder}{os.sep}")  # the separator tells pip that this is a folder
    say(f"  satoran plugin check {name}\n  satoran tournament --{contest.kind.plural} {name}")


def check(
    target: Annotated[
        str,
        typer.Argument(
            metavar="NAME_OR_FILE", help="A strategy or a sizer with any options, or a plugin's file or folder."
        ),
    ],
    plugin: common.Plugins = None,
    timeout: Annotated[
        float, typer.Option(min=0.001, max=1e6, help="Seconds that the strategy has for an episode.")
    ] = 60.0,
) -> None:
    """Check that a strategy or a sizer will behave in a tournament. Exits 1 if not, and says how to fix it."""
    from satoran_env.contests.choice import CONTESTS, entrants_to_check
    from satoran_env.harness.conformance import run_checks
    from satoran_env.harness.entrants import make_entrant
    from satoran_env.harness.plugins.registry import Registry
    from satoran_env.harness.report.terminal import say

    is_file = _is_file(target, plugin or [])
    registry = Registry([*(plugin or []), target] if is_file else plugin or [])
    names = [
        (contest, name)
        for contest in CONTESTS
        for name, item in registry.table(contest.kind).items()
        if is_file and registry.sources[item] == target
    ]
    failed = [fault for fault in registry.faults if is_file and fault.startswith(f"plugin {target}:")]
    for fault in registry.faults:
        if fault in failed:
            say(f"FAIL  {fault}", style="red")
        else:
            common.complain(f"warning: {fault}")
    if is_file and not names and not failed:
        raise InputError(
            f"{target} adds no strategy or sizer; list its classes in satoran_strategies() or satoran_sizers()"
        )
    try:
        entrants = [(contest, make_entrant(name, contest.kind, registry)) for contest, name in names]
    except InputError as error:
        raise InputError(f"{error}. Give that name in place of the file, and add --plugin {target}") from None
    if not is_file:
        entrants = entrants_to_check(target, registry)
    labels = [entrant.label for _, entrant in entrants]
    for contest, entrant in entrants:
        say(entrant.label + (f", the {contest.kind.noun}" if labels.count(entrant.label) > 1 else ""), style="bold")
        for result in run_checks(contest, entrant, timeout):
            if result.fault:
                failed.append(result.fault)
                say(f"  FAIL  {result.name}: {result.fault}", style="red")
            else:
                say(f"  ok    {result.name}")
    if failed:
        raise typer.Exit(1)


def _is_file(target: str, plugins: list[Path]) -> bool:
    """Whether the target is a plugin's file or folder. A strategy's name comes before a folder of that name."""
    from satoran_env.harness.plugins.registry import Registry

    if "=" in target:
        return False
    if Path(target, "__init__.py").is_file():
        return not Registry(plugins).has_entrant(target)
    return target.lower().endswith(".py")

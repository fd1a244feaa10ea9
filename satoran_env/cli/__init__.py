"""The satoran command. Each module imports its work inside its function, so that --help stays quick."""

import atexit
import gc
import pkgutil
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from satoran_env import __version__
from satoran_env.cli import plugin, scenario, scenario_import
from satoran_env.cli.common import complain
from satoran_env.core.errors import InfeasibleError, InputError


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of an option that takes one value, only the last counts. That must not pass in silence."""
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for option, count in given.items():
            if count > 1 and not option.multiple:
                complain(f"warning: {option.opts[0]} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)


def _group(summary: str, commands: dict[str, Callable[..., None]]) -> typer.Typer:
    group = typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    for name, command in commands.items():
        group.command(name, cls=_Command, short_help=(command.__doc__ or "").split(". ")[0].rstrip(".") + ".")(command)
    return group


def _commands() -> dict[str, Callable[..., None]]:
    """A module here that has a function of its own name is a command, so that adding one means adding a file."""
    names = [found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")]
    functions = {name: getattr(import_module(f"{__name__}.{name}"), name, None) for name in names}
    return {name: function for name, function in functions.items() if function}


app = _group(
    "Price and reserve scarce satellite capacity: plan, train, and compare methods against a proven bound.", _commands()
)
app.add_typer(_group("Write and check strategy plugins.", {"new": plugin.new, "check": plugin.check}), name="plugin")
app.add_typer(
    _group(
        "Write, check, import and fetch scenario files.",
        {"new": scenario.new, "check": scenario.check, "import": scenario_import.run, "fetch": scenario.fetch},
    ),
    name="scenario",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"satoran {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    complain(f"warning: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits 2 for a user's mistake, 1 for an infeasible scenario or a failed check, and 130 after Ctrl-C."""
    if arguments is None:
        # This process is the command. Collecting garbage among freshly imported libraries, while they load and again
        # at exit, would take a third of a short command's time.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal's encoding lacks is no reason to crash
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="satoran")
        except InputError as error:
            complain(f"error: {error}")
            sys.exit(2)
        except InfeasibleError as error:
            complain(str(error))
            sys.exit(1)

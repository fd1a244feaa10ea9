"""Options and output that several commands share."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from satoran_env.core.errors import InputError
from satoran_env.core.text import printable

if TYPE_CHECKING:
    from satoran_env.harness.plugins.registry import Registry

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]
Plugins = Annotated[list[Path] | None, typer.Option("--plugin", help="Load a single-file plugin. Repeatable.")]
Track = Annotated[
    str | None, typer.Option(help="One that satoran strategies lists (default: paper); options follow a colon.")
]
RunFolder = Annotated[Path, typer.Argument(help="A tournament's run folder.")]
Scenarios = Annotated[
    list[Path] | None, typer.Option("--scenario", help="Use a scenario file in place of a track. Repeatable.")
]
Tenants = Annotated[int | None, typer.Option(help="Tenants on the track (default 8).")]
Seed = Annotated[int | None, typer.Option(help="Random seed (default 0).")]
Recipe = Annotated[Path | None, typer.Argument(help="A TOML recipe. Flags override it.")]
Every = Annotated[
    str | None, typer.Option(help="Sizers: how long reserves hold, such as 1h or a number of windows (default: 1).")
]
SlaPeriod = Annotated[
    str | None, typer.Option(help="Sizers: judge SLAs by calendar day, week or month (default: week).")
]
Credit = Annotated[
    float | None,
    typer.Option(help="Sizers: the cost of a second allowance of misses, as a share of a flat reserve (default 0.5)."),
]
Capacity = Annotated[
    str | None,
    typer.Option(help="Sizers: the link to divide. Give measured, a rate, or a factor on flat reserves, as in 1.1x."),
]
Plot = Annotated[Path | None, typer.Option(help="Draw the plan over time, as .png, .svg or .pdf.")]


def complain(text: str) -> None:
    """Print to standard error."""
    print(printable(text), file=sys.stderr)


def texts(paths: Iterable[Path] | None) -> list[str]:
    return [str(path) for path in paths or ()]


def load_plugins(paths: Iterable[str | Path] | None) -> "Registry":
    """The installed plugins and those at ``paths``, with a warning for each that is faulty."""
    from satoran_env.harness.plugins.registry import Registry

    registry = Registry(paths or ())
    for fault in registry.faults:
        complain(f"warning: {fault}")
    return registry


def refuse_to_replace(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


@contextmanager
def json_output(wanted: bool) -> Iterator[Callable[[Any], None]]:
    """Yields a function that takes the document. Meanwhile, whatever Python or C prints goes to standard error."""
    if not wanted:
        yield lambda _: None
        return
    documents: list[Any] = []
    sys.stdout.flush()
    stream = sys.stdout
    descriptor = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        yield documents.append
    finally:
        stream.flush()
        sys.stdout = stream
        os.dup2(descriptor, 1)
        os.close(descriptor)
        for document in documents:
            print(json.dumps(document, allow_nan=False), flush=True)


@contextmanager
def resumable() -> Iterator[None]:
    """Turn Ctrl-C into the advice to run the command again, and exit status 130."""
    try:
        yield
    except KeyboardInterrupt:
        complain("Interrupted. The same command resumes from here.")
        raise typer.Exit(130) from None

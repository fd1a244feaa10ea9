"""Progress bars, on standard error and only where someone is watching."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields ``update(done, total, note="")``."""
    console = Console(stderr=True)
    columns = [TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()]
    # In a notebook, rich draws with ipywidgets, and would warn at every call if it is absent.
    watched = importlib.util.find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    if not watched:
        yield lambda *_, **__: None
        return
    with Progress(*columns, TimeElapsedColumn(), TimeRemainingColumn(), console=console, transient=True) as bar:
        task = bar.add_task(title, total=None)

        def update(done: int, total: int, note: str = "") -> None:
            bar.update(task, completed=done, total=total, description=f"{title} {note}".strip())

        yield update

"""Progress bars, on standard error and only where someone is watching."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_display: ContextVar[Progress | None] = ContextVar("display", default=None)  # that the bars now open are drawn in
_hidden: ContextVar[bool] = ContextVar("hidden", default=False)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields ``update(done, total, note="")``. A bar that is opened inside another is drawn under it."""
    with ExitStack() as exits:
        display = None if _hidden.get() else _display.get() or _open_display(exits)
        if display is None:
            yield lambda *_, **__: None
            return
        task = display.add_task(title, total=None)
        exits.callback(display.remove_task, task)

        def update(done: int, total: int | None, note: str = "") -> None:
            display.update(task, completed=done, total=total, description=f"{title} {note}".strip())

        yield update


@contextmanager
def no_progress_bars() -> Iterator[None]:
    """Draw none meanwhile, as in a process that shares its terminal with the one in charge."""
    token = _hidden.set(True)
    try:
        yield
    finally:
        _hidden.reset(token)


def _open_display(exits: ExitStack) -> Progress | None:
    """A display that lasts until ``exits`` closes, or None if no one would see it."""
    console = Console(stderr=True)
    # In a notebook, rich draws with ipywidgets, and would warn at every call if it is absent.
    watched = importlib.util.find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    if not watched:
        return None
    columns = [TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()]
    display = Progress(*columns, TimeElapsedColumn(), TimeRemainingColumn(), console=console, transient=True)
    exits.enter_context(display)
    exits.callback(_display.reset, _display.set(display))
    return display

"""The hooks that a plugin may implement, each marked with ``@hookimpl``."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

import pluggy

PROJECT = "satoran"

hookspec = pluggy.HookspecMarker(PROJECT)
_mark = pluggy.HookimplMarker(PROJECT)

F = TypeVar("F", bound=Callable[..., object])


@overload
def hookimpl(function: F, **options: Any) -> F: ...
@overload
def hookimpl(function: None = None, **options: Any) -> Callable[[F], F]: ...
def hookimpl(function: Any = None, **options: Any) -> Any:
    """Mark a function as a hook, through which satoran finds a plugin's classes.

    There are three hooks, and none takes an argument. ``satoran_strategies()`` returns a list of Strategy subclasses,
    ``satoran_sizers()`` one of Sizer subclasses, and ``satoran_tracks()`` one of Track subclasses. A misspelt or broken
    hook is reported when its plugin is loaded, and other plugins still load.

    Args:
        function: The hook.
        **options: Those of pluggy's marker. With ``specname="satoran_strategies"``, the function may have any name.

    Returns:
        The function itself or, given only options, a decorator.

    Examples:
        >>> from satoran_env import Decision, Strategy
        >>> class Cheap(Strategy):
        ...     name = "cheap"
        ...     def decide(self, view):
        ...         return Decision(0.9 * view.price_ceiling)
        >>> @hookimpl
        ... def satoran_strategies():
        ...     return [Cheap]
        >>> satoran_strategies()[0].name
        'cheap'
    """
    return _mark(function, **options)


@hookspec
def satoran_strategies() -> list[type]:
    """Return the Strategy subclasses that this plugin adds."""
    return []


@hookspec
def satoran_sizers() -> list[type]:
    """Return the Sizer subclasses that this plugin adds."""
    return []


@hookspec
def satoran_tracks() -> list[type]:
    """Return the Track subclasses that this plugin adds."""
    return []

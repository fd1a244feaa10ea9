"""The built-in strategies. They load through the same entry point as anyone's, and use only the public interface."""

import pkgutil
from importlib import import_module

from satoran_env import Strategy, hookimpl


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    """Every strategy defined in this package, so that adding one means adding a file."""
    modules = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return [
        item
        for module in modules
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Strategy) and item.__module__ == module.__name__
    ]

"""The built-in strategies and sizers. They load through the public entry point, and use only the public interface."""

import pkgutil
from importlib import import_module
from typing import TypeVar

from satoran_env import Sizer, Strategy, hookimpl

T = TypeVar("T")


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return _defined_in(__name__, Strategy)


@hookimpl
def satoran_sizers() -> list[type[Sizer]]:
    return _defined_in(f"{__name__}.sizers", Sizer)


def _defined_in(package: str, base: type[T]) -> list[type[T]]:
    """Every subclass that the package's modules define, so that adding one means adding a file."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    modules = [import_module(f"{package}.{module.name}") for module in found]
    return [
        item
        for module in modules
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, base) and item.__module__ == module.__name__
    ]

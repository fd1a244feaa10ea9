"""Typed options for strategies and tracks, declared as annotated class attributes."""

import inspect
import json
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal
from weakref import WeakKeyDictionary

from satoran_env.core.errors import InputError, nearest

REQUIRED: Any = ...


@dataclass(frozen=True)
class Option:
    """One option's declared type and its default, which may be ``REQUIRED``."""

    annotation: Any
    default: Any

    @property
    def help(self) -> str:
        extras = getattr(self.annotation, "__metadata__", ())
        return next((extra for extra in extras if isinstance(extra, str)), "")

    @property
    def type_name(self) -> str:
        return _type_name(self.annotation)


_known: WeakKeyDictionary[type, dict[str, Option]] = WeakKeyDictionary()


class Configurable:
    """A named class whose public annotated attributes are its options, set by keyword and validated.

    ``Annotated[float, "Help text.", pydantic.Field(gt=0)]`` adds help and limits.
    """

    name: ClassVar[str]

    def __init__(self, **options: Any) -> None:
        self.__dict__.update(check_options(type(self), options))

    @classmethod
    def _check_definition(cls) -> None:
        """Refuse a plugin's subclass that lacks something. Each base class knows what its subclasses need."""


def require_method(subclass: type, base: type, method: str) -> None:
    if getattr(subclass, method) is getattr(base, method):
        raise InputError(f"{subclass.__name__} must define {method}()")


def given_options(instance: Configurable) -> dict[str, Any]:
    """Those that were not left at their defaults."""
    return {name: value for name, value in vars(instance).items() if name in options_of(type(instance))}


def options_of(owner: type) -> dict[str, Option]:
    """The options that a class and its bases declare, by name."""
    if owner not in _known:
        _known[owner] = _find_options(owner)
    return _known[owner]


def _find_options(owner: type) -> dict[str, Option]:
    found = {}
    for base in reversed(owner.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            if name.startswith("_") or name == "name":
                continue
            # One at a time, so that a private attribute's hint need not be importable when the program runs.
            holder = type(base.__name__, (), {"__annotations__": {name: annotation}, "__module__": base.__module__})
            hint = typing.get_type_hints(holder, include_extras=True)[name]
            if hint is not ClassVar and typing.get_origin(hint) is not ClassVar:
                found[name] = Option(hint, getattr(owner, name, REQUIRED))
    return found


def check_options(owner: type[Configurable], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options as their declared types. Text from the command line is converted."""
    known = options_of(owner)
    checked = {}
    title = getattr(owner, "name", owner.__name__)
    for name, value in given.items():
        if name not in known and not callable(getattr(owner, name, len)):
            raise InputError(
                f"{title}: {name} is not an option. To make it one, give it a type, as in {name}: float = 1.0"
            )
        if name not in known:
            raise InputError(f"{title} has no option {name!r}. {nearest(name, known)}")
        try:
            checked[name] = _adapter(known[name].annotation).validate_python(value)
        except ValueError as error:
            reason = error.errors()[0]["msg"] if hasattr(error, "errors") else error
            raise InputError(f"{title}, option {name}: {reason}; got {value!r}") from None
    for name, option in known.items():
        if option.default is REQUIRED and name not in given:
            raise InputError(f"{title} needs the option {name} ({option.type_name}), as in {title}:{name}=VALUE")
    return checked


def plain_options(owner: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option's value, given or default, as JSON can hold it. Any other object becomes its description."""
    values = {name: option.default for name, option in options_of(owner).items() if option.default is not REQUIRED}
    return {name: _plain(value) for name, value in (values | dict(given)).items()}


def _plain(value: Any) -> Any:
    from pydantic_core import to_jsonable_python

    try:
        plain = to_jsonable_python(value, fallback=lambda odd: odd.tolist() if hasattr(odd, "tolist") else repr(odd))
        json.dumps(plain, allow_nan=False)
    except (TypeError, ValueError):
        return repr(value)
    return plain


@lru_cache(maxsize=1024)
def _adapter(annotation: Any) -> Any:
    from pydantic import ConfigDict, PydanticUserError, TypeAdapter

    try:
        return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True))
    except PydanticUserError:  # a model or dataclass brings its own configuration
        return TypeAdapter(annotation)


def _type_name(annotation: Any) -> str:
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0])
    if origin is Literal:
        return " | ".join(map(str, arguments))
    if origin in (typing.Union, types.UnionType):
        return " | ".join(_type_name(argument) for argument in arguments if argument is not type(None))
    return str(getattr(annotation, "__name__", annotation))


def class_of(item: Any) -> type:
    """A class itself, or an instance's."""
    return item if isinstance(item, type) else type(item)

"""JSON and TOML documents, checked against a schema, with errors that name the file, the field and the fix."""

import json
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from satoran_env.core.errors import InputError, nearest
from satoran_env.core.text import decode, read_bytes, write_file

_MOST_FAULTS = 8  # that one message lists


class Schema(BaseModel):
    """Strict, so that true is not 1 and a quoted "1,200" is not a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Schema)


def read_document(path: Path) -> Any:
    """Parse a file as JSON or TOML, whichever its first character shows it to be."""
    text, guessed = decode(read_bytes(path), path)
    if guessed:
        warnings.warn(f"{path} is not valid UTF-8, so its names were read as {guessed}", stacklevel=2)
    is_json = text.lstrip().startswith("{") or (path.suffix.lower() == ".json" and not re.match(r"\s*[\w#]", text))
    try:
        return json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid {'JSON' if path.suffix.lower() == '.json' else 'TOML'}: {error}") from None


def check_document(schema: type[S], document: Any, origin: object, newest: int | None = None) -> S:
    """Validate a parsed document. ``newest`` is the highest format version that this release knows."""
    if not isinstance(document, dict):
        raise InputError(f"{origin}: expected keys and values at the top level, got {type(document).__name__}")
    version = document.get("version")
    if newest and isinstance(version, int) and version > newest:
        raise InputError(
            f"{origin}: its format version is {version}, and this satoran reads up to {newest}. Upgrade satoran."
        )
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [f"{origin}: {_describe(schema, document, fault)}" for fault in faults[:_MOST_FAULTS]]
        if len(faults) > _MOST_FAULTS:
            lines.append(f"... and {len(faults) - _MOST_FAULTS:,} more faults")
        raise InputError("\n".join(lines)) from None


def write_document(path: Path, document: Mapping[str, Any]) -> None:
    """Write JSON or TOML, by the file's ending, with each series of numbers packed onto a few lines."""
    if path.suffix.lower() == ".json":
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    elif path.suffix.lower() == ".toml":
        import tomli_w

        text = tomli_w.dumps(document)
    else:
        raise InputError(f"{path}: expected a name that ends in .toml or .json")
    text = re.sub(r"(?m)(?:^ +-?\d[\d.e+-]*,?\n){2,10}", _one_line, text)
    write_file(path, re.sub(r"(?m)^( +\[)\n +(-?\d[\d.e+, -]*?),?\n +\]", r"\1\2]", text))  # a short list in a list


def _one_line(lines: re.Match[str]) -> str:
    indent = len(lines[0]) - len(lines[0].lstrip())
    return " " * indent + " ".join(lines[0].split()) + "\n"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object, in which a repeated key would otherwise replace the first in silence."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice in one object")
        found[key] = value
    return found


def _describe(schema: type[Schema], document: Any, fault: Any) -> str:
    """A fault in words, with its place as the file shows it: a tenant by its name, and not by its number."""
    parts = []
    value = document
    for step in fault["loc"]:
        if isinstance(step, int) and isinstance(value, list):
            value = value[step]
            named = isinstance(value, dict) and isinstance(value.get("name"), str)
            parts.append(repr(value["name"]) if named else f"entry {step + 1}")
        elif isinstance(value, dict):
            value = value.get(step)
            parts.append(str(step))
    place = ", ".join(parts)
    if fault["type"] == "extra_forbidden":
        return f"{place}: unknown key. {nearest(str(fault['loc'][-1]), _owner(schema, fault['loc']).model_fields)}"
    if fault["type"] == "missing":
        description = _owner(schema, fault["loc"]).model_fields[fault["loc"][-1]].description
        return f"{place}: missing key" + (f"; expected {description}" if description else "")
    message = re.sub(r" or instance of \w+", "", fault["msg"]).replace("Input should be", "expected")
    return f"{place}: {message}, got {fault['input']!r:.60}"


def _owner(schema: type[Schema], location: tuple[Any, ...]) -> type[Schema]:
    """The schema of the table that holds the last key of a location."""
    for step in location[:-1]:
        if step in schema.model_fields:
            hints = [schema.model_fields[step].annotation]
            for hint in hints:
                hints.extend(get_args(hint))
            schema = next((hint for hint in hints if isinstance(hint, type) and issubclass(hint, Schema)), schema)
    return schema

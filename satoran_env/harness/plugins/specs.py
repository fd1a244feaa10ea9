"""Names with options, as typed on a command line: ``ppo:model=runs/mine:label=mine``."""

import re

from satoran_env.core.errors import InputError

_OUTSIDE_QUOTES = r'(?=(?:[^"]*"[^"]*")*[^"]*$)'
_OPTION = r"\s*[A-Za-z_][\w-]*\s*="


def split_specs(text: str) -> list[str]:
    """Split at commas, except those that start another option or stand in double quotes."""
    return [spec.strip() for spec in re.split(f",(?!{_OPTION}){_OUTSIDE_QUOTES}", text) if spec.strip()]


def parse_spec(spec: str) -> tuple[str, dict[str, str]]:
    """A colon or comma starts an option only before ``name=``, so Windows paths need no quotes."""
    name, *parts = re.split(f"[:,](?={_OPTION}){_OUTSIDE_QUOTES}", spec)
    if ":" in name:
        raise InputError(f"{spec!r}: expected options as name:option=value")
    options: dict[str, str] = {}
    for part in parts:
        key, _, value = (piece.strip() for piece in part.partition("="))
        key = key.replace("-", "_")
        if key in options:
            raise InputError(f"{spec!r}: the option {key} is given twice")
        options[key] = value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value
    return name.strip(), options

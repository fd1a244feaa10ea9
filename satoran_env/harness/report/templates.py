"""HTML templates, in which users' text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from satoran_env.core.text import printable


def template(path: Path) -> jinja2.Template:
    def plain(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    loader = jinja2.FileSystemLoader([path.parent, Path(__file__).parent])
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=plain, trim_blocks=True
    ).get_template(path.name)


def embedded(svg: bytes) -> str:
    """The source of a picture that needs no other file."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()

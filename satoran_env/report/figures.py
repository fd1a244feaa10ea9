"""What every plot shares: its look, and how it is saved. Users' names are drawn as they are, never as mathematics."""

import io
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from satoran_env.errors import InputError
from satoran_env.files.text import printable, write_file
from satoran_env.report.wording import brief

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "satoran",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#333333",
    "#7b3294",
    "#8c6d31",
    "#999999",
    "#a50f15",
    "#66a61e",
    "#01665e",
]
_MARKERS = "osD^vP<X>*h"
FORMATS = ("svg", "pdf", "png")


@contextmanager
def styled() -> Iterator[None]:
    """Use as a decorator on anything that draws or saves a figure."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG leaves those to the reader's fonts
        yield


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each name, the same in every plot of the same names."""
    styles = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    return {
        name: {"color": colour, "marker": marker} for name, (colour, marker) in zip(sorted(names), styles, strict=False)
    }


def label(name: str, most: int = 36) -> str:
    text = printable(name).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def add_legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    figure.legend(list(handles.values()), [label(name) for name in handles], loc="outside right center")


def plain_tick(value: float, _position: Any) -> str:
    """For a logarithmic axis, whose own labels are mathematics."""
    return f"{value:g}"


def fit_scale(axes: Axes, which: str, values: Iterable[float | None], least: float) -> None:
    """Linear, unless the values span decades. Then logarithmic, with a linear stretch through zero."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    sizes = [max(abs(value), least) for value in values if value is not None and math.isfinite(value)]
    if sizes and max(sizes) > 50 * min(sizes):
        linear = 10 ** math.floor(math.log10(min(sizes)))
        (axes.set_xscale if which == "x" else axes.set_yscale)("symlog", linthresh=linear)
        decades = [linear * 10**n for n in range(math.ceil(math.log10(max(sizes) / linear)) + 1)]
        axis.set_major_locator(FixedLocator([*(-tick for tick in decades[::-1]), 0, *decades]))
        axes.autoscale_view()
    axis.set_major_formatter(lambda value, _: brief(value))


def check_format(path: Path) -> str:
    ending = path.suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: expected a plot's name to end in .svg, .pdf or .png")
    return ending


@styled()
def render(figure: Figure, ending: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(ending, {})
    figure.savefig(buffer, format=ending, dpi=130, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, check_format(path)))

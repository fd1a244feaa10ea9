"""What every plot shares: its look, and how it is saved. Users' names are drawn as they are, never as mathematics."""

import colorsys
import hashlib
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
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from satoran_env.core.errors import InputError
from satoran_env.core.text import printable, write_file
from satoran_env.harness.report.colours import apart_from
from satoran_env.harness.report.wording import Row, brief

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
_WIDE = 9.0  # inches
_NARROW = 3.5  # inches: one column of a paper
_NARROW_FONT = 7.0  # points
_BUILT_IN_LOOKS = {
    "ao": ("#0072b2", "o"),
    "no-floor": ("#d55e00", "s"),
    "optimal": ("#009e73", "D"),
    "ppo": ("#cc79a7", "^"),
    "pricing-only": ("#e69f00", "v"),
    "reserve-only": ("#56b4e9", "P"),
    "uniform-price": ("#333333", "<"),
    "hedged": ("#7b3294", "X"),
    "constant": ("#8c6d31", ">"),
    "random": ("#999999", "*"),
    "clearing": ("#a50f15", "h"),
    "sampling": ("#8fd16a", "p"),
    "flat": ("#e69f00", "s"),
    "hour-of-day": ("#56b4e9", "v"),
    "recent-peak": ("#8c6d31", "^"),
    "seasonal": ("#009e73", "D"),
    "tracking": ("#0072b2", "o"),
}
_MARKERS = "osD^vP<X>*h"
FORMATS = ("svg", "pdf", "png")


@contextmanager
def styled() -> Iterator[None]:
    """Use as a decorator on anything that draws or saves a figure."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG leaves those to the reader's fonts
        yield


def look(name: str) -> dict[str, Any]:
    """A colour and a marker that follow from the name alone. For a plot with any user's names, use ``looks``."""
    hue, lightness, shape = hashlib.sha256(name.encode("utf-8", "replace")).digest()[:3]
    hashed = to_hex(colorsys.hls_to_rgb(hue / 256, 0.25 + 0.2 * lightness / 256, 0.7)), _MARKERS[shape % len(_MARKERS)]
    colour, marker = _BUILT_IN_LOOKS.get(name, hashed)
    return {"color": colour, "marker": marker}


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The looks of names that share a plot. Each has its own, unless that is too like another's."""
    styles: dict[str, dict[str, Any]] = {}
    for name in sorted(set(names), key=lambda name: (name not in _BUILT_IN_LOOKS, name)):
        wanted = look(name)
        if name not in _BUILT_IN_LOOKS:  # those were chosen to differ
            markers = [style["marker"] for style in styles.values()]
            wanted["color"] = apart_from([style["color"] for style in styles.values()], wanted["color"])
            wanted["marker"] = min([wanted["marker"], *_MARKERS], key=markers.count)
        styles[name] = wanted
    return styles


def distinct_colours(count: int) -> list[str]:
    """For series that have no look of their own, such as tenants. Matplotlib's would repeat after ten."""
    colours = [to_hex(f"C{n}") for n in range(min(count, 10))]
    while len(colours) < count:
        colours.append(apart_from(colours, colours[0]))
    return colours


def row_looks(rows: list[Row]) -> dict[str, dict[str, Any]]:
    """By name, the looks of a leaderboard's rows. Only a yardstick is black, hollow and dashed."""
    styles = looks(row["strategy"] for row in rows if not row["yardstick"])
    yardsticks = [row["strategy"] for row in rows if row["yardstick"]]
    for name, marker in zip(yardsticks, itertools.cycle(_MARKERS)):
        styles[name] = {"color": "black", "marker": marker, "markerfacecolor": "white", "linestyle": "--"}
    return styles


def new_figure(narrow: bool, wide_height: float, narrow_height: float) -> Figure:
    return Figure(figsize=(_NARROW, narrow_height) if narrow else (_WIDE, wide_height))


def _is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() <= _NARROW


def label(name: str, most: int = 36) -> str:
    text = printable(name).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def add_legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    """Beside a wide figure. A narrow one grows to hold it underneath."""
    if not _is_narrow(figure):
        figure.legend(list(handles.values()), [label(name) for name in handles], loc="outside right center")
        return
    names = [label(name, 26) for name in handles]
    columns = 3 if max(map(len, names), default=0) <= 14 else 2
    figure.set_figheight(figure.get_figheight() + 0.15 * math.ceil(len(names) / columns))
    placing: Any = {"loc": "outside lower center", "ncols": columns, "columnspacing": 1.0, "fontsize": _NARROW_FONT}
    figure.legend(list(handles.values()), names, **placing)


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
    if _is_narrow(figure):
        for axes in figure.axes:
            axes.tick_params(labelsize=_NARROW_FONT)
        for text in figure.findobj(Text):
            text.set_fontsize(_NARROW_FONT)
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(ending, {})
    figure.savefig(buffer, format=ending, dpi=130, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, check_format(path)))

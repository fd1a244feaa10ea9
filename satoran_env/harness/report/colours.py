"""Choose colours that the eye can tell apart."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from satoran_env.core.arrays import Array

# Distances are in Björn Ottosson's Oklab space, where equal distances look about equal. These are its two matrices.
_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_TO_OKLAB = np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)
# All three are judgements, made by looking at plots.
_CLEARLY_APART = 0.12
_LIGHTNESS = (0.38, 0.82)  # not black, and dark enough for a thin line on white
_MOST_CHROMA = 0.22  # more glares


def apart_from(taken: Sequence[str], wanted: str) -> str:
    """The wanted colour, unless it is close to one that is taken. Then the colour furthest from them all."""
    if not taken or _distances(_oklab([wanted]), taken)[0] >= _CLEARLY_APART:
        return wanted
    names, places = _candidates()
    return names[int(_distances(places, taken).argmax())]


def _distances(places: Array, taken: Sequence[str]) -> Array:
    """From each place to the nearest colour that is taken."""
    return np.asarray(np.linalg.norm(places[:, None] - _oklab(taken), axis=2).min(axis=1))


def _oklab(colours: Sequence[str]) -> Array:
    """(colours, 3) Lightness, and the two axes of hue."""
    shown = np.array([to_rgb(colour) for colour in colours])
    linear = np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)  # sRGB's own curve
    return np.asarray(np.cbrt(linear @ _TO_CONES.T) @ _TO_OKLAB.T)


@cache
def _candidates() -> tuple[list[str], Array]:
    levels = np.linspace(0, 1, 9)
    names = np.array([to_hex((red, green, blue)) for red, green, blue in itertools.product(levels, repeat=3)])
    places = _oklab(names.tolist())
    lightness = places[:, 0]
    chroma = np.hypot(places[:, 1], places[:, 2])
    usable = (_LIGHTNESS[0] <= lightness) & (lightness <= _LIGHTNESS[1]) & (chroma <= _MOST_CHROMA)
    return names[usable].tolist(), places[usable]

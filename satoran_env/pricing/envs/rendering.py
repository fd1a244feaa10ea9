"""Text and pictures of an episode so far. ``steps`` holds the info of each settled window."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.text import printable


def as_text(names: Sequence[str], windows: int, steps: list[dict[str, Any]]) -> str:
    if not steps:
        return f"Window 0 of {windows}: waiting for the first prices.\n"
    last = steps[-1]
    columns = ["prices", "requests", "minimums", "reserves"]
    lines = [
        f"Window {len(steps)} of {windows}: capacity {last['capacity']:.5g}, reserved {last['reserves'].sum():.5g}, "
        f"reward {last['reward']:.6g}, breach {last['breach']:.4g}",
        f"{'tenant':<20}" + "".join(f"{column[:-1]:>12}" for column in columns),
    ]
    for i, name in enumerate(names):
        lines.append(f"{printable(name):<20.20}" + "".join(f"{last[column][i]:>12.5g}" for column in columns))
    return "\n".join(lines) + "\n"


def as_image(names: Sequence[str], windows: int, steps: list[dict[str, Any]]) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    if steps:
        edges = np.arange(len(steps) + 1)
        series = {key: np.array([step[key] for step in [*steps, steps[-1]]]) for key in steps[0]}
        upper.stackplot(edges, series["reserves"].T, step="post", alpha=0.8)
        upper.step(edges, series["capacity"], "k", where="post", label="capacity")
        upper.step(edges, series["minimums"].sum(axis=1), "k:", where="post", label="minimums")
        upper.legend(loc="lower right")
        lower.step(edges, series["prices"], where="post")
    upper.set(ylabel=f"reserves of {len(names)} tenants", xlim=(0, windows))
    lower.set(ylabel="price", xlabel="window")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()

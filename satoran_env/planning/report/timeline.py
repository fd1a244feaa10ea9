"""An axis of time, for plots of records."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from satoran_env.core.arrays import Array
from satoran_env.records.clock import Clock
from satoran_env.records.grid import DAY

_TROUBLE = "#d7191c"


@dataclass(frozen=True)
class Timeline:
    """Places a scenario's ticks along an axis: by date if it has dates, and otherwise by number."""

    clock: Clock
    step: int = 1  # the ticks for which each value holds

    def places(self, ticks: np.ndarray) -> Array:
        return self.clock.seconds(ticks) / DAY if self.clock.dated else ticks + 0.5  # Matplotlib counts days from 1970

    def steps(self, ticks: np.ndarray, values: Array) -> tuple[Array, Array]:
        """The corners of a line that holds each value for its tick, and breaks at gaps."""
        ends = np.where(np.diff(ticks, append=ticks[-1] + self.step) == self.step, values, np.nan)
        corners = np.column_stack([self.places(ticks), self.places(ticks + self.step), self.places(ticks + self.step)])
        return corners.ravel(), np.column_stack([values, values, ends]).ravel()

    def line(self, axes: Axes, ticks: np.ndarray, values: Array, **style: Any) -> None:
        style.setdefault("linewidth", 1.0 if len(ticks) < 300 else 0.5)  # or a long record is all line
        axes.plot(*self.steps(ticks, values), **style)

    def band(self, axes: Axes, ticks: np.ndarray, low: Array, high: Array, **style: Any) -> None:
        places, lows = self.steps(ticks, low)
        axes.fill_between(places, lows, self.steps(ticks, high)[1], linewidth=0, **style)

    def marks(self, axes: Axes, ticks: np.ndarray, values: Array, name: str) -> None:
        if len(ticks):
            middles = (self.places(ticks) + self.places(ticks + self.step)) / 2
            axes.plot(middles, values, ".", color=_TROUBLE, markersize=3, label=name, clip_on=False)

    def finish(self, axes: Axes, ticks: int) -> None:
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        if self.clock.dated:
            locator, formatter = self._dates(ticks)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(formatter)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))

    def date_windows(self, axes: Axes, windows: int) -> None:
        """Put dates on an axis on which window ``n`` starts at ``n + 0.5``, and gaps take no room."""
        ticks = self.clock.ticks(windows)
        starts = self.places(ticks)
        ends = self.places(ticks + 1)
        locator, formatter = self._dates(9)
        wanted = np.array(locator.tick_values(dates.num2date(starts[0]), dates.num2date(ends[-1])))
        # A date within a gap gives way to the first time after it.
        inside = np.unique(np.searchsorted(ends, wanted[(wanted >= starts[0]) & (wanted < ends[-1])] + 1e-9))
        inside = inside[np.diff(inside, prepend=-windows) > windows / 15] if len(inside) else np.array([0])
        axes.set_xticks(inside + 0.5, formatter.format_ticks(list(starts[inside])))

    def _dates(self, ticks: int) -> tuple[dates.AutoDateLocator, dates.ConciseDateFormatter]:
        zone = self.clock.timezone or "UTC"
        locator = dates.AutoDateLocator(tz=zone, minticks=2, maxticks=ticks)
        formatter = dates.ConciseDateFormatter(locator, zone, show_offset=False)
        formatter.formats[2] = formatter.zero_formats[2] = "%b %d"  # a bare day could be taken for an hour
        return locator, formatter

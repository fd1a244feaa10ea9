"""Place a link's samples in their windows, so that traffic can be held against what the link carried at its time."""

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.importing.series.samples import Samples
from satoran_env.records.grid import Grid
from satoran_env.records.link import LinkSamples

# These are judgements.
_JITTER = 0.1  # of the step, by which a poll may miss a round time
_MOST_KEPT = 500_000  # beyond that, each part of a window keeps its lowest sample
_PARTS = (3600, 720, 360, 60, 12, 1)


def link_samples_on(grid: Grid, samples: Samples, windows: np.ndarray, figures: Array) -> LinkSamples | None:
    """Those of these windows that say more than their window's figure does."""
    step = min(samples.step or grid.length, grid.length)
    starts = samples.seconds - step / 2 if samples.centred else samples.seconds
    numbers = grid.numbers(samples.seconds)
    opens = grid.starts(numbers)
    # Where clocks change, a window is longer or shorter than the rest.
    seconds = np.maximum(starts - opens, 0.0) * grid.length / (grid.starts(numbers + 1) - opens)
    round_times = np.rint(seconds / step) * step
    is_round = (np.abs(seconds - round_times) <= _JITTER * step) & (round_times < grid.length)
    seconds = np.where(is_round, round_times, seconds)
    if len(seconds) > _MOST_KEPT:
        parts = next((count for count in _PARTS if count * len(windows) <= _MOST_KEPT), 1)
        step = max(step, grid.length / parts)
        seconds = seconds // step * step

    lowest = pd.Series(samples.values).groupby([numbers, seconds.round(6)]).min()
    numbers, seconds = (lowest.index.get_level_values(level).to_numpy() for level in (0, 1))
    rates = lowest.to_numpy()
    places = np.minimum(np.searchsorted(windows, numbers), len(windows) - 1)
    telling = (windows[places] == numbers) & (rates != figures[places])
    kept = np.isin(numbers, numbers[telling]) & (seconds < grid.length)
    return LinkSamples(step=float(step), windows=numbers, seconds=seconds, rates=rates).only(kept)

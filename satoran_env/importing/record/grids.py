"""Choose where windows start."""

from collections.abc import Sequence

import numpy as np

from satoran_env.importing.series.samples import Samples
from satoran_env.records.grid import Grid

_JITTER = 0.05  # of a row's time, by which it may reach into the next window; a judgement, as is the next
_MOST_ROWS = 0.9


def grid_for(length: float, timezone: str | None, series: Sequence[Samples]) -> Grid:
    """Windows follow the local clock, unless they would split rows that those of UTC keep whole."""
    longest = max(series, key=lambda samples: len(samples.seconds))
    local = Grid.local(length, timezone, near=float(longest.seconds[-1]))
    universal = Grid(length)
    if local != universal and _keeps_rows_whole(universal, longest) and not _keeps_rows_whole(local, longest):
        return universal
    return local


def _keeps_rows_whole(grid: Grid, samples: Samples) -> bool:
    covered = min(samples.step or 0.0, grid.length)
    starts = samples.seconds - (samples.step or 0.0) / 2 if samples.centred else samples.seconds
    first, last = (grid.numbers(starts + share * covered) for share in (_JITTER, 1 - _JITTER))
    return bool(np.mean(first == last) >= _MOST_ROWS)

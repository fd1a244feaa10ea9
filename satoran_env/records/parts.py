"""A record's three parts, for training, validation and tournaments, and where episodes may start in each."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from satoran_env.core.errors import InputError
from satoran_env.core.streams import Purpose
from satoran_env.records.record import Record

_VALIDATION_SHARE = 0.25  # of the earlier part, at its end


def first_held_out(record: Record, train_share: float) -> int:
    """The window at which the part for tournaments starts. Only windows with a measured capacity can be played."""
    playable = np.flatnonzero(record.capacity_measured)
    return int(playable[int(len(playable) * train_share)])


def episode_starts(record: Record, length: int, train_share: float) -> dict[Purpose, NDArray]:
    """Where episodes may start: training first, then validation, then tournaments, whose episodes do not overlap."""
    playable = np.flatnonzero(record.capacity_measured)
    breaks = np.flatnonzero((np.diff(playable) > 1) | np.isin(playable[1:], record.clock.gaps)) + 1
    split = int(len(playable) * train_share)
    held = int(split * (1 - _VALIDATION_SHARE))

    def starts(first: int, end: int, step: int) -> NDArray:
        first = max(first, 1)  # nothing earlier could give the first window a forecast
        stretches = pairwise([0, *breaks.tolist(), len(playable)])
        places = [np.arange(max(a, first), min(b, end) - length + 1, step) for a, b in stretches]
        return playable[np.concatenate(places)]

    return {
        Purpose.TRAINING: starts(0, held, 1),
        Purpose.VALIDATION: starts(held, split, 1),
        Purpose.TOURNAMENT: starts(split, len(playable), length),
    }


def require_episodes(starts: dict[Purpose, NDArray], length: int, place: str) -> None:
    """Refuse a record in which one of these parts holds no episode. ``place`` starts the message."""
    for purpose, part_starts in starts.items():
        if not len(part_starts):
            raise InputError(
                f"{place}: the record's {purpose.name.lower()} part has no {length} windows in a row without a gap. "
                "Lower episode_length, or change train_share."
            )

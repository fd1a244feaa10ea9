"""Several files as one record: stretches of time to join, or a file for each tenant."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.importing.series.raw import Series


def require_alike(pieces: list[Series], unit_flag: str) -> None:
    """Refuse files of which only some have dates, or only some a unit."""
    first = pieces[0]
    for piece in pieces:
        if piece.dated != first.dated:
            dated, undated = (piece, first) if piece.dated else (first, piece)
            raise InputError(f"{dated.origin} has dates and {undated.origin} has none, so they cannot be combined")
        if (piece.unit is None) != (first.unit is None):
            stated, unstated = (piece, first) if piece.unit else (first, piece)
            raise InputError(
                f"{stated.origin} states its unit and {unstated.origin} does not. "
                f"Add it to the header, or give {unit_flag} if they share one."
            )
        if piece.unit and first.unit and piece.unit.is_rate != first.unit.is_rate:
            raise InputError(
                f"{first.origin} ({first.column}) and {piece.origin} ({piece.column}) measure a rate and an amount. "
                "Give only the files of one."
            )


def simultaneous(one: Series, other: Series) -> bool:
    """Whether two files cover mostly the same time."""
    (start, end) = one.spans[0]
    (other_start, other_end) = other.spans[0]
    return min(end, other_end) - max(start, other_start) >= min(end - start, other_end - other_start) / 2


def agree(one: Series, other: Series) -> bool:
    """Whether they have the same values wherever they have the same times, as overlapping exports of one log do."""
    common, in_one, in_other = np.intersect1d(one.seconds, other.seconds, return_indices=True)
    same = np.isclose(one.values[in_one], other.values[in_other], equal_nan=True)
    return len(common) > 0 and bool(same.mean() > 0.9)


def end_to_end(files: list[list[Series]], window: float, notes: list[str]) -> list[list[Series]]:
    """Lay files with no dates one after another.

    One that repeats an earlier file's series and times starts after it, past a gap.
    """
    ends: dict[str, float] = {}
    laid = []
    moved = False
    for file in files:
        start, end = file[0].spans[0]
        taken = max(ends.get(series.name, -np.inf) for series in file)
        shift = (taken // window + 2 - start // window) * window if start <= taken else 0.0
        laid.append(
            [replace(series, seconds=series.seconds + shift, spans=((start + shift, end + shift),)) for series in file]
        )
        ends |= {series.name: end + shift for series in file}
        moved |= bool(shift)
    if moved:
        notes.append(f"The files have no dates, so they were laid end to end, with gaps: {names_of(files)}.")
    return laid


def join(pieces: list[Series], advice: str) -> Series:
    """One series, in the unit of its first piece."""
    first = pieces[0]
    for one, other in itertools.pairwise(sorted(pieces, key=lambda piece: piece.spans)):
        if simultaneous(one, other) and not agree(one, other):
            raise InputError(
                f"{one.origin} and {other.origin} cover the same time with different values, so they are not "
                f"stretches of one record. {advice}"
            )
    factors = [piece.unit.megabits / first.unit.megabits if piece.unit and first.unit else 1.0 for piece in pieces]
    return replace(
        first,
        seconds=np.concatenate([piece.seconds for piece in pieces]),
        values=np.concatenate([piece.values * factor for piece, factor in zip(pieces, factors, strict=True)]),
        marks=np.concatenate([piece.marks for piece in pieces]),
        cells=np.concatenate([piece.cells for piece in pieces]),
        spans=tuple(span for piece in pieces for span in piece.spans),
    )


def names_of(files: list[list[Series]]) -> str:
    names = [Path(file[0].origin).name for file in files]
    return ", ".join(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1:,} more files"

"""The tables behind what a user gave: files, folders, archives, DataFrames and Series."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import read_table
from satoran_env.importing.tables.frames import frame_table
from satoran_env.importing.tables.gather import gather
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table

Input: TypeAlias = Path | pd.DataFrame | pd.Series


def read_tables(inputs: Sequence[Input], role: str, reading: Reading, notes: list[str]) -> Iterator[Table]:
    """``role`` is "capacity", "demand" or "contracts". Messages call a pandas object by it."""
    for content in gather([source for source in inputs if isinstance(source, Path)], reading, notes):
        yield read_table(content, as_capacity=role == "capacity")
    frames = [source for source in inputs if not isinstance(source, Path)]
    for n, frame in enumerate(frames, 1):
        yield frame_table(frame, Content(Path(f"{role}-{n}" if frames[1:] else role), b"", reading, notes))

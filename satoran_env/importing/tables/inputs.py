"""The tables behind what a user gave: files, folders, archives, DataFrames and Series.

Folders are listed, and gzip and zip are unpacked in memory. A pandas object is read by the same rules as a file.
"""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.core.text import MAX_BYTES, read_bytes
from satoran_env.importing.tables.account import all_named
from satoran_env.importing.tables.cells import CLOCK, DATE, MEASURE, NUMBER, TIME_NAME, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import read_table
from satoran_env.importing.tables.frames import frame_table
from satoran_env.importing.tables.header import EmptyTableError
from satoran_env.importing.tables.names import bookkeeping
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table

Input: TypeAlias = Path | pd.DataFrame | pd.Series
MAX_FILES = 10_000  # a guard against naming the wrong folder
_MOST_NESTING = 2  # as in a zip of gzipped logs
_LITTER = re.compile(r"\..*|__MACOSX|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)  # left by systems and editors
_PROSE = re.compile(r"(readme|licen[cs]e)(\.\w+)?", re.IGNORECASE)


def read_tables(inputs: Sequence[Input], role: str, reading: Reading, notes: list[str]) -> Iterator[Table]:
    """``role`` is "capacity", "demand" or "contracts". Messages call a pandas object by it.

    An empty export among others is left out, and named.
    """
    empty: list[tuple[Path, Table | EmptyTableError]] = []
    found = False
    for content in gather([source for source in inputs if isinstance(source, Path)], reading, notes):
        try:
            table = read_table(content, as_capacity=role == "capacity")
        except EmptyTableError as error:
            empty.append((content.path, error))
            continue
        if _holds_numbers(table):
            found = True
            yield table
        else:
            empty.append((content.path, table))
    frames = [source for source in inputs if not isinstance(source, Path)]
    for n, frame in enumerate(frames, 1):
        yield frame_table(frame, Content(Path(f"{role}-{n}" if frames[1:] else role), b"", reading, notes))
    if empty and not (found or frames):  # then the first is refused for what it lacks, unless a flag finds its numbers
        _, first = empty.pop(0)
        if isinstance(first, EmptyTableError):
            raise first
        yield first
    if empty:
        notes.append(f"Left out, since they hold no numbers: {all_named([path.name for path, _ in empty])}.")


def _holds_numbers(table: Table) -> bool:
    """Whether any row has a number that is no time or identifier."""
    columns = [
        n
        for n, name in enumerate(table.names)
        if table.kinds[n] not in (DATE, CLOCK) and not (TIME_NAME.fullmatch(name) or bookkeeping(name))
    ]
    cells = (row[n] for _, row in table.rows() for n in columns if n < len(row))
    is_unusual = not columns  # its only numbers are named as something else, so the readers must judge them
    return is_unusual or any(kind_of(cell) in (NUMBER, MEASURE) for cell in cells)


def gather(paths: Sequence[Path], reading: Reading, notes: list[str]) -> Iterator[Content]:
    """The content of every data file behind the paths.

    Files come in the order given, and by name within a folder or an archive. Their remarks go to ``notes``.
    """
    seen = set()
    for given in paths:
        found = False
        for path in _listed(given, notes):
            data = read_bytes(path)
            if path.resolve() in seen:
                raise InputError(f"{path} is given twice; name each file once")
            seen.add(path.resolve())
            for name, content in _Unpacker(notes).files(path, data):
                found = True
                yield Content(name, content, reading, notes)
        if not found:
            raise InputError(f"{given}: there are no data files in it")


def _listed(path: Path, notes: list[str]) -> list[Path]:
    try:
        if not path.is_dir():
            return [path]
        sizes = {str(file.relative_to(path)): file.stat().st_size for file in path.rglob("*") if file.is_file()}
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    return [path / name for name in _data_files(path, sizes, notes)]


def _data_files(folder: Path, sizes: dict[str, int], notes: list[str]) -> list[str]:
    """The names that may hold data, in order.

    Numbers in names count as numbers, so that day2 comes before day10.
    """
    names = [name for name in sizes if not any(_LITTER.fullmatch(part) for part in Path(name).parts)]
    if len(names) > MAX_FILES:
        raise InputError(f"{folder}: it holds {len(names):,} files, and the limit is {MAX_FILES:,}")
    if skipped := {name for name in names if not sizes[name] or _PROSE.fullmatch(Path(name).name)}:
        notes.append(f"{folder.name}: left out, since they are empty or not data: {all_named(sorted(skipped))}.")
    return sorted(set(names) - skipped, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


class _Unpacker:
    """Unpacks one file within a limit on size.

    It counts the bytes itself, since the sizes that an archive declares need not be true.
    """

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._room = MAX_BYTES

    def files(self, path: Path, data: bytes, depth: int = 0) -> Iterator[tuple[Path, bytes]]:
        try:
            members = self._members(path, data)
        except InputError:
            raise
        except Exception as error:  # each compression method has its own errors
            raise InputError(f"{path}: cannot unpack it, since it is damaged or encrypted ({error!s:.200})") from None
        if members is None:
            yield path, data
        elif depth == _MOST_NESTING:
            raise InputError(f"{path}: archives are nested too deeply; unpack it first")
        else:
            for name, content in members:
                yield from self.files(name, content, depth + 1)

    def _members(self, path: Path, data: bytes) -> list[tuple[Path, bytes]] | None:
        if data.startswith(b"\x1f\x8b"):
            return [(path, self._read(path, gzip.GzipFile(fileobj=io.BytesIO(data))))]
        if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        archive = zipfile.ZipFile(io.BytesIO(data))
        sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
        if "[Content_Types].xml" in sizes or "mimetype" in sizes:  # an office document is a zip too
            return None
        names = _data_files(path, sizes, self._notes)
        if any(archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for name in names):
            # Python unpacks the other methods in one piece, before any limit could apply.
            raise InputError(f"{path}: only the usual deflate compression is read; unpack it first")
        return [(path / name.lstrip("/"), self._read(path, archive.open(name))) for name in names]

    def _read(self, path: Path, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = io.BytesIO()
        while block := stream.read(2**20):
            self._room -= content.write(block)
            if self._room < 0:
                raise InputError(f"{path}: it unpacks to over {MAX_BYTES >> 20} MiB; import a shorter stretch")
        return content.getvalue()

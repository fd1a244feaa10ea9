"""The tables behind what a user gave: files, folders, archives, DataFrames and Series.

Folders are listed, and gzip and zip are unpacked in memory. A pandas object is read by the same rules as a file.
"""

import gzip
import io
import re
import zipfile
import zoneinfo
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from satoran_env.core.errors import InputError, first_few
from satoran_env.core.text import MAX_BYTES, read_bytes
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import read_table
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table, named_table

Input: TypeAlias = Path | pd.DataFrame | pd.Series
MAX_FILES = 10_000  # a guard against naming the wrong folder
_MOST_NESTING = 2  # as in a zip of gzipped logs
_LITTER = re.compile(r"\..*|__MACOSX|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)  # left by systems and editors
_PROSE = re.compile(r"(readme|licen[cs]e)(\.\w+)?", re.IGNORECASE)


def read_tables(inputs: Sequence[Input], role: str, reading: Reading, notes: list[str]) -> Iterator[Table]:
    """``role`` is "capacity", "demand" or "contracts". Messages call a pandas object by it."""
    for content in gather([source for source in inputs if isinstance(source, Path)], reading, notes):
        yield read_table(content, as_capacity=role == "capacity")
    frames = [source for source in inputs if not isinstance(source, Path)]
    for n, frame in enumerate(frames, 1):
        yield _frame_table(frame, Content(Path(f"{role}-{n}" if frames[1:] else role), b"", reading, notes))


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
        notes.append(f"{folder.name}: left out, since they are empty or not data: {first_few(sorted(skipped), 5)}.")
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


def _frame_table(given: pd.DataFrame | pd.Series, content: Content) -> Table:
    """``content`` has no data. It names the table in messages, and takes its notes."""
    frame = _with_its_index(given, content.path.name)
    if frame.empty:
        raise InputError(f"{content.path}: there are no rows")
    columns = [frame.iloc[:, n] for n in range(frame.shape[1])]
    names = [_name_of(column) for column in columns]
    rows = enumerate(map(list, zip(*map(_texts, columns), strict=True)), 1)
    return named_table(content, names, list(rows))


def zone_of(given: object) -> str | None:
    """The named zone of a pandas object's times, if they have one."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return None
    zones = (str(getattr(kind, "tz", "")) for kind in _with_its_index(given, "").dtypes)
    return next((zone for zone in zones if zone != "UTC" and zone in zoneinfo.available_timezones()), None)


def _with_its_index(given: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame:
    """An index that only numbers the rows is left out."""
    frame = given.to_frame(name if given.name is None else given.name) if isinstance(given, pd.Series) else given
    index = frame.index.to_frame(index=False)
    names = []
    for level, kind in zip(frame.index.names, index.dtypes, strict=True):
        unnamed = "tenant" if pd.api.types.is_string_dtype(kind) else "time"
        names.append(unnamed if level is None else level)
    index.columns = names
    only_numbers = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    body = frame.reset_index(drop=True)
    return body if only_numbers else pd.concat([index, body], axis=1)


def _name_of(column: pd.Series) -> str:
    if pd.api.types.is_timedelta64_dtype(column):
        return "elapsed_s"
    parts = column.name if isinstance(column.name, tuple) else (column.name,)
    return " ".join(map(str, parts)).strip()


def _texts(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    return [
        "" if missing else str(value) for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]

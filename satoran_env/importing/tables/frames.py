"""A DataFrame or a Series as a table, so that it is read by the same rules as a file."""

import zoneinfo
from dataclasses import replace

import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import CLOCK, DATE, NUMBER, TEXT, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.names import bookkeeping
from satoran_env.importing.tables.table import Table, named_table
from satoran_env.importing.tables.times import epoch_unit


def frame_table(given: pd.DataFrame | pd.Series, content: Content) -> Table:
    """``content`` has no data. It names the table in messages, and takes its notes."""
    if len(given) == 0 or (given.empty and not _index_columns(given.index)):
        raise InputError(f"{content.path}: there are no rows")
    frame = given.to_frame(content.path.name if given.name is None else given.name) if given.ndim == 1 else given
    levels = _index_columns(frame.index)
    if not levels and not frame.index.sort_values().equals(pd.RangeIndex(len(frame))):
        content.note("its index was left out as the rows' numbers. If it holds times, name it 'time'.")
    columns = [*levels, *(frame.iloc[:, n] for n in range(frame.shape[1]))]
    rows = enumerate(map(list, zip(*map(_texts, columns), strict=True)), 1)
    table = named_table(content, [_name_of(column) for column in columns], list(rows))
    kinds = list(table.kinds)
    if any(map(_holds_times, levels)):
        # What stands in an index beside the times labels the rows, even if it is a number.
        for n, level in enumerate(levels):
            if kinds[n] == NUMBER and not _holds_times(level) and bookkeeping(table.names[n]) != "a calendar field":
                kinds[n] = TEXT
    return replace(table, kinds=kinds, from_pandas=True)


def zone_of(given: object) -> str | None:
    """The named zone of a pandas object's times, if they have one."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return None
    frame = pd.DataFrame(given)
    for column in [*_index_columns(frame.index), *(frame.iloc[:, n] for n in range(frame.shape[1]))]:
        # A time knows its zone, whichever type of column holds it.
        zone = getattr(_first(column), "tzinfo", None)
        if zone is not None and (name := _zone_name(zone)):
            return name
    return None


def _zone_name(zone: object) -> str | None:
    """zoneinfo and pytz print a zone's name, and dateutil the path of its file."""
    parts = str(zone).removesuffix("')").replace("'", "/").split("/")
    known = zoneinfo.available_timezones() - {"UTC"}
    return next((name for start in range(len(parts)) if (name := "/".join(parts[start:])) in known), None)


def _first(column: pd.Series) -> object:
    known = column.dropna()
    return known.iloc[0] if len(known) else None


def _index_columns(index: pd.Index) -> list[pd.Series]:
    """A column for each level, with a name. An index that only numbers the rows has none."""
    levels = [pd.Series(index.get_level_values(n)) for n in range(index.nlevels)]
    if index.names == [None] and pd.api.types.is_integer_dtype(index) and not _holds_times(levels[0]):
        return []
    timed = [_holds_times(level) for level in levels]
    if not any(timed):  # then the first numbers are elapsed times
        numeric = [n for n, level in enumerate(levels) if pd.api.types.is_numeric_dtype(level)]
        timed = [n in numeric[:1] for n in range(len(levels))]
    return [
        level.rename("time" if is_time else "tenant") if level.name is None else level
        for level, is_time in zip(levels, timed, strict=True)
    ]


def _holds_times(level: pd.Series) -> bool:
    """Dates, times of day, durations, or counts since 1970."""
    if pd.api.types.is_numeric_dtype(level):
        numbers = level.dropna().to_numpy(dtype=float)
        return len(numbers) > 0 and epoch_unit(numbers) is not None
    first = _first(level)
    return isinstance(first, pd.Timedelta | pd.Period) or kind_of(str(first)) in (DATE, CLOCK)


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

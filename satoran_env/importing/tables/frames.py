"""A pandas DataFrame or Series as a table, so that it is read by the same rules as a file."""

import zoneinfo

import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.table import Table, named_table


def frame_table(given: pd.DataFrame | pd.Series, content: Content) -> Table:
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

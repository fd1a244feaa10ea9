"""Columns that are not in use, but show that a table's rows are not one series."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.tables import units
from satoran_env.importing.tables.cells import BLANK, MEASURE_CELL, NUMBER, TEXT, TIME_NAME
from satoran_env.importing.tables.names import bookkeeping, says_count_of_users
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.traffic import holds_units

DIRECTION = re.compile(r"(?<![a-z])((?P<up>up(load|link)?|ul|tx)|down(load|link)?|dl|rx)(?![a-z])", re.IGNORECASE)
NOT_TRAFFIC = re.compile(r"(?<![a-z])(ping|latency|rtt|delay|jitter|loss|snr|sinr|rsrp|rssi)(?![a-z])", re.IGNORECASE)
_TRAFFIC = re.compile(r"throughput|goodput|bandwidth|bitrate|capacity|traffic|speed", re.IGNORECASE)
_FAULT = re.compile(r"fail|error|timeout|abort|slow", re.IGNORECASE)
_USER = re.compile(r"(?<![a-z])(imsi|imei|rnti|ue|user|subscriber|client|terminal|flow)(?![a-z])", re.IGNORECASE)
_IDENTIFIER = re.compile(
    r"(?<![a-z])(id|port|cell|sector|site|slice|beam|interface)(?![a-z])|(?-i:[a-z]I[dD])$", re.IGNORECASE
)
COUNTING = re.compile(r"(?<![a-z])(seq\w*|sample|index|run|trial|interval|n|no|nr)(?![a-z])", re.IGNORECASE)


def quantity_column(table: Table, used: list[int]) -> tuple[int, list[str]] | None:
    """A column whose words, such as ping and download, or whose units say that rows hold different quantities."""
    for column in table.other_than(used):
        if table.kinds[column] != TEXT or holds_units(table, column):
            continue
        labels = sorted({row[column].strip() for row in table.sample} - {""})
        # "up" and "down" are as often a link's state, and "download failed" is no quantity.
        states = () if re.search("(?i)dir", table.names[column]) else ("up", "down")
        short = [text for text in labels if len(text.split()) <= 3]
        short = [text for text in short if text.lower() not in states and not _FAULT.search(text)]
        short = [text for text in short if not MEASURE_CELL.search(text)]  # a tariff such as "100 Mbps" is no quantity
        traffic = {
            text for text in short if DIRECTION.search(text) or _TRAFFIC.search(text) or units.unit_in_name(text)
        }
        telling = traffic | {text for text in short if NOT_TRAFFIC.search(text) or text == "ms"}
        if traffic and len(telling) > 1 and len(telling) >= len(labels) / 3:
            return column, labels
    return None


@dataclass(frozen=True)
class Ties:
    """What the unused columns say about rows of one series that share their time."""

    marks: np.ndarray  # (rows,) equal for rows that are equal in those columns
    splitters: list[int]  # the columns that take turns at each time, as a user or a direction does
    of_users: bool  # so that the rows of one time add up
    of_parts: bool = False  # they are parts of their series, as a site's cells are


def find_ties(table: Table, used: list[int], series: np.ndarray, seconds: Array) -> Ties:
    """Look at the rows of one series that share their time. ``series`` numbers each row's series."""
    moments = pd.DataFrame({"series": series, "time": seconds})
    tied = np.flatnonzero(moments.duplicated(keep=False) & np.isfinite(seconds))
    unused = [n for n in table.other_than(used) if table.kinds[n] != BLANK]
    marks = np.zeros(len(seconds), dtype=np.uint64)
    if not len(tied) or not unused:
        return Ties(marks, [], False)
    cells = table.read(unused, only=set(tied.tolist())).reset_index(drop=True)
    marks[tied] = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    cells["moment"] = moments.iloc[tied].groupby(["series", "time"]).ngroup().to_numpy()
    splitters = _splitters(table, cells.drop_duplicates(), len(moments.drop_duplicates()))
    refuse_parts_of_times(table, splitters)
    of_users = any(_USER.search(table.names[n]) for n in splitters) and _all_ids(table, splitters)
    of_parts = all(_all_ids(table, [n]) or is_nested(cells[n], series[tied]) for n in splitters)
    return Ties(marks, splitters, of_users, of_parts)


def is_nested(labels: pd.Series, series: np.ndarray) -> bool:
    """Whether there are several series, and each label belongs to only one of them."""
    return bool(np.ptp(series) > 0 and pd.Series(series).groupby(labels).nunique().max() == 1)


def refuse_parts_of_times(table: Table, splitters: list[int]) -> None:
    """Rows of one time that differ only in a calendar field are no series of their own: their times were misread."""
    if splitters and all(bookkeeping(table.names[n]) == "a calendar field" for n in splitters):
        raise InputError(
            f"{table.path}: {table.names[splitters[0]]!r} holds a part of each row's time, and those parts make no "
            "whole date. Write the times in one column, as 2026-03-07 14:30:00."
        )


def _splitters(table: Table, cells: pd.DataFrame, moments: int) -> list[int]:
    """The columns that set apart the rows of one time.

    Under times that are coarser than the samples, other measurements differ too. But they do not come back with the
    same few values, once each, at every time.
    """
    crowd = cells["moment"].value_counts()
    if (crowd > 1).sum() < 0.1 * moments:
        return []
    varying = [
        n for n in cells.columns[:-1] if cells.groupby("moment")[n].nunique().gt(1).sum() > (crowd > 1).sum() / 2
    ]
    recurring = [n for n in varying if cells[n].nunique() <= max(len(cells) / 2, crowd.max())]
    named = [n for n in recurring if table.kinds[n] == TEXT or _all_ids(table, [n])]
    coded = [
        [n]
        for n in recurring
        if table.kinds[n] == NUMBER
        and len(crowd) > 2
        and cells[n].nunique() <= crowd.max()
        and cells[n].str.isdecimal().all()
        and not (TIME_NAME.search(table.names[n]) or COUNTING.search(table.names[n]))
    ]
    for columns in [named, *coded]:
        if columns and cells.duplicated(["moment", *columns]).mean() < 0.05:
            return columns
    return []


def mingled_users(table: Table, used: list[int], series: np.ndarray) -> int | None:
    """A column of a few users who take turns within a series, as when each reports on its own clock."""
    for column in table.other_than(used):
        name = table.names[column]
        if not (_USER.search(name) and re.search(r"(?i)(imsi|imei|rnti|id|ue|user|name)$", name)):
            continue
        if table.kinds[column] == NUMBER and says_count_of_users(name):
            continue
        cells = pd.DataFrame({"series": series[: len(table.sample)]})
        cells["user"] = [row[column] for row in table.sample[: len(cells)]]
        before = cells.groupby("series")["user"].shift()
        turns = (before.notna() & (before != cells["user"])).sum()
        if turns > max(0.3 * len(cells), 2 * cells["user"].nunique()):
            return column
    return None


def names_parts(name: str) -> bool:
    """Whether a column of numbers is named as labels are, such as port or ifIndex."""
    is_label = _IDENTIFIER.search(name) is not None or bookkeeping(name) == "an identifier"
    return is_label and not says_count_of_users(name)


def _all_ids(table: Table, columns: list[int]) -> bool:
    return all(_USER.search(table.names[n]) or _IDENTIFIER.search(table.names[n]) for n in columns)

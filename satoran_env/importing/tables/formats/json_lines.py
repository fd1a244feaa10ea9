"""JSON Lines, or a JSON list of records. A nested key becomes a column such as download.bandwidth."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.account import all_named
from satoran_env.importing.tables.cells import DATE, MEASURE, NUMBER, TIME_NAME
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format, unsupported
from satoran_env.importing.tables.table import MAX_CELLS, Table, named_table

_DEEPEST = 8


def _read(content: Content) -> Table:
    records = []
    lists: dict[str, None] = {}  # the keys that hold one, in order
    for line, value in content.json_values():
        if not isinstance(value, dict):
            raise InputError(f"{content.path}, line {line}: expected a JSON object for each sample")
        records.append((line, dict(_cells(value, lists))))
    names = list(dict.fromkeys(name for _, record in records for name in record))
    if len(names) * len(records) > MAX_CELLS:
        raise InputError(f"{content.path}: it has over {MAX_CELLS:,} values; import a shorter stretch")
    table = named_table(content, names, [(line, [record.get(name, "") for name in names]) for line, record in records])
    reason = "this JSON does not have one object for each sample"
    if _is_an_envelope(content, table):
        raise unsupported(content, f"{reason}. Save the samples that lie inside it as a list of their own")
    if {NUMBER, MEASURE}.isdisjoint(table.kinds):
        raise unsupported(content, reason, is_empty=not records)
    if lists:
        content.note(f"keys left out, since they hold lists: {all_named(list(lists))}.")
    return table


def _is_an_envelope(content: Content, table: Table) -> bool:
    """Whether the objects only wrap the samples, so that their own numbers, such as a version, are no traffic."""
    values = (value for _, value in content.json_values())
    if len(table.sample) == 1:
        return any(map(_holds_series, values))
    # A sample with a time of its own may hold a short list with times too, such as of its pings.
    stamps = [n for n, name in enumerate(table.names) if table.kinds[n] == DATE or TIME_NAME.search(name)]
    is_timed = not all(map(table.is_constant, stamps))
    lists = (items for value in itertools.islice(values, len(table.sample)) for items in _lists_in(value))
    return any(_are_timed(items) and (not is_timed or len(items) > len(table.sample)) for items in lists)


def _lists_in(value: Any, depth: int = 0) -> Iterator[list[Any]]:
    if isinstance(value, list):
        yield value
    if isinstance(value, dict | list) and depth < _DEEPEST:
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _lists_in(inner, depth + 1)


def _are_timed(items: list[Any]) -> bool:
    """Whether they are objects that name a time, or pairs such as [time, value]."""
    if len(items) < 2:
        return False
    return isinstance(items[0], list) or (isinstance(items[0], dict) and any(map(TIME_NAME.search, items[0])))


def _cells(record: dict[str, Any], lists: dict[str, None], above: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    """Each plain value, under its keys. The keys of the others are added to ``lists``."""
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < _DEEPEST:
            yield from _cells(value, lists, (*above, key))
        elif isinstance(value, dict | list):
            lists[_whole(".".join((*above, key)))] = None
        else:
            blank = value is None or (isinstance(value, float) and math.isnan(value))
            yield _whole(".".join((*above, key))), "" if blank else _whole(str(value))


def _whole(text: str) -> str:
    """JSON can spell half a character, which no file can be saved with."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()


def _holds_series(value: Any, depth: int = 0) -> bool:
    """Whether samples lie inside one object, in a list or under their row numbers or times."""
    if not isinstance(value, dict) or depth == _DEEPEST:
        return isinstance(value, list) and (len(value) > 1 or any(isinstance(item, dict | list) for item in value))
    return any(key[:1].isdecimal() or _holds_series(inner, depth + 1) for key, inner in value.items())


FORMAT = Format(name="JSON Lines", recognises=lambda content: content.is_json, read=_read, breadth=3)

"""JSON Lines, or a JSON list of records. A nested key becomes a column such as download.bandwidth."""

import math
from collections.abc import Iterator
from typing import Any

from satoran_env.errors import InputError
from satoran_env.importing.tables.cells import MEASURE, NUMBER
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format, unsupported
from satoran_env.importing.tables.table import MAX_CELLS, Table, named_table

_DEEPEST = 8


def _read(content: Content) -> Table:
    records = []
    for line, value in content.json_values():
        if not isinstance(value, dict):
            raise InputError(f"{content.path}, line {line}: expected a JSON object for each sample")
        records.append((line, dict(_cells(value))))
    names = list(dict.fromkeys(name for _, record in records for name in record))
    if len(names) * len(records) > MAX_CELLS:
        raise InputError(f"{content.path}: it has over {MAX_CELLS:,} values; import a shorter stretch")
    table = named_table(content, names, [(line, [record.get(name, "") for name in names]) for line, record in records])
    is_document = len(records) == 1 and any(_holds_series(value) for _, value in content.json_values())
    if {NUMBER, MEASURE}.isdisjoint(table.kinds) or is_document:
        raise unsupported(content, "this JSON does not have one object for each sample")
    return table


def _cells(record: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < _DEEPEST:
            yield from _cells(value, (*above, key))
        elif not isinstance(value, dict | list):
            blank = value is None or (isinstance(value, float) and math.isnan(value))
            yield _whole(".".join((*above, key))), "" if blank else _whole(str(value))


def _whole(text: str) -> str:
    """JSON can spell half a character, which no file can be saved with."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()


def _holds_series(value: Any, depth: int = 0) -> bool:
    """Whether samples lie inside one object, in a list or under their row numbers or times."""
    if not isinstance(value, dict) or depth == _DEEPEST:
        return isinstance(value, list) and len(value) > 1
    return any(key[:1].isdecimal() or _holds_series(inner, depth + 1) for key, inner in value.items())


FORMAT = Format(name="JSON Lines", recognises=lambda content: content.is_json, read=_read, breadth=3)

"""JSON whose samples are pairs of a time and a value: a bare list of them, or a Prometheus range query."""

import re
from dataclasses import replace
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import NUMBER, TEXT
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.header import EmptyTableError
from satoran_env.importing.tables.table import Table, find_table, named_table

_LIST_OF_LISTS = r"\[\s*\["
_RANGE_QUERY = re.compile(r'"resultType"\s*:\s*"matrix"|"metric"\s*:\s*\{[^\[]*"values"\s*:\s*\[')
_METRIC_NAME = "__name__"


def _recognises(content: Content) -> bool:
    return bool(content.opens_with(_LIST_OF_LISTS) or (content.is_json and _RANGE_QUERY.search(content.head)))


def _read(content: Content) -> Table:
    """JSON is often all on one line, so the number of a sample stands for its line."""
    values = [value for _, value in content.json_values()]
    if not content.opens_with(_LIST_OF_LISTS):
        return _range_query(content, values)
    rows = [(n, _cells(content, pair)) for n, pair in enumerate(values, 1)]
    return replace(find_table(content, lambda: iter(rows), ","), typed=True)


def _range_query(content: Content, values: list[Any]) -> Table:
    """A long table, with a column for each of the series' labels."""
    try:
        results = [result for value in values for result in _results(value)]
        labels = list(dict.fromkeys(label for result in results for label in result["metric"]))
        metrics = {str(result["metric"].get(_METRIC_NAME, "value")) for result in results}
        if len(metrics) == 1 and _METRIC_NAME in labels:
            labels.remove(_METRIC_NAME)
        samples = [
            (time, [str(result["metric"].get(label, "")) for label in labels], value)
            for result in results
            for time, value in result["values"]
        ]
        samples.sort(key=lambda sample: float(sample[0]))  # so that the first rows show every series
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{content.path}: expected a Prometheus range query, where each result has a metric and its values as "
            "[time, value] pairs. Save the whole answer of /api/v1/query_range."
        ) from None
    if not samples:
        raise EmptyTableError(f"{content.path}: this range query has no samples. Check its times and its labels.")
    names = ["time", *labels, metrics.pop() if len(metrics) == 1 else "value"]
    rows = [(n, _cells(content, [time, *texts, value])) for n, (time, texts, value) in enumerate(samples, 1)]
    # A label is a name, even if it is a number.
    return replace(named_table(content, names, rows), kinds=[NUMBER, *[TEXT] * len(labels), NUMBER])


def _results(value: Any) -> list[Any]:
    """The series in a whole answer, in its data, or one that was saved by itself."""
    inner = value.get("data", value)
    return list(inner.get("result", [inner]))


def _cells(content: Content, row: Any) -> list[str]:
    if not isinstance(row, list) or any(isinstance(cell, list | dict) for cell in row):
        raise InputError(f"{content.path}: expected a list of [time, value] pairs, but it holds {row!r:.40}")
    return ["" if cell is None else str(cell).encode("utf-8", "replace").decode() for cell in row]


FORMAT = Format(
    name="JSON pairs of a time and a value, as in a Prometheus range query",
    recognises=_recognises,
    read=_read,
    breadth=2,
)

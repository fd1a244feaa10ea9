"""Lines such as "Download: 100 Mbit/s", as speed tests print them. Each label becomes a column."""

import re
from collections import Counter
from dataclasses import replace

from satoran_env.core.errors import InputError
from satoran_env.importing.tables import units
from satoran_env.importing.tables.cells import CLOCK, DATE, SAMPLE_ROWS, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.table import Table, named_table

_READING = re.compile(
    r"\s*(?P<label>[^\W\d][\w ()/-]{0,40}[^\W\d]) ?[:=]\s*(?P<value>-?\d[\d.,]*)"
    r" ?(?P<unit>[A-Za-z%][A-Za-z/]*)?(\s+\(.*\))?\s*"
)
_MOST_LABELS = 100


def _recognises(content: Content) -> bool:
    lines = [line for line in content.head.split("\n")[:SAMPLE_ROWS] if line.strip()]
    labels = Counter(found["label"] for line in lines if (found := _reading(line)))
    repeated = sum(count for count in labels.values() if count > 1)
    return bool(labels) and (repeated >= 0.2 * len(lines) or labels.total() >= len(lines) - 1 > 1)


def _reading(line: str) -> re.Match[str] | None:
    return _READING.fullmatch(line) if len(line) < 200 and kind_of(line) not in (DATE, CLOCK) else None


def _read(content: Content) -> Table:
    """A test starts at a line with a time, or where a label comes again."""
    tests: list[tuple[int, dict[str, str]]] = []
    skipped = {}
    for n, line in enumerate(content.text.split("\n"), 1):
        if found := _reading(line):
            name, cell = _column(found)
        elif kind_of(line) in (DATE, CLOCK) or re.fullmatch(r"\s*\d{10}\s*", line):
            name = "time"
            cell = line.strip()
        else:
            if line.strip():
                skipped[n] = "with no reading"
            continue
        if not tests or name in tests[-1][1] or name == "time":
            tests.append((n, {}))
        tests[-1][1][name] = cell
    names = list(dict.fromkeys(name for _, test in tests for name in test))
    if len(names) > _MOST_LABELS:
        raise InputError(f"{content.path}: its lines have over {_MOST_LABELS} different labels; save it as a table")
    rows = [(n, [test.get(name, "") for name in names]) for n, test in tests]
    return replace(named_table(content, names, rows, typed=False), skipped_lines=skipped)


def _column(found: re.Match[str]) -> tuple[str, str]:
    """The name and the cell. Tools change a rate's unit with its size, so all rates are brought to one."""
    label = found["label"].strip()
    value = found["value"]
    unit = found["unit"]
    if (rate := units.unit_in_name(unit or "")) is None:
        return f"{label} ({unit})" if unit else label, value
    if rate[0] == 1:
        return f"{label} ({units.RATE})", value
    plain = re.fullmatch(r"\d+(\.\d+)?", value)
    return f"{label} ({units.RATE})", f"{float(value) * rate[0]:.9f}" if plain else f"{value} {unit}"


FORMAT = Format(name="lines such as 'Download: 100 Mbit/s'", recognises=_recognises, read=_read, breadth=4)

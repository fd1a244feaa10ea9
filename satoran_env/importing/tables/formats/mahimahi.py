"""A mahimahi trace: each line is a millisecond at which the link can deliver one packet."""

import re

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.table import Table, named_table

_PACKET_BYTES = 1500  # as mahimahi defines its traces
# These limits are judgements. With fewer lines or rises, measured capacities might look like times.
_FEWEST_LINES = 30
_FEWEST_RISES = 10
_SLOWEST_STEP = 200  # milliseconds; a column that rises faster is more likely a counter


def _recognises(content: Content) -> bool:
    lines = content.head.split("\n")[:-1]
    numbers = [int(line.strip()) for line in lines if re.fullmatch(r"\s*[0-9]{1,8}\s*", line)]
    if len(numbers) < max(sum(bool(line.strip()) for line in lines), _FEWEST_LINES):
        return False
    steps = np.diff(numbers)
    # Capacities that only rise would stay near their level, while times count up from the start.
    from_start = numbers[0] < numbers[-1] / 2 or len(numbers) > 1000
    return bool(
        steps.min() >= 0 and (steps > 0).sum() >= _FEWEST_RISES and np.median(steps) <= _SLOWEST_STEP and from_start
    )


def _read(content: Content) -> Table:
    rows = []
    last = 0
    size = str(_PACKET_BYTES)
    for n, line in enumerate(content.text.split("\n"), 1):
        if not (cell := line.strip()):
            continue
        if not (cell.isdecimal() and len(cell) < 12 and int(cell) >= last):
            raise InputError(
                f"{content.path}, line {n}: it starts as a mahimahi trace, whose times never fall, but here it has "
                f"{cell!r:.30}. Keep one trace to a file, or add a header row if it is a table."
            )
        last = int(cell)
        rows.append((n, [cell, size]))
    content.note(f"read as a mahimahi trace, where each line is {_PACKET_BYTES:,} bytes at that millisecond.")
    return named_table(content, ["elapsed (ms)", "bytes"], rows, packets=True)


FORMAT = Format(name="mahimahi traces", recognises=_recognises, read=_read, breadth=2, capacity_only=True)

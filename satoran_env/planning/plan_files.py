"""Read the CSV files of ``satoran plan``, as it wrote them or as a spreadsheet saved them again."""

import csv
import io
import re
import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from satoran_env.core.errors import InputError, first_few, visible
from satoran_env.core.text import decode, read_bytes
from satoran_env.planning.plan_numbers import NumberReader
from satoran_env.records.clock import Clock, since_1970

AMOUNTS = {"price": "prices", "minimum": "minimums", "reserve": "reserves", "firm_capacity": "firm_capacity"}
_NUMBERS = ("window", *AMOUNTS)
_POOLED = "pool_maximum"  # a column that only a pool's plans have
_FILLED = "link_share"  # and one that only those of --fill have
_MOST_NAMES = 5
_OPENING = 1_000  # characters in which a plan shows what it is, even under a title
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)  # by which Excel is told the delimiter

Rows = dict[int, dict[str, str]]  # cells, by the line's number and the column's name


@dataclass(frozen=True)
class IssuedPlan:
    path: Path
    pooled: bool
    filled: bool
    rows: dict[tuple[str, int], list[float]]  # the AMOUNTS, by the tenant's name and the tick

    @property
    def start(self) -> int:
        return min(tick for _, tick in self.rows)


def name_as_written(name: str) -> str:
    """A CSV file has no control characters, and may have an apostrophe before what could be a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", visible(name)).strip()


def plans_in(folder: Path, clock: Clock) -> list[IssuedPlan]:
    """In the order in which they start."""
    if not folder.is_dir():
        raise InputError(f"{folder}: expected a folder of the files that satoran plan --csv wrote")
    paths = sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() == ".csv" and path.is_file())
    read = {path: _read_plan(path, clock) for path in paths}
    if others := [path.name for path, plan in read.items() if plan is None]:
        warnings.warn(f"these are not plans, and were skipped: {first_few(others, _MOST_NAMES)}", stacklevel=5)
    by_start: dict[int, IssuedPlan] = {}
    for plan in filter(None, read.values()):
        other = by_start.setdefault(plan.start, plan)
        if replace(other, path=plan.path) != plan:
            raise InputError(
                f"{other.path} and {plan.path} start at the same time. Keep only the one that was applied."
            )
    return [by_start[start] for start in sorted(by_start)]


def _read_plan(path: Path, clock: Clock) -> IssuedPlan | None:
    """None for a file that is plainly something else."""
    text = decode(read_bytes(path), path)[0]
    opening = text.lstrip()[:_OPENING].lower()
    if "reserve" not in opening or "window" not in opening or "flat_reserve" in opening:
        return None
    rows, delimiter = _rows_in(text, path)
    numbers = NumberReader({name: [row[name] for row in rows.values()] for name in _NUMBERS}, delimiter)
    amounts: dict[tuple[str, int], list[float]] = {}
    ticks: dict[str, int] = {}
    offsets = set()
    for line, row in rows.items():
        try:
            if row["time"] not in ticks:
                ticks[row["time"]] = _tick(row["time"], clock)
            tenant = name_as_written(row["tenant"])
            tick = ticks[row["time"]]
            offsets.add(tick - numbers.read("window", row["window"]))
            if len(offsets) > 1:
                raise ValueError("its windows are not as long as this record's. Import the logs with its --window")
            if (tenant, tick) in amounts:
                raise ValueError(f"tenant {tenant!r} has two rows for this time")
            amounts[tenant, tick] = [numbers.read(name, row[name]) for name in AMOUNTS]
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    columns = next(iter(rows.values()))
    return IssuedPlan(path, _POOLED in columns, _FILLED in columns, amounts)


def _rows_in(text: str, path: Path) -> tuple[Rows, str]:
    """The rows under the headings, and their delimiter."""
    sep_line = _SEP_LINE.match(text)
    table = text[sep_line.end() if sep_line else 0 :].lstrip()
    lines_above = text.count("\n") - table.count("\n")
    # A spreadsheet may keep the sep= line while it changes the delimiter, so the headings decide.
    delimiters = ",;\t" + (sep_line[1] if sep_line else "")
    delimiter = max(delimiters, key=table.partition("\n")[0].count)
    rows = {}
    reader = csv.reader(io.StringIO(table, newline=""), delimiter=delimiter, strict=True)
    filled = ([cell.strip() for cell in cells] for cells in reader if "".join(cells).strip())
    try:
        columns = [name.lower() for name in next(filled, [])]
        if lacking := [name for name in ("window", "tenant", "time", *AMOUNTS) if name not in columns]:
            raise ValueError(f"it lacks the column {lacking[0]}. The first line must be a dated plan's headings")
        for cells in filled:
            if len(cells) != len(columns):
                raise ValueError(f"expected {len(columns)} cells, got {len(cells)}")
            rows[lines_above + reader.line_num] = dict(zip(columns, cells, strict=True))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {lines_above + reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path}: this plan has no rows")
    return rows, delimiter


def _tick(text: str, clock: Clock) -> int:
    try:
        has_zone = datetime.fromisoformat(text).tzinfo is not None
    except ValueError:
        has_zone = False
    if not has_zone:
        raise ValueError(f"expected a time such as 2026-03-07T14:00:00Z, got {text!r:.40}. Was the file saved again?")
    tick = clock.tick_starting_at(since_1970(text))
    if tick is None:
        raise ValueError(f"no window of this record starts at {text}. Import the logs with the plan's --window")
    return tick

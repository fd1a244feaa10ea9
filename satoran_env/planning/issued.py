"""Judge the plans that were really written, from the CSV files of ``satoran plan``."""

import csv
import io
import math
import re
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from satoran_env.core.errors import InputError, counted, first_few, visible
from satoran_env.core.text import decode, read_bytes
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.judging import flat_reserves, judged
from satoran_env.records.clock import Clock, since_1970
from satoran_env.records.grid import DAY
from satoran_env.sizing.period import SlaTerms

_AMOUNTS = {"price": "prices", "minimum": "minimums", "reserve": "reserves", "firm_capacity": "firm_capacity"}
_POOLED = "pool_maximum"  # a column that only a pool's plans have
_MOST_NAMES = 5
_OPENING = 1_000  # characters in which a plan shows what it is, even under a title


@dataclass(frozen=True)
class _Plan:
    path: Path
    pooled: bool
    rows: dict[tuple[str, int], list[float]]  # by the tenant's name and the tick

    @property
    def start(self) -> int:
        return min(tick for _, tick in self.rows)


def judge_issued(scenario: Scenario, folder: Path, terms: SlaTerms, availability: float, pool: bool) -> Backtest:
    """Where plans overlap, the one that starts later counts. The samples are those that were logged."""
    record = record_of(scenario)
    if not record.clock.dated:
        raise InputError(f"scenario {scenario.name!r} has no dates, so the plans' times cannot be found in it")
    plans = _plans_in(folder, record.clock)
    tenants = {_as_written(name): i for i, name in enumerate(scenario.tenant_names)}
    window_at = dict(zip(record.ticks.tolist(), range(scenario.windows), strict=True))
    amounts = np.full((len(_AMOUNTS), scenario.tenants, scenario.windows), np.nan)
    pooled = np.full(scenario.windows, pool)
    starts = set()
    unknown: dict[str, None] = {}
    for plan in plans:
        windows = sorted({window_at[tick] for _, tick in plan.rows if tick in window_at})
        amounts[..., windows] = np.nan
        pooled[windows] = pool or plan.pooled
        starts |= set(windows[:1])
        for (name, tick), values in plan.rows.items():
            if name not in tenants:
                unknown[repr(name)] = None
            elif tick in window_at:
                amounts[:, tenants[name], window_at[tick]] = values
    planned = np.isfinite(amounts[0])
    tested = np.flatnonzero(planned.any(axis=0))
    if not len(tested):
        raise InputError(
            f"{folder}: no plan there is for a tenant and a time that scenario {scenario.name!r} has. Import the "
            "logs of the time that they cover."
        )
    _warn_of_what_is_not_judged(scenario, list(unknown), planned, tested)
    series = dict(zip(_AMOUNTS.values(), np.nan_to_num(amounts[..., tested]), strict=True))
    series["firm_capacity"] = series["firm_capacity"].max(axis=0)
    # The usual practice is renewed once a day, however often plans were written.
    days = record.clock.seconds(record.ticks[tested]) // DAY
    _, firsts, day_of = np.unique(days, return_index=True, return_inverse=True)
    as_logged = np.ones(scenario.tenants)
    flat = np.column_stack([flat_reserves(scenario, known, as_logged) for known in tested[firsts].tolist()])
    return judged(
        scenario,
        tested,
        terms,
        starts=sorted(starts),
        availability=availability,
        sizer=f"the plans in {folder}",
        pooled=pooled[tested],
        planned=planned,
        responses=np.ones_like(series["prices"]),
        flat=flat[:, day_of],
        **series,
    )


def _warn_of_what_is_not_judged(
    scenario: Scenario, unknown: list[str], planned: np.ndarray, tested: np.ndarray
) -> None:
    record = record_of(scenario)
    cautions = []
    if unknown:
        cautions.append(f"the plans name tenants that this record lacks: {first_few(unknown, _MOST_NAMES)}")
    if skipped := int(tested[-1] - tested[0] + 1 - len(tested)):
        cautions.append(
            f"no plan covers {counted(skipped, 'window')} between the first and the last; they are left out"
        )
    left_out = (record.measured & record.contracted(record.ticks) & ~planned)[:, tested].any(axis=1)
    if left_out.any():
        names = [repr(name) for name, is_left_out in zip(scenario.tenant_names, left_out, strict=True) if is_left_out]
        cautions.append(
            f"some plans have no reserve for {first_few(names, _MOST_NAMES)}, whose traffic then is left out"
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=5)


def _as_written(name: str) -> str:
    """A CSV file has no control characters, and may have an apostrophe before what could be a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", visible(name)).strip()


def _plans_in(folder: Path, clock: Clock) -> list[_Plan]:
    """In the order in which they start."""
    if not folder.is_dir():
        raise InputError(f"{folder}: expected a folder of the files that satoran plan --csv wrote")
    paths = sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() == ".csv" and path.is_file())
    read = {path: _read_plan(path, clock) for path in paths}
    if others := [path.name for path, plan in read.items() if plan is None]:
        warnings.warn(f"these are not plans, and were skipped: {first_few(others, _MOST_NAMES)}", stacklevel=5)
    by_start: dict[int, _Plan] = {}
    for plan in filter(None, read.values()):
        other = by_start.setdefault(plan.start, plan)
        if (other.rows, other.pooled) != (plan.rows, plan.pooled):
            raise InputError(
                f"{other.path} and {plan.path} start at the same time. Keep only the one that was applied."
            )
    if not by_start:
        raise InputError(f"{folder} holds no plan. satoran plan --csv writes one.")
    return [by_start[start] for start in sorted(by_start)]


def _read_plan(path: Path, clock: Clock) -> _Plan | None:
    """None for a file that is plainly something else."""
    text = decode(read_bytes(path), path)[0].lstrip()
    opening = text[:_OPENING].lower()
    if "reserve" not in opening or "window" not in opening or "flat_reserve" in opening:
        return None
    heading = opening.partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=heading.count), strict=True)
    rows: dict[tuple[str, int], list[float]] = {}
    ticks: dict[str, int] = {}
    try:
        columns = [name.strip().lower() for name in next(reader)]
        if lacking := [name for name in ("window", "tenant", "time", *_AMOUNTS) if name not in columns]:
            raise ValueError(f"it lacks the column {lacking[0]}. The first line must be a dated plan's headings")
        offsets = set()
        for cells in (cells for cells in reader if "".join(cells).strip()):
            if len(cells) != len(columns):
                raise ValueError(f"expected {len(columns)} cells, got {len(cells)}")
            row = dict(zip(columns, cells, strict=True))
            if row["time"] not in ticks:
                ticks[row["time"]] = _tick(row["time"].strip(), clock)
            key = _as_written(row["tenant"]), ticks[row["time"]]
            offsets.add(key[1] - _amount(row, "window"))
            if len(offsets) > 1:
                raise ValueError("its windows are not as long as this record's. Import the logs with its --window")
            if key in rows:
                raise ValueError(f"tenant {key[0]!r} has two rows for this time")
            rows[key] = [_amount(row, name) for name in _AMOUNTS]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path}: this plan has no rows")
    return _Plan(path, _POOLED in columns, rows)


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


def _amount(row: dict[str, str], name: str) -> float:
    try:
        value = float(row[name])
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError(f"{name}: expected a number of 0 or more, with a decimal point; got {row[name]!r:.40}")
    return value

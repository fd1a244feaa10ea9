"""A link's samples, from tables of throughput: which column is the capacity, and its values as rates."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts, joining, lengths
from satoran_env.importing.series.parts import find_parts
from satoran_env.importing.series.raw import DEFAULT_WINDOW, Series, Timing, all_uplink, span
from satoran_env.importing.series.samples import Samples, Tally, usual_step
from satoran_env.importing.tables import units
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.cells import MEASURE, NUMBER, Rows
from satoran_env.importing.tables.inputs import read_tables
from satoran_env.importing.tables.labels import DIRECTION, find_ties, names_parts, quantity_column
from satoran_env.importing.tables.names import says_other_quantity, words
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.table import Table, plain
from satoran_env.importing.tables.traffic import UnitFlag, read_traffic, states_unit, unit_column
from satoran_env.importing.tables.units import Unit
from satoran_env.records.grid import Grid

# Both limits are judgements.
_FASTEST = 1e4  # Mbit/s; a lone spike above this is an error code
_LONGEST_SILENCE = 60.0  # seconds without a packet; after that the recording, not the link, had stopped
_CAPACITY_NAME = re.compile(
    r"capacity|throughput|goodput|bandwidth|download|upload|bps|(?<![a-z])[kmg]?bit", re.IGNORECASE
)
_DURATION = {"duration", "dur", "elapsed"}


@dataclass(frozen=True, kw_only=True)
class LinkLog:
    """What a link carried, as rates."""

    samples: Samples
    window: float  # the seconds that were asked for, or else a minute, or the sampling step if that is longer
    dated: bool
    unit: str
    title: str
    notes: list[str]
    uplink: bool = False  # every file's column is named as the upward direction


@np.errstate(over="ignore", invalid="ignore")  # from infinite values, which are then counted as impossible
def read_capacity(options: ImportOptions, reading: Reading, window: float | None) -> LinkLog:
    """The samples of one link. ``window`` is in seconds, if it is known."""
    notes: list[str] = []
    timing = Timing.parse("--", options.time_column, options.time_unit, options.step, window)
    files = []
    traces = []
    account = Account()
    for table in read_tables(options.capacity, "capacity", reading, notes):
        files.append([_capacity_series(table, reading, timing, options.column, options.unit, account)])
        traces.append(table.packets)
    title = f"{joining.names_of(files)}, {files[0][0].column}"
    _require_one_link([file[0] for file in files])
    if not files[0][0].dated:
        files = joining.end_to_end(files, window or max(usual_step(files[0][0].seconds) or 0, DEFAULT_WINDOW), notes)
    series = joining.join([file[0] for file in files], "Import one link at a time.")
    tally = Tally(account)
    samples = _rates(series, all(traces), timing, title, tally, notes)
    notes.append(tally.note(title, [samples]))
    notes += account.notes_on_layout(joining.names_of(files), "--column chooses another.")
    spacing = samples.step or timing.step or DEFAULT_WINDOW
    window = window or max(spacing, DEFAULT_WINDOW)
    if window < 0.9 * spacing:
        notes.append(
            f"Samples are {spacing:g} s apart, so most {window:g} s windows are gaps. A longer --window joins them."
        )
    if series.unit is None:
        notes.append("The capacity's unit is not stated, so its numbers are kept as they are; --unit names it.")
    label = "" if series.unit is None else units.RATE
    return LinkLog(
        samples=samples,
        window=window,
        dated=series.dated,
        unit=label,
        title=title,
        notes=list(dict.fromkeys(notes)),
        uplink=all_uplink(file[0] for file in files),
    )


def _require_one_link(pieces: list[Series]) -> None:
    """Refuse files that do not measure the same thing."""
    joining.require_alike(pieces, "--unit")
    ways = {bool(found["up"]): piece for piece in pieces if (found := DIRECTION.search(piece.column))}
    kinds = {piece.holds_amounts: piece for piece in pieces}
    for unlike, what in [(ways, "the two directions"), (kinds, "a rate and an amount")]:
        if len(unlike) > 1:
            one, other = (f"{piece.origin} ({piece.column})" for piece in unlike.values())
            raise InputError(f"{one} and {other} measure {what}. Give only the files of one.")


def _rates(series: Series, is_trace: bool, timing: Timing, title: str, tally: Tally, notes: list[str]) -> Samples:
    """The usable samples as rates, in Mbit/s where the unit is known."""
    megabits = series.unit.megabits if series.unit else 1.0
    crowded = series.holds_amounts and amounts.crowded([series])
    are_packets = is_trace or crowded or (series.holds_amounts and amounts.irregular([series.seconds]))
    fastest = _FASTEST / megabits if series.unit and series.unit.is_rate else 0.0
    samples = tally.clean(series, fastest, copies=not are_packets)
    tally.require_values(title)
    samples = replace(samples, values=samples.values * megabits)
    if not are_packets:
        if series.unit and series.holds_amounts:
            amounts.require_one_step(series)
            amounts.require_equal_periods([series])
            lengths.require_one_step_each(series, samples, "--unit")
            covered = samples.step or timing.step or DEFAULT_WINDOW
            notes.append(f"Its values are amounts, and each was divided by the {covered:g} s between rows.")
            return replace(samples, values=samples.values / covered)
        return samples
    if not is_trace and (samples.step or 0) > (1.0 if crowded else amounts.FASTEST_POLL):
        raise InputError(
            f"{title}: its amounts come at no fixed step, and too seldom to be packets, so the time that each took is "
            "unknown. Convert them to rates, or if they are rates give --unit, such as Mbit/s."
        )
    window = timing.window or DEFAULT_WINDOW
    length = window / math.ceil(window)  # about a second, and a whole number of them to a window
    notes.append(f"Its packets were added up over each {length:.3g} s, and those rates are the samples.")
    spans = list(series.spans) if is_trace else _stretches(samples.seconds)
    # A period that the recording only touches would look like a fade.
    margin = 0.9 * length - min(samples.step or 0.0, 0.4 * length)
    whole = [(first + margin, last - margin) for first, last in spans if last - first >= margin]
    whole = [span for span in whole if span[0] // length <= span[1] // length]
    if not whole:
        raise InputError(f"{title}: its packets span under {length:.3g} s; give a shorter --window")
    return amounts.added_up(samples, amounts.periods(whole, Grid(length)), Grid(length), tally.account)


def _stretches(seconds: Array) -> list[tuple[float, float]]:
    """The first and last time of each run of packets with no long silence."""
    return [(run[0], run[-1]) for run in np.split(seconds, np.flatnonzero(np.diff(seconds) > _LONGEST_SILENCE) + 1)]


def _capacity_series(
    table: Table, reading: Reading, timing: Timing, column: str | None, unit: str | None, account: Account
) -> Series:
    """A table's capacity, from the ``column`` and in the ``unit`` that the user gave, if any."""
    times = timing.columns(table)
    table, label, labelling = _one_quantity(table, times, column)
    chosen = _guess_column(table, times) if column is None or label else table.find(column, "--column")
    if chosen in times:
        raise InputError(f"{table.path}: {table.names[chosen]!r} holds the times; choose another with --column")
    used = [*times, chosen]
    if (beside := unit_column(table, chosen)) is not None:
        used.append(beside)
    frame = table.read(used)
    rows = len(frame)
    if table.sparse:
        frame = frame[frame[chosen] != ""]
        account.leave_out(rows - len(frame), "of another direction")
    name = " ".join(filter(None, [label, table.names[chosen]]))
    one_series = np.zeros(len(frame))
    seconds = timing.seconds(table, frame, times, reading, one_series)
    values, stated = _read_values(table, frame, chosen, name, reading, UnitFlag("--unit", unit))
    if stated and not stated.is_rate and unit is None:
        timing.require_step(table, times, chosen)
    series = Series(
        origin=str(table.path),
        name="capacity",
        column=name,
        seconds=seconds,
        values=values,
        marks=one_series.astype(np.uint64),
        cells=np.ones(len(frame), np.int32),
        unit=stated,
        spans=span(np.append(seconds, 0) if table.packets else seconds),
    )
    vouched = series.unit is not None and series.unit.is_rate and (table.has_header or len(table.names) > 1)
    if not vouched and series.is_like_a_counter():
        raise InputError(
            f"{table.path}: {name!r} almost always rises, like a time or a running total. Choose the rates with "
            "--column, or take the totals' differences. If these are rates, put their unit in a header."
        )
    if not (table.sparse or table.packets or (series.holds_amounts and amounts.irregular([seconds]))):
        if stated and (found := lengths.stated_lengths(table, used, [seconds], reading, stated)):
            used.append(found.column)
            series = replace(series, values=values / found.seconds, unit=stated._replace(is_rate=True))
        elif series.holds_amounts:
            _require_whole_steps(table, times, series)
        series = replace(series, marks=_marks_of_one_series(table, used, seconds))
    account.enter(table, [*used, *labelling], rows=rows)
    return series


def _marks_of_one_series(table: Table, used: list[int], seconds: Array) -> np.ndarray:
    """The marks that tell copies of rows apart. Rows that are several series side by side are refused."""
    one_series = np.zeros(len(seconds))
    ties = find_ties(table, used, one_series, seconds)
    advice = "so they are several series. Keep the rows of one, or give each its own column."
    if ties.splitters:
        raise InputError(f"{table.path}: rows of the same time differ in {table.listed(ties.splitters)}, {advice}")
    parts = find_parts(table, used, one_series, seconds)
    if parts and (parts.bunched or names_parts(table.names[parts.column])):
        raise InputError(f"{table.path}: rows of nearly the same time differ in {table.names[parts.column]}, {advice}")
    return ties.marks


def _require_whole_steps(table: Table, times: list[int], series: Series) -> None:
    """Refuse amounts that took less than the time between rows, as a speed test's do."""
    step = usual_step(series.seconds) or 0.0
    for column, name in enumerate(table.names):
        if column in times or table.kinds[column] != NUMBER or _DURATION.isdisjoint(words(name)):
            continue
        cells = pd.Series([row[column].replace(",", ".") for row in table.sample])
        took = pd.to_numeric(cells, errors="coerce").dropna() * (units.time_unit_in_name(name) or 1.0)
        is_clock = took.is_monotonic_increasing and took.is_unique
        if not is_clock and abs(took.median() - step) > 0.2 * step:  # a judgement, which allows for jitter
            raise InputError(
                f"{table.path}: {series.column!r} holds amounts, and {name!r} shows that they did not take the "
                f"{step:g} s between rows. Divide them by it, and give those rates with --column."
            )


def _one_quantity(table: Table, times: list[int], wanted: str | None) -> tuple[Table, str | None, list[int]]:
    """Where each row is labelled with its quantity, only the rows that --column names; that label; and its columns."""
    label = None
    labelling: list[int] = []
    while found := quantity_column(table, [*times, *labelling]):
        column, labels = found
        matches = [written for written in labels if wanted is not None and plain(written) == plain(wanted)]
        if not matches:
            raise InputError(
                f"{table.path}: {table.names[column]!r} shows that its rows hold different "
                + ("units. Convert them to one" if label else "quantities. Choose with --column, from")
                + f": {', '.join(written.rstrip(':') for written in labels[:20])}"
            )
        table = _rows_with(table, column, matches)
        label = matches[0].rstrip(":")
        labelling.append(column)
    return table, label, labelling


def _rows_with(table: Table, column: int, labels: list[str]) -> Table:
    def labelled(row: list[str]) -> bool:
        return column < len(row) and row[column].strip() in labels

    def rows() -> Rows:
        for line, row in table.rows():
            if labelled(row):
                yield line, row
            else:
                table.skipped_lines[line] = "of another quantity"

    return replace(table, sample=list(filter(labelled, table.sample)), rows=rows)


def _guess_column(table: Table, times: list[int]) -> int:
    """The one column that is named as a capacity, or else the only one of numbers, unless that is named otherwise."""
    table.require_plain()
    numeric = [n for n, kind in enumerate(table.kinds) if kind in (NUMBER, MEASURE) and n not in times]
    possible = [n for n in numeric if not says_other_quantity(table.names[n], has_unit=states_unit(table, n))]
    if numeric and not possible:
        raise InputError(
            f"{table.path}: {table.names[numeric[0]]!r} does not seem to be throughput. "
            f"Choose with --column, from: {table.listed(numeric)}"
        )
    likely = [n for n in possible if _CAPACITY_NAME.search(table.names[n]) or units.unit_in_name(table.names[n])]
    return table.choose(likely or numeric, "the capacity", "--column")


def _read_values(
    table: Table, frame: pd.DataFrame, column: int, name: str, reading: Reading, flag: UnitFlag
) -> tuple[Array, Unit | None]:
    """The column's numbers and their unit. Its ``name`` includes the label of its rows, which may state the unit."""
    written = units.parse_unit("bytes", "") if table.packets else units.unit_in_name(name)
    if flag.unit and written and flag.unit != written:
        raise InputError(
            f"{table.path.name}, {name}: --unit {flag.text} contradicts the header. "
            "Drop the flag, or correct the header."
        )
    labelled = replace(table, names=[name if n == column else title for n, title in enumerate(table.names)])
    return read_traffic(labelled, frame, [column], reading, flag)[0]

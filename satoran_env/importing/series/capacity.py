"""A link's samples, from tables of throughput."""

import math
from dataclasses import dataclass, replace

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts, joining
from satoran_env.importing.series.capacity_column import capacity_series
from satoran_env.importing.series.raw import DEFAULT_WINDOW, Series, Timing, all_uplink
from satoran_env.importing.series.samples import Samples, Tally, usual_step
from satoran_env.importing.tables import units
from satoran_env.importing.tables.inputs import read_tables
from satoran_env.importing.tables.labels import DIRECTION
from satoran_env.importing.tables.reading import Reading
from satoran_env.records.grid import Grid

# Both limits are judgements.
_FASTEST = 1e4  # Mbit/s; a lone spike above this is an error code
_LONGEST_SILENCE = 60.0  # seconds without a packet; after that the recording, not the link, had stopped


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
    for table in read_tables(options.capacity, "capacity", reading, notes):
        files.append([capacity_series(table, reading, timing, options.column, options.unit)])
        traces.append(table.packets)
    title = f"{joining.names_of(files)}, {files[0][0].column}"
    _require_one_link([file[0] for file in files])
    if not files[0][0].dated:
        files = joining.end_to_end(files, window or max(usual_step(files[0][0].seconds) or 0, DEFAULT_WINDOW), notes)
    series = joining.join([file[0] for file in files], "Import one link at a time.")
    samples = _rates(series, all(traces), timing, title, notes)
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


def _rates(series: Series, is_trace: bool, timing: Timing, title: str, notes: list[str]) -> Samples:
    """The usable samples as rates, in Mbit/s where the unit is known."""
    megabits = series.unit.megabits if series.unit else 1.0
    tally = Tally()
    crowded = series.holds_amounts and amounts.crowded([series])
    are_packets = is_trace or crowded or (series.holds_amounts and amounts.irregular([series.seconds]))
    fastest = _FASTEST / megabits if series.unit and series.unit.is_rate else 0.0
    samples = tally.clean(series.seconds, series.values, series.marks, fastest, copies=not are_packets)
    notes.append(tally.note(title))
    samples = replace(samples, values=samples.values * megabits)
    if not are_packets:
        if series.unit and series.holds_amounts:
            amounts.require_one_step(series)
            amounts.require_equal_periods([series])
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
    return amounts.added_up(samples, amounts.periods(whole, Grid(length)), Grid(length))


def _stretches(seconds: Array) -> list[tuple[float, float]]:
    """The first and last time of each run of packets with no long silence."""
    return [(run[0], run[-1]) for run in np.split(seconds, np.flatnonzero(np.diff(seconds) > _LONGEST_SILENCE) + 1)]

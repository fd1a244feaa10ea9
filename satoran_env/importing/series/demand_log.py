"""Each tenant's samples, from tables of traffic."""

import itertools
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count, first_few, visible
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts, counters, joining
from satoran_env.importing.series.raw import DEFAULT_WINDOW, Series, Timing, all_uplink
from satoran_env.importing.series.samples import Samples, Tally, usual_step
from satoran_env.importing.series.tenants import tenant_series
from satoran_env.importing.tables.inputs import read_tables
from satoran_env.importing.tables.names import says_rate
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import without_unit
from satoran_env.market.limits import MAX_TENANTS, check_size
from satoran_env.records.grid import Grid

_FASTEST = 1e7  # Mbit/s; a judgement: a burst above this is an error code
_FEW_ROWS = 10  # a judgement: too few to show that their times keep to no step
_CLEAR_OF_ROUNDING = 10  # a judgement: a sum whose range is this many rounding errors matches no tenant by chance


@dataclass(frozen=True, kw_only=True)
class DemandLog:
    """What the tenants used, as rates."""

    series: dict[str, Samples]
    steps: dict[str, float]  # the seconds that each tenant's rows cover
    left_out: dict[str, bool]  # the other series' names, and whether each is idle
    window: float  # the seconds that were asked for, or else a minute, or the longest step if that is longer
    dated: bool
    absolute: bool  # in Mbit/s, and not merely a shape
    notes: list[str]
    uplink: bool = False  # every tenant's column is named as the upward direction


@np.errstate(over="ignore", invalid="ignore")  # from infinite values, which are then counted as impossible
def read_demand(options: ImportOptions, reading: Reading, window: float | None) -> DemandLog:
    """The series that become tenants. ``window`` is in seconds, if it is known."""
    notes: list[str] = []
    timing = Timing.parse(
        "--demand-", options.demand_time_column, options.demand_time_unit, options.demand_step, window
    )
    tables = read_tables(options.demand, "demand", reading, notes)
    read = [tenant_series(table, reading, timing, options) for table in tables]
    files = [file for file, _ in read]
    title = joining.names_of(files)
    joining.require_alike([file[0] for file in files], "--demand-unit")
    if len(files) > 1 and all(lone for _, lone in read):
        files = _name_lone_columns([file[0] for file in files], notes)
    raw = _joined(files, window, notes)
    tally = Tally()
    series = _rates(raw, options, timing, reading, tally, notes)
    notes.append(tally.note(title))
    active = _kept(series, options, notes, title)
    steps = _steps(active)
    return DemandLog(
        series=active,
        steps=steps,
        left_out={name: not samples.values.any() for name, samples in series.items() if name not in active},
        window=window or max(*steps.values(), DEFAULT_WINDOW),
        dated=raw[0].dated,
        absolute=raw[0].unit is not None,
        notes=notes,
        uplink=all_uplink(piece for piece in itertools.chain(*files) if piece.name in active),
    )


def _steps(series: dict[str, Samples]) -> dict[str, float]:
    """A tenant whose rows keep to no step of their own, or are too few to show one, has the finest tenant's."""
    finest = min((samples.step for samples in series.values() if samples.step), default=DEFAULT_WINDOW)

    def keeps_a_step(samples: Samples) -> bool:
        return samples.step != finest and len(samples.seconds) > 2 and not amounts.irregular([samples.seconds])

    return {
        name: samples.step if samples.step and keeps_a_step(samples) else finest for name, samples in series.items()
    }


def _name_lone_columns(pieces: list[Series], notes: list[str]) -> list[list[Series]]:
    """Name the tenants of files that have one column each.

    They are stretches of one tenant if their dates follow on, and otherwise a tenant each.
    """
    ordered = sorted(pieces, key=lambda piece: piece.spans)
    together = [
        joining.simultaneous(one, other) and (one.spans == other.spans or not joining.agree(one, other))
        for one, other in itertools.pairwise(ordered)
    ]
    if pieces[0].dated and not all(together):
        if len({without_unit(piece.name) for piece in pieces}) > 1:
            return [[piece] for piece in pieces]
        notes.append(f"The {len(pieces):,} files of demand follow one another, so they were joined as one tenant.")
        return [[replace(piece, name=pieces[0].name)] for piece in pieces]
    stems = [Path(re.sub(r"(\.[A-Za-z]\w{0,4}){1,2}$", "", piece.origin)) for piece in pieces]
    choices = [[stem.name for stem in stems], [f"{stem.parent.name}/{stem.name}" for stem in stems]]
    choices = [list(map(visible, choice)) for choice in [*choices, [piece.origin for piece in pieces]]]
    names = next((choice for choice in choices if len(set(choice)) == len(choice)), choices[-1])
    notes.append(f"Each of the {len(pieces):,} files of demand was taken as one tenant, named after the file.")
    return [
        [replace(piece, name=unicodedata.normalize("NFC", name))] for piece, name in zip(pieces, names, strict=True)
    ]


def _joined(files: list[list[Series]], window: float | None, notes: list[str]) -> list[Series]:
    """One series for each tenant, from its pieces in all the files."""
    if not files[0][0].dated:
        files = joining.end_to_end(files, max(window or DEFAULT_WINDOW, usual_step(files[0][0].seconds) or 0), notes)
    by_name: dict[str, list[Series]] = {}
    for piece in itertools.chain(*files):
        by_name.setdefault(piece.name, []).append(piece)
    check_count("number of tenants", len(by_name), 1, MAX_TENANTS)
    advice = "If they are different tenants, give each its own name in the header."
    return [joining.join(pieces, advice) for pieces in by_name.values()]


def _rates(
    raw: list[Series], options: ImportOptions, timing: Timing, reading: Reading, tally: Tally, notes: list[str]
) -> dict[str, Samples]:
    """Each tenant's usable samples as rates, in Mbit/s where the unit is known."""
    window = timing.window or DEFAULT_WINDOW
    are_amounts = not options.counters and all(series.holds_amounts for series in raw)
    scattered = are_amounts and amounts.irregular([series.seconds for series in raw])
    crowded = are_amounts and amounts.crowded(raw)
    if not (are_amounts or options.counters):
        _require_rates(raw)
    if are_amounts and not (scattered or crowded) and raw[0].unit:
        amounts.require_equal_periods(raw)
    # A tenant with a row or two shows no step of its own.
    finest = min(filter(None, (usual_step(series.seconds) for series in raw)), default=None) if are_amounts else None
    rates = {}
    for series in raw:
        is_rate = series.unit is not None and series.unit.is_rate
        if options.counters is None and not is_rate and series.is_like_a_counter():
            raise InputError(
                f"{series.origin}: {series.name!r} almost always rises or wraps round, like a running total. "
                "Give --counters or --no-counters."
            )
        megabits = series.unit.megabits if series.unit else 1.0
        fastest = _FASTEST / megabits if is_rate else np.inf
        samples = tally.clean(series.seconds, series.values, series.marks, fastest, copies=not (scattered or crowded))
        if are_amounts and not crowded:
            amounts.require_one_step(series)
        if options.counters:
            samples = counters.rates_of(samples, series.origin, series.name, notes)
        elif are_amounts and series.unit and not (scattered or crowded):
            covered = (samples.step if len(samples.seconds) > 2 else finest) or timing.step or window
            notes.append(f"Demand's values are amounts, and each was divided by the {covered:g} s between rows.")
            megabits /= covered
        rates[series.name] = replace(samples, values=samples.values * megabits)
    if not (scattered or crowded):
        return rates
    # Times that are rounded to more than a window cannot place an amount within one.
    length = max([window] + [samples.step or 0.0 for samples in rates.values() if not scattered])
    spans = [span for series in raw for span in series.spans]
    grid = Grid.local(length, reading.local_clock() if raw[0].dated else None, near=spans[0][1])
    numbers = amounts.periods(spans, grid)
    check_size(len(raw), len(numbers), 2)
    notes.append(f"Demand's amounts come at no fixed step, so they were added up over each {length:g} s.")
    return {name: amounts.added_up(samples, numbers, grid) for name, samples in rates.items()}


def _require_rates(raw: list[Series]) -> None:
    """Ask about values that come as packets or flows do, if nothing says that they are rates and so can be averaged."""
    unknown = [
        series
        for series in raw
        if series.unit is None and not says_rate(series.column) and len(series.seconds) > _FEW_ROWS
    ]
    if len(unknown) > 1 and amounts.crowded(unknown) and not amounts.irregular([series.seconds for series in unknown]):
        raise InputError(
            f"{unknown[0].origin}: several rows have the same time. If a column names their tenants, give it as "
            "--tenant-column. Otherwise give --demand-unit, such as bytes or Mbit/s, since amounts add up and rates "
            "are averaged."
        )
    if unknown and (amounts.irregular([series.seconds for series in unknown]) or amounts.crowded(unknown)):
        raise InputError(
            f"{unknown[0].origin}: the rows of {unknown[0].column!r} come at no fixed step, so amounts would have to "
            "be added up, and rates averaged. Say which they are with --demand-unit, such as bytes or Mbit/s."
        )


def _kept(series: dict[str, Samples], options: ImportOptions, notes: list[str], title: str) -> dict[str, Samples]:
    """The series that become tenants: not the idle ones or a total, and only the largest if so asked."""
    active = {name: samples for name, samples in series.items() if samples.values.any()}
    if not options.named_columns:
        for name in _totals(active):
            notes.append(f"Left out {name!r}, which is a total of the others; --demand-columns can keep it.")
            del active[name]
    if not active:
        raise InputError(f"{title}: no tenant has any demand")
    if options.tenants is not None and options.tenants > len(active):
        raise InputError(f"--tenants {options.tenants}: {title} has demand for only {len(active)}. Drop the flag.")
    if options.tenants is not None and options.tenants < len(active):
        largest = set(sorted(active, key=lambda name: -active[name].values.mean())[: options.tenants])
        notes.append(f"Kept the {options.tenants} largest of {len(active)} tenants.")
        active = {name: samples for name, samples in active.items() if name in largest}
    notes.append(f"Tenants: {first_few(active, 12)}.")
    return active


def _totals(series: dict[str, Samples]) -> list[str]:
    """The series that are totals: those so named, or else the one that is the sum of the others at every time."""
    named = [name for name in series if re.match(r"(grand )?(total|sum|gesamt|summe)\b", name, re.IGNORECASE)]
    if named or len(series) < 3:
        return named if len(named) < len(series) else []
    values = _at_common_times(list(series.values()))
    if values.shape[1] < 3:
        return []
    half = values.sum(axis=0) / 2
    # Each value may have been rounded by itself. That is allowed for where the sum varies far more.
    rounding = len(series) / 4 * np.diff(np.unique(values)).min(initial=np.inf)
    slack = rounding if np.ptp(half) > _CLEAR_OF_ROUNDING * rounding else 0.0
    return [
        name for name, traffic in zip(series, values, strict=True) if np.allclose(traffic, half, 1e-3, slack + 1e-8)
    ]


def _at_common_times(series: list[Samples]) -> Array:
    """(series, times) The values at the times that all of them have."""
    if all(np.array_equal(samples.seconds, series[0].seconds) for samples in series):  # some times may repeat
        return np.array([samples.values for samples in series])
    common = reduce(np.intersect1d, (samples.seconds for samples in series))
    return np.array([samples.values[np.searchsorted(samples.seconds, common)] for samples in series])

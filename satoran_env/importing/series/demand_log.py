"""Each tenant's samples, from tables of traffic."""

import itertools
import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from satoran_env.core.errors import InputError, check_count, first_few, visible
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series import amounts, counters, joining, lengths
from satoran_env.importing.series.raw import DEFAULT_WINDOW, Series, Timing, all_uplink
from satoran_env.importing.series.samples import Samples, Tally, usual_step
from satoran_env.importing.series.tenants import tenant_series
from satoran_env.importing.series.totals import find_totals, is_named_as_a_total
from satoran_env.importing.tables.account import Account, all_named
from satoran_env.importing.tables.inputs import read_tables
from satoran_env.importing.tables.names import says_rate
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import without_unit
from satoran_env.market.limits import MAX_TENANTS, check_size
from satoran_env.records.grid import Grid

_FASTEST = 1e7  # Mbit/s; a judgement: a burst above this is an error code
_FEW_ROWS = 10  # a judgement: too few to show that their times keep to no step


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
    fastest_shown: dict[str, float] = field(default_factory=dict)  # in Mbit/s, by each tenant's counter


@np.errstate(over="ignore", invalid="ignore")  # from infinite values, which are then counted as impossible
def read_demand(options: ImportOptions, reading: Reading, window: float | None) -> DemandLog:
    """The series that become tenants. ``window`` is in seconds, if it is known."""
    notes: list[str] = []
    timing = Timing.parse(
        "--demand-", options.demand_time_column, options.demand_time_unit, options.demand_step, window
    )
    account = Account()
    read = []
    from_pandas = set()
    for table in read_tables(options.demand, "demand", reading, notes):
        read.append(tenant_series(table, reading, timing, options, account))
        if table.from_pandas:
            from_pandas.add(str(table.path))
    files = [file for file, _ in read]
    title = joining.names_of(files)
    joining.require_alike([file[0] for file in files], "--demand-unit")
    if len(files) > 1 and all(lone for _, lone in read):
        files = _name_lone_columns([file[0] for file in files], from_pandas, notes)
    raw = _joined(files, window, notes)
    tally = Tally(account)
    fastest_shown: dict[str, float] = {}
    if options.counters:
        series, fastest_shown = _rates_of_counters(raw, tally, notes)
    else:
        series = _rates(raw, options, timing, reading, tally, notes)
    tally.require_values(title)
    _warn_of_lost_tenants(raw, series, notes)
    active = _kept(series, options, account, notes, title)
    notes.append(tally.note(title, list(active.values())))
    notes += account.notes_on_layout(title, "--demand-columns can choose any.")
    notes.append(f"Tenants: {first_few(active, 12)}.")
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
        fastest_shown={name: rate for name, rate in fastest_shown.items() if name in active},
    )


def _steps(series: dict[str, Samples]) -> dict[str, float]:
    """A tenant whose rows keep to no step of their own, or are too few to show one, has the finest tenant's."""
    finest = min((samples.step for samples in series.values() if samples.step), default=DEFAULT_WINDOW)

    def keeps_a_step(samples: Samples) -> bool:
        return samples.step != finest and len(samples.seconds) > 2 and not amounts.irregular([samples.seconds])

    return {
        name: samples.step if samples.step and keeps_a_step(samples) else finest for name, samples in series.items()
    }


def _name_lone_columns(pieces: list[Series], from_pandas: set[str], notes: list[str]) -> list[list[Series]]:
    """Name the tenants of files that have one column each.

    They are stretches of one tenant if their dates follow on, and otherwise a tenant each. ``from_pandas`` are the
    origins that are no files, and so have no better name than their column's.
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
    plain = [
        piece.name if piece.origin in from_pandas else stem.name for piece, stem in zip(pieces, stems, strict=True)
    ]
    choices = [plain, [stem.name for stem in stems], [f"{stem.parent.name}/{stem.name}" for stem in stems]]
    choices = [list(map(visible, choice)) for choice in [*choices, [piece.origin for piece in pieces]]]
    names = next((choice for choice in choices if len(set(choice)) == len(choice)), choices[-1])
    if not from_pandas:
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


def _rates_of_counters(
    raw: list[Series], tally: Tally, notes: list[str]
) -> tuple[dict[str, Samples], dict[str, float]]:
    """As ``_rates``, for running totals; and the highest rate that each can show."""
    rates = {}
    fastest_shown = {}
    for series in raw:
        totals = tally.clean(series, _fastest(series), copies=True)
        samples = counters.rates_of(series, totals, tally.account, notes)
        rates[series.name] = replace(samples, values=samples.values * (series.unit.megabits if series.unit else 1.0))
        fastest_shown[series.name] = counters.fastest_shown(series, totals)
    return rates, fastest_shown


def _fastest(series: Series) -> float:
    """The highest burst that can be real, in the series' unit."""
    return _FASTEST / series.unit.megabits if series.unit and series.unit.is_rate else np.inf


def _rates(
    raw: list[Series], options: ImportOptions, timing: Timing, reading: Reading, tally: Tally, notes: list[str]
) -> dict[str, Samples]:
    """Each tenant's usable samples as rates, in Mbit/s where the unit is known."""
    window = timing.window or DEFAULT_WINDOW
    are_amounts = all(series.holds_amounts for series in raw)
    scattered = are_amounts and amounts.irregular([series.seconds for series in raw])
    crowded = are_amounts and amounts.crowded(raw)
    if not are_amounts:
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
        samples = tally.clean(series, _fastest(series), copies=not (scattered or crowded))
        if are_amounts and not crowded:
            amounts.require_one_step(series)
        if are_amounts and series.unit and not (scattered or crowded):
            lengths.require_one_step_each(series, samples, "--demand-unit")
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
    return {name: amounts.added_up(samples, numbers, grid, tally.account) for name, samples in rates.items()}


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


def _warn_of_lost_tenants(raw: list[Series], rates: dict[str, Samples], notes: list[str]) -> None:
    """Name the series that would pass for idle, though their cells are filled."""
    lost = [series.name for series in raw if (series.values < 0).any() and not rates[series.name].values.any()]
    if lost:
        notes.append(
            f"These have negative values, and so no demand: {all_named(lost)}. "
            "If a graph drew them below its axis, remove the minus signs."
        )
        warnings.warn(notes[-1], stacklevel=2)


def _kept(
    series: dict[str, Samples], options: ImportOptions, account: Account, notes: list[str], title: str
) -> dict[str, Samples]:
    """The series that become tenants: not the idle ones or a total, and only the largest if so asked."""
    active = dict(series)

    def leave_out(names: list[str], reason: str) -> None:
        account.leave_out(sum(active.pop(name).cells.sum() for name in names), reason)

    leave_out([name for name, samples in series.items() if not samples.values.any()], "of idle tenants")
    if not options.named_columns:
        totals = find_totals(active)
        leave_out(totals, "of a total")
        notes += [
            f"Left out {name!r}, which is a total of the others; --demand-columns can keep it." for name in totals
        ]
        if len(active) > 1:
            notes += [
                f"{name!r} is not the sum of the others, so it is a tenant; --demand-columns can leave it out."
                for name in active
                if is_named_as_a_total(name)
            ]
    if not active:
        raise InputError(f"{title}: no tenant has any demand")
    if options.tenants is not None and options.tenants > len(active):
        raise InputError(f"--tenants {options.tenants}: {title} has demand for only {len(active)}. Drop the flag.")
    if options.tenants is not None and options.tenants < len(active):
        smallest = sorted(active, key=lambda name: -active[name].values.mean())[options.tenants :]
        notes.append(
            f"Kept the {options.tenants} largest of {len(active)} tenants, and left out {all_named(smallest)}."
        )
        leave_out(smallest, "of the smallest tenants")
    return active

"""Demand per tenant and window, from measured tables."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env.errors import InputError, check_count, first_few
from satoran_env.market.limits import MAX_TENANTS, check_size
from satoran_env.market.model import Array
from satoran_env.measured import amounts, joining
from satoran_env.measured.demand_columns import DemandOptions
from satoran_env.measured.samples import Samples, Tally, side_by_side, usual_step
from satoran_env.measured.series import DEFAULT_WINDOW, Series, Timing
from satoran_env.measured.tenants import tenant_series
from satoran_env.readers.formats import read_table
from satoran_env.readers.gather import gather
from satoran_env.readers.names import says_rate
from satoran_env.readers.reading import Reading
from satoran_env.readers.units import without_unit

_FASTEST = 1e7  # Mbit/s; a judgement: a burst above this is an error code
_FEW_ROWS = 10  # a judgement: too few to show that their times keep to no step
_CLEAR_OF_ROUNDING = 10  # a judgement: a sum whose range is this many rounding errors matches no tenant by chance


@dataclass(frozen=True, kw_only=True)
class Demand:
    """Each tenant's measured traffic in each window."""

    names: list[str]
    windows: np.ndarray  # increasing window numbers; a jump is a gap
    means: Array  # (tenants, windows)
    variances: Array | None  # (tenants, windows) within each window, NaN where it has one sample
    window_seconds: float
    dated: bool
    absolute: bool  # in Mbit/s, and not merely a shape
    notes: list[str]
    samples: Array | None = None  # (tenants, windows, most in a window) as measured, padded with NaN


@np.errstate(over="ignore", invalid="ignore")  # from infinite values, which are then counted as impossible
def measured_demand(
    paths: Path | Sequence[Path], reading: Reading, options: DemandOptions, window: float | None
) -> Demand:
    """Read files of demand as windows of ``window`` seconds; by default a minute, or the sampling step if longer."""
    notes: list[str] = []
    timing = Timing(
        flags="--demand-", column=options.time_column, unit=options.time_unit, step=options.step, window=window
    )
    read = [tenant_series(read_table(source), reading, timing, options) for source in gather(paths, reading, notes)]
    files = [file for file, _ in read]
    title = joining.names_of(files)
    joining.require_alike([file[0] for file in files], "--demand-unit")
    if len(files) > 1 and all(lone for _, lone in read):
        files = _name_lone_columns([file[0] for file in files], notes)
    raw = _joined(files, window, notes)
    tally = Tally()
    series = _rates(raw, options, window, tally, notes)
    notes.append(tally.note(title))
    active = _kept(series, options, notes, title)
    step = max(samples.step or DEFAULT_WINDOW for samples in active.values())
    window = window or max(step, DEFAULT_WINDOW)
    windows, means, variances = _per_window(active, step, window, notes, title)
    return Demand(
        names=list(active),
        windows=windows,
        means=means,
        variances=variances,
        samples=None if variances is None else side_by_side(list(active.values()), windows, window),
        window_seconds=window,
        dated=raw[0].dated,
        absolute=raw[0].unit is not None,
        notes=list(dict.fromkeys(notes)),
    )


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
    names = next((own for own in choices if len(set(own)) == len(own)), [piece.origin for piece in pieces])
    notes.append(f"Each of the {len(pieces):,} files of demand was taken as one tenant, named after the file.")
    return [[replace(own, name=unicodedata.normalize("NFC", name))] for own, name in zip(pieces, names, strict=True)]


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
    raw: list[Series], options: DemandOptions, window: float | None, tally: Tally, notes: list[str]
) -> dict[str, Samples]:
    """Each tenant's usable samples as rates, in Mbit/s where the unit is known."""
    are_amounts = not options.counters and all(series.holds_amounts for series in raw)
    scattered = are_amounts and amounts.irregular([series.seconds for series in raw])
    crowded = are_amounts and amounts.crowded(raw)
    if not (are_amounts or options.counters):
        _require_rates(raw)
    rates = {}
    for series in raw:
        is_rate = series.unit is not None and series.unit.is_rate
        if options.counters is None and not is_rate and series.only_rises():
            raise InputError(
                f"{series.origin}: {series.name!r} almost always rises, like a running total. "
                "Give --counters or --no-counters."
            )
        megabits = series.unit.megabits if series.unit else 1.0
        fastest = _FASTEST / megabits if is_rate else np.inf
        samples = tally.clean(series.seconds, series.values, series.marks, fastest, copies=not (scattered or crowded))
        if are_amounts and not crowded:
            amounts.require_one_step(series)
        if options.counters:
            samples = _differences(series, samples, notes)
        elif are_amounts and series.unit and not (scattered or crowded):
            covered = samples.step or options.step or window or DEFAULT_WINDOW
            notes.append(f"Demand's values are amounts, and each was divided by the {covered:g} s between rows.")
            megabits /= covered
        rates[series.name] = replace(samples, values=samples.values * megabits)
    if not (scattered or crowded):
        return rates
    # Times that are rounded to more than a window cannot place an amount within one.
    length = max([window or DEFAULT_WINDOW] + [own.step or 0.0 for own in rates.values() if not scattered])
    numbers = amounts.periods([span for series in raw for span in series.spans], length)
    check_size(len(raw), len(numbers), 2)
    notes.append(f"Demand's amounts come at no fixed step, so they were added up over each {length:g} s.")
    return {name: amounts.added_up(samples, numbers, length) for name, samples in rates.items()}


def _require_rates(raw: list[Series]) -> None:
    """Ask about values that come as packets or flows do, if nothing says that they are rates and so can be averaged."""
    unknown = [own for own in raw if own.unit is None and not says_rate(own.column) and len(own.seconds) > _FEW_ROWS]
    if len(unknown) > 1 and amounts.crowded(unknown) and not amounts.irregular([own.seconds for own in unknown]):
        raise InputError(
            f"{unknown[0].origin}: several rows have the same time. If a column names their tenants, give it as "
            "--tenant-column. Otherwise give --demand-unit, such as bytes or Mbit/s, since amounts add up and rates "
            "are averaged."
        )
    if unknown and (amounts.irregular([own.seconds for own in unknown]) or amounts.crowded(unknown)):
        raise InputError(
            f"{unknown[0].origin}: the rows of {unknown[0].column!r} come at no fixed step, so amounts would have to "
            "be added up, and rates averaged. Say which they are with --demand-unit, such as bytes or Mbit/s."
        )


def _differences(series: Series, totals: Samples, notes: list[str]) -> Samples:
    """The rate at which a running total rises, leaving out resets and gaps."""
    rises = np.diff(totals.values)
    elapsed = np.diff(totals.seconds)
    if (rises < 0).sum() > max(0.25 * len(rises), 2):
        raise InputError(f"{series.origin}: {series.name!r} often falls, so it is no running total; drop --counters")
    good = (rises >= 0) & (elapsed > 0) & (elapsed < 1.5 * (totals.step or 0.0))
    if not good.all():
        notes.append(f"{series.name}: {(~good).sum():,} counter resets or gaps were left out.")
    return Samples(totals.seconds[:-1][good], rises[good] / elapsed[good], totals.step)


def _kept(series: dict[str, Samples], options: DemandOptions, notes: list[str], title: str) -> dict[str, Samples]:
    """The series that become tenants: not the idle ones or a total, and only the largest if so asked."""
    active = {name: samples for name, samples in series.items() if samples.values.any()}
    if idle := [name for name in series if name not in active]:
        notes.append(f"Left out, since they have no demand: {first_few(idle, 10)}.")
    if not options.columns:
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
    return [name for name, own in zip(series, values, strict=True) if np.allclose(own, half, 1e-3, slack + 1e-8)]


def _at_common_times(series: list[Samples]) -> Array:
    """(series, times) The values at the times that all of them have."""
    if all(np.array_equal(samples.seconds, series[0].seconds) for samples in series):  # some times may repeat
        return np.array([samples.values for samples in series])
    common = reduce(np.intersect1d, (samples.seconds for samples in series))
    return np.array([samples.values[np.searchsorted(samples.seconds, common)] for samples in series])


def _per_window(
    series: dict[str, Samples], step: float, window: float, notes: list[str], title: str
) -> tuple[np.ndarray, Array, Array | None]:
    """The windows that every tenant has, with the means and variances in them.

    Demand sampled less often than the window is held until its next sample.
    """
    length = max(step, window)
    groups = [pd.Series(samples.values).groupby(samples.windows(length)) for samples in series.values()]
    counts = pd.Series(np.concatenate([group.size().index for group in groups])).value_counts()
    common = np.sort(counts.index[counts == len(series)])
    if len(common) < len(counts):
        name, seen = min(zip(series, map(len, groups), strict=True), key=lambda pair: pair[1])
        sparsest = f"{name!r} has samples in only {seen:,} of {len(counts):,} periods"
        if not len(common):
            raise InputError(
                f"{title}: no period has every tenant; {sparsest}. Check that name, lengthen --window, or give "
                "--tenant-column none if all the rows are one tenant's."
            )
        notes.append(f"{title}: {len(counts) - len(common):,} periods lack a tenant and are gaps; {sparsest}.")
    check_size(len(series), int(len(common) * length / window), 2)
    means = np.array([group.mean()[common] for group in groups])
    if length == window:
        return common, means, np.array([group.var()[common] for group in groups])
    notes.append(f"Demand is sampled every {step:g} s, so each value is held for {step / window:.3g} windows.")
    firsts, ends = (np.ceil(edge * length / window - 1e-9).astype(np.int64) for edge in (common, common + 1))
    held = np.repeat(np.arange(len(common)), ends - firsts)
    return firsts[held] + np.arange(len(held)) - np.searchsorted(held, held), means[:, held], None

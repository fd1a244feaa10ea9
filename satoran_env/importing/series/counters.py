"""Running totals, such as an interface's count of octets, as rates: through wraps, resets and failed polls."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import InputError, counted, first_few
from satoran_env.importing.series import registers
from satoran_env.importing.series.raw import Series
from satoran_env.importing.series.registers import FEW_FALLS, HEADROOM
from satoran_env.importing.series.samples import Samples
from satoran_env.importing.tables.account import Account
from satoran_env.importing.tables.units import RATE, Unit, parse_unit

_WIDE_NAME = re.compile("hc|64", re.IGNORECASE)  # as in ifHCInOctets
_RESTARTED = 3  # usual rises; a judgement: a counter that was reset since the last reading shows no more than this


def rates_of(series: Series, totals: Samples, account: Account, notes: list[str]) -> Samples:
    """The rate at which a series' usable ``totals`` rise, leaving out failed polls, resets and gaps."""
    totals = _without(totals, _failed_zeros(totals.values, series.unit), account)
    totals = _without(totals, _out_of_line(totals.values, series.unit), account)
    if len(totals.values) < 2:
        account.leave_out(totals.cells.sum(), "with no second reading of their counter")
        return totals.at(slice(0))
    changes = np.diff(totals.values)
    register = registers.register_of(totals.values, series.unit)
    plain = registers.plain_wraps(totals.values, register) if register else np.zeros(len(changes), dtype=bool)
    _require_a_counter(series, totals.values, plain)
    rises = changes + register * (plain | _wraps_in_bursts(totals.values, register, plain)) if register else changes
    elapsed = np.diff(totals.seconds)
    in_step = (elapsed > 0) & (elapsed < 1.5 * (totals.step or 0.0))
    good = in_step & (rises >= 0)
    if wraps := int((good & (changes < 0)).sum()):
        notes.append(f"{series.name}: its counter was followed through {counted(wraps, 'wrap')}.")
    if not good.all():
        notes.append(f"{series.name}: {(~good).sum():,} counter resets or gaps were left out.")
    cells = totals.cells[1:].copy()  # a step stands for the reading that ends it
    cells[0] += totals.cells[0]
    account.leave_out(cells[~in_step].sum(), "after a gap in a counter")
    account.leave_out(cells[in_step & ~good].sum(), "after a counter's reset")
    return replace(totals, seconds=totals.seconds[:-1][good], values=rises[good] / elapsed[good], cells=cells[good])


def _require_a_counter(series: Series, readings: Array, wraps: Mask) -> None:
    if ((np.diff(readings) < 0) & ~wraps).sum() <= max(0.25 * len(wraps), FEW_FALLS):
        return
    if registers.fill_a_register(readings, series.unit):
        raise InputError(
            f"{series.origin}: {series.name!r} seems to be a 32-bit counter that can wrap more than once between rows, "
            "so its rate is unknown. Export a 64-bit counter, such as ifHCInOctets, or poll more often."
        )
    raise InputError(f"{series.origin}: {series.name!r} often falls, so it is no running total; drop --counters")


def _without(totals: Samples, failed: Mask, account: Account) -> Samples:
    account.leave_out(totals.cells[failed].sum(), "from failed polls")
    return totals.at(~failed)


def _failed_zeros(readings: Array, unit: Unit | None) -> Mask:
    """The zeros that a poller wrote for no answer. After a true zero, the count starts afresh at its usual pace."""
    failed = np.zeros(len(readings), dtype=bool)
    answered = readings > 0
    if answered.all() or answered.sum() < 2:
        return failed
    register = registers.register_of(readings[answered], unit) or np.inf
    changes = np.diff(readings)
    rises = np.where(answered[1:] & answered[:-1], np.where(changes < 0, np.nan, changes), np.nan)
    largest = HEADROOM * np.nan_to_num(registers.largest_nearby(rises))
    edges = np.flatnonzero(np.diff(~answered, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if end == len(readings):
            failed[first:] = True
            continue
        limit = largest[end - 1]
        carries_on = first > 0 and (readings[end] - readings[first - 1]) % register <= (end - first + 1) * limit
        failed[first:end] = carries_on or readings[end] > limit
    return failed


def _out_of_line(readings: Array, unit: Unit | None) -> Mask:
    """The readings that dip or leap, while those on either side carry on from one another."""
    failed = np.zeros(len(readings), dtype=bool)
    changes = np.diff(readings)
    falls = changes < 0
    register = registers.register_of(readings, unit)
    if register:
        falls &= ~registers.plain_wraps(readings, register)
    if not falls.any() or falls.mean() > 0.25:
        return failed
    goes_round = register is not None and registers.is_covered(readings, register)
    usual = np.nan_to_num(registers.usual_nearby(np.where(changes < 0, np.nan, changes)))
    for step in np.flatnonzero(falls):
        for odd in (step + 1, step):  # a dip, or else a leap before the fall
            if not 0 < odd < len(readings) - 1:
                continue
            across = readings[odd + 1] - readings[odd - 1]
            # A burst that wraps is a dip too, but the readings on either side of it are no two steps apart.
            if usual[step] <= across <= _RESTARTED * usual[step] or (not goes_round and 0 <= across < -changes[step]):
                failed[odd] = True
                break
    return failed
    usual = np.nan_to_num(registers.usual_nearby(np.where(changes < 0, np.nan, changes)))
    for step in np.flatnonzero(falls):
        for odd in (step + 1, step):  # a dip, or else a leap before the fall
            if 0 < odd < len(readings) - 1 and 0 <= readings[odd + 1] - readings[odd - 1] <= _RESTARTED * usual[step]:
                failed[odd] = True
                break
    return failed


def _wraps_in_bursts(readings: Array, register: float, plain: Mask) -> Mask:
    """The other falls that are wraps: those that end too high for a reset, or are like a rise elsewhere in the log."""
    changes = np.diff(readings)
    falls = changes < 0
    rises = np.where(falls, changes + register, changes)
    doubtful = falls & ~plain & ~registers.ends_at_zero(readings, rises)
    if not doubtful.any() or not registers.is_covered(readings, register):
        return np.zeros_like(falls)
    usual = registers.usual_nearby(np.where(falls & ~plain, np.nan, rises))
    too_high = doubtful & (readings[1:] > _RESTARTED * usual) & (-changes > usual / _RESTARTED)
    sure = ~falls | plain | too_high
    if (sure & falls).sum() < falls.sum() / 2:  # as for a total that is reset each day
        return np.zeros_like(falls)
    sure_rises = np.sort(rises[sure])
    alike = np.searchsorted(sure_rises, rises * HEADROOM) > np.searchsorted(sure_rises, rises / HEADROOM)
    return np.asarray(too_high | (doubtful & alike))


def fastest_shown(series: Series, totals: Samples) -> float:
    """The highest rate in Mbit/s that a counter can show, since at that rate it goes right round in a step."""
    register = registers.register_of(totals.values, series.unit)
    has_wrapped = register is not None and registers.plain_wraps(totals.values, register).any()
    if not (register and totals.step) or (
        not has_wrapped and (series.unit is None or _WIDE_NAME.search(series.column))
    ):
        return np.inf
    unit = series.unit or parse_unit("bytes", "")
    return register * unit.megabits / totals.step


def warn_of_narrow_counters(fastest: Mapping[str, float], link_rate: float, notes: list[str]) -> None:
    """A whole turn between two polls leaves no trace in the readings (RFC 2863, section 3.1.6). Rates are in Mbit/s."""
    narrow = [f"{name!r} ({rate:.4g} {RATE})" for name, rate in fastest.items() if rate < link_rate]
    if narrow:
        notes.append(
            f"The link carries up to {link_rate:,.5g} {RATE}, which is more than these counters can show before they "
            f"wrap between polls: {first_few(narrow, 8)}. Faster traffic reads too low. Export 64-bit counters in "
            "place of 32-bit ones, such as ifHCInOctets, or poll more often."
        )
        warnings.warn(notes[-1], stacklevel=2)

"""Running totals, such as an interface's count of octets: their wraps, their resets and their rates."""

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, counted
from satoran_env.importing.series.samples import Samples

_REGISTERS = (2.0**32, 2.0**64)
# The rest are judgements.
_NEARLY_FULL = 0.9  # of a register; a counter that often rises by more may go round twice between readings
_COVERED = 0.75  # of a register, by the readings of a counter that has gone round several times
_FEW_FALLS = 2  # so many may be resets, however short the log
_NEIGHBOURS = 97  # steps, which show how fast a counter rises around a fall
_HEADROOM = 1.5  # times the rises nearby; a fall that would need a larger one is a reset
_FROM_ZERO = 1e-4  # of its rise; a wrap hardly ever ends so near zero
_ENOUGH_READINGS = 48  # with fewer, amounts could fill a register by chance
_ERRATIC = 0.18  # of a register, from one rise to the next; numbers that are drawn at random give 0.29


def _unwrapped_rises(readings: Array) -> Array:
    """The change from each reading to the next. A wrap counts as a rise, so what stays negative is a reset."""
    changes = np.diff(readings)
    falls = changes < 0
    register = next((size for size in _REGISTERS if readings.max(initial=0) <= size), None)
    if register is None or not falls.any():
        return changes
    rises = np.where(falls, changes + register, changes)
    nearly_full = falls & (rises > _NEARLY_FULL * register)
    if nearly_full.sum() > max(0.05 * len(rises), _FEW_FALLS) or nearly_full.sum() == falls.sum():
        return changes
    if falls.sum() > _FEW_FALLS and np.ptp(readings) < _COVERED * register:
        return changes
    plain = pd.Series(np.where(falls, 0.0, rises)).rolling(_NEIGHBOURS, center=True, min_periods=1).max()
    # In a busy stretch nearly every step wraps, and then only the other wraps show what is usual.
    usual = pd.Series(rises).rolling(5, center=True, min_periods=3).median()
    plausible = rises <= _HEADROOM * np.fmax(plain.to_numpy(), usual.to_numpy())
    wraps = falls & plausible & ~nearly_full & (readings[1:] > _FROM_ZERO * rises)
    return np.where(wraps, rises, changes)


def keep_rising(readings: Array, least_rises: int) -> bool:
    """Whether readings rise or wrap, but for a few resets, more often than other measurements would by chance."""
    changes = _unwrapped_rises(readings)
    if len(changes) < least_rises:
        return False
    if len(readings) < _ENOUGH_READINGS and np.median(np.abs(np.diff(changes))) > _ERRATIC * _REGISTERS[0]:
        changes = np.diff(readings)  # any large numbers can be explained by such wraps
    rises = (changes > 0).sum()
    falls = (changes < 0).sum()
    return bool(rises >= least_rises and falls < 0.05 * (rises + falls)) or _fill_a_register(readings)


def _fill_a_register(readings: Array) -> bool:
    """Whether readings lie all over 32 bits and never above, as do those of a counter that wraps between any two."""
    if len(readings) < _ENOUGH_READINGS or not _NEARLY_FULL * _REGISTERS[0] < readings.max() < _REGISTERS[0]:
        return False
    shares = np.sort(readings) / _REGISTERS[0]
    unevenness = np.abs(shares - np.linspace(0, 1, len(shares))).max()
    return bool(unevenness < 2 / np.sqrt(len(shares)))  # Kolmogorov's test, at about 0.1%


def rates_of(totals: Samples, origin: str, name: str, notes: list[str]) -> Samples:
    """The rate at which a running total rises, leaving out resets and gaps."""
    rises = _unwrapped_rises(totals.values)
    elapsed = np.diff(totals.seconds)
    if (rises < 0).sum() > max(0.25 * len(rises), _FEW_FALLS):
        if _fill_a_register(totals.values):
            raise InputError(
                f"{origin}: {name!r} seems to be a 32-bit counter that can wrap more than once between rows, so its "
                "rate is unknown. Export a 64-bit counter, such as ifHCInOctets, or poll more often."
            )
        raise InputError(f"{origin}: {name!r} often falls, so it is no running total; drop --counters")
    good = (rises >= 0) & (elapsed > 0) & (elapsed < 1.5 * (totals.step or 0.0))
    if wraps := int((good & (np.diff(totals.values) < 0)).sum()):
        notes.append(f"{name}: its counter was followed through {counted(wraps, 'wrap')}.")
    if not good.all():
        notes.append(f"{name}: {(~good).sum():,} counter resets or gaps were left out.")
    return Samples(totals.seconds[:-1][good], rises[good] / elapsed[good], totals.step)

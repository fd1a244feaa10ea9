"""The register that a counter goes round in, and which of its falls are wraps."""

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array, Mask
from satoran_env.importing.tables.units import Unit

NARROW = 2.0**32
_WIDE = 2.0**64
_BYTE = 8e-6  # megabits
# Other widths, and 32 bits of bytes that were written as bits, or in multiples of 1,000 or 1,024.
_RARE = sorted(
    {2.0**bits for bits in (16, 24, 31, 36, 40, 48, 63)}
    | {NARROW * bits / base**power for bits in (1, 8) for base in (1000, 1024) for power in range(4)}
)
# The rest are judgements.
HEADROOM = 1.5  # times the rises nearby; a larger rise is not like them
FEW_FALLS = 2  # so many may be resets, however short the log
_NEARLY_FULL = 0.9  # of a register; a counter that often rises by more may go round twice between readings
_COVERED = 0.75  # of a register, by the readings of a counter that has gone round several times
_NEIGHBOURS = 97  # steps, which show how fast a counter rises around a fall
_FROM_ZERO = 1e-4  # of its rise; a wrap hardly ever ends so near zero
_ENOUGH_READINGS = 48  # with fewer, amounts could fill a register by chance
_ERRATIC = 0.18  # of a register, from one rise to the next; numbers that are drawn at random give 0.29
_RARITY = 100  # a rare register must explain the readings so many times better than a usual one


def register_of(readings: Array, unit: Unit | None) -> float | None:
    """Where the readings go back to zero, in their own unit. None if they are too large for any register."""
    highest = readings.max(initial=0)
    usual = [size for size in _usual_registers(unit) if highest <= size]
    rare = [size for size in _RARE if _COVERED * size <= highest <= size]
    wraps = {size: int(plain_wraps(readings, size).sum()) for size in [*usual, *rare]}
    falls = (np.diff(readings) < 0).sum()
    fitting = [size for size in usual if wraps[size]]
    fitting += [size for size in rare if wraps[size] >= max(FEW_FALLS, falls / 2) and not _erratic(readings, size)]
    if not fitting:
        return next((size for size in usual if size >= NARROW or highest >= _COVERED * size), None)

    def likelihood(size: float) -> float:
        """Its logarithm. A counter's readings lie evenly over its register."""
        return float(-len(readings) * np.log(size) - (0 if size in usual else np.log(_RARITY)))

    return max(fitting, key=likelihood)


def narrow_register(unit: Unit | None) -> float:
    """32 bits of bytes, in the readings' unit."""
    return NARROW * _BYTE / unit.megabits if unit else NARROW


def _usual_registers(unit: Unit | None) -> list[float]:
    """A device counts bytes, whatever unit its readings were converted to."""
    return sorted({narrow_register(unit), NARROW, _WIDE})


def plain_wraps(readings: Array, register: float) -> Mask:
    """(steps,) The falls that, taken as wraps, are rises like those around them."""
    changes = np.diff(readings)
    falls = changes < 0
    rises = np.where(falls, changes + register, changes)
    nearly_full = falls & (rises > _NEARLY_FULL * register)
    if nearly_full.sum() > max(0.05 * len(rises), FEW_FALLS) or nearly_full.sum() == falls.sum():
        return np.zeros_like(falls)
    if falls.sum() > FEW_FALLS and not is_covered(readings, register):
        return np.zeros_like(falls)
    # In a busy stretch nearly every step wraps, and then only the other wraps show what is usual.
    usual = pd.Series(rises).rolling(5, center=True, min_periods=3).median()
    plausible = rises <= HEADROOM * np.fmax(largest_nearby(np.where(falls, 0.0, rises)), usual.to_numpy())
    return np.asarray(falls & plausible & ~nearly_full & ~ends_at_zero(readings, rises))


def largest_nearby(rises: Array) -> Array:
    return np.asarray(pd.Series(rises).rolling(_NEIGHBOURS, center=True, min_periods=1).max())


def usual_nearby(rises: Array) -> Array:
    """The median of those that are not NaN."""
    return np.asarray(pd.Series(rises).rolling(_NEIGHBOURS, center=True, min_periods=1).median())


def ends_at_zero(readings: Array, rises: Array) -> Mask:
    return np.asarray(readings[1:] <= _FROM_ZERO * rises)


def is_covered(readings: Array, register: float) -> bool:
    return bool(np.ptp(readings) >= _COVERED * register)


def keep_rising(readings: Array, least_rises: int, unit: Unit | None) -> bool:
    """Whether readings rise or wrap, but for a few resets, more often than other measurements would by chance."""
    changes = np.diff(readings)
    if len(changes) < least_rises:
        return False
    register = register_of(readings, unit)
    # Any few large numbers can be explained by erratic wraps.
    if register and not (len(readings) < _ENOUGH_READINGS and _erratic(readings, register)):
        changes = changes + register * plain_wraps(readings, register)
    rises = (changes > 0).sum()
    falls = (changes < 0).sum()
    return bool(rises >= least_rises and falls < 0.05 * (rises + falls)) or fill_a_register(readings, unit)


def _erratic(readings: Array, register: float) -> bool:
    rises = np.diff(readings) + register * plain_wraps(readings, register)
    return len(rises) > 1 and bool(np.median(np.abs(np.diff(rises))) > _ERRATIC * register)


def fill_a_register(readings: Array, unit: Unit | None) -> bool:
    """Whether readings lie all over 32 bits and never above, as do those of a counter that wraps between any two."""
    if len(readings) < _ENOUGH_READINGS:
        return False
    for register in (NARROW, narrow_register(unit)):
        shares = np.sort(readings) / register
        unevenness = np.abs(shares - np.linspace(0, 1, len(shares))).max()
        if _NEARLY_FULL < shares[-1] < 1 and unevenness < 2 / np.sqrt(len(shares)):  # Kolmogorov's test, at about 0.1%
            return True
    return False

"""Whether a tenant's latest traffic lies above its usual level. A forecast takes days to believe that."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.outages import ticks_in_a_day, usual_by_time_of_day
from satoran_env.records.record import Record

# These are judgements.
_USUAL_DAYS = 14  # that show the usual level. They end where the latest days begin
_LATEST_DAYS = 3
_QUIET = 0.1  # of the mean. It is added before ratios are taken, so that a quiet night has no wild ones
_RARELY = 0.98  # the quantile of the usual days' ratios that a risen window lies above
_MOSTLY = 0.8  # of a rise's windows lie there
_LASTING = 3 / 24  # days


@dataclass(frozen=True, kw_only=True)
class Rise:
    """It goes on until the record's end."""

    factor: float
    start: int  # a tick
    length: int  # in ticks
    levels: Array  # (day,) the risen mean traffic, at each remainder of the ticks

    @property
    def is_lasting(self) -> bool:
        return self.length >= max(_LASTING * len(self.levels), 2)

    def expected(self, ticks: np.ndarray) -> Array:
        """The mean traffic at these ticks. A short rise is taken to go on for as long again, and then says nothing."""
        goes_on = self.is_lasting | (ticks < self.start + 2 * self.length)
        return np.where(goes_on, self.levels[ticks % len(self.levels)], 0.0)


def rises_of(record: Record) -> list[Rise | None]:
    """One for each tenant, or None where its latest windows were ordinary."""
    assert record.traffic is not None
    day = ticks_in_a_day(record.clock.tick_seconds)
    tenants = zip(record.traffic.means, record.measured, strict=True)
    return [_rise(means[measured], record.ticks[measured], day) for means, measured in tenants]


def _rise(means: Array, ticks: np.ndarray, day: int) -> Rise | None:
    if not len(ticks):
        return None
    latest_from = ticks[-1] - min(_LATEST_DAYS * day, (ticks[-1] - ticks[0]) // 3)
    usual = (ticks < latest_from) & (ticks >= latest_from - _USUAL_DAYS * day)
    if usual.sum() < 2 * day or not means[usual].any():
        return None
    quiet = _QUIET * means[usual].mean()
    profile = usual_by_time_of_day(means[usual], ticks[usual], day) + quiet
    ratios = (means + quiet) / profile[ticks % day]
    risen = (ratios > np.quantile(ratios[usual], _RARELY))[ticks >= latest_from][::-1]
    mostly = risen & (np.cumsum(risen) >= _MOSTLY * np.arange(1, len(risen) + 1))
    if not mostly.any():
        return None
    count = int(np.flatnonzero(mostly)[-1]) + 1
    factor = float(np.median(ratios[-count:]))
    start = int(ticks[-count])
    return Rise(factor=factor, start=start, length=int(ticks[-1]) + 1 - start, levels=factor * profile - quiet)

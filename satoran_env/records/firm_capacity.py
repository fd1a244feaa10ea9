"""The capacity that reserves may count on, and how well that is known."""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.clock import Clock
from satoran_env.records.forecasts import Forecaster, hindcasts, remembered
from satoran_env.records.margins import Margin
from satoran_env.records.misses import MissCount
from satoran_env.records.outages import outages, ticks_in_a_day
from satoran_env.records.smoothing import Method

_LATELY = 7  # contract periods; a judgement of when an upgrade has shown itself
_LEAST_RISK = 1e-6  # a judgement: an extrapolated tail has no end, so an availability of 1 counts as six nines


@dataclass(frozen=True)
class FirmCapacity:
    """What the link reaches as often as the availability asks."""

    amounts: Array  # (windows,)
    evidence: float  # the past misses or the futures that they rest on; infinite if the capacity never varies
    interval: tuple[float, float] | None = None  # of a measured link: the 95% interval of how often it reaches them

    @classmethod
    def measured(
        cls, capacity: Array, clock: Clock, ticks: np.ndarray, method: Method, coming: np.ndarray, availability: float
    ) -> "FirmCapacity":
        """The forecast, less the margin by which such forecasts were too high no more often than is allowed.

        ``capacity`` is that of the past ``ticks``, and NaN where it was not measured. ``coming`` are the ticks to
        plan. Outages that have ended do not lower it, but they count in the interval.
        """
        windows = len(coming)
        measured = remembered(np.isfinite(capacity)[None], len(capacity), clock)[0]
        ended = np.zeros(len(capacity), dtype=np.bool_)
        day = ticks_in_a_day(clock.tick_seconds)
        ended[measured] = outages(capacity[measured], ticks[measured], day, running=False)
        arguments = capacity[None], (measured & ~ended)[None], [method], clock, ticks
        expected = Forecaster(*arguments).forecast(np.array(len(capacity)), coming)[0]
        (past,) = hindcasts(*arguments, windows)
        logged = capacity[measured]
        if not np.ptp(logged) or not len(past.windows):
            return cls(np.minimum(expected, logged.max()), 0 if np.ptp(logged) else math.inf)
        actual = capacity[past.windows]
        forecasts = np.concatenate([expected, past.then])
        risk = max(1 - availability, _LEAST_RISK)
        firm = forecasts - Margin.fitted(past.then, past.then - actual, risk).over(forecasts)
        most = logged.max()
        if not method.cycle:
            # A few good days raise a forecast. They do not raise what the link has reached so often, lately or at all.
            most = max(np.quantile(values, risk) for values in (actual, actual[-_LATELY * windows :]))
        firm = np.clip(firm, 0.0, most)
        counted_on = np.where(ended, firm.mean(), np.nan)
        counted_on[past.windows] = firm[windows:]
        tried = slice(past.windows[0], None)
        low, high = MissCount(counted_on[tried, None], capacity[tried]).interval
        return cls(firm[:windows], len(actual), (1 - high, 1 - low))

    @classmethod
    def modelled(cls, futures: Array, availability: float) -> "FirmCapacity":
        """From equally likely capacities, which are (futures, windows)."""
        amounts = np.quantile(futures, 1 - availability, axis=0, method="lower")
        return cls(amounts, len(futures) if np.ptp(futures, axis=0).any() else math.inf)

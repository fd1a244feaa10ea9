"""The views of one SLA period, in turn."""

from collections.abc import Callable
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Stream, generator
from satoran_env.records.grid import HOUR
from satoran_env.records.misses import MissCount
from satoran_env.records.record import places_used
from satoran_env.records.service import Service
from satoran_env.sizing.allowance import allowance_left, usual_counts
from satoran_env.sizing.link.forecast import LinkForecaster
from satoran_env.sizing.observation.outlook import Observers
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.seasonal import SeasonalForecaster
from satoran_env.sizing.view import SizingView, frozen

Judge = Callable[[Array, slice], Service]
"""What came of the (tenants, windows) amounts for these windows of a period. By default, the contest's rules say."""


class SizingViewer:
    """Makes one period's views, in order. They lead back only to copies of what has already happened.

    Attributes:
        reserves: (tenants, windows from the period's start) The amounts, filled as they are sized, and NaN until then.
    """

    def __init__(self, period: SlaPeriod, judge: Judge | None = None, observers: Observers | None = None) -> None:
        self._judge = judge or (period.link.service if period.link else None)
        self._period = period
        self._now = period.start
        self._past = np.full((period.tenants, period.decisions[-1].start, period.samples.shape[2]), np.nan)
        self._past[:, : period.start] = period.samples[:, : period.start]
        self.reserves = np.full((period.tenants, len(period.times) - period.start), np.nan)
        # A view is no wider than its own fullest window, so that a fuller one later changes nothing in it.
        self._widths = np.maximum.accumulate(np.append(1, places_used(period.samples).max(axis=0)))
        self._seconds = period.clock.window_seconds or HOUR
        self._targets = frozen(period.targets.copy())
        self._usual = usual_counts(period.samples[:, : period.start], self._seconds)
        self._counted = np.zeros(period.tenants)
        self._missed = np.zeros(period.tenants)
        self._rng = generator(period.key, Stream.STRATEGY)
        self._observers = observers or Observers(self._targets)
        self.forecaster = SeasonalForecaster(period.clock, period.first_tick)
        self._given = self.reserves if self._judge is None else self.reserves.copy()
        self._link_forecaster = LinkForecaster(period.clock, period.first_tick, period.start)

    def at(self, windows: slice) -> SizingView:
        """The view as these windows are about to start."""
        period = self._period
        now = windows.start
        if now > self._now:
            self._past[:, self._now : now] = period.samples[:, self._now : now]
            self._settle(slice(self._now - period.start, now - period.start))
            self._now = now
        left = period.stop - now
        return SizingView(
            samples=frozen(self._past[:, :now, : self._widths[now]]),
            times=period.times[: windows.stop],
            window_seconds=self._seconds,
            ahead=windows.stop - now,
            targets=self._targets,
            credit=period.credit,
            allowance_left=frozen(allowance_left(self._targets, self._counted, self._missed, left, self._usual)),
            windows_left=left,
            reserves=frozen(self._given[:, : now - period.start].copy()),
            rng=self._rng,
            _seasonal=self.forecaster,
            _observers=self._observers,
            _usual=self._usual,
            **self._of_the_link(now),
        )

    def _settle(self, windows: slice) -> None:
        """Count the misses in these windows of the period, which have just passed."""
        link = self._period.link
        amounts = self.reserves[:, windows]
        if self._judge is None:
            count = MissCount(self._period.own_samples[:, windows], amounts)
            counted, missed = count.samples, count.misses
        else:
            service = self._judge(amounts, windows)
            # On a link, a gap spends none of the whole period's allowance, by which a fee is lost.
            counted = service.parts * link.contracted[:, windows] if link else service.samples
            missed = service.misses
            self._given[:, windows] = service.promised
        self._counted += counted.sum(axis=1)
        self._missed += missed.sum(axis=1)

    def _of_the_link(self, now: int) -> dict[str, Any]:
        if (link := self._period.link) is None:
            return {}
        return {
            "capacity": frozen(link.capacity[:now].copy()),
            "floors": frozen(link.floors * link.contracted[:, now - self._period.start]),
            "fees": frozen(link.known_fees.copy()),
            "_link": self._link_forecaster,
        }

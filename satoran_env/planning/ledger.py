"""The misses that plans have had in the running SLA period, which a sizer is told of before it sizes the next."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.service import Service, fitted, under_plans
from satoran_env.sizing.link.forecast import LinkForecaster
from satoran_env.sizing.period import SlaPeriod


@dataclass(frozen=True)
class InForce:
    """The reserves that were really issued. Each holds until the next replaces it, as an A1 policy does."""

    ticks: np.ndarray  # (windows,) that some plan covers, in order
    reserves: Array  # (tenants, windows)
    filled: Mask  # (windows,) whether they were shares of the link


class Ledger:
    """A ``Judge`` for one period, which has the record's link. Before any issued plan, the sizer's own are judged."""

    def __init__(self, period: SlaPeriod, *, fill: bool, availability: float, issued: InForce | None) -> None:
        assert period.link is not None
        self._period = period
        self._link = period.link
        self._fill = fill
        self._issued = issued
        self._forecaster = LinkForecaster(period.clock, period.first_tick, period.start, availability)

    def __call__(self, amounts: Array, windows: slice) -> Service:
        link = self._link
        floors = link.floors[:, None] * link.contracted[:, windows]
        reserves = link.at_figures(amounts, windows) if self._fill else self._as_written(amounts, floors, windows)
        filled = np.full(reserves.shape[1], self._fill)
        if self._issued is not None:
            ticks = self._period.first_tick + self._period.start + np.arange(windows.start, windows.stop)
            latest = np.searchsorted(self._issued.ticks, ticks, side="right") - 1
            reserves = np.where(latest >= 0, self._issued.reserves[:, latest], reserves)
            filled = np.where(latest >= 0, self._issued.filled[latest], filled)
        rates = link.rates[:, windows]
        # A reserve of its own can be judged where the link was not measured, and a share cannot.
        rates = np.where(np.isnan(rates) & ~filled[:, None], reserves.sum(axis=0)[:, None] + 1, rates)
        given = under_plans(reserves, floors, rates, filled)
        return Service(
            needs=link.traffic[:, windows], given=given, link=rates, promised=reserves, parts=link.parts[:, windows]
        )

    def _as_written(self, amounts: Array, floors: Array, windows: slice) -> Array:
        """Raised to the floors, and cut to the firm capacity."""
        minimums = np.maximum(amounts, floors) * self._link.contracted[:, windows]
        return fitted(minimums, floors, self.firm_capacity(self._period.start + windows.start, minimums.shape[1]))

    def firm_capacity(self, now: int, ahead: int) -> Array:
        """(ahead,) For the decision after so many windows. It is endless if the link had not been measured yet."""
        if np.isnan(self._link.capacity[: self._period.start]).all():
            return np.full(ahead, np.inf)
        return self._forecaster.firm(self._link.capacity[:now], ahead)

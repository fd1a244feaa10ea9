"""What a back-test returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.slas import BROKEN, HELD, OPEN


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """How plans fared on a record's later part. Quantities are in the capacity's unit.

    Attributes:
        tenants: A row for each. ``tenant`` is its name, ``target`` its strictest violation target, and ``samples``
            the number of its raw samples, of which ``not_judged`` had no measured link. ``reserve_exceeded`` is the
            share that were missed: they lay above the reserve, or the link did not carry them. ``link_misses`` is the
            number of the second kind. ``exceeded`` also counts the samples above the minimum, and ``flat_exceeded`` is
            the share that a flat reserve would have missed on the same link. Shares go by the time that samples cover,
            and each has a 95% interval, such as ``exceeded_interval``. ``mean_price``, ``mean_minimum``,
            ``mean_reserve`` and ``flat_reserve`` are means over the windows.
        total: The same row over all tenants, whose reserves are summed.
        profit: What the plans earned, in money. As in a tournament, a tenant pays for no more than it requested.
        breach_penalty: Money owed for reserves under what their windows turned out to need. It is not in the profit.
            Both are None for issued plans.
        overbooked_share: Of the windows with a measured capacity, those whose reserves were above it.
        overbooked_interval: Its 95% interval.
        flat_overbooked_share: The same share for the flat reserves.
        short_share: Of the windows, those whose minimums did not fit the capacity that was counted on.
        availability: At which capacity was counted on.
        traffic_moved: Whether prices were not the going ones, so that samples were moved by the assumed response.
        period_starts: The first window of each period that was planned, counted from 0.
        windows: (windows,) Those that were tested, counted from 0.
        prices: (tenants, windows) As planned.
        minimums: (tenants, windows) As planned.
        reserves: (tenants, windows) As planned.
        flat_reserves: (tenants, windows) The usual practice: the target's percentile of all of a tenant's past samples.
        firm_capacity: (windows,) What was counted on.
        samples: (tenants, windows, most) The traffic, padded with NaN. It is 0 where an outage was not logged.
        sizer: What sized the minimums.
        every: The windows that it sized at a time.
        pool: Whether the reserves were guarantees in a pool. ``exceeded`` and ``reserve_exceeded`` then count the
            samples that the real capacity did not fully serve.
        fill: Whether the reserves were shares of the whole link. The flat reserves are then shares of it too.
        flat_verdicts: How many SLAs the flat reserves would have ``held``, ``broken`` and left ``open``.
        sla_period: What the statement goes by.
        statement: A row for each ``tenant`` and ``period``, which is named for its first day. It has the ``samples``,
            ``not_judged``, ``misses``, ``link_misses``, the misses' share as ``exceeded``, and the ``target``. The
            whole period allows an ``allowance`` of missed samples, and ``allowance_spent`` is the share of that which
            is gone. The ``verdict`` is ``"broken"`` once that passes 1. It is ``"held"`` if the period is over, at
            least 90% of it was judged, and that part met the target. Otherwise it is ``"open"``. ``held`` is whether
            it held, and ``whole`` is whether the test covered the period.
        unlogged: The ``tenant`` and ``period`` of each SLA that is open since the tenant's log has nothing for it.
        misses: (tenants, windows) The samples that ``exceeded`` counts.
        reserve_misses: (tenants, windows) Those that ``reserve_exceeded`` counts.
        link_misses: (tenants, windows) Those of them that were the link's. In a pool, they are the ones that the firm
            capacity would have served.
        flat_misses: (tenants, windows) Those that ``flat_exceeded`` counts.
    """

    tenants: list[dict[str, Any]]
    total: dict[str, Any]
    profit: float | None = None
    breach_penalty: float | None = None
    overbooked_share: float
    overbooked_interval: tuple[float, float]
    flat_overbooked_share: float
    short_share: float
    availability: float
    traffic_moved: bool
    period_starts: list[int]
    windows: np.ndarray
    prices: Array
    minimums: Array
    reserves: Array
    flat_reserves: Array
    firm_capacity: Array
    samples: Array
    sizer: str
    every: int
    pool: bool
    sla_period: str
    statement: list[dict[str, Any]]
    misses: np.ndarray
    reserve_misses: np.ndarray
    link_misses: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    flat_misses: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    unlogged: list[dict[str, str]] = field(default_factory=list)
    fill: bool = False
    flat_verdicts: dict[str, int] = field(default_factory=dict)

    @property
    def verdicts(self) -> dict[str, int]:
        """How many SLAs are ``held``, ``broken`` and ``open``, the unlogged ones included."""
        found = [row["verdict"] for row in self.statement] + [OPEN] * len(self.unlogged)
        return {verdict: found.count(verdict) for verdict in (HELD, BROKEN, OPEN)}

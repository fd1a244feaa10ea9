"""How much capacity a record's tenants need, with separate reserves and with a pool."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.errors import InputError, nearest
from satoran_env.importing.scenario.contracts import matching_names
from satoran_env.market.scenario import Scenario, require_scenario
from satoran_env.planning.pool import least_covering, least_pool, mean_traffic, pool_needs
from satoran_env.planning.purchase import Purchase
from satoran_env.planning.recent import RecentTraffic
from satoran_env.planning.schedule import checked_availability
from satoran_env.planning.trials import Prospect
from satoran_env.records.durations import Length
from satoran_env.records.service import Service
from satoran_env.records.slas import BROKEN, HELD, verdict_of
from satoran_env.sizing.sizer import SizerLike

_MOST_FACTOR = 1e6
_FINE_ENOUGH = 1e-3  # of the traffic at which the link runs out


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityNeeded:
    """What would have met every tenant's target in a record's last four weeks, in the capacity's unit.

    With ``keep``, the capacities, the reserves and all that follows from them include a margin.

    Attributes:
        separate: The capacity for one flat reserve for each tenant.
        pooled: The capacity for a pool, in which each tenant is guaranteed its mean traffic or its floor.
        pooled_together: With added tenants, the same if each bursts at the very times of the one that it is like.
        link: What the present link reaches as often as the availability asks.
        separate_fits: Whether the separate reserves fit in that, and meet every target on the link as it was measured.
        pooled_fits: Whether a pool on the link, as it was measured, carries the guarantees and meets every target.
        separate_growth: The growth from the logged traffic, as a share, at which separate reserves no longer fit. It is
            negative if they do not fit now, and None if the floors alone do not fit or there is no traffic.
        pooled_growth: The same for a pool.
        growth: The one that was asked for.
        days: Of traffic that the figures rest on.
        tenants: A row for each, with its ``tenant``, ``target``, separate ``reserve`` and ``guarantee``. ``exceeded``
            is the share of its samples that a pool on the present link would not fully serve. Its ``verdict`` is
            ``"broken"`` if that is above the target, and otherwise ``"held"``, or ``"open"`` if under 90% of its time
            was measured. ``held`` is whether it held. ``exceeded_before`` is the share with no growth and no added
            tenant, or None for one that was added.
        keep: The share of SLAs that was asked for, or None.
        sla_period: What those SLAs go by.
        separate_kept: The share of past SLAs that this way of buying would have kept, in periods that it had not seen.
            It is None if the record is too short to try that.
        pooled_kept: The same for a pool.
        periods: The past SLA periods that were tried. A margin rests on them all.
        unseen_periods: Those of them that the shares kept rest on.
        sizer: With ``keep``, the one that divides the link. Otherwise it is None, as are the next four.
        divided: The capacity for that sizer to divide.
        divided_fits: Whether the present link, with its dips and outages, is as good as a steady one of that size.
        divided_kept: Its share of SLAs kept, as above.
        intervals: The 95% interval of the ``separate``, the ``divided`` and the ``pooled`` capacity. Its upper end
            is None if there are too few SLAs to give one.
        too_short: Whether the record has too few SLA periods to show that ``keep`` is met.
        sizes: With ``keep``, for each of those three, the capacity that each past SLA would have needed today.
        ticks: (windows,) Those of the last four weeks, on the record's clock.
        peaks: (windows,) The highest total traffic in each.
        needs: (tenants, windows, most) The least capacity at which a pool fully serves each sample.
    """

    separate: float
    pooled: float
    pooled_together: float | None
    link: float
    separate_fits: bool
    pooled_fits: bool
    separate_growth: float | None
    pooled_growth: float | None
    growth: float
    days: float
    tenants: list[dict[str, Any]]
    ticks: np.ndarray
    peaks: Array
    needs: Array
    keep: float | None = None
    sla_period: str = "week"
    separate_kept: float | None = None
    pooled_kept: float | None = None
    periods: int = 0
    unseen_periods: int = 0
    sizer: str | None = None
    divided: float | None = None
    divided_fits: bool | None = None
    divided_kept: float | None = None
    intervals: dict[str, tuple[float, float | None]] | None = None
    too_short: bool = False
    sizes: dict[str, Array] | None = None


def capacity(
    scenario: Scenario,
    *,
    growth: float = 0.0,
    add: Mapping[str, float] | Iterable[tuple[str, float]] = (),
    availability: float | None = None,
    keep: float | str | None = None,
    sla_period: str | None = None,
    sizer: SizerLike | None = None,
    every: Length | None = None,
) -> CapacityNeeded:
    """Find how much capacity to buy, going by a record's last four weeks, and whether the present link is enough.

    Args:
        scenario: A record that ``satoran scenario import`` wrote.
        growth: The share by which all traffic grows, such as 0.2. Contracted floors stay.
        add: Prospects, each as the name of a tenant that it is like and a factor on that one's traffic and floor. It
            gets that tenant's traffic of a week earlier, so it has the same busy hours and other bursts.
        availability: How often reserves and guarantees are to fit the link. By default the scenario's, or 0.95.
        keep: The share of SLAs to keep, such as 0.95 or "95%". Each capacity then has the margin that would have kept
            so many in the last 26 weeks, with each period judged on earlier data alone. A terminal shows progress.
        sla_period: The calendar ``"day"``, ``"week"`` or ``"month"`` over which an SLA is judged. By default a week.
        sizer: With ``keep``, what divides the link: a name with options, a Sizer class or an instance. By default
            ``learned``.
        every: With ``keep``, how long that sizer's shares hold. By default an hour, or a window if that is longer.

    Returns:
        The capacities, and each tenant's part.

    Raises:
        InputError: If the scenario has no measured traffic, an argument is not valid, or ``keep`` is asked of a record
            with no whole SLA period after its first.
    """
    require_scenario(scenario)
    return capacity_for(scenario, growth, add, availability, Purchase.of(scenario, keep, sla_period, sizer, every))


def capacity_for(
    scenario: Scenario,
    growth: float,
    add: Mapping[str, float] | Iterable[tuple[str, float]],
    availability: float | None,
    purchase: Purchase,
) -> CapacityNeeded:
    if scenario.traffic is None:
        raise InputError(f"scenario {scenario.name!r} holds no measured traffic. satoran scenario import makes one.")
    if not _is_number(growth) or not -1 < growth <= _MOST_FACTOR:
        raise InputError(f"growth: expected a share above -1, such as 0.2 for 20%; got {growth!r}")
    today = RecentTraffic.of(scenario)
    prospects = _prospects(today, add.items() if isinstance(add, Mapping) else add)
    for caution in today.cautions():
        warnings.warn(caution, stacklevel=2)
    link = float(np.nanquantile(today.capacity, 1 - checked_availability(scenario, availability), method="lower"))
    loads = _Loads(_admitted(today, prospects, together=False), link)
    traffic = loads.traffic
    factor = 1 + growth
    past = purchase.tried(scenario, factor, list(prospects.values()))
    apart, shared = (past.ratios[way].margin(purchase.keep) for way in ("separate", "pooled"))

    def margin_at(factor: float, way: str) -> float:
        """Floors do not grow, so they cover less of a grown tenant's bursts, and its margin must be learnt again."""
        if purchase.keep is None or factor == 1 + growth or not traffic.floors.any():
            return past.ratios[way].margin(purchase.keep)
        return purchase.margin(way, scenario, factor, list(prospects.values()))

    def separate_fits(factor: float) -> bool:
        return loads.separate_fits(margin_at(factor, "separate") * factor)

    def pooled_fits(factor: float) -> bool:
        margin = margin_at(factor, "pooled")
        has_margin = margin <= 1 or margin * loads.pooled(factor) <= link * (1 + TOLERANCE)
        return has_margin and loads.pooled_fits(max(margin, 1.0) * factor)

    def divided_fits(divided: float) -> bool:
        """The measured link must serve a pool as well as a steady link of that size would."""
        return divided <= link and loads.pooled_fits(factor * max(divided / (fitted_pool or 1.0), 1.0))

    fitted_pool = loads.pooled(factor)
    capacities: dict[str, Callable[[float], float]] = {
        "separate": lambda margin: float(loads.reserves(margin * factor).sum()),
        "divided": lambda margin: max(margin * float(loads.reserves(factor).sum()), float(traffic.floors.sum())),
        "pooled": lambda margin: max(margin * fitted_pool, float(loads.guarantees(factor).sum())),
    }
    needs = loads.needs(factor)
    service = traffic.in_a_pool(needs)
    before = today.in_a_pool(_Loads(today, link).needs(1.0)) if prospects or growth else service
    verdicts = _verdicts(service, traffic)
    columns = {
        "tenant": traffic.names,
        "target": traffic.targets.tolist(),
        "reserve": loads.reserves(apart * factor).tolist(),
        "guarantee": loads.guarantees(factor).tolist(),
        "exceeded": service.shares_of(service.misses).tolist(),
        "held": [verdict == HELD for verdict in verdicts],
        "exceeded_before": before.shares_of(before.misses).tolist() + [None] * len(prospects),
        "verdict": verdicts,
    }
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    together = _Loads(_admitted(today, prospects, together=True), link) if prospects else None
    findings = past.findings(capacities)
    return CapacityNeeded(
        separate=capacities["separate"](apart),
        pooled=capacities["pooled"](shared),
        pooled_together=shared * together.pooled(factor) if together else None,
        link=link,
        separate_fits=separate_fits(factor),
        pooled_fits=pooled_fits(factor),
        separate_growth=_growth_limit(separate_fits),
        pooled_growth=_growth_limit(pooled_fits),
        growth=float(growth),
        days=len(traffic.ticks) / traffic.day,
        tenants=[row for row, gone in zip(rows, traffic.gone, strict=True) if not gone],
        ticks=traffic.ticks,
        peaks=np.fmax.reduce(needs, axis=(0, 2)),  # the highest multiple is served only when everything is
        needs=needs[~traffic.gone],
        divided_fits=divided_fits(findings["divided"]) if "divided" in findings else None,
        **findings,
    )


class _Loads:
    """The traffic, times any factor."""

    def __init__(self, traffic: RecentTraffic, link: float) -> None:
        self.traffic = traffic
        self._link = link * (1 + TOLERANCE)
        self._means = mean_traffic(traffic.samples)
        self._percentiles = least_covering(traffic.samples, traffic.targets)
        self._latest: tuple[Array, Array] | None = None  # weights, and the needs that they give at a factor of 1

    def reserves(self, factor: float) -> Array:
        return np.maximum(factor * self._percentiles, self.traffic.floors)

    def guarantees(self, factor: float) -> Array:
        return np.maximum(factor * self._means, self.traffic.floors)

    def needs(self, factor: float) -> Array:
        weights = np.maximum(self._means, self.traffic.floors / factor)
        if self._latest is None or not np.array_equal(weights, self._latest[0]):
            self._latest = weights, pool_needs(self.traffic.samples, weights[:, None])
        return factor * self._latest[1]

    def pooled(self, factor: float) -> float:
        return least_pool(self.needs(factor), self.guarantees(factor), self.traffic.targets)

    def separate_fits(self, factor: float) -> bool:
        reserves = self.reserves(factor)
        if reserves.sum() > self._link:
            return False
        filling = reserves * self._link / (reserves.sum() or 1.0)  # what is to spare can make up for a dip
        return BROKEN not in _verdicts(self.traffic.with_reserves(filling, factor), self.traffic)

    def pooled_fits(self, factor: float) -> bool:
        if self.guarantees(factor).sum() > self._link:
            return False
        return BROKEN not in _verdicts(self.traffic.in_a_pool(self.needs(factor)), self.traffic)


def _verdicts(service: Service, traffic: RecentTraffic) -> list[str]:
    """The four weeks count as one period."""
    missed, judged = (service.time_of(counts).sum(axis=1) for counts in (service.misses, service.judged))
    return [
        verdict_of(target, missed=missed[i], judged=judged[i], length=judged[i], is_over=traffic.well_seen[i])
        for i, target in enumerate(traffic.targets)
    ]


def _growth_limit(fits: Callable[[float], bool]) -> float | None:
    low = 1 / _MOST_FACTOR
    high = _MOST_FACTOR
    if not fits(low) or fits(high):
        return None
    while high > low * (1 + _FINE_ENOUGH):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if fits(middle) else (low, middle)
    return float(low - 1)


def _admitted(traffic: RecentTraffic, prospects: dict[str, Prospect], *, together: bool) -> RecentTraffic:
    for name, (like, factor, earlier) in prospects.items():
        traffic = traffic.with_tenant(name, like, factor, 0 if together else earlier)
    return traffic


def _prospects(traffic: RecentTraffic, asked: Iterable[tuple[str, float]]) -> dict[str, Prospect]:
    """By the names that they are given."""
    prospects = {}
    present = {name: i for i, name in enumerate(traffic.names) if not traffic.gone[i]}
    days = int(traffic.ticks[-1] - traffic.ticks[0] + 1) // traffic.day
    shifts = list(range(7, days // 7 * 7, 7)) or list(range(1, days)) or [0]  # in days
    copies = dict.fromkeys(present, 0)
    for given, factor in asked:
        name = matching_names([str(given)], list(present)).get(str(given), given)
        if name not in present:
            raise InputError(f"add: there is no tenant named {name!r}. {nearest(str(name), present)}")
        if not _is_number(factor) or not 0 < factor <= _MOST_FACTOR:
            raise InputError(f"add, {name!r}: expected a factor above 0, such as 1.5; got {factor!r}")
        earlier = traffic.day * shifts[copies[name] % len(shifts)]
        copies[name] += 1
        number = f" ({copies[name]})" if copies[name] > 1 else ""
        prospects[f"like {name}{number}"] = Prospect(present[name], factor, earlier)
    return prospects


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

"""What a sizer is shown."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import Stream, generator
from satoran_env.records.grid import HOUR
from satoran_env.records.misses import MissCount
from satoran_env.records.record import places_used
from satoran_env.sizing.allowance import allowance_left, usual_counts
from satoran_env.sizing.link.forecast import LinkForecaster
from satoran_env.sizing.link.water_filling import normal_minimums, water_filled
from satoran_env.sizing.observation.layout import allowance_features, terms_features
from satoran_env.sizing.observation.outlook import Observer, Outlook
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.seasonal import SeasonalForecaster


@dataclass(frozen=True, kw_only=True, eq=False)
class SizingView:
    """All that a sizer may know when it sizes the next windows. It is read-only and holds nothing of the future.

    Attributes:
        samples: (tenants, past windows, samples in a window) The raw traffic so far, oldest first, in the capacity's
            unit. It is NaN where there is none, as in a gap or before a tenant came.
        times: (past windows + ahead,) When each window starts by the local clock, as ``datetime64``. The last ``ahead``
            are those to size. A record with no dates starts on a Monday.
        window_seconds: A window's length.
        ahead: How many windows to size now.
        targets: (tenants,) The share of an SLA period's samples that may exceed their reserves.
        credit: What a second allowance of misses costs, as a share of a flat reserve.
        allowance_left: (tenants,) How many more samples may exceed their reserves in this SLA period, if its remaining
            windows hold their usual number. It is negative once the SLA is broken.
        windows_left: The windows in the rest of the SLA period, counted from the first to size.
        reserves: (tenants, windows) The sizer's reserves so far in this SLA period. On a link, they are what each
            tenant was given.
        rng: A generator that is seeded for this episode. A sizer should use no other randomness.
        capacity: (past windows,) What the link could carry; NaN where that was not measured. It is None with no link,
            and so are the next two and ``firm_capacity``.
        floors: (tenants,) What each contract promises now. Floors are served first, whatever the amounts are.
        fees: (tenants,) What a broken SLA costs, as far as the weeks before this period show.
    """

    samples: Array
    times: np.ndarray
    window_seconds: float
    ahead: int
    targets: Array
    credit: float
    allowance_left: Array
    windows_left: int
    reserves: Array
    rng: np.random.Generator
    capacity: Array | None = None
    floors: Array | None = None
    fees: Array | None = None
    _link: LinkForecaster | None = field(default=None, repr=False)
    _seasonal: SeasonalForecaster = field(repr=False)
    _observer: Observer = field(repr=False)
    _usual: Array = field(repr=False)

    @cached_property
    def observation(self) -> Floats:
        """(tenants, ahead, features) What an agent in SatORAN-Reserves-v0 would see for each window."""
        windows = self.reserves.shape[1] + self.windows_left
        terms = terms_features(self.targets, self.credit, self._usual, windows, np.array([self.windows_left]))
        due = self.targets * self._usual * self.windows_left
        allowance = allowance_features(self.allowance_left, due, self._usual, np)[:, None]
        of_the_sla = np.concatenate([terms, allowance], axis=2).repeat(self.ahead, axis=1)
        return np.concatenate([self._outlook.features, of_the_sla], axis=2, dtype=np.float32)

    @cached_property
    def firm_capacity(self) -> Array | None:
        """(ahead,) What the link reaches 95% of the time, going by its past. It is None with no link."""
        if self._link is None or self.capacity is None:
            return None
        return _frozen(self._link.firm(self.capacity, self.ahead))

    def water_filling(self, means: ArrayLike, deviations: ArrayLike) -> Array:
        """Divide the firm capacity by the paper's reserve solver, for traffic that is taken to be normal.

        Each tenant first gets its floor, or what meets its target if that is more. The rest goes where it saves most
        unserved traffic. If those minimums do not fit, all shrink alike. With no link, they are the answer.

        Args:
            means: (tenants,) or (tenants, ahead) The traffic that is expected.
            deviations: Its standard deviation, in either shape.

        Returns:
            (tenants, ahead) The reserves.

        Raises:
            InputError: If either has another shape, or a value that is negative or not finite.
        """
        means, deviations = self._by_window("means", means), self._by_window("deviations", deviations)
        minimums = normal_minimums(means, deviations, self.targets)
        if self.firm_capacity is None or self.floors is None:
            return minimums
        return water_filled(means, deviations, np.maximum(minimums, self.floors[:, None]), self.firm_capacity)

    def _by_window(self, name: str, given: ArrayLike) -> Array:
        values = np.asarray(given, dtype=np.float64)
        shape = (len(self.targets), self.ahead)
        if values.shape not in (shape[:1], shape) or not ((values >= 0) & (values <= LARGEST)).all():
            raise InputError(f"{name}: expected finite numbers of 0 or more, with the shape {shape[:1]} or {shape}")
        return np.broadcast_to(values.reshape(shape[0], -1), shape)

    def reserves_for(self, actions: ArrayLike) -> Array:
        """Turn an agent's actions into reserves, as SatORAN-Reserves-v0 does.

        Args:
            actions: One from -1 to 1 for each row of ``observation``, in its order.

        Returns:
            (tenants, ahead) The reserves. A tenant with under a day of history always gets twice its peak.

        Raises:
            InputError: If there are too many actions or too few.
        """
        shape = self._outlook.references.shape
        if np.size(actions) != np.prod(shape):
            raise InputError(f"actions: expected one for each tenant and window, {shape}, got {np.shape(actions)}")
        return self._outlook.reserves(np.asarray(actions, dtype=np.float64).reshape(shape))

    @cached_property
    def _outlook(self) -> Outlook:
        now = self.samples.shape[1]
        return self._observer.outlook(self.samples, self.times, [slice(now, now + self.ahead)])

    def forecast(self, risk: ArrayLike) -> Array:
        """Forecast a high level of the coming traffic, from its daily and weekly cycles and its past misses.

        A tenant with under two days of history gets a cautious multiple of its peak, and one with none gets 0.

        Args:
            risk: The share of samples that are to exceed it: one number, or one for each tenant.

        Returns:
            (tenants, ahead) That level, in the capacity's unit.

        Raises:
            InputError: If a risk is not above 0 and at most 0.5.
        """
        risks = np.broadcast_to(risk, self.targets.shape)
        if not ((risks > 0) & (risks <= 0.5)).all():
            raise InputError(f"risk: expected shares above 0 and at most 0.5, got {risk!r:.60}")
        tenants = self._seasonal.tenants(self.samples, self.ahead)
        return np.array([tenant.level(float(tenant_risk)) for tenant, tenant_risk in zip(tenants, risks, strict=True)])


class SizingViewer:
    """Makes one period's views, in order. They lead back only to copies of what has already happened.

    Attributes:
        reserves: (tenants, windows from the period's start) The amounts, filled as they are sized, and NaN until then.
    """

    def __init__(self, period: SlaPeriod) -> None:
        self._period = period
        self._now = period.start
        self._past = np.full((period.tenants, period.decisions[-1].start, period.samples.shape[2]), np.nan)
        self._past[:, : period.start] = period.samples[:, : period.start]
        self.reserves = np.full((period.tenants, len(period.times) - period.start), np.nan)
        # A view is no wider than its own fullest window, so that a fuller one later changes nothing in it.
        self._widths = np.maximum.accumulate(np.append(1, places_used(period.samples).max(axis=0)))
        self._seconds = period.clock.window_seconds or HOUR
        self._targets = _frozen(period.targets.copy())
        self._usual = usual_counts(period.samples[:, : period.start], self._seconds)
        self._counted = np.zeros(period.tenants)
        self._missed = np.zeros(period.tenants)
        self._rng = generator(period.key, Stream.STRATEGY)
        self._observer = Observer(self._seconds, self._targets)
        self.forecaster = SeasonalForecaster(period.clock, period.first_tick)
        self._given = self.reserves if period.link is None else self.reserves.copy()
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
            samples=_frozen(self._past[:, :now, : self._widths[now]]),
            times=period.times[: windows.stop],
            window_seconds=self._seconds,
            ahead=windows.stop - now,
            targets=self._targets,
            credit=period.credit,
            allowance_left=_frozen(allowance_left(self._targets, self._counted, self._missed, left, self._usual)),
            windows_left=left,
            reserves=_frozen(self._given[:, : now - period.start].copy()),
            rng=self._rng,
            _seasonal=self.forecaster,
            _observer=self._observer,
            _usual=self._usual,
            **self._of_the_link(now),
        )

    def _settle(self, windows: slice) -> None:
        """Count the misses in these windows of the period, which have just passed."""
        link = self._period.link
        amounts = self.reserves[:, windows]
        if link is None:
            count = MissCount(self._period.own_samples[:, windows], amounts)
            counted, missed = count.samples, count.misses
        else:
            service = link.service(amounts, windows)
            # A gap spends none of the whole period's allowance, by which a fee is lost.
            counted, missed = service.parts * link.contracted[:, windows], service.misses
            self._given[:, windows] = service.promised
        self._counted += counted.sum(axis=1)
        self._missed += missed.sum(axis=1)

    def _of_the_link(self, now: int) -> dict[str, Any]:
        if (link := self._period.link) is None:
            return {}
        return {
            "capacity": _frozen(link.capacity[:now].copy()),
            "floors": _frozen(link.floors * link.contracted[:, now - self._period.start]),
            "fees": _frozen(link.known_fees.copy()),
            "_link": self._link_forecaster,
        }


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array

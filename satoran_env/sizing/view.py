"""What a sizer is shown."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError
from satoran_env.sizing.link.forecast import LinkForecaster
from satoran_env.sizing.link.water_filling import normal_minimums, water_filled
from satoran_env.sizing.observation.layout import allowance_features, terms_features
from satoran_env.sizing.observation.link_outlook import LinkOutlook, LinkPast
from satoran_env.sizing.observation.outlook import Observers, Outlook
from satoran_env.sizing.observation.series import Floats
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
    _observers: Observers = field(repr=False)
    _usual: Array = field(repr=False)

    @cached_property
    def observation(self) -> Floats:
        """(tenants, ahead, features) What an agent in SatORAN-Reserves-v0 would see for each window."""
        allowance = allowance_features(self.allowance_left, self._due, self._usual, np)[:, None]
        return np.concatenate([self._outlook.features, allowance.repeat(self.ahead, axis=1)], axis=2, dtype=np.float32)

    @cached_property
    def link_observation(self) -> Floats:
        """(tenants, ahead, features) What an agent in SatORAN-Link-v0 would see. With no link, it is an InputError."""
        return self._link_outlook.observation(self.allowance_left, self._due, self._usual)

    @cached_property
    def firm_capacity(self) -> Array | None:
        """(ahead,) What the link reaches 95% of the time, going by its past. It is None with no link."""
        if self._link is None or self.capacity is None:
            return None
        return frozen(self._link.firm(self.capacity, self.ahead))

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
        return self._outlook.reserves(self._by_row(actions))

    def shares_for(self, actions: ArrayLike) -> Array:
        """Turn an agent's actions into amounts that fill the link, as SatORAN-Link-v0 does.

        Args:
            actions: One from -1 to 1 for each row of ``link_observation``, in its order. With the shape
                (tenants, ahead, 2), the second number says how readily that tenant yields to the others.

        Returns:
            (tenants, ahead) The amounts.

        Raises:
            InputError: If there is no link, or there are too many actions or too few.
        """
        if np.shape(actions) == (len(self.targets), self.ahead, 2):
            return self._link_outlook.amounts(np.asarray(actions, dtype=np.float64))
        return self._link_outlook.amounts(self._by_row(actions)[..., None])

    def _by_row(self, actions: ArrayLike) -> Array:
        shape = (len(self.targets), self.ahead)
        if np.size(actions) != np.prod(shape):
            raise InputError(f"actions: expected one for each tenant and window, {shape}, got {np.shape(actions)}")
        return np.asarray(actions, dtype=np.float64).reshape(shape)

    @property
    def _due(self) -> Array:
        return self.targets * self._usual * self.windows_left

    @cached_property
    def _outlook(self) -> Outlook:
        outlook = self._observers.outlook(self.samples, self.times, self.window_seconds)
        windows = self.reserves.shape[1] + self.windows_left
        terms = terms_features(self.targets, self.credit, self._usual, windows, np.full(self.ahead, self.windows_left))
        return replace(outlook, features=np.concatenate([outlook.features, terms], axis=2))

    @cached_property
    def _link_outlook(self) -> LinkOutlook:
        if self.capacity is None or self.fees is None or self.floors is None:
            raise InputError("there is no link here to divide. Play the track link, or give a record --capacity.")
        nows = np.full(self.ahead, len(self.capacity))
        floors = self.floors[:, None].repeat(self.ahead, axis=1)
        return LinkOutlook.of(self._outlook, LinkPast(self.capacity, nows, self.window_seconds, self.fees, floors))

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


def in_longer_windows(view: SizingView, count: int) -> SizingView:
    """The view with so many windows joined into each, for a model's observation. They end where the past does."""
    tenants, past, most = view.samples.shape
    first = past % count
    ahead = -(-view.ahead // count)
    seconds = count * view.window_seconds
    starts = view.times[past] + np.arange(ahead) * np.timedelta64(round(1e3 * seconds), "ms")
    capacity = None
    if view.capacity is not None:
        # The windows before the first whole one count too, or the link might seem never to have been measured.
        capacity = np.fmin.reduceat(view.capacity, np.append(0, np.arange(first + count, past, count)))
    return replace(
        view,
        samples=view.samples[:, first:].reshape(tenants, past // count, count * most),
        times=np.concatenate([view.times[first:past:count], starts]),
        window_seconds=seconds,
        ahead=ahead,
        windows_left=-(-view.windows_left // count),
        reserves=view.reserves[:, count - 1 :: count],
        capacity=capacity,
        _usual=count * view._usual,  # noqa: SLF001
    )


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array

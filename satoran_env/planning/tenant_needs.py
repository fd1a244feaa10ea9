"""What one tenant's reserve must cover in the next period: its sizer's amount, and its contract's floor."""

from dataclasses import dataclass, replace

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.market.scenario import record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.outset import Past
from satoran_env.planning.sizers import SizedPeriod
from satoran_env.records.record import moved_traffic
from satoran_env.sizing.seasonal import TenantForecast

_OVER_ITS_LONGEST_PAUSE = 1.5  # a tenant that has sent nothing for longer is silent; a judgement


@dataclass(frozen=True, kw_only=True)
class TenantNeeds:
    """Series are (windows,) of the coming period."""

    name: str
    amounts: Array  # at the going price
    forecast: TenantForecast
    target: float
    floor: float
    contracted: Mask
    sending: (
        np.ndarray
    )  # how many ticks before the record's end each of its windows with traffic began, the oldest first
    odd: list[tuple[int, float]]  # the tick and the size of each sample that is far above all others

    @property
    def silence(self) -> int:
        """The ticks since its last traffic, if that is far longer than it has paused before; otherwise 0."""
        if not len(self.sending):
            return 0
        since = int(self.sending[-1] - 1)
        longest_pause = int((-np.diff(self.sending)).max(initial=1)) - 1
        long_enough = since >= min(len(self.amounts), self.forecast.day)
        return since if long_enough and since > _OVER_ITS_LONGEST_PAUSE * longest_pause else 0

    def minimums(self, response: float) -> Array:
        """Where its price multiplies its mean traffic by ``response``."""
        return np.where(self.contracted, np.maximum(self._moved(self.amounts, response), self.floor), 0.0)

    def exceeded(self, response: float, reserves: Array, lately: Array | float) -> float:
        """The share of its samples that are expected above these reserves; NaN if it is too new to tell.

        ``lately`` is the mean traffic that its latest windows point to, which counts where it is above the forecast.
        """
        if self.forecast.is_new or not len(self.forecast.fit.misses) or not self.contracted.any():
            return np.nan
        forecast = replace(self.forecast, expected=np.maximum(self.forecast.expected, lately))
        margins = reserves - response * forecast.expected
        return float(forecast.chances_above(margins, self.target)[self.contracted].mean())

    def _moved(self, levels: Array, response: float) -> Array:
        return moved_traffic(levels, (response - 1) * self.forecast.expected)


def tenant_needs(past: Past, sized: SizedPeriod) -> list[TenantNeeds]:
    """One for each tenant of a record of measured traffic."""
    scenario = past.scenario
    record = record_of(scenario).before(past.known)
    assert record.traffic is not None
    contracted = record.contracted(past.first_tick + np.arange(sized.amounts.shape[1]))
    amounts = sized.amounts if sized.sizing.named else np.maximum(sized.amounts, _assumed_needs(past, sized))
    sending = record.measured & (record.traffic.means > 0)
    return [
        TenantNeeds(
            name=scenario.tenant_names[i],
            amounts=amounts[i],
            forecast=forecast,
            target=float(target),
            floor=float(record.traffic.floor[i]),
            contracted=contracted[i],
            sending=record.ticks[-1] + 1 - record.ticks[sending[i]],
            odd=[(past.first_tick - sized.known + place, size) for place, size in forecast.fit.odd],
        )
        for i, (forecast, target) in enumerate(zip(sized.forecasts, strictest_targets(scenario), strict=True))
    ]


def _assumed_needs(past: Past, sized: SizedPeriod) -> Array:
    """(tenants, windows) What the file assumes: a floor, and bursts for a tenant with one sample in a window."""
    scenario = past.scenario
    traffic = scenario.traffic
    samples = record_of(scenario).samples
    assert traffic is not None
    assert samples is not None
    expected = np.array([forecast.expected for forecast in sized.forecasts])
    growth = np.where(expected > 0, (expected / traffic.usual[:, None]) ** traffic.spread_power[:, None], 0.0)
    with_bursts = scenario.sla_buffer * (expected + scenario.sla_margins.max(axis=1)[:, None] * growth)
    shows_bursts = np.isfinite(samples[:, : past.known, 1:]).any(axis=(1, 2))
    hidden = ~shows_bursts & np.array([not forecast.is_new for forecast in sized.forecasts])
    return np.maximum(traffic.floor_share[:, None] * expected, np.where(hidden[:, None], with_bursts, 0.0))

"""What an SLA period costs on a link, in the capacity's unit. The link is paid for, so for each tenant it is

its fee, if the SLA broke  +  4 x mean unserved traffic
"""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.sample_times import usual_parts
from satoran_env.records.service import Service
from satoran_env.records.slas import BROKEN, HELD, is_well_seen, verdict_of
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.shared import SharedLink, fees_for, sizes_of
from satoran_env.sizing.period import SlaPeriod


@dataclass(frozen=True, kw_only=True)
class LinkCosts:
    """It has the names that ``Costs`` has. Each array is (tenants,) unless it says otherwise."""

    sizes: Array
    allowances: Array  # in samples
    reserves: Array  # (tenants, windows) as they were given
    window_misses: np.ndarray  # (tenants, windows)
    samples: np.ndarray  # how many were judged
    traffic: Array  # the mean
    unserved: Array  # the mean
    fee: Array  # that was lost
    kept: Mask
    counted: Mask  # whose SLA broke, or was seen well enough to have held

    @classmethod
    def of(cls, service: Service, period: SlaPeriod) -> "LinkCosts":
        link = period.link
        assert link is not None
        sizes, fees = sizes_and_fees(period)
        lengths = link.contracted.sum(axis=1)
        missed, judged = (service.time_of(counts).sum(axis=1) for counts in (service.misses, service.judged))
        verdicts = np.array(
            [
                verdict_of(target, missed=missed[i], judged=judged[i], length=lengths[i], is_over=True)
                for i, target in enumerate(period.targets)
            ]
        )
        well_seen = (judged > 0) & np.array([is_well_seen(*times) for times in zip(judged, lengths, strict=True)])
        weights = sample_weights(link)
        return cls(
            sizes=np.nan_to_num(sizes),
            allowances=period.targets * lengths * usual_parts(link.parts),
            reserves=service.promised,
            window_misses=service.misses,
            samples=service.judged.sum(axis=1),
            traffic=np.nansum(weights * service.needs, axis=(1, 2)),
            unserved=np.nansum(weights * np.maximum(service.needs - service.given, 0.0), axis=(1, 2)),
            fee=np.where(verdicts == BROKEN, fees, 0.0),
            kept=well_seen & (verdicts == HELD),
            counted=well_seen | (verdicts == BROKEN),
        )

    @property
    def reserved(self) -> Array:
        return np.asarray(self.reserves.mean(axis=1))

    @property
    def misses(self) -> np.ndarray:
        return np.asarray(self.window_misses.sum(axis=1))

    @property
    def parts(self) -> dict[str, Array]:
        return {"fee": self.fee, "shortfall_penalty": SHORTFALL_WEIGHT * self.unserved}

    @property
    def total(self) -> Array:
        return self.fee + SHORTFALL_WEIGHT * self.unserved


def sizes_and_fees(period: SlaPeriod) -> tuple[Array, Array]:
    """A size is the larger of that in the weeks before and that in the period. It is NaN with no sample in either."""
    assert period.link is not None
    sizes = np.fmax(period.link.past_sizes, sizes_of(period.link.traffic, period.targets))
    return sizes, fees_for(sizes, period.link.priorities)


def sample_weights(link: SharedLink) -> Array:
    """(tenants, windows, most) Each sample's share of its tenant's judged time."""
    times = (np.isfinite(link.traffic) & np.isfinite(link.rates)) / link.parts[..., None]
    total = times.sum(axis=(1, 2), keepdims=True)
    return np.asarray(times / np.where(total > 0, total, 1.0))

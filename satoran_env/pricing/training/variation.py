"""A short record shows few loads, and later days will differ. So training sees it at other loads and levels too."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from satoran_env.core.streams import Keys, Stream, uniforms
from satoran_env.market.batch import MarketBatch
from satoran_env.market.copies import unchecked
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.pricing.worlds.world import Source, Worlds

# The most that the logarithm of each factor strays. These are judgements.
_CAPACITY_REACH = 0.35
_DEMAND_REACH = 0.15  # of all tenants together
_TENANT_REACH = 0.1  # of each one alone


def varied(sources: Sequence[Source]) -> list[Source]:
    """The sources to train on: each record is varied, and any other is left as it is."""
    return [VariedRecord(source) if isinstance(source, RecordSource) else source for source in sources]


@dataclasses.dataclass(frozen=True)
class VariedRecord:
    """Each episode's capacity and baseline requests are scaled, in the forecast and the truth alike.

    Where requests were worked out from measured traffic, the whole tenant is scaled. Its request leaves little room
    over its minimum reserve, so a lower request alone would make it unservable.
    """

    record: RecordSource

    @property
    def name(self) -> str:
        return self.record.name

    def worlds(self, keys: Keys) -> list[Worlds]:
        (recorded,) = self.record.worlds(keys)
        draws = 2 * uniforms(keys, Stream.TRUTH, 2 + recorded.truth.tenants) - 1
        capacity_factor = np.exp(_CAPACITY_REACH * draws[:, :1])
        request_factor = np.exp(_DEMAND_REACH * draws[:, 1:2] + _TENANT_REACH * draws[:, 2:])

        def scaled(market: MarketBatch) -> MarketBatch:
            changes = {
                "capacity": capacity_factor * market.capacity,
                "baseline_request": request_factor[..., None] * market.baseline_request,
            }
            if self.record.scenario.traffic is not None:
                changes["price_sensitivity"] = request_factor * market.price_sensitivity
                changes["floor"] = request_factor * market.floor
                changes["demand_std"] = request_factor[..., None] * market.demand_std
            return unchecked(market, **changes)

        return [dataclasses.replace(recorded, forecast=scaled(recorded.forecast), truth=scaled(recorded.truth))]
